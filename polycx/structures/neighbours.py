"""The one neighbour search: every ordered pair of atoms within a cutoff, images included."""

import math
from typing import NamedTuple

import numpy as np
from ase import Atoms

from polycx.errors import StructureError

MAX_PAIRS = 100_000_000  # 4.4 GB
_ALL_PAIRS_ATOMS = 96  # Up to here, trying every pair of a molecule beats sorting into bins.
_BALL_VOLUMES = (1.0, 2.0, math.pi, 4 * math.pi / 3)  # of the unit ball, by dimension


class Pairs(NamedTuple):
    """Ordered pairs (i, j), in both directions and sorted by i.

    Attributes:
        centres: i, int32 (P,).
        neighbours: j, int32 (P,); equal to i for an atom's own image.
        shifts: The image of j in cell vectors, int32 (P, 3); zero along open directions.
        vectors: ``r_j + shift @ cell - r_i`` in Å, float64 (P, 3).
    """

    centres: np.ndarray
    neighbours: np.ndarray
    shifts: np.ndarray
    vectors: np.ndarray


class Frame(NamedTuple):
    """A structure in a well-shaped cell of its own lattice, with its k periodic directions first.

    Attributes:
        positions: Wrapped into that cell, (N, 3).
        lattice: Its vectors, (k, 3).
        open_axes: Orthonormal directions perpendicular to them, (3 - k, 3).
        to_given: Each lattice vector in the given cell's vectors, integers (k, 3).
        wraps: The lattice vectors that were taken off each atom, integers (N, k).
    """

    positions: np.ndarray
    lattice: np.ndarray
    open_axes: np.ndarray
    to_given: np.ndarray
    wraps: np.ndarray


def neighbour_pairs(atoms: Atoms, cutoff: float, *, max_pairs: int = MAX_PAIRS) -> Pairs:
    """All pairs closer than ``cutoff`` Å, in time and memory proportional to their number.

    Raises StructureError for positions or a cell that cannot be used, and, before the memory is
    taken, for more than about ``max_pairs`` pairs. Coincident atoms are a pair like any other.

    >>> chain = Atoms("C", cell=[1.5, 0, 0], pbc=[True, False, False])
    >>> sorted(neighbour_pairs(chain, 3.5).vectors[:, 0].tolist())
    [-3.0, -1.5, 1.5, 3.0]
    """
    if not 0 < cutoff < math.inf:
        raise ValueError(f"the cutoff must be a positive distance in Å, not {cutoff}")
    positions = atoms.positions
    if not np.isfinite(positions).all():
        index = np.isfinite(positions).all(axis=1).argmin()
        raise StructureError(f"atom {index} is at {positions[index].tolist()}, which is not finite")
    if len(positions) == 0 or (len(positions) <= _ALL_PAIRS_ATOMS and not atoms.pbc.any()):
        pairs = _all_pairs(positions, cutoff)
    else:
        pairs = _search(atoms, float(cutoff), max_pairs)
    _check_count(len(pairs.centres), cutoff, max_pairs)
    return pairs


def reduced_frame(atoms: Atoms) -> Frame:
    """Reduce an oblique cell, complete its open directions, and wrap the atoms into it."""
    to_given = np.eye(3, dtype=np.int64)[atoms.pbc]
    lattice = atoms.cell.array[atoms.pbc]
    rank = len(lattice)
    if rank == 0:
        return Frame(atoms.positions, lattice, np.eye(3), to_given, np.zeros((len(atoms), 0), int))
    if not np.isfinite(lattice).all():
        raise StructureError(f"the cell is not finite: {atoms.cell.array.tolist()}")
    _, sizes, axes = np.linalg.svd(lattice)
    if sizes[-1] <= 1e-9 * max(sizes[0], 1.0):
        raise StructureError(
            f"the cell {atoms.cell.array.tolist()} is degenerate along its periodic directions "
            f"(pbc={atoms.pbc.tolist()})"
        )
    if np.linalg.norm(lattice, axis=1).prod() > 2 * sizes.prod():
        from ase.geometry import minkowski_reduce

        cell = np.concatenate([lattice, axes[rank:]])
        change = minkowski_reduce(cell, np.arange(3) < rank)[1][:rank, :rank]
        lattice, to_given = change @ lattice, change @ to_given
    wraps = np.floor(atoms.positions @ np.linalg.pinv(lattice))
    reach = np.abs(wraps) @ np.abs(to_given).sum(axis=1)
    if reach.max() >= 2**29:
        raise StructureError(f"atom {reach.argmax()} is {reach.max():.3g} cells from the origin")
    positions = atoms.positions - wraps @ lattice
    return Frame(positions, lattice, axes[rank:], to_given, wraps.astype(np.int64))


