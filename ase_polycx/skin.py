"""A neighbour list with a margin, so that one search serves many steps."""

import numba
import numpy as np
from ase import Atoms

from polycx.network.batch import Geometry
from polycx.structures import to_atoms
from polycx.structures.neighbours import neighbour_pairs
from polycx.structures.validation import COINCIDENT


class SkinList:
    """Pairs within ``cutoff + skin``, searched again only when one might be missing."""

    def __init__(self, cutoff: float, skin: float) -> None:
        self.cutoff, self.skin = cutoff, skin
        self.searches = 0
        self._searched: Atoms | None = None

    def geometry(self, atoms: Atoms, cutoff: float) -> Geometry:
        """The pairs of ``atoms`` within ``cutoff``, which is at most the list's own."""
        if not self._covers(atoms):
            checked = to_atoms(atoms)
            pairs = neighbour_pairs(checked, self.cutoff + self.skin)
            self._pairs = pairs.centres, pairs.neighbours, pairs.shifts
            self._searched = checked
            self.searches += 1
        cell = np.where(atoms.pbc[:, None], atoms.cell.array, 0.0)
        counts, neighbours, vectors, closest = _within(atoms.positions, cell, *self._pairs, cutoff)
        if closest < COINCIDENT:
            to_atoms(atoms)  # raises, and names the atoms
        return Geometry(atoms.numbers, counts, neighbours, vectors)

    def _covers(self, atoms: Atoms) -> bool:
        """Whether strain and motion since the search have used up less than the skin."""
        old = self._searched
        if old is None or not np.array_equal(old.numbers, atoms.numbers):
            return False
        if (old.pbc != atoms.pbc).any() or not np.isfinite(atoms.cell.array).all():
            return False
        before, after = old.cell.array[old.pbc], atoms.cell.array[old.pbc]
        strain, shrink = np.eye(3), 1.0
        if not np.array_equal(before, after):
            strain = strain + np.linalg.pinv(before) @ (after - before)
            shrink = np.linalg.svd(strain, compute_uv=False)[-1]
        moved = np.linalg.norm(atoms.positions - old.positions @ strain, axis=1).max()
        return bool((self.cutoff + self.skin) * shrink - 2 * moved >= self.cutoff)  # False for NaN


@numba.njit(cache=True)
def _within(
    positions: np.ndarray,
    cell: np.ndarray,
    centres: np.ndarray,
    neighbours: np.ndarray,
    shifts: np.ndarray,
    cutoff: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    counts = np.zeros(len(positions), np.int64)
    kept, vectors = np.empty_like(neighbours), np.empty((len(centres), 3))
    size, closest = 0, np.inf
    for p in range(len(centres)):
        i, j, square = centres[p], neighbours[p], 0.0
        for m in range(3):
            image = (
                shifts[p, 0] * cell[0, m] + shifts[p, 1] * cell[1, m] + shifts[p, 2] * cell[2, m]
            )
            vectors[size, m] = positions[j, m] - positions[i, m] + image
            square += vectors[size, m] ** 2
        if square < cutoff**2:
            kept[size] = j
            counts[i] += 1
            size += 1
            closest = min(closest, square)
    return counts, kept[:size], vectors[:size], np.sqrt(closest)
