"""The channels of the ``force-field`` mode, from RDKit's MMFF94 or UFF."""

import numpy as np
from ase import Atoms
from rdkit import Chem, rdBase
from rdkit.Chem import rdForceFieldHelpers as helpers
from scipy.spatial.distance import cdist

from polycx.complexes.atomic import COULOMB
from polycx.errors import StructureError
from polycx.physics.channels import (
    FORCE_FIELD_ATOM,
    FORCE_FIELD_STRUCTURE,
    Channels,
    gather_channels,
)
from polycx.physics.charges import KCAL_PER_MOL, gasteiger_charges
from polycx.physics.pose import standard_pose
from polycx.structures import bonded_molecule

MAX_ATOMS = 2000
_EVERY_PAIR = 1e6


def force_field_channels(atoms: Atoms, molecule: Chem.Mol | None) -> Channels:
    """Force, distance and electrostatic channels; bonds are perceived if there is no molecule."""
    if len(atoms) > MAX_ATOMS:
        raise StructureError(
            f"{len(atoms)} atoms are too many for the force-field mode (at most {MAX_ATOMS})"
        )
    pose = standard_pose(atoms)
    order = pose.orders[0]
    ordered = atoms[order]
    if molecule is None:
        molecule = bonded_molecule(ordered)
    else:
        molecule = Chem.RenumberAtoms(molecule, order.tolist())
    with rdBase.BlockLogs():
        charges, values = _forces_and_charges(molecule, ordered.positions)
    values |= _electrostatics_and_distances(ordered, charges)
    per_atom, per_structure = gather_channels(values, FORCE_FIELD_ATOM, FORCE_FIELD_STRUCTURE)
    return Channels(pose.restore(per_atom), per_structure)


def _forces_and_charges(molecule: Chem.Mol, positions: np.ndarray) -> tuple[np.ndarray, dict]:
    conformer = Chem.Conformer(len(positions))
    conformer.SetPositions(positions)
    molecule.RemoveAllConformers()
    molecule.AddConformer(conformer, assignId=True)

    # MMFF typing rewrites the aromaticity flags, which UFF would then misread.
    typed = Chem.Mol(molecule)
    properties = helpers.MMFFGetMoleculeProperties(typed)
    # Each field is built with all non-bonded pairs, then with none.
    if properties is not None:
        charges = np.array([properties.GetMMFFPartialCharge(i) for i in range(len(positions))])
        fields = [
            helpers.MMFFGetMoleculeForceField(
                typed, properties, nonBondedThresh=reach, ignoreInterfragInteractions=False
            )
            for reach in (_EVERY_PAIR, 0.0)
        ]
    elif helpers.UFFHasAllMoleculeParams(molecule):
        charges = gasteiger_charges(molecule)
        fields = [
            helpers.UFFGetMoleculeForceField(
                molecule, vdwThresh=reach, ignoreInterfragInteractions=False
            )
            for reach in (_EVERY_PAIR, 0.0)
        ]
    else:
        raise StructureError("neither MMFF94 nor UFF has parameters for every atom")

    energy, bonded_energy = (field.CalcEnergy() * KCAL_PER_MOL for field in fields)
    gradient, bonded_gradient = (
        np.reshape(field.CalcGrad(), (-1, 3)) * KCAL_PER_MOL for field in fields
    )
    return charges, {
        "force": np.linalg.norm(gradient, axis=1),
        "nonbonded_force": np.linalg.norm(gradient - bonded_gradient, axis=1),
        "bonded_energy": bonded_energy,
        "nonbonded_energy": energy - bonded_energy,
        "uses_uff": float(properties is None),
    }


def _electrostatics_and_distances(atoms: Atoms, charges: np.ndarray) -> dict:
    # The dipole of an ion depends on the origin, so the origin moves with the molecule.
    positions = atoms.positions - np.average(atoms.positions, axis=0, weights=atoms.numbers)
    distances = cdist(positions, positions)
    to_others = distances + np.diag(np.full(len(atoms), np.inf))
    strengths = COULOMB * charges / to_others**3
    field = strengths.sum(axis=1)[:, None] * positions - strengths @ positions
    return {
        "partial_charge": charges,
        "electrostatic_potential": COULOMB * (charges / to_others).sum(axis=1),
        "electric_field": np.linalg.norm(field, axis=1),
        "nearest_distance": to_others.min(axis=1) if len(atoms) > 1 else np.zeros(1),
        "mean_distance": distances.sum(axis=1) / max(len(atoms) - 1, 1),
        "farthest_distance": distances.max(axis=1),
        "dipole": np.linalg.norm(charges @ positions),
        "radius_of_gyration": np.sqrt(positions.var(axis=0).sum()),
    }
