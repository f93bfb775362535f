"""Bond graphs of heavy atoms, laid end to end, in whole numbers that a model file can hold."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from polycx.features import Graph
from polycx.features.bonds import ATOM_LABELS

REACH = 7  # bonds; atoms farther apart do not see each other
COLUMNS = ("number", "hydrogens", *ATOM_LABELS, "hydrogen_charge")
_SUMMED = slice(ATOM_LABELS.index("gasteiger_charge"), None)  # hydrogens add theirs to their atom's
_STEPS = np.array([32 if k > _SUMMED.start + 1 else 1 for k in range(len(COLUMNS))])
_CHARGES = [COLUMNS.index("gasteiger_charge"), COLUMNS.index("hydrogen_charge")]


@dataclass(frozen=True, eq=False)
class Skeletons:
    sizes: np.ndarray  # (molecules,) atoms in each
    atoms: np.ndarray  # (atoms, len(COLUMNS)); charges and contributions in steps of 1/32
    bonds: np.ndarray  # (3, bonds): the lower atom, the higher one, the type
    hands: np.ndarray  # (atoms,) from -1 to 1 at a tetrahedral atom, else 0: see `_hands`

    @classmethod
    def of(cls, graphs: Sequence[Graph]) -> "Skeletons":
        return cls.joined([_skeleton(graph) for graph in graphs])

    @classmethod
    def joined(cls, parts: Sequence["Skeletons"]) -> "Skeletons":
        shifts = np.cumsum([0, *(len(part.atoms) for part in parts)])[:, None] * (1, 1, 0)
        return cls(
            np.concatenate([part.sizes for part in parts]),
            np.concatenate([part.atoms for part in parts]),
            np.hstack([part.bonds + k[:, None] for part, k in zip(parts, shifts, strict=False)]),
            np.concatenate([part.hands for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.sizes)

    def column(self, name: str) -> np.ndarray:
        k = COLUMNS.index(name)
        return self.atoms[:, k] / _STEPS[k]

    @cached_property
    def owners(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), self.sizes)

    @cached_property
    def types(self) -> sparse.csr_array:
        """(atoms, atoms): the type of each bond."""
        first, second, types = self.bonds
        upper = sparse.csr_array((types, (first, second)), shape=(len(self.atoms),) * 2)
        return (upper + upper.T).sorted_indices()

    @cached_property
    def degrees(self) -> np.ndarray:
        return np.diff(self.types.indptr)

    @cached_property
    def shells(self) -> list[sparse.csr_array]:
        """For 0 to `REACH` bonds, which atoms are exactly that far apart."""
        shells = [sparse.eye_array(len(self.atoms), format="csr", dtype=bool), self.types > 0]
        for _ in range(REACH - 1):
            shells.append(shells[-1] @ shells[1] > shells[-1] + shells[-2])
        return shells

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values.astype(float), np.cumsum(self.sizes) - self.sizes)

    def largest(self, values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(values, np.cumsum(self.sizes) - self.sizes)

    @cached_property
    def packed(self) -> dict[str, np.ndarray]:
        """Compressed bytes, about three for each atom. Hands are rounded to whole numbers."""
        rest = self.atoms.copy()
        rest[:, _CHARGES] = 0
        kinds, kind_of = np.unique(rest, axis=0, return_inverse=True)
        first, second, types = self.bonds
        arrays = {
            "sizes": self.sizes,
            "kinds": kinds,
            "atoms": np.column_stack([kind_of, self.atoms[:, _CHARGES], self.hands.round()]),
            "bonds": np.column_stack([np.diff(first, prepend=0), second - first, types]),
        }
        return {name: _compressed(array) for name, array in arrays.items()}

    @classmethod
    def unpacked(cls, packed: dict[str, np.ndarray]) -> "Skeletons":
        rows = _expanded(packed["atoms"], 4)
        atoms = _expanded(packed["kinds"], len(COLUMNS))[rows[:, 0]]
        atoms[:, _CHARGES] = rows[:, 1:3]
        steps, spans, types = _expanded(packed["bonds"], 3).T
        bonds = np.array([steps.cumsum(), steps.cumsum() + spans, types])
        return cls(_expanded(packed["sizes"], 1)[:, 0], atoms, bonds, rows[:, 3].astype(float))


def _compressed(array: np.ndarray) -> np.ndarray:
    """Signs move to the lowest bit and bytes are sorted by rank, so that most planes are zero."""
    whole = array.astype(np.int64).ravel()
    planes = ((whole << 1) ^ (whole >> 63)).astype("<u4").view(np.uint8).reshape(-1, 4).T
    return np.frombuffer(bytearray(zlib.compress(planes.tobytes(), 9)), np.uint8)


def _expanded(data: np.ndarray, columns: int) -> np.ndarray:
    planes = np.frombuffer(zlib.decompress(data.tobytes()), np.uint8).reshape(4, -1)
    folded = np.ascontiguousarray(planes.T).view("<u4").astype(np.int64)
    return ((folded >> 1) ^ -(folded & 1)).reshape(-1, columns)


def _skeleton(graph: Graph) -> Skeletons:
    bonds = graph.with_bonds().bonds
    assert bonds is not None
    count, numbers = len(graph.numbers), graph.numbers
    first, second = bonds.pairs
    terminal = (numbers == 1) & (np.bincount(first, minlength=count) == 1)
    counted = terminal[second] & (numbers[first] > 1)
    kept = np.ones(count, dtype=bool)
    kept[second[counted]] = False

    hydrogens = np.bincount(first[counted], minlength=count)
    inputs = bonds.atoms.astype(float)
    theirs = np.zeros_like(inputs[:, _SUMMED])
    np.add.at(theirs, first[counted], inputs[second[counted], _SUMMED])
    inputs[:, _SUMMED] += theirs
    table = np.column_stack([numbers, hydrogens, inputs, theirs[:, 0]])[kept]

    heavy = bonds.among(kept)
    upper = heavy.pairs[0] < heavy.pairs[1]
    hands = np.zeros(len(table))
    if not graph.both_hands:
        hands = _hands(numbers[kept], hydrogens[kept], heavy.pairs, graph.positions[:, kept])
    # The small shift keeps sums of tabulated decimals off the ties, where their order would count.
    whole = np.round(table * _STEPS + 1e-3 / np.pi).astype(np.int64)
    listed = np.vstack([heavy.pairs, heavy.types])[:, upper]
    return Skeletons(np.array([len(whole)]), whole, listed, hands)


def _hands(
    numbers: np.ndarray, hydrogens: np.ndarray, pairs: np.ndarray, positions: np.ndarray
) -> np.ndarray:
    """The signed volume of each atom's bonds, taken in the order of its neighbours.

    It is ±1 beyond half the volume of a regular tetrahedron. Amines invert, and are left out.
    """
    degrees = np.bincount(pairs[0], minlength=len(numbers))
    pyramidal = (degrees == 3) & ((hydrogens == 1) | ((hydrogens == 0) & (numbers > 14)))
    hands = np.zeros(len(numbers))
    for chosen, count, regular in ((pyramidal, 3, 0.77), ((degrees + 9 * hydrogens) == 4, 4, 3.08)):
        if chosen.any():
            centres, neighbours = pairs[:, chosen[pairs[0]]].reshape(2, -1, count)
            bonds = positions[:, neighbours] - positions[:, centres]
            bonds /= np.linalg.norm(bonds, axis=-1, keepdims=True)
            edges = bonds if count == 3 else bonds[..., :3, :] - bonds[..., 3:, :]
            hands[chosen] = (2 * np.linalg.det(edges) / regular).clip(-1, 1).mean(0)
    return hands
