"""The complete descriptor Φ*: a canonical form under proper rigid motions and relabelling."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike

from polycx.errors import StructureError
from polycx.structures import prepare, to_atoms

MAX_WORK = 10_000_000  # candidate frames times atoms
# Binary, so that coordinates written with a few decimals never fall on a rounding boundary.
_GRID = 2.0**-20  # Å
_TIE = 2.0**-12  # Å; lengths this close count as equal when a frame or an order is chosen


def complete_descriptor(structure: Any) -> np.ndarray:
    """Φ*: (n_atoms, 4) rows of Z, x, y, z, in a canonical frame and order, rounded to 2⁻²⁰ Å.

    Congruent structures get equal arrays, and equal arrays mean structures that are congruent to
    within that rounding. The origin is the centroid, x points to an atom farthest from it, and y to
    an atom farthest from that axis. Of the F frames that ties allow, the one whose sorted rows come
    first is taken, at a cost of O(F·N log N).

    The form jumps where the winning frame or the order of the rows changes, so compare structures
    that carry noise with ``congruent``.

    >>> complete_descriptor(Atoms("CO", [(1, 1, 1), (1, 2.5, 1)])).tolist()
    [[6.0, -0.75, 0.0, 0.0], [8.0, 0.75, 0.0, 0.0]]
    """
    numbers, points = centred_points(structure)
    candidates = []
    for axes in _frames(points):
        coordinates = points @ axes.T
        order = np.lexsort([*map(_ranks, coordinates.T[::-1]), numbers])
        candidates.append(coordinates[order].ravel())
    # Real differences decide first, so that noise chooses only among forms that nearly agree.
    forms = _least(np.array(candidates), _TIE)
    form = _least(np.round(forms / _GRID), 0)[0] * _GRID + 0.0  # Adding 0 turns -0.0 into 0.0.
    return np.column_stack([np.sort(numbers), form.reshape(-1, 3)])


def rebuild_structure(descriptor: ArrayLike) -> Atoms:
    """The structure that ``complete_descriptor`` describes, in its canonical pose."""
    rows = np.asarray(descriptor, dtype=float)
    if rows.ndim != 2 or rows.shape[1] != 4 or not (rows[:, 0] == rows[:, 0].round()).all():
        raise ValueError(
            "a complete descriptor has rows of a whole atomic number and three coordinates; "
            f"this array, of shape {rows.shape}, does not"
        )
    return to_atoms(Atoms(numbers=rows[:, 0].astype(int), positions=rows[:, 1:]))


def centred_points(structure: Any) -> tuple[np.ndarray, np.ndarray]:
    """The atomic numbers of a finite structure, and its positions about their centroid."""
    atoms = prepare(structure).conformers[0]
    if atoms.pbc.any():
        raise StructureError(
            f"congruence is defined for finite structures; this one has pbc={atoms.pbc.tolist()}"
            ". Set pbc=False if it is a molecule in a box"
        )
    points = atoms.positions - atoms.positions[0]
    return atoms.numbers, points - points.mean(axis=0)


def _frames(points: np.ndarray) -> Iterator[np.ndarray]:
    """Right-handed axes as rows; rows of zeros for directions in which there is no extent."""
    if len(points) == 1:
        yield np.zeros((3, 3))
        return
    radii = np.linalg.norm(points, axis=1)
    poles = np.flatnonzero(radii >= radii.max() - _TIE)
    n_frames = len(poles)
    for pole in poles:
        x = points[pole] / radii[pole]
        across = points - np.outer(points @ x, x)
        heights = np.linalg.norm(across, axis=1)
        if heights.max() < _GRID / 4:
            yield np.array([x, np.zeros(3), np.zeros(3)])
            continue
        widest = np.flatnonzero(heights >= max(heights.max() - _TIE, 0.77 * heights.max()))
        n_frames += len(widest) - 1
        if n_frames * len(points) > MAX_WORK:
            raise StructureError(
                f"the {len(points):,} atoms allow {n_frames:,} or more tied frames; the limit for "
                f"the product of the two is {MAX_WORK:,}"
            )
        for atom in widest:
            # Twice, since rounding tilts a very short perpendicular towards the axis.
            y = across[atom] - (across[atom] @ x) * x
            y /= np.linalg.norm(y)
            yield np.array([x, y, np.cross(x, y)])


def _ranks(values: np.ndarray) -> np.ndarray:
    """Ranks that are shared by values with no real gap between them."""
    order = np.argsort(values)
    ranks = np.zeros(len(values), int)
    ranks[order[1:]] = np.cumsum(np.diff(values[order]) > _TIE)
    return ranks


def _least(rows: np.ndarray, tie: float) -> np.ndarray:
    """The rows that come first in dictionary order, with differences up to ``tie`` ignored."""
    while (differs := np.ptp(rows, axis=0) > tie).any():
        column = rows[:, differs.argmax()]
        rows = rows[column - column.min() <= tie]
    return rows
