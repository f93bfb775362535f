"""Arithmetic that compiles to vector instructions, which calls to the C library do not."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

# The Taylor series of sin(πx/2)/x in x², highest power first; exact to rounding for |x| ≤ 1.
_SINE = tuple(
    (-1) ** k * (math.pi / 2) ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10, -1, -1)
)
_EXPONENTIAL = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_LOG_2 = math.log(2)
# Adding this rounds to a whole number, and leaves that number in the low bits.
_ROUNDER = 1.5 * 2.0**52


@njit(cache=True, inline="always")
def quarter_sine(x: float) -> float:
    """sin(πx/2) for |x| ≤ 1."""
    series = 0.0
    for coefficient in _SINE:
        series = series * (x * x) + coefficient
    return series * x


@njit(cache=True, inline="always")
def decay(x: float) -> float:
    """exp(-x) for x > -700, to a few units in the last place of x."""
    shifted = _ROUNDER - x * (1 / _LOG_2)
    rest = (_ROUNDER - shifted) * _LOG_2 - x
    series = 0.0
    for coefficient in _EXPONENTIAL:
        series = series * rest + coefficient
    power_of_two = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return float(series * power_of_two) if x < 700 else 0.0


@intrinsic
def add_four(_: Any, array: Any, start: Any, scale: Any, values: Any) -> Any:
    """``array[start:start + 4] += scale * values`` as one vector operation, unchecked.

    numba does not vectorize so short a loop, and Φ spends most of its time here.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, start, scale, values = arguments
        kind = ir.VectorType(ir.DoubleType(), 4)
        scales = addend = ir.Constant(kind, ir.Undefined)
        for lane in range(4):
            index = ir.IntType(32)(lane)
            scales = builder.insert_element(scales, scale, index)
            addend = builder.insert_element(addend, builder.extract_value(values, lane), index)
        data = context.make_array(signature.args[0])(context, builder, array).data
        place = builder.bitcast(builder.gep(data, [start]), kind.as_pointer())
        total = builder.fadd(builder.load(place, align=8), builder.fmul(scales, addend))
        builder.store(total, place, align=8)

    return types.void(array, types.intp, types.float64, types.UniTuple(types.float64, 4)), generate
