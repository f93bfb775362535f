"""Who neighbours whom, in the form that the kernels read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch

_PAIRS_PER_THREAD = 1500  # below this, waking a thread costs more than it saves
_MAX_PRIVATE_COPIES = 8  # threads that share atoms each need their own copy of an output


@dataclass(frozen=True, eq=False)
class PairIndex:
    """Pairs sorted by centre: those of atom i are ``offsets[i]:offsets[i + 1]``."""

    offsets: torch.Tensor  # (atoms + 1,) int64
    neighbours: torch.Tensor  # (pairs,) int32
    knots: torch.Tensor  # (pairs,) int32: each pair's first row in a spline table
    boundaries: np.ndarray  # (structures + 1,): first atom of each structure

    @cached_property
    def centres(self) -> torch.Tensor:
        return torch.repeat_interleave(self.offsets.diff(), output_size=len(self.neighbours))

    @cached_property
    def shares(self) -> tuple[list[int], bool]:
        """The atoms at which threads split the work, and whether no pair crosses a split."""
        offsets = self.offsets.numpy()
        threads = max(1, min(torch.get_num_threads(), int(offsets[-1]) // _PAIRS_PER_THREAD))
        separate = threads == 1 or len(self.boundaries) > 4 * threads
        if not separate:
            threads = min(threads, _MAX_PRIVATE_COPIES)
        allowed = self.boundaries if separate else np.arange(len(offsets))
        even_load = offsets[-1] * np.arange(1, threads) / threads
        splits = allowed[np.searchsorted(offsets[allowed], even_load)]
        return [0, *splits.tolist(), len(offsets) - 1], separate
