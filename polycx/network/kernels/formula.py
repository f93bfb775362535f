"""A differentiable sum of products, evaluated by a fused kernel or by plain torch."""

from collections.abc import Iterable
from math import prod
from typing import Any

import torch

from polycx.network.kernels.launch import Shapes, gradient
from polycx.network.kernels.pair_index import PairIndex
from polycx.network.kernels.polynomial import TAPS, Access, Factor, Polynomial, Term, along


class Formula:
    """Each term adds the product of its other factors to its first factor, which is an output.

    ``outputs`` gives the shape of one row of each output. A term that reads a neighbour, a pair or
    a filter is summed over the pairs of each atom. Columns count through the flattened row.

    >>> from polycx.network.kernels import own
    >>> square = Formula({"y": (2,)}, [Term(2, (own("y"), own("x"), own("x")))])
    >>> square(x=torch.tensor([[2.0, 3.0]]))
    (tensor([[4., 9.]]),)
    """

    def __init__(self, outputs: Shapes, terms: Iterable[Term]) -> None:
        self.outputs = outputs
        self.polynomial = Polynomial(tuple(terms))
        self.inputs = tuple(name for name in self.polynomial.accesses if name not in outputs)

    def __call__(
        self, pairs: PairIndex | None = None, fused: bool = True, **arrays: torch.Tensor
    ) -> tuple[torch.Tensor, ...]:
        values = [arrays[name] for name in self.inputs]
        shapes = {
            name: (self._rows(name, pairs, values[0]), *row) for name, row in self.outputs.items()
        }
        if fused and values[0].is_cpu and values[0].dtype in (torch.float32, torch.float64):
            return _Gradient.apply(self.polynomial, self.inputs, shapes, pairs, *values)
        return self._plain(pairs, dict(zip(self.inputs, values, strict=True)), shapes)

    def __deepcopy__(self, _: Any) -> "Formula":
        return self  # copies of a network share compiled kernels

    def _rows(self, name: str, pairs: PairIndex | None, like: torch.Tensor) -> int:
        if pairs is None:
            return len(like)
        if Access.PAIR in self.polynomial.accesses[name]:
            return len(pairs.neighbours)
        return len(pairs.offsets) - 1

    def _plain(
        self, pairs: Any, arrays: dict[str, torch.Tensor], shapes: Shapes
    ) -> tuple[torch.Tensor, ...]:
        flat = {name: array.flatten(1) for name, array in arrays.items()}
        gathered: dict[tuple[Access, str], torch.Tensor] = {}

        def per_pair(factor: Factor) -> torch.Tensor:
            array = flat[factor.array]
            if factor.access == Access.SPLINE:
                rows = pairs.knots[:, None] + torch.arange(TAPS, device=array.device)
                return (flat[factor.taps][:, :, None] * array[rows]).sum(1)
            return array[pairs.centres if factor.access == Access.CENTRE else pairs.neighbours]

        def read(factor: Factor, term: Term) -> torch.Tensor:
            array = flat[factor.array]
            if factor.access == Access.PAIR:
                return array[:, factor.column, None]
            if term.over_pairs:
                if factor[:2] not in gathered:
                    gathered[factor[:2]] = per_pair(factor)
                array = gathered[factor[:2]]
            return array[:, factor.column : factor.column + term.width]

        sums: dict[tuple[Factor, int, bool], Any] = {}
        for term in self.polynomial.terms:
            key = term.factors[0], term.width, term.over_pairs
            product = prod((read(f, term) for f in term.factors[1:]), start=term.coefficient)
            sums[key] = sums.get(key, 0) + product

        like = next(iter(flat.values()))
        results = {name: like.new_zeros(shape).flatten(1) for name, shape in shapes.items()}
        for (target, width, over_pairs), value in sums.items():
            result, value = results[target.array], value.expand(-1, width)
            if target.access == Access.PAIR:
                value = value.sum(1, keepdim=True)
            elif over_pairs:
                rows = pairs.centres if target.access == Access.CENTRE else pairs.neighbours
                value = like.new_zeros(len(result), width).index_add(0, rows, value)
            result[:, target.column : target.column + value.shape[1]] += value
        return tuple(results[name].view(shape) for name, shape in shapes.items())


class _Gradient(torch.autograd.Function):
    """The gradient of a polynomial. Its backward pass is this function again."""

    @staticmethod
    def forward(
        context: Any,
        polynomial: Polynomial,
        names: tuple[str, ...],
        wanted: Shapes,
        pairs: PairIndex | None,
        *values: torch.Tensor,
    ) -> tuple[torch.Tensor, ...]:
        context.set_materialize_grads(False)
        context.save_for_backward(*values)
        context.call = polynomial, names, wanted, pairs
        return gradient(polynomial, dict(zip(names, values, strict=True)), wanted, pairs)

    @staticmethod
    def backward(context: Any, *cotangents: torch.Tensor | None) -> tuple[Any, ...]:
        polynomial, names, wanted, pairs = context.call
        given = {k: v for k, v in zip(wanted, cotangents, strict=True) if v is not None}
        derivative, directions = along(polynomial, tuple(given))
        inputs = dict(zip(directions, given.values(), strict=True))
        shapes = {}
        needs = context.needs_input_grad[4:]
        for name, value, needed in zip(names, context.saved_tensors, needs, strict=True):
            if name in derivative.accesses:
                inputs[name] = value
                if needed:
                    shapes[name] = tuple(value.shape)
        results = {}
        if shapes:
            values = _Gradient.apply(derivative, tuple(inputs), shapes, pairs, *inputs.values())
            results = dict(zip(shapes, values, strict=True))
        return None, None, None, None, *(results.get(name) for name in names)
