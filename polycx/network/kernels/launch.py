"""Run a compiled gradient on torch's tensors, with as many threads as torch uses."""

import threading
from math import prod
from typing import Any

import numba
import numpy as np
import torch
from llvmlite import ir
from numba.extending import intrinsic

from polycx.network.kernels.compiler import compile_gradient, is_scattered
from polycx.network.kernels.pair_index import PairIndex
from polycx.network.kernels.polynomial import Access, Polynomial

Shapes = dict[str, tuple[int, ...]]

_ROWS_PER_THREAD = 200
_HUGE_BYTES = 2**25  # from here on, glibc maps fresh pages for every array
_CACHE_LINE = 64
_LOCK = threading.Lock()  # numba's fallback thread pool aborts if two callers enter it at once


@intrinsic
def _call(_: Any, function: Any, argument: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(64)])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), [values[1]])
        return context.get_dummy_value()

    return numba.void(numba.int64, numba.int64), generate


@numba.njit(parallel=True, cache=True)
def _call_for_each(function: int, first: int, stride: int, count: int) -> None:
    for k in numba.prange(count):
        _call(function, first + np.int64(k) * stride)


def _run_threads(kernel: Any, arguments: np.ndarray) -> None:
    with _LOCK:
        threads = torch.get_num_threads()
        before = numba.get_num_threads()
        if torch.get_num_threads() != threads:  # starting numba resets OpenMP's thread count
            torch.set_num_threads(threads)
        numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
        try:
            _call_for_each(
                kernel.address, arguments.ctypes.data, arguments.strides[0], len(arguments)
            )
        finally:
            numba.set_num_threads(before)


def _empty(like: torch.Tensor, shape: tuple[int, ...]) -> torch.Tensor:
    """A large array comes from NumPy, which asks for huge pages and so saves most page faults."""
    size = prod(shape) * like.element_size()
    if size < _HUGE_BYTES:
        return like.new_empty(shape)
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    aligned = memory[-memory.ctypes.data % _CACHE_LINE :][:size]
    return torch.from_numpy(aligned.view(f"f{like.element_size()}").reshape(shape))


def gradient(
    polynomial: Polynomial, inputs: dict[str, torch.Tensor], wanted: Shapes, pairs: PairIndex | None
) -> tuple[torch.Tensor, ...]:
    """The gradient of ``polynomial`` at ``inputs``, with respect to each array in ``wanted``."""
    arrays = [array.contiguous() for array in inputs.values()]
    like = arrays[0]
    # The kernel reads raw memory, so a mixture of precisions must not reach it.
    if any(array.dtype != like.dtype for array in arrays):
        raise TypeError(f"mixed precisions: { {k: v.dtype for k, v in inputs.items()} }")
    kernel = compile_gradient(
        polynomial,
        tuple((name, prod(array.shape[1:])) for name, array in inputs.items()),
        tuple((name, prod(shape[1:])) for name, shape in wanted.items()),
        like.element_size(),
    )
    if pairs is None:
        threads = max(1, min(torch.get_num_threads(), len(like) // _ROWS_PER_THREAD))
        splits, separate = [len(like) * k // threads for k in range(threads + 1)], True
        shared = [0, 0, 0]
    else:
        splits, separate = pairs.shares
        shared = [pairs.offsets.data_ptr(), pairs.neighbours.data_ptr(), pairs.knots.data_ptr()]
    shared += [array.data_ptr() for array in arrays]
    threads = len(splits) - 1

    copies = []
    for name, shape in wanted.items():
        if not is_scattered(polynomial, name):
            copies.append([_empty(like, shape)])
        elif separate and Access.SPLINE not in polynomial.accesses[name]:
            copies.append([_empty(like, shape).zero_()])
        else:
            copies.append([_empty(like, shape).zero_() for _ in range(threads)])
    rows = [
        [splits[k], splits[k + 1], *shared, *(each[k % len(each)].data_ptr() for each in copies)]
        for k in range(threads)
    ]
    arguments = np.array(rows, dtype=np.int64)
    if threads == 1:
        kernel.ctypes(arguments.ctypes.data)
    else:
        _run_threads(kernel, arguments)
    for first, *rest in copies:
        for copy in rest:
            first += copy
    return tuple(each[0] for each in copies)