def padded_images(frame: Frame, margin: float) -> tuple[np.ndarray, np.ndarray]:
    """The atoms and their images within ``margin`` Å of the cell's faces: owners and shifts (M, k).

    They come sorted by owner and then by shift, an order that lattice translations preserve.
    """
    owners = np.arange(len(frame.positions))
    shifts = np.zeros((len(owners), 0), np.int64)
    for dual in np.linalg.pinv(frame.lattice).T:
        fractions = (frame.positions @ dual)[owners]
        padding = margin * np.linalg.norm(dual) + 1e-6
        first = np.ceil(-padding - fractions).astype(np.int64)
        counts = np.floor(1 + padding - fractions).astype(np.int64) - first + 1
        rows = np.repeat(np.arange(len(owners)), counts)
        steps = np.arange(len(rows)) + (first + counts - counts.cumsum())[rows]
        owners, shifts = owners[rows], np.column_stack([shifts[rows], steps])
    return owners, shifts


def _check_count(count: float, cutoff: float, max_pairs: int) -> None:
    if count > max_pairs:
        raise StructureError(
            f"a cutoff of {cutoff:g} Å gives some {count:.3g} neighbour pairs or more; the limit "
            f"is {max_pairs:,}. Check that lengths are in Å, or use a shorter cutoff or fewer atoms"
        )


def _all_pairs(positions: np.ndarray, cutoff: float) -> Pairs:
    offsets = positions - positions[:, None]
    close = np.einsum("ijk,ijk->ij", offsets, offsets) < cutoff * cutoff
    np.fill_diagonal(close, False)
    centres, neighbours = np.array(close.nonzero(), np.int32)
    return Pairs(centres, neighbours, np.zeros((len(centres), 3), np.int32), offsets[close])


def _search(atoms: Atoms, cutoff: float, max_pairs: int) -> Pairs:
    frame = reduced_frame(atoms)
    n_atoms, rank = frame.wraps.shape
    heights = frame.positions @ frame.open_axes.T
    lowest, extents = heights.min(axis=0), np.ptp(heights, axis=0)
    if rank:
        _check_count(_count_from_density(frame, extents, cutoff), cutoff, max_pairs)

    # Rounding may put a pair on either side of the cutoff, so the search goes a little further.
    slack = 1e-9 * cutoff + 1e-13 * np.abs(atoms.positions).max()
    radius = cutoff + slack
    # matscipy inverts the cell, so the open directions get a box around the atoms.
    cell = np.concatenate([frame.lattice, frame.open_axes * (extents + 1.01 * radius)[:, None]])
    origin = (lowest - 0.005 * radius) @ frame.open_axes
    inverse = np.linalg.inv(cell)
    thickness = 1 / np.linalg.norm(inverse, axis=0)
    bins = np.maximum(np.floor(thickness / radius), 1)
    # It also allocates every bin, which a mostly empty box cannot afford.
    is_sparse = bins.prod() > 100_000 + 100 * n_atoms

    stencil = (2 * np.ceil(radius * bins / thickness) + 1).prod()
    at_most = stencil * n_atoms**2
    if at_most > max_pairs and not is_sparse:
        places = ((frame.positions - origin) @ inverse * bins).astype(np.int64)
        occupancy = np.bincount(np.ravel_multi_index(tuple(places.T), bins.astype(int), "clip"))
        at_most = stencil * float(occupancy @ occupancy)
    if at_most > max_pairs:
        _check_count(_count_from_sample(frame, cutoff), cutoff, max_pairs)

    if is_sparse:
        centres, neighbours, shifts, vectors = _tree_pairs(frame, radius)
    else:
        from matscipy.neighbours import neighbour_list

        centres, neighbours, shifts, vectors = neighbour_list(
            "ijSD",
            cutoff=radius,
            positions=frame.positions - origin,
            cell=cell,
            pbc=np.arange(3) < rank,
        )
    if rank and not np.array_equal(frame.to_given, np.eye(3)[:rank]):
        shifts = shifts[:, :rank] @ frame.to_given.astype(np.int32)
    if frame.wraps.any():
        wraps = (frame.wraps @ frame.to_given).astype(np.int32)
        shifts += wraps.take(centres, axis=0)
        shifts -= wraps.take(neighbours, axis=0)
    return _trim(Pairs(centres, neighbours, shifts, vectors), atoms, cutoff, slack)


