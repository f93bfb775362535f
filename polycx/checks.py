"""Checks of settings, with messages that name the setting."""

import math
from collections.abc import Sequence
from numbers import Integral, Real


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def check_positive(name: str, value: float, whole: bool = False, or_zero: bool = False) -> None:
    is_number = isinstance(value, Integral if whole else Real) and math.isfinite(value)
    if not is_number or value < 0 or (value == 0 and not or_zero):
        kind = f"{'non-negative' if or_zero else 'positive'} {'whole ' * whole}number"
        raise ValueError(f"{name} must be a {kind}, not {value!r}")
