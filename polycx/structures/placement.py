"""Put the fragments of a salt or mixture in contact, without overlap."""

import numpy as np
from rdkit import Chem

# Fragments touch at this fraction of the sum of two van der Waals radii.
CONTACT = 0.9


def place_fragments(molecules: list[Chem.Mol], shapes: list[np.ndarray]) -> np.ndarray:
    """The positions of all atoms, fragment after fragment.

    Each fragment slides in as a rigid body until it touches those before it, from the direction
    that brings it nearest to an opposite charge, or else to the middle of the cluster.
    """
    table = Chem.GetPeriodicTable()
    atoms = [atom for molecule in molecules for atom in molecule.GetAtoms()]
    radii = CONTACT * np.array([table.GetRvdw(atom.GetAtomicNum()) for atom in atoms])
    open_charges = np.array([atom.GetFormalCharge() for atom in atoms])
    directions = _spread_directions(48)

    cluster = shapes[0]
    for shape in shapes[1:]:
        own = slice(len(cluster), len(cluster) + len(shape))
        attraction = -np.outer(open_charges[: len(cluster)], open_charges[own])
        if attraction.max() > 0:
            target, anchor = divmod(int(attraction.argmax()), len(shape))
            sign = np.sign(open_charges[target])
            open_charges[target] -= sign
            open_charges[len(cluster) + anchor] += sign
        else:
            target, anchor = _most_central(cluster), _most_central(shape)
        start = shape - shape[anchor] + cluster[target]
        offsets = (cluster[:, None] - start).reshape(-1, 3)
        contacts = (radii[: len(cluster), None] + radii[own]).ravel()
        depths = contacts**2 - (offsets**2).sum(axis=1)
        travels = [_travel_to_clear(offsets @ direction, depths) for direction in directions]
        # Rounded, so that noise does not choose among directions that are equally good.
        best = np.round(travels, 6).argmin()
        cluster = np.concatenate([cluster, start + travels[best] * directions[best]])
    return cluster - cluster.mean(axis=0)


def _travel_to_clear(along: np.ndarray, depths: np.ndarray) -> float:
    """The largest t at which any pair touches: |offset - t direction| = contact."""
    discriminants = depths + along**2
    meets = discriminants >= 0
    return (along[meets] + np.sqrt(discriminants[meets])).max()


def _most_central(positions: np.ndarray) -> int:
    return int(np.linalg.norm(positions - positions.mean(axis=0), axis=1).round(6).argmin())


def _spread_directions(count: int) -> np.ndarray:
    """Unit vectors on a Fibonacci spiral."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    angles = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    widths = np.sqrt(1 - heights**2)
    return np.column_stack([widths * np.cos(angles), widths * np.sin(angles), heights])
