"""Check a descriptor's settings and turn them into plain, hashable Python values."""

import math
from collections.abc import Iterable
from itertools import pairwise
from numbers import Integral, Real
from typing import Any


def distance(name: str, value: Any, *, may_be_zero: bool = False) -> float:
    if not (isinstance(value, Real) and math.isfinite(value)) or value < 0:
        raise ValueError(f"{name} must be a finite distance in Å, not {value!r}")
    if value == 0 and not may_be_zero:
        raise ValueError(f"{name} must be greater than 0")
    return float(value)


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        allowed = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {allowed}, not {value!r}")
    return int(value)


def sequence(name: str, values: Any) -> tuple[Any, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ValueError(f"{name} must be a list or tuple, not {values!r}")
    return tuple(values)


def distances(name: str, values: Any, *, increasing: bool = False) -> tuple[float, ...]:
    checked = tuple(
        distance(f"each of {name}", value, may_be_zero=True) for value in sequence(name, values)
    )
    if increasing and any(low >= high for low, high in pairwise(checked)):
        raise ValueError(f"{name} must increase, and {checked} does not")
    return checked


def store(settings: object, **values: Any) -> None:
    """Set fields of a frozen dataclass, from its ``__post_init__``."""
    for name, value in values.items():
        object.__setattr__(settings, name, value)
