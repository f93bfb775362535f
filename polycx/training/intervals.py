"""Split conformal prediction intervals."""

import math
from dataclasses import dataclass

import numpy as np

COVERAGE = 0.9
MIN_ROWS = 9  # with fewer, the conformal 90% quantile lies beyond the largest error


@dataclass(frozen=True)
class Calibration:
    """The interval is the mean ± ``factor * (floor + spread)``.

    The floor, the mean absolute error, keeps a chance agreement of the ensemble's members from
    giving a narrow interval, and gives a single model one of constant width.
    """

    factor: float
    floor: float

    @classmethod
    def of(cls, errors: np.ndarray, spreads: np.ndarray) -> "Calibration | None":
        known = ~np.isnan(errors)
        errors, spreads = np.abs(errors[known]), spreads[known]
        if len(errors) < MIN_ROWS:
            return None
        floor = max(float(errors.mean()), 1e-30)
        rank = math.ceil(round((len(errors) + 1) * COVERAGE, 9))
        return cls(float(np.sort(errors / (floor + spreads))[rank - 1]), floor)

    def half_width(self, spreads: np.ndarray) -> np.ndarray:
        return self.factor * (self.floor + spreads)
