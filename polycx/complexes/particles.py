"""How many neutrons and electrons each atom of a structure has."""

from collections.abc import Sequence

import numpy as np
from ase import Atoms
from ase.data import atomic_masses, atomic_masses_common
from rdkit import Chem

from polycx.errors import StructureError
from polycx.structures import bonded_molecule


def neutron_counts(atoms: Atoms) -> np.ndarray:
    """From the masses. A standard atomic weight stands for the most common isotope."""
    numbers, masses = atoms.numbers, atoms.get_masses()
    # Rounding bromine's weight of 79.904 would give ⁸⁰Br, which does not occur in nature.
    table = Chem.GetPeriodicTable()
    weights = [atomic_masses[numbers], [table.GetAtomicWeight(int(z)) for z in numbers]]
    standard = np.isclose(weights, masses, rtol=0, atol=2e-3).any(axis=0)
    return np.where(standard, atomic_masses_common[numbers], masses).round().astype(int) - numbers


def formal_charges(
    atoms: Atoms, molecule: Chem.Mol | None, given: Sequence[int] | None
) -> np.ndarray:
    """As given, else the bond graph's, else whole initial charges, else perceived for an ion."""
    if given is not None:
        charges = np.asarray(given)
        if charges.shape != (len(atoms),) or charges.dtype.kind not in "iu":
            raise StructureError(f"charges must be {len(atoms)} whole numbers, one for each atom")
        return charges.astype(int)
    if molecule is None:
        total, initial = int(atoms.info.get("charge", 0)), atoms.get_initial_charges()
        whole = np.array_equal(initial, initial.round())
        if whole and (initial.sum() == total or "charge" not in atoms.info):
            return initial.astype(int)
        if total == 0 or len(atoms) == 1:
            return np.full(len(atoms), total)
        try:
            molecule = bonded_molecule(atoms)
        except StructureError as error:
            raise StructureError(
                f"cannot tell which atoms carry the charge of {total:+d}; pass charges= ({error})"
            ) from error
    return np.array([atom.GetFormalCharge() for atom in molecule.GetAtoms()])
