"""Hashed atom environments, as in a Morgan fingerprint, and sparse counts of them."""

import numpy as np
from scipy import sparse

from polycx.similarity.skeletons import Skeletons

_COLUMNS = 2**20
_IN_RING = [f"ring_{size}" for size in (3, 4, 5, 6, "7_or_more")]


def hashed(*columns: np.ndarray | int) -> np.ndarray:
    """One 64-bit number for each row of whole numbers, by SplitMix64's mixing."""
    state = np.zeros(1, np.uint64)
    for column in columns:
        state = state + np.asarray(column).astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return state


def in_ring(skeletons: Skeletons) -> np.ndarray:
    return np.any([skeletons.column(name) for name in _IN_RING], axis=0)


def environments(skeletons: Skeletons) -> list[np.ndarray]:
    """Five ever finer names for each atom: aromatic or not, its element, then radius 0, 1 and 2."""
    number, aromatic, hydrogens, charge = (
        skeletons.column(name).astype(np.int64)
        for name in ("number", "aromatic", "hydrogens", "formal_charge")
    )
    names = [hashed(aromatic), hashed(aromatic, number)]
    names.append(hashed(names[1], skeletons.degrees, hydrogens, charge, in_ring(skeletons)))
    bonds = skeletons.types.tocoo()
    for _ in range(2):
        around = np.zeros(len(number), np.uint64)
        np.add.at(around, bonds.row, hashed(bonds.data, names[-1][bonds.col]))
        names.append(hashed(names[-1], around))
    return names


def counts(
    rows: np.ndarray, names: np.ndarray, n_rows: int, weights: np.ndarray | float = 1.0
) -> sparse.csr_array:
    """The summed weight of each name in each row."""
    columns = (names % np.uint64(_COLUMNS)).astype(np.int32)
    values = np.broadcast_to(weights, rows.shape)
    return sparse.csr_array((values, (rows.astype(np.int32), columns)), shape=(n_rows, _COLUMNS))


def numbered(rows: np.ndarray, names: np.ndarray) -> np.ndarray:
    """Tells apart the repeats of a name in a row: a product of counts then sums their minima."""
    order = np.lexsort((names, rows))
    is_first = np.ones(len(order), dtype=bool)
    is_first[1:] = (np.diff(rows[order]) != 0) | (np.diff(names[order]) != 0)
    places, repeats = np.arange(len(order)), np.empty_like(order)
    repeats[order] = places - np.maximum.accumulate(places * is_first)
    return hashed(names, repeats)