def _trim(pairs: Pairs, atoms: Atoms, cutoff: float, slack: float) -> Pairs:
    """Decide the pairs at the cutoff by a formula that rounds both directions alike."""
    squares = np.einsum("ij,ij->i", pairs.vectors, pairs.vectors)
    doubtful = np.flatnonzero(squares > (cutoff - slack) ** 2)
    vectors = (
        atoms.positions[pairs.neighbours[doubtful]] - atoms.positions[pairs.centres[doubtful]]
    ) + (pairs.shifts[doubtful][:, atoms.pbc, None] * atoms.cell.array[atoms.pbc]).sum(axis=1)
    pairs.vectors[doubtful] = vectors
    outside = doubtful[(vectors * vectors).sum(axis=1) >= cutoff * cutoff]
    return Pairs(*(np.delete(part, outside, axis=0) for part in pairs)) if len(outside) else pairs


def _count_from_density(frame: Frame, extents: np.ndarray, cutoff: float) -> float:
    """A low estimate that needs no images, of which an absurd cutoff would ask too many."""
    n_atoms, rank = frame.wraps.shape
    cutoff = min(cutoff, 1e50)
    measure = np.linalg.svd(frame.lattice, compute_uv=False).prod()
    shared_radius = math.sqrt(max(cutoff**2 - extents @ extents, 0.0))
    reached = max(cutoff**rank, n_atoms * shared_radius**rank) * _BALL_VOLUMES[rank] / measure
    # Half, because a lattice can have fewer points in a small ball than its density says.
    return n_atoms * (reached / 2 - 1)


def _count_from_sample(frame: Frame, cutoff: float) -> float:
    from scipy.spatial import KDTree

    owners, shifts = padded_images(frame, cutoff)
    tree = KDTree(frame.positions[owners] + shifts @ frame.lattice, balanced_tree=False)
    n_atoms = len(frame.positions)
    sample = np.random.default_rng(0).choice(n_atoms, min(n_atoms, 256), replace=False)
    counts = tree.query_ball_point(frame.positions[sample], cutoff, return_length=True)
    return n_atoms * (counts.mean() - 1)


def _tree_pairs(frame: Frame, radius: float) -> Pairs:
    from scipy.spatial import KDTree

    owners, shifts = padded_images(frame, radius)
    images = frame.positions[owners] + shifts @ frame.lattice
    found = KDTree(frame.positions).sparse_distance_matrix(
        KDTree(images), radius, output_type="ndarray"
    )
    found = found[(owners[found["j"]] != found["i"]) | shifts[found["j"]].any(axis=1)]
    order = np.argsort(found["i"], kind="stable")
    centres, reached = found["i"][order], found["j"][order]
    return Pairs(
        centres.astype(np.int32),
        owners[reached].astype(np.int32),
        np.pad(shifts, ((0, 0), (0, 3 - shifts.shape[1]))).astype(np.int32)[reached],
        images[reached] - frame.positions[centres],
    )
