"""What is compared of two molecules, and the similarities that result.

Model files hold skeletons, not profiles. Any change to how a profile is made, here or in the
modules below, therefore changes what stored models predict.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from polycx.similarity import summaries
from polycx.similarity.centres import Centres
from polycx.similarity.fragments import counts, environments, hashed, numbered
from polycx.similarity.hueckel import frontier
from polycx.similarity.skeletons import Skeletons

EVEN = ("fragments", "groups", "trend", "bulk", "details")
ODD = ("centres", "centres_in_context")
_LENGTH = 2.0  # of the Matérn kernels, in root mean square standard deviations

Scaling = tuple[np.ndarray, np.ndarray]  # the means and factors that give the scores


@dataclass(frozen=True, eq=False)
class Profiles:
    fragments: sparse.csr_array  # (molecules, names): ones, for environments of radius 0 to 2
    groups: sparse.csr_array  # (molecules, names): counts of elements and of radius 0 and 1
    scores: np.ndarray  # (molecules, k) standardized: bulk, then π levels, then details
    centres: Centres
    keys: np.ndarray  # (molecules,) equal for equal bond graphs
    scaling: Scaling

    @classmethod
    def of(cls, skeletons: Skeletons, scaling: Scaling | int) -> "Profiles":
        """On the scales of other profiles, to compare with them, or of so many first molecules."""
        names, rows = environments(skeletons), np.tile(skeletons.owners, 3)
        values = np.hstack([f(skeletons) for f in (summaries.bulk, frontier, summaries.details)])
        if isinstance(scaling, int):
            spread = values[:scaling].std(0)
            scaling = values[:scaling].mean(0), (spread > 1e-6) / spread.clip(1e-6)
        mean, factor = scaling
        keys = np.zeros(len(skeletons), np.uint64)
        np.add.at(keys, skeletons.owners, hashed(names[-1]))
        return cls(
            counts(rows, numbered(rows, np.concatenate(names[2:])), len(skeletons)),
            counts(rows, np.concatenate(names[1:4]), len(skeletons)),
            (values - mean) * factor,
            Centres.of(skeletons, names[:4]),
            keys,
            scaling,
        )

    def __len__(self) -> int:
        return len(self.keys)

    def take(self, rows: np.ndarray) -> "Profiles":
        parts = self.fragments[rows], self.groups[rows], self.scores[rows]
        return Profiles(*parts, self.centres.take(rows), self.keys[rows], self.scaling)

    @cached_property
    def _transposed(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return self.fragments.T.tocsr(), self.groups.T.tocsr()

    def similarities(self, known: "Profiles", odd: bool = True) -> Iterator[tuple[str, np.ndarray]]:
        """The kernels of `EVEN` and `ODD` by name, each (these molecules, the known ones)."""
        shared = (self.fragments @ known._transposed[0]).toarray()
        sizes = [each.fragments.power(2).sum(1) for each in (self, known)]
        tanimoto = shared / (sizes[0][:, None] + sizes[1] - shared)
        yield "fragments", tanimoto
        yield "groups", (self.groups @ known._transposed[1]).toarray()
        ours, theirs, bulk = self.scores, known.scores, summaries.BULK
        yield "trend", ours[:, :bulk] @ theirs[:, :bulk].T
        yield "bulk", _matern(ours[:, : bulk + 3], theirs[:, : bulk + 3])
        yield "details", _matern(np.arcsinh(ours), np.arcsinh(theirs))
        if odd:
            centres = self.centres.similarity(known.centres)
            yield "centres", centres
            yield "centres_in_context", centres * tanimoto


def _matern(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Matérn's kernel of order 3/2."""
    squares = (first**2).sum(1)[:, None] + (second**2).sum(1) - 2 * first @ second.T
    distances = np.sqrt(squares.clip(0) * (3 / first.shape[1])) / _LENGTH
    return (1 + distances) * np.exp(-distances)
