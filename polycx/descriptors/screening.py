"""Many structures through one descriptor, with a quick lane for plainly sound molecules."""

from collections.abc import Callable
from typing import Any

import numpy as np
from ase import Atoms
from ase.data import chemical_symbols
from numba import njit
from tqdm import tqdm

from polycx.structures import Prepared, map_structures, raise_failures
from polycx.structures.validation import COINCIDENT, LARGEST_COORDINATE

SMALL_MOLECULE = 300  # atoms; up to here, trying every pair beats building a list
_MOLECULES_PER_CALL = 32  # Few enough that their arrays stay in the processor's cache.


def transform_rows(
    structures: list[Any],
    length: int,
    of_molecules: Callable[[list[Atoms]], np.ndarray],
    of_prepared: Callable[[Prepared], np.ndarray],
    n_jobs: int,
    progress: bool,
) -> np.ndarray:
    """One row of ``length`` values for each structure, or a StructureError naming all that fail.

    Copying and fully checking a molecule costs several times what its Φ does. So sound ones go to
    ``of_molecules`` as they are, in batches, and all else is prepared and goes to ``of_prepared``.
    """
    values = np.full((len(structures), length), np.nan)
    sound = [row for row, structure in enumerate(structures) if _is_sound_molecule(structure)]
    step = max(1, min(_MOLECULES_PER_CALL, 200_000 // length))
    is_quiet = not progress or len(sound) <= step
    with tqdm(total=len(sound), unit=" structures", delay=2, disable=is_quiet) as bar:
        for start in range(0, len(sound), step):
            rows = sound[start : start + step]
            values[rows] = of_molecules([structures[row] for row in rows])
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


def _is_sound_molecule(structure: Any) -> bool:
    """True only for a small, finite ``Atoms`` that ``check_atoms`` would certainly accept."""
    if not isinstance(structure, Atoms) or "occupancy" in structure.info:
        return False
    numbers = structure.numbers
    return (
        0 < len(numbers) <= SMALL_MOLECULE
        and not any(structure.pbc.tolist())
        and _is_sound(
            structure.positions,
            numbers,
            structure.cell.array,
            len(chemical_symbols),
            2 * COINCIDENT,
            LARGEST_COORDINATE,
        )
    )


@njit(cache=True)
def _is_sound(
    positions: np.ndarray,
    numbers: np.ndarray,
    cell: np.ndarray,
    n_elements: int,
    closest: float,
    largest: float,
) -> bool:
    is_sound = True
    for entry in cell.flat:
        is_sound &= abs(entry) <= largest
    for i in range(len(numbers)):
        x, y, z = positions[i, 0], positions[i, 1], positions[i, 2]
        is_sound &= 0 < numbers[i] < n_elements and abs(x) + abs(y) + abs(z) <= largest
        for j in range(i):
            dx, dy, dz = positions[j, 0] - x, positions[j, 1] - y, positions[j, 2] - z
            is_sound &= dx * dx + dy * dy + dz * dz > closest * closest
    return is_sound
