"""A structure as an RDKit molecule with bonds and coordinates."""

from numbers import Real
from typing import Any

from ase import Atoms
from ase.data import atomic_masses
from rdkit import Chem, rdBase

from polycx.errors import StructureError
from polycx.structures.prepared import prepare
from polycx.structures.stereo import with_conformer

# The search over bond orders is exponential when no assignment exists.
_MAX_BOND_ORDER_TRIALS = 100_000


def bonded_molecule(structure: Any) -> Chem.Mol:
    """A molecule with explicit hydrogens and the conformer and atom order of ``to_atoms``.

    Bonds are those of the input. If it has none, they are perceived from the coordinates and
    ``info["charge"]``, or a StructureError says why they cannot be.

    >>> from ase.build import molecule
    >>> Chem.MolToSmiles(Chem.RemoveHs(bonded_molecule(molecule("CH3CHO"))))
    'CC=O'
    """
    prepared = prepare(structure)
    atoms = prepared.conformers[0]
    if prepared.molecule is None:
        return _perceive(atoms)
    return with_conformer(prepared.molecule, atoms.positions)


def _perceive(atoms: Atoms) -> Chem.Mol:
    from rdkit.Chem import rdDetermineBonds

    if atoms.pbc.any():
        raise StructureError("bonds cannot be perceived in a periodic structure")
    charge = atoms.info.get("charge", 0)
    if not isinstance(charge, Real) or not float(charge).is_integer():
        raise StructureError(f'info["charge"] must be a whole number, not {charge!r}')
    charge = int(float(charge))
    bare = Chem.RWMol()
    for number, mass in zip(atoms.numbers, atoms.get_masses(), strict=True):
        atom = Chem.Atom(int(number))
        atom.SetNoImplicit(True)
        if abs(mass - atomic_masses[number]) > 0.25:
            atom.SetIsotope(round(mass))
        bare.AddAtom(atom)
    molecule = with_conformer(bare, atoms.positions)
    failure = (
        f"bonds cannot be perceived for {atoms.get_chemical_formula()} with charge {charge} (%s); "
        'check its hydrogens and info["charge"], or give a SMILES or an RDKit Mol'
    )
    try:
        with rdBase.BlockLogs():
            if len(atoms) == 1:
                molecule.GetAtomWithIdx(0).SetFormalCharge(charge)
            else:
                rdDetermineBonds.DetermineBonds(
                    molecule, charge=charge, maxIterations=_MAX_BOND_ORDER_TRIALS
                )
            Chem.SanitizeMol(molecule)
    except (IndexError, RuntimeError, ValueError) as error:
        raise StructureError(failure % str(error).strip()) from error
    if Chem.GetFormalCharge(molecule) != charge:
        raise StructureError(failure % "no bond orders give that charge")
    return molecule
