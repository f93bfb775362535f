"""How alike two stereocentres are: a number that changes sign when either is reflected."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import sparse

from polycx.similarity.fragments import counts, hashed, numbered
from polycx.similarity.skeletons import REACH, Skeletons

_DECAY = 0.7  # of an atom's weight in a branch, for each bond from the centre
_SMALLEST_VOLUME = 1e-9  # below it, two branches are the same but for rounding
_BLOCK = 128


@dataclass(frozen=True, eq=False)
class Centres:
    """Atoms with four different branches. A hydrogen or a lone pair is the fourth of three.

    Each branch is a unit vector of counts of its atoms' environments by depth. For two centres, the
    determinant of their branches' 4 × 4 products sums over all ways to match them, each with the
    sign of its permutation. Times both hands, it is independent of the order of atoms, and needs
    no priority rules, under which close analogues can have opposite letters.
    """

    branches: list[sparse.csr_array]  # four of (centres, names)
    weights: sparse.csr_array  # (molecules, centres): the hand, normalized

    @classmethod
    def of(cls, skeletons: Skeletons, names: list[np.ndarray]) -> "Centres":
        atoms = np.flatnonzero(skeletons.hands)
        branches = [_branch(skeletons, names, atoms, k) for k in range(4)]
        products = [[(a * b).sum(1) for b in branches] for a in branches]
        volumes = _determinant(products)
        kept = np.flatnonzero(volumes > _SMALLEST_VOLUME)
        owners, hands = skeletons.owners[atoms[kept]], skeletons.hands[atoms[kept]]
        crowd = np.bincount(owners, hands**2, len(skeletons)).clip(1)[owners]
        weights = sparse.csr_array(
            (hands / np.sqrt(volumes[kept] * crowd), (owners, np.arange(len(kept)))),
            shape=(len(skeletons), len(kept)),
        )
        return cls([branch[kept] for branch in branches], weights)

    def __len__(self) -> int:
        return self.weights.shape[1]

    def take(self, molecules: np.ndarray) -> "Centres":
        weights = self.weights[molecules]
        kept = np.unique(weights.indices)
        return Centres([branch[kept] for branch in self.branches], weights[:, kept])

    @cached_property
    def _transposed(self) -> list[sparse.csr_array]:
        return [branch.T.tocsr() for branch in self.branches]

    @property
    def present(self) -> np.ndarray:
        """(molecules,) whether each has a centre."""
        return np.diff(self.weights.indptr) > 0

    def similarity(self, others: "Centres") -> np.ndarray:
        """(molecules, other molecules), summed over all pairs of their centres."""
        result = np.zeros((self.weights.shape[0], others.weights.shape[0]))
        if len(self) and len(others):
            columns = others._transposed
            for start in range(0, len(self), _BLOCK):
                block = slice(start, start + _BLOCK)
                products = [[(a[block] @ b).toarray() for b in columns] for a in self.branches]
                weights = self.weights[:, block]
                rows = np.flatnonzero(np.diff(weights.indptr))
                result[rows] += weights[rows] @ (_determinant(products) @ others.weights.T)
        return result


def _branch(
    skeletons: Skeletons, names: list[np.ndarray], centres: np.ndarray, slot: int
) -> sparse.csr_array:
    """The atoms to which a shortest path leads through each centre's neighbour number ``slot``."""
    has = skeletons.degrees[centres] > slot
    rows, lacking = np.flatnonzero(has), np.flatnonzero(~has)
    neighbours = skeletons.types.indices[skeletons.types.indptr[centres[rows]] + slot]
    result = counts(lacking, np.zeros(len(lacking), np.uint64), len(centres))
    for depth in range(REACH):
        shells = skeletons.shells[depth][neighbours], skeletons.shells[depth + 1][centres[rows]]
        found = (shells[0] * shells[1]).tocoo()
        owners = np.tile(rows[found.row], len(names))
        seen = hashed(depth, np.concatenate([each[found.col] for each in names]))
        result += counts(owners, numbered(owners, seen), len(centres), _DECAY ** (depth / 2))
    result.data /= np.repeat(np.sqrt(result.power(2).sum(1)), np.diff(result.indptr))
    return result


def _determinant(m: list[list[np.ndarray]]) -> np.ndarray:
    """Of 4 × 4 matrices whose entries are arrays, by the minors of the first two rows."""
    total = np.zeros_like(m[0][0])
    for a, b in combinations(range(4), 2):
        c, d = (k for k in range(4) if k not in (a, b))
        upper, lower = m[0][a] * m[1][b] - m[0][b] * m[1][a], m[2][c] * m[3][d] - m[2][d] * m[3][c]
        total += (-1) ** (a + b + 1) * upper * lower
    return total
