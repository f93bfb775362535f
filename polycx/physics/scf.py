"""Run a B3LYP single point with PySCF, or say why it cannot be run."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from ase.data import chemical_symbols
from pyscf import dft, gto
from pyscf.lib.exceptions import BasisNotFoundError

from polycx.errors import StructureError
from polycx.physics.settings import QuantumSettings

# Plain "b3lyp" means either of two functionals, depending on the user's PySCF configuration.
FUNCTIONAL = "b3lypg"
_LAST_D3_ELEMENT = 94


def build_molecule(
    numbers: Sequence[int],
    positions: Any,
    charge: int,
    multiplicity: int | None,
    settings: QuantumSettings,
) -> gto.Mole:
    """A PySCF molecule. A multiplicity of None is the lowest that the electrons allow."""
    basis, potentials = {}, {}
    for number in set(numbers):
        symbol = chemical_symbols[number]
        basis[symbol], potential = _element_basis(number, settings.basis)
        if potential:
            potentials[symbol] = potential
    symbols = [chemical_symbols[number] for number in numbers]
    core = sum(potentials[symbol][0] for symbol in symbols if symbol in potentials)
    electrons = sum(numbers) - core - charge
    if electrons < 1:
        raise StructureError(f"a charge of {charge:+d} leaves no electrons to calculate")
    unpaired = electrons % 2 if multiplicity is None else multiplicity - 1
    if not 0 <= unpaired <= electrons or (electrons - unpaired) % 2:
        raise StructureError(
            f"multiplicity {multiplicity} is impossible with {electrons} electrons "
            f"(charge {charge:+d})"
        )
    molecule = gto.Mole(
        atom=list(zip(symbols, positions, strict=True)),
        unit="Angstrom",
        basis=basis,
        ecp=potentials,
        charge=charge,
        spin=unpaired,
        cart=False,
        verbose=0,
    ).build(dump_input=False, parse_arg=False)
    if molecule.nao > settings.max_basis_functions:
        raise StructureError(
            f"too large for the quantum modes: {molecule.nao} basis functions in "
            f"{settings.basis}, and max_basis_functions is {settings.max_basis_functions}"
        )
    if max(molecule.nelec) > molecule.nao or min(molecule.nelec) == molecule.nao:
        raise StructureError(
            f"the basis {settings.basis} is too small for {electrons} electrons and a LUMO; "
            "use a larger one"
        )
    return molecule


def _element_basis(number: int, name: str) -> tuple[list, list]:
    """The element's shells, and its effective core potential (empty if it has none)."""
    symbol = chemical_symbols[number]
    if number > _LAST_D3_ELEMENT:
        raise StructureError(f"the D3 dispersion correction has no parameters for {symbol}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # PySCF advertises another package before it raises
        try:
            shells = gto.format_basis({symbol: name})[symbol]
        except (BasisNotFoundError, KeyError, OSError) as error:
            raise StructureError(
                f"PySCF has no basis {name!r} for {symbol}; def2-svp covers H to La and Hf to Rn"
            ) from error
        try:
            potential = gto.basis.load_ecp(name, symbol)
        except (RuntimeError, OSError, TypeError):
            potential = []
    # A 1s shell needs exponents above Z². Without one, PySCF would quietly put the core
    # electrons into valence functions.
    tightest = max(row[0] for shell in shells for row in shell[1:] if not np.isscalar(row))
    if not potential and tightest < number**2:
        raise StructureError(
            f"the basis {name!r} has neither core functions nor a core potential for {symbol}"
        )
    return shells, potential


def converged_scf(molecule: gto.Mole, settings: QuantumSettings) -> Any:
    """The converged Kohn–Sham solver: restricted for singlets, unrestricted otherwise."""
    solver = (dft.UKS if molecule.spin else dft.RKS)(molecule, xc=FUNCTIONAL)
    if settings.density_fitting:
        solver = solver.density_fit(auxbasis="def2-universal-jkfit")
    solver.chkfile = None
    solver.grids.level = settings.grid_level
    solver.conv_tol = settings.tolerance
    solver.max_cycle = settings.max_cycles
    try:
        solver.kernel()
        if not solver.converged:
            start = solver.mo_coeff, solver.mo_occ
            solver = solver.newton()
            solver.kernel(*start)
    except (np.linalg.LinAlgError, BasisNotFoundError) as error:
        raise StructureError(f"the SCF failed: {error}") from error
    if not solver.converged:
        raise StructureError(
            f"the SCF did not converge in {settings.max_cycles} DIIS and {settings.max_cycles} "
            "second-order cycles; check the geometry, charge and multiplicity, or raise max_cycles"
        )
    return solver
