"""Whether two structures are the same shape, to a tolerance in Å."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from polycx.descriptors import fields
from polycx.descriptors.complete import centred_points
from polycx.errors import StructureError
from polycx.structures import prepare

MAX_CANDIDATES = 10_000_000  # pairs of atoms that might correspond
MAX_STEPS = 20_000
_MAX_WORK = 200_000_000  # steps times candidates
_REWEIGHTINGS = 1000


def congruent(a: Any, b: Any, tolerance: float = 1e-3) -> bool:
    """Whether a rotation and translation put each atom of a within ``tolerance`` Å of its own of b.

    Atoms correspond one to one, element for element, in any order. Reflections are not allowed.
    Every correspondence is tried unless a bound excludes it; nothing is rounded, and no tie is
    broken. True means that such a motion was found.

    >>> from ase import Atoms
    >>> water = Atoms("OHH", [(0, 0, 0), (0.96, 0, 0), (-0.24, 0.93, 0)])
    >>> congruent(water, Atoms("HOH", [(5, 0, 0.96), (5, 0, 0), (5.93, 0, -0.24)]))
    True
    """
    return _congruent(*centred_points(a), *centred_points(b), tolerance)


def is_chiral(structure: Any, tolerance: float = 1e-3) -> bool:
    """Whether the structure is not ``congruent`` to its mirror image.

    Coordinates are judged as they are, so gauche butane is chiral. A SMILES that is its own mirror
    image is not, whichever conformer it embeds as.

    >>> is_chiral("C[C@H](N)C(=O)O"), is_chiral("NCC(=O)O")
    (True, False)
    """
    fields.distance("tolerance", tolerance, may_be_zero=True)
    prepared = prepare(structure)
    numbers, points = centred_points(prepared)
    return not (prepared.both_hands or _congruent(numbers, points, numbers, -points, tolerance))


def _congruent(
    numbers_a: np.ndarray, a: np.ndarray, numbers_b: np.ndarray, b: np.ndarray, tolerance: float
) -> bool:
    tolerance = fields.distance("tolerance", tolerance, may_be_zero=True)
    if not np.array_equal(np.sort(numbers_a), np.sort(numbers_b)):
        return False
    tolerance += 1e-12 * (1 + np.abs(a).max())  # The arithmetic's own error.
    # Moving each atom by t changes the root-mean-square extent along an axis by t at most.
    extents = [np.linalg.svd(points, compute_uv=False) for points in (a, b)]
    if np.linalg.norm(extents[0] - extents[1]) > tolerance * np.sqrt(len(a)):
        return False

    # A depth-first search over lists of the pairs (atom of a, atom of b) that may still match.
    stack = [iter([_similar_radii(numbers_a, a, numbers_b, b, 2 * tolerance)])]
    steps = work = 0
    while stack:
        pairs = next(stack[-1], None)
        if pairs is None:
            stack.pop()
            continue
        steps, work = steps + 1, work + pairs.shape[1]
        if steps > MAX_STEPS or work > _MAX_WORK:
            raise _too_ambiguous(tolerance)
        pairs = _narrowed(pairs, a, b, tolerance)
        if pairs is None:
            continue
        if pairs.shape[1] > len(a):
            stack.append(_branches(pairs, a, b, tolerance))
        elif _fits(a[pairs[0]], b[pairs[1]], tolerance):
            return True
    return False


def _too_ambiguous(tolerance: float) -> StructureError:
    return StructureError(
        f"too many ways of matching the atoms are within {tolerance:.3g} Å to try them all; "
        "use a tolerance well below the distances between atoms"
    )


def _similar_radii(
    numbers_a: np.ndarray, a: np.ndarray, numbers_b: np.ndarray, b: np.ndarray, margin: float
) -> np.ndarray:
    """(2, P): the pairs of one element whose distances from the centroid agree to ``margin``."""
    radii_a, radii_b = np.linalg.norm(a, axis=1), np.linalg.norm(b, axis=1)
    blocks, total = [], 0
    for number in np.unique(numbers_a):
        rows, columns = np.flatnonzero(numbers_a == number), np.flatnonzero(numbers_b == number)
        columns = columns[np.argsort(radii_b[columns])]
        first = np.searchsorted(radii_b[columns], radii_a[rows] - margin)
        counts = np.searchsorted(radii_b[columns], radii_a[rows] + margin, "right") - first
        if (total := total + counts.sum()) > MAX_CANDIDATES:
            raise _too_ambiguous(margin / 2)
        places = np.arange(counts.sum()) + np.repeat(first + counts - counts.cumsum(), counts)
        blocks.append(np.array([np.repeat(rows, counts), columns[places]]))
    return np.hstack(blocks)


def _narrowed(
    pairs: np.ndarray, a: np.ndarray, b: np.ndarray, tolerance: float
) -> np.ndarray | None:
    """Without the pairs that the settled ones exclude; None if no correspondence is left."""
    while True:
        choices = np.bincount(pairs[0], minlength=len(a))
        if not (choices.all() and np.bincount(pairs[1], minlength=len(a)).all()):
            return None
        is_settled = choices[pairs[0]] == 1
        if is_settled.all() or not is_settled.any():
            return pairs
        rows, columns = pairs[:, is_settled]
        taken = np.bincount(columns, minlength=len(a))
        if taken.max() > 1:
            return None
        keep = is_settled | (taken[pairs[1]] == 0)

        here, there = a - a[rows].mean(axis=0), b - b[columns].mean(axis=0)
        here = here @ _rotation(here[rows].T @ there[columns])
        misfit, allowed = np.linalg.norm(here[rows] - there[columns]), tolerance * len(rows) ** 0.5
        if misfit > allowed:
            return None
        # The true rotation moves the settled atoms at most misfit + allowed from this one's
        # places. Their least moment of inertia turns that into a bound on the angle between them.
        lever = np.linalg.norm(np.linalg.svd(here[rows], compute_uv=False)[1:])
        if lever > tolerance:
            reach = 2 * tolerance + (misfit + allowed) / lever * np.linalg.norm(here, axis=1)
            keep &= np.linalg.norm(here[pairs[0]] - there[pairs[1]], axis=1) <= reach[pairs[0]]
        if keep.all():
            return pairs
        pairs = pairs[:, keep]


def _branches(
    pairs: np.ndarray, a: np.ndarray, b: np.ndarray, tolerance: float
) -> Iterator[np.ndarray]:
    """Settle one more atom in each possible way, keeping pairs at the right distance from it."""
    choices = np.bincount(pairs[0])
    # An outer atom with few choices says most about the rest.
    atom = np.where(choices > 1, np.linalg.norm(a, axis=1) / choices, -1).argmax()
    distances = np.linalg.norm(a - a[atom], axis=1)[pairs[0]]
    is_atom = pairs[0] == atom
    for partner in pairs[1, is_atom]:
        gaps = np.abs(distances - np.linalg.norm(b - b[partner], axis=1)[pairs[1]])
        yield pairs[:, (gaps <= 2 * tolerance) & (is_atom == (pairs[1] == partner))]


def _rotation(covariance: np.ndarray) -> np.ndarray:
    """Kabsch's proper rotation R that brings ``a @ R`` closest to b, from ``a.T @ b``."""
    left, _, right = np.linalg.svd(covariance)
    left[:, 2] *= np.sign(np.linalg.det(left @ right))
    return left @ right


def _fits(a: np.ndarray, b: np.ndarray, tolerance: float) -> bool:
    """Whether a motion brings every a[i] within the tolerance of b[i], by Lawson's reweighting.

    No motion beats a weighted least-squares fit's mean error, so each fit bounds the answer from
    both sides, and moving weight to the worst atoms closes the gap.
    """
    # Along their own principal axes, the small extents of a needle survive rounding.
    a, b = (points @ _principal_axes(points) for points in (a, b))
    weights = np.full(len(a), 1 / len(a))
    for _ in range(_REWEIGHTINGS):
        here, there = a - weights @ a, b - weights @ b
        errors = np.linalg.norm(here @ _rotation((here.T * weights) @ there) - there, axis=1)
        if errors.max() <= tolerance:
            return True
        if weights @ errors**2 > tolerance**2:
            return False
        weights = weights * (errors + 0.1 * errors.max())
        weights /= weights.sum()
    return False


def _principal_axes(points: np.ndarray) -> np.ndarray:
    axes = np.linalg.eigh(points.T @ points)[1][:, ::-1]
    return axes * np.sign(np.linalg.det(axes))
