"""Many structures through one descriptor, with a quick lane for plainly sound molecules."""

from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from ase.data import chemical_symbols
from numba import njit
from tqdm import tqdm

from polycx.structures import Prepared, map_structures, raise_failures
from polycx.structures.validation import COINCIDENT, LARGEST_COORDINATE

SMALL_MOLECULE = 300  # atoms; up to here, trying every pair beats building a list
_MOLECULES_PER_CALL = 64  # Few enough that their arrays stay in the processor's cache.


class Batch(NamedTuple):
    """Molecule k is also rows ``bounds[k]:bounds[k + 1]`` of ``positions`` and ``numbers``."""

    molecules: list[Atoms]
    positions: np.ndarray
    numbers: np.ndarray
    bounds: np.ndarray


def transform_rows(
    structures: list[Any],
    length: int,
    of_batch: Callable[[Batch], np.ndarray],
    of_prepared: Callable[[Prepared], np.ndarray],
    n_jobs: int,
    progress: bool,
) -> np.ndarray:
    """One row of ``length`` values for each structure, or a StructureError naming all that fail.

    Copying and fully checking a molecule costs several times what its Φ does. So sound ones go to
    ``of_batch`` as they are, in batches, and all else is prepared and goes to ``of_prepared``.
    """
    values = np.full((len(structures), length), np.nan)
    small = [row for row, structure in enumerate(structures) if _is_small_molecule(structure)]
    step = max(1, min(_MOLECULES_PER_CALL, 200_000 // length))
    is_quiet = not progress or len(small) <= step
    with tqdm(total=len(small), unit=" structures", delay=2, disable=is_quiet) as bar:
        for start in range(0, len(small), step):
            rows = small[start : start + step]
            if batch := _sound_batch([structures[row] for row in rows]):
                values[rows] = of_batch(batch)
            bar.update(len(rows))

    # A row that overflowed is done again too, by the path that names the cause.
    left = np.flatnonzero(~np.isfinite(values).all(axis=1)).tolist()
    if left:
        others = [structures[row] for row in left]
        results = map_structures(of_prepared, others, n_jobs=n_jobs, progress=progress)
        by_row = dict(zip(left, results, strict=True))
        raise_failures(by_row.get(row) for row in range(len(structures)))
        values[left] = results
    return values


def _is_small_molecule(structure: Any) -> bool:
    return (
        isinstance(structure, Atoms)
        and 0 < len(structure.arrays["numbers"]) <= SMALL_MOLECULE
        and True not in structure.pbc.tolist()
        and "occupancy" not in structure.info
    )


def _sound_batch(molecules: list[Atoms]) -> Batch | None:
    """The batch, if ``check_atoms`` would certainly accept every one of the molecules."""
    positions = np.concatenate([atoms.arrays["positions"] for atoms in molecules])
    elements = [atoms.arrays["numbers"] for atoms in molecules]
    numbers, bounds = np.concatenate(elements), np.array([0, *accumulate(map(len, elements))])
    cells = np.array([atoms.cell.array for atoms in molecules])
    is_sound = (
        np.abs(positions).max() <= LARGEST_COORDINATE
        and np.abs(cells).max() <= LARGEST_COORDINATE
        and 0 < numbers.min() <= numbers.max() < len(chemical_symbols)
        and _count_close(positions, bounds, 2 * COINCIDENT) == 0
    )
    return Batch(molecules, positions, numbers, bounds) if is_sound else None


@njit(cache=True)
def _count_close(positions: np.ndarray, bounds: np.ndarray, distance: float) -> int:
    x, y, z = positions[:, 0].copy(), positions[:, 1].copy(), positions[:, 2].copy()
    count = 0
    for molecule in range(len(bounds) - 1):
        first = np.uint64(bounds[molecule])
        for i in range(first, np.uint64(bounds[molecule + 1])):
            for j in range(first, i):
                count += (x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 + (z[i] - z[j]) ** 2 < distance**2
    return count
