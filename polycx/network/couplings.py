"""Clebsch–Gordan coefficients for features of degree 0 to 2 with natural parity (0e, 1o, 2e)."""

from dataclasses import dataclass
from functools import cache

import numpy as np


@dataclass(frozen=True)
class Couplings:
    """The two Wigner 3j symbols that are not multiples of the identity, flattened.

    A model file keeps its own copy, so that it does not depend on e3nn's conventions of the day.
    """

    one_one_two: tuple[float, ...] = ()
    two_two_two: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "one_one_two", tuple(self.one_one_two))
        object.__setattr__(self, "two_two_two", tuple(self.two_two_two))

    def entries(self, *degrees: int) -> list[tuple[int, int, int, float]]:
        """(m1, m2, m3, weight) of ``degrees[0] ⊗ degrees[1] → degrees[2]``, keeping variance."""
        low, middle, high = sorted(degrees)
        if low == 0:
            symbol = np.eye(2 * high + 1)[None] / np.sqrt(2 * high + 1)
        else:
            flat = self.one_one_two if low == 1 else self.two_two_two
            symbol = np.reshape(flat, (2 * low + 1, 2 * middle + 1, 2 * high + 1))
        # With an even sum of degrees, the symbol is symmetric under exchange of its columns.
        symbol = symbol.transpose(np.argsort(np.argsort(degrees))) * np.sqrt(2 * degrees[2] + 1)
        nonzero = np.argwhere(abs(symbol) > 1e-9).tolist()
        return [(a, b, m, float(symbol[a, b, m])) for a, b, m in nonzero]


@cache
def couplings_up_to(degree: int) -> Couplings:
    if degree < 2:
        return Couplings()
    import torch
    from e3nn.o3 import wigner_3j  # takes seconds to import, and only new tensor networks need it

    symbols = (wigner_3j(*degrees, dtype=torch.float64) for degrees in ((1, 1, 2), (2, 2, 2)))
    return Couplings(*(symbol.flatten().tolist() for symbol in symbols))


def paths(highest_source: int, highest: int) -> list[tuple[int, int, int]]:
    """The (source, harmonic, result) triples of degrees that messages take: natural parity only.

    2 ⊗ 2 → 2 would be a third of the work on each pair; atoms form it of their own features.
    """
    return [
        (source, harmonic, result)
        for source in range(highest_source + 1)
        for harmonic in range(highest + 1)
        for result in range(abs(source - harmonic), min(source + harmonic, highest) + 1, 2)
        if source + harmonic + result < 6
    ]
