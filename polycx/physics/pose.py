"""One orientation and atom order for all rotated, reflected and relabelled copies of a molecule.

A DFT grid is fixed in space, and bond perception depends on the atom order. Calculating in a
standard pose removes both effects, and lets the copies share a cache entry.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from ase import Atoms
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

DECIMALS = 6
SYMMETRY_TOLERANCE = 1e-4  # Å
_TIE = 1e-6


@dataclass(frozen=True)
class Pose:
    """Atoms in the standard pose.

    Row r of ``numbers`` and ``positions`` is the input's atom ``orders[0][r]``. The other rows of
    ``orders`` are the assignments that the molecule's symmetry makes equally good.
    """

    numbers: np.ndarray
    positions: np.ndarray
    orders: np.ndarray

    def restore(self, per_atom: np.ndarray) -> np.ndarray:
        """Return rows to the input's order, averaged over symmetry-equivalent atoms."""
        return np.mean([per_atom[np.argsort(order)] for order in self.orders], axis=0)


def standard_pose(atoms: Atoms) -> Pose:
    """The pose, centred on the nuclear charge, with coordinates rounded to 10⁻⁶ Å."""
    numbers = atoms.numbers
    centred = atoms.positions - np.average(atoms.positions, axis=0, weights=numbers)
    # Adding zero turns -0.0 into 0.0, which matters to the cache key.
    tables = [
        np.column_stack([numbers, (centred @ frame.T).round(DECIMALS) + 0.0])
        for frame in _frames(numbers, centred)
    ]
    best = np.array(min(sorted(table.tolist()) for table in tables))
    matches = sorted((KDTree(table).query(best) for table in tables), key=lambda m: m[0].max())
    orders = [order for misfit, order in matches if misfit.max() < SYMMETRY_TOLERANCE]
    return Pose(best[:, 0].astype(int), best[:, 1:], np.array(orders))


def _frames(numbers: np.ndarray, centred: np.ndarray) -> Iterator[np.ndarray]:
    """Frames of both hands, spanned by two atoms that are chosen by invariant scores.

    Principal axes would not do: they are arbitrary in methane, benzene or ammonia.
    """
    radii = np.linalg.norm(centred, axis=1)
    if len(numbers) == 1:
        yield np.eye(3)
        return
    distances = cdist(centred, centred)
    # Any smooth function of the surroundings serves, if only equivalent atoms tie on it.
    surroundings = (1 / (1 + distances)) @ np.sqrt(numbers)
    for first in _highest(radii * surroundings):
        x = centred[first] / radii[first]
        across = centred - np.outer(centred @ x, x)
        offsets = np.linalg.norm(across, axis=1)
        if offsets.max() < 10.0**-DECIMALS:
            yield np.array([x, np.zeros(3), np.zeros(3)])
            continue
        for second in _highest(offsets * surroundings / np.sqrt(1 + distances[first])):
            y = across[second] / offsets[second]
            yield np.array([x, y, np.cross(x, y)])
            yield np.array([x, y, np.cross(y, x)])


def _highest(scores: np.ndarray) -> np.ndarray:
    return np.flatnonzero(scores >= scores.max() * (1 - _TIE))
