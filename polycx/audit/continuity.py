"""Look for jumps in a vector function of one variable.

A grid alone misses a small jump in one column beside a steep slope in another. So each column is
scaled by its own size, and the least linear intervals are halved again and again: across a jump
the change stays as the interval shrinks, and elsewhere it shrinks too.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

STEP = 1e-4
_HALVINGS_TO_STEP = 9
_HALVINGS_PAST_STEP = 10
_INTERVALS = 96
_SUSPECTS = 6
_WIDTH = STEP * 2**_HALVINGS_TO_STEP


def find_jump(path: Callable[[float], np.ndarray], noise: float) -> tuple[float, float | None]:
    """The largest ‖Δ path‖ / Δt seen down to ``STEP``, and where in 0 ≤ t ≤ 4.9 a jump is, if any.

    Changes below ``noise`` times the largest value count as rounding.

    >>> round(find_jump(lambda t: np.array([1e3 * t, t > 2]), 1e-12)[1], 6)
    2.0
    """
    at = cache(path)
    grid = np.array([at(index * _WIDTH) for index in range(_INTERVALS + 1)])
    floor = noise * np.abs(grid).max()
    sizes = np.maximum(np.abs(grid).max(axis=0), 1e3 * floor)
    sizes[sizes == 0] = 1

    def change(start: float, width: float) -> np.ndarray:
        return np.abs(at(start + width) - at(start))

    def bend(start: float, width: float) -> float:
        return np.abs((at(start) - 2 * at(start + width / 2) + at(start + width)) / sizes).max()

    def narrow(start: float, width: float, halvings: int) -> tuple[float, float]:
        for _ in range(halvings):
            width /= 2
            start += width * (bend(start + width, width) > bend(start, width))
        return float(start), width

    ratio = float(np.linalg.norm(np.diff(grid, axis=0), axis=1).max() / _WIDTH)
    jump = None
    starts = sorted((i * _WIDTH for i in range(_INTERVALS)), key=lambda start: -bend(start, _WIDTH))
    for start in starts[:_SUSPECTS]:
        coarse = narrow(start, _WIDTH, _HALVINGS_TO_STEP)
        fine = narrow(*coarse, _HALVINGS_PAST_STEP)
        ratio = max(ratio, float(np.linalg.norm(change(*coarse)) / STEP))
        if jump is None and (change(*fine) > np.maximum(change(*coarse) / 2, floor)).any():
            jump = fine[0]
    return ratio, jump
