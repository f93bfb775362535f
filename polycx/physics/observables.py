"""Reduce a converged SCF to numbers that no rotation, relabelling or orbital phase changes."""

from typing import Any

import numpy as np
from ase.units import Bohr, Hartree
from pyscf.dispersion.dftd3 import DFTD3Dispersion
from scipy.spatial.distance import cdist
from scipy.special import erf

from polycx.physics import channels as names

RANGE_SEPARATION = 0.33  # ω of erf(ωr)/r in 1/bohr, as in CAM-B3LYP
FRONTIER_WIDTH = 0.1  # eV
VALENCE_WIDTH = 3.0  # eV


def scf_channels(solver: Any) -> names.Channels:
    """The ``quantum`` channels followed by those that ``quantum-waves`` adds."""
    molecule = solver.mol
    if molecule.spin:
        energies, orbitals = np.array(solver.mo_energy), np.array(solver.mo_coeff)
        occupied = np.array(solver.mo_occ) > 0
    else:
        energies, orbitals = np.array([solver.mo_energy] * 2), np.array([solver.mo_coeff] * 2)
        occupied = np.array([solver.mo_occ] * 2) > 0
    energies = energies * Hartree
    densities = _densities(orbitals, occupied)

    dispersion = DFTD3Dispersion(molecule, xc="b3lyp", version="d3bj").get_dispersion(grad=True)
    values = {
        "energy": (solver.e_tot + dispersion["energy"]) * Hartree,
        "dispersion_energy": dispersion["energy"] * Hartree,
        "dispersion_force": np.linalg.norm(dispersion["gradient"], axis=1) * Hartree / Bohr,
        **_levels(energies, occupied),
        **_multipoles(molecule, densities.sum(axis=0)),
        **_long_range(solver, densities),
        **_populations(molecule, orbitals, energies, occupied),
    }
    return names.gather_channels(
        values, names.QUANTUM_ATOM + names.WAVE_ATOM, names.QUANTUM_STRUCTURE + names.WAVE_STRUCTURE
    )


def _densities(orbitals: np.ndarray, occupied: np.ndarray) -> np.ndarray:
    """The density matrix of each spin, (2, n, n)."""
    return (orbitals * occupied[:, None, :]) @ orbitals.transpose(0, 2, 1)


def _levels(energies: np.ndarray, occupied: np.ndarray) -> dict:
    values = {}
    for labels, ladder in (
        (names.OCCUPIED_LEVELS, np.sort(energies[occupied])[::-1]),
        (names.EMPTY_LEVELS, np.sort(energies[~occupied])),
    ):
        # Two spin orbitals make a level; a ladder that runs out repeats its last rung.
        for step, label in enumerate(labels):
            values[label] = ladder[min(2 * step, len(ladder) - 1)]
    return values | {"gap": values["lumo"] - values["homo"]}


def _multipoles(molecule: Any, density: np.ndarray) -> dict:
    # An ion's dipole, and a polar molecule's quadrupole, depend on the origin.
    numbers = molecule.atom_charges() + [molecule.atom_nelec_core(i) for i in range(molecule.natm)]
    origin = np.average(molecule.atom_coords(), axis=0, weights=numbers)
    positions, charges = molecule.atom_coords() - origin, molecule.atom_charges()
    with molecule.with_common_origin(origin):
        dipole = charges @ positions - np.tensordot(molecule.intor("int1e_r"), density)
        electronic = np.tensordot(molecule.intor("int1e_rr"), density).reshape(3, 3)
    second_moment = (charges * positions.T) @ positions - electronic
    quadrupole = (3 * second_moment - np.trace(second_moment) * np.eye(3)) / 2
    return {
        "dipole": np.linalg.norm(dipole) * Bohr,
        **dict(zip(names.QUADRUPOLE, np.linalg.eigvalsh(quadrupole) * Bohr**2, strict=True)),
    }


def _long_range(solver: Any, densities: np.ndarray) -> dict:
    """Exchange energy and electrostatic potential under the interaction erf(ωr)/r."""
    molecule = solver.mol
    distinct = densities if molecule.spin else densities[:1]
    exchange = solver.get_k(molecule, distinct, hermi=1, omega=RANGE_SEPARATION)
    positions = molecule.atom_coords()
    with molecule.with_range_coulomb(RANGE_SEPARATION):
        electronic = np.tensordot(molecule.intor("int1e_grids", grids=positions), densities.sum(0))
    # erf(ωr)/r is finite at r = 0, so each nucleus counts at its own site too.
    distances = np.maximum(cdist(positions, positions), 1e-12)
    nuclear = (erf(RANGE_SEPARATION * distances) / distances) @ molecule.atom_charges()
    return {
        "long_range_exchange": -np.sum(exchange * distinct) / len(distinct) * Hartree,
        "long_range_potential": (nuclear - electronic) * Hartree,
    }


def _populations(
    molecule: Any, orbitals: np.ndarray, energies: np.ndarray, occupied: np.ndarray
) -> dict:
    """Charges, and squared Löwdin coefficients summed over each atom's s, p and higher shells.

    Squaring removes the phase, and the sum over a shell the orientation. Orbitals are weighted by
    a smooth function of their energy, so the arbitrary mixing of degenerate ones cancels.
    """
    overlap = molecule.intor("int1e_ovlp")
    eigenvalues, vectors = np.linalg.eigh(overlap)
    lowdin = (vectors * np.sqrt(eigenvalues.clip(0))) @ vectors.T @ orbitals
    shells, sizes = range(molecule.nbas), np.diff(molecule.ao_loc)
    owners = np.repeat([molecule.bas_atom(shell) for shell in shells], sizes)
    angular = np.repeat([min(molecule.bas_angular(shell), 2) for shell in shells], sizes)
    on_atom = (owners == np.arange(molecule.natm)[:, None]).astype(float)

    depth = np.where(occupied, energies[occupied].max() - energies, np.inf)
    height = np.where(occupied, np.inf, energies - energies[~occupied].min())
    homo, lumo = np.exp(-depth / FRONTIER_WIDTH), np.exp(-height / FRONTIER_WIDTH)
    weights = {
        "occupied": occupied,
        "upper_valence": np.exp(-depth / VALENCE_WIDTH),
        "homo": homo / homo.sum(),
        "lumo": lumo / lumo.sum(),
    }
    values, shares = {}, {}
    for name in names.ORBITAL_SETS:
        per_function = np.einsum("sfo,so->f", lowdin**2, weights[name])
        shares[name] = on_atom @ per_function
        for degree, part in enumerate(names.ANGULAR_PARTS):
            values[f"{name}_{part}"] = on_atom @ (per_function * (angular == degree))

    up, down = _densities(lowdin, occupied)
    bond_orders = 2 * on_atom @ (up**2 + down**2) @ on_atom.T
    mulliken = on_atom @ (_densities(orbitals, occupied) * overlap).sum(axis=(0, 2))
    return values | {
        "mulliken_charge": molecule.atom_charges() - mulliken,
        "lowdin_charge": molecule.atom_charges() - shares["occupied"],
        "spin_population": on_atom @ np.diag(up - down),
        "valence": bond_orders.sum(axis=1) - np.diag(bond_orders),
        "homo_spread": 1 / np.sum(shares["homo"] ** 2),
        "lumo_spread": 1 / np.sum(shares["lumo"] ** 2),
        "frontier_overlap": np.sum(np.sqrt(shares["homo"] * shares["lumo"])),
    }
