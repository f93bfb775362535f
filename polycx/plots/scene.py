"""Arrange atoms and bonds for drawing: which copies of a crystal's atoms, seen from where."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from ase import Atoms
from ase.data import covalent_radii
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from polycx.structures import Prepared
from polycx.structures.neighbours import neighbour_pairs

_BOND_SLACK = 1.2
_CRYSTAL_WIDTH = 8.0
_VACUUM_WIDTH = 8.0
_MOST_REPEATED_ATOMS = 100
_MOST_ATOMS_TO_UNTANGLE = 250


@dataclass(frozen=True)
class Scene:
    """What to draw, in Å: x runs to the right, y upwards and z towards the viewer.

    Attributes:
        sources: (m,) the index in the structure of each atom drawn.
        positions: (m, 3).
        radii: (m,) the radii of the balls.
        bonds: (b, 2) indices of the atoms drawn.
        cell_edges: (e, 2, 3) the ends of the unit cell's edges.
    """

    sources: np.ndarray
    positions: np.ndarray
    radii: np.ndarray
    bonds: np.ndarray
    cell_edges: np.ndarray


def build_scene(prepared: Prepared) -> Scene:
    """Lay out the first conformer. It is only ever rotated, so that it keeps its hand."""
    atoms = _without_vacuum(prepared.conformers[0])
    shown = atoms.repeat(_repeats(atoms))
    shown.pbc = False
    if prepared.molecule is None:
        bonds = _bonds_by_distance(shown)
    else:
        graph = prepared.molecule.GetAtoms()
        bonds = np.array([(a.GetIdx(), b.GetIdx()) for a in graph for b in a.GetNeighbors()])
    bonds = bonds.reshape(-1, 2).astype(int)
    radii = np.minimum(0.13 + 0.32 * covalent_radii[shown.numbers], 0.52)
    rotation = _clearest_view(shown.positions, radii)
    return Scene(
        sources=np.arange(len(shown)) % len(atoms),
        positions=shown.positions @ rotation.T,
        radii=radii,
        bonds=bonds[bonds[:, 0] < bonds[:, 1]],
        cell_edges=_cell_edges(atoms) @ rotation.T,
    )


def _without_vacuum(given: Atoms) -> Atoms:
    """Wrap a copy into its cell, and make whole a layer or wire that empty space surrounds."""
    atoms = Atoms(given.numbers, given.positions, cell=given.cell.complete(), pbc=given.pbc)
    fractions = atoms.get_scaled_positions()
    heights = 1 / atoms.cell.reciprocal().lengths()
    for axis in np.flatnonzero(given.pbc):
        levels = np.sort(fractions[:, axis])
        gaps = np.diff(levels, append=levels[0] + 1)
        if gaps.max() * heights[axis] > _VACUUM_WIDTH:
            fractions[fractions[:, axis] <= levels[gaps.argmax()], axis] += 1
            fractions[:, axis] -= fractions[:, axis].mean()
            atoms.pbc[axis] = False
    atoms.set_scaled_positions(fractions)
    return atoms


def _repeats(atoms: Atoms) -> list[int]:
    """Repeat a small cell, shortest side first, until it shows how its atoms connect."""
    repeats = np.ones(3, dtype=int)
    while True:
        widths = np.where(atoms.pbc, atoms.cell.lengths() * repeats, np.inf)
        grown = repeats + (widths < 1.01 * widths.min())
        if widths.min() >= _CRYSTAL_WIDTH or len(atoms) * grown.prod() > _MOST_REPEATED_ATOMS:
            return repeats.tolist()
        repeats = grown


def _bonds_by_distance(atoms: Atoms) -> np.ndarray:
    radii = _BOND_SLACK * covalent_radii[atoms.numbers]
    pairs = neighbour_pairs(atoms, 2 * radii.max())
    lengths = np.linalg.norm(pairs.vectors, axis=1)
    # Metal atoms are large: only their nearest shell counts, or sticks would hide a salt.
    nearest = np.full(len(atoms), np.inf)
    np.minimum.at(nearest, pairs.centres, lengths)
    shell = np.maximum(nearest[pairs.centres], nearest[pairs.neighbours])
    bonded = lengths < radii[pairs.centres] + radii[pairs.neighbours]
    bonded &= lengths < np.maximum(1.2 * shell, 2.1)
    return np.column_stack([pairs.centres, pairs.neighbours])[bonded]


def _cell_edges(atoms: Atoms) -> np.ndarray:
    corners = np.array(list(product(*[(0, 1) if periodic else (0,) for periodic in atoms.pbc])))
    edges = [(a, b) for a, b in combinations(corners, 2) if np.abs(a - b).sum() == 1]
    return np.array(edges).reshape(-1, 2, 3) @ atoms.cell.array


def _clearest_view(positions: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Face the flattest side, then tilt so that balls hide each other least."""
    centred = positions - positions.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1].T[::-1]
    axes[2] = np.cross(axes[0], axes[1])
    if len(positions) > _MOST_ATOMS_TO_UNTANGLE:
        return Rotation.from_euler("xy", [12, 9], degrees=True).as_matrix() @ axes
    angles = np.array(list(product(range(-60, 61, 6), range(-36, 37, 6))))
    views = Rotation.from_euler("xy", angles, degrees=True).as_matrix() @ axes
    first, second = np.triu_indices(len(radii), 1)
    clearance = 1.25 * (radii[first] + radii[second])
    hidden = [np.sum(np.maximum(clearance - pdist(centred @ v[:2].T), 0) ** 2) for v in views]
    return views[np.argmin(hidden + 1e-5 * np.sum(angles**2, axis=1))]
