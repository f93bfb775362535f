"""Compile the gradient of a polynomial into one vectorized pass over atoms and pairs.

The loop is emitted as LLVM code through numba. Written as Python loops over a few dozen channels,
it would spend more time on aliasing checks and loop remainders than on arithmetic.
"""

from collections import Counter, defaultdict
from functools import cache
from typing import Any

from llvmlite import ir
from numba import cfunc, types
from numba.core import cgutils
from numba.extending import intrinsic

from polycx.network.kernels.polynomial import TAPS, Access, Factor, Polynomial, Term

_LANES = 16
_INDEX = ir.IntType(64)
_SHORT = ir.IntType(32)
_FUSE = ("contract",)

Monomials = tuple[tuple[float, tuple[Factor, ...]], ...]


@cache
def compile_gradient(
    polynomial: Polynomial,
    inputs: tuple[tuple[str, int], ...],
    outputs: tuple[tuple[str, int], ...],
    item_size: int,
) -> Any:
    """A C function that writes the gradient with respect to each array named in ``outputs``.

    Arrays are given as (name, columns). The function takes the address of a row of int64: first
    atom, end atom, then the addresses of offsets, neighbours, knots, inputs and outputs. It adds
    to outputs that are scattered (see `is_scattered`) and overwrites the others.
    """

    @intrinsic
    def body(_: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            _Loop(builder, arguments[0], polynomial, dict(inputs), dict(outputs), item_size).emit()
            return context.get_dummy_value()

        return types.void(types.int64), generate

    return cfunc(types.void(types.int64))(lambda address: body(address))


def is_scattered(polynomial: Polynomial, array: str) -> bool:
    """Whether several central atoms add to one row of this array's gradient."""
    return not polynomial.accesses[array].isdisjoint((Access.NEIGHBOUR, Access.SPLINE))


class _Loop:
    """Emits: for each atom, its own terms, then for each of its pairs, the pair terms."""

    def __init__(
        self,
        builder: Any,
        address: Any,
        polynomial: Polynomial,
        inputs: dict[str, int],
        outputs: dict[str, int],
        item_size: int,
    ) -> None:
        self.builder, self.polynomial, self.item_size = builder, polynomial, item_size
        self.real = ir.FloatType() if item_size == 4 else ir.DoubleType()
        self.columns = inputs | outputs
        row = builder.inttoptr(address, _INDEX.as_pointer())
        words = (self.index(row, _INDEX(k)) for k in range(5 + len(inputs) + len(outputs)))
        self.first, self.end = next(words), next(words)
        self.offsets = builder.inttoptr(next(words), _INDEX.as_pointer())
        self.neighbours = builder.inttoptr(next(words), _SHORT.as_pointer())
        self.knots = builder.inttoptr(next(words), _SHORT.as_pointer())
        pointer = self.real.as_pointer()
        self.inputs = {name: builder.inttoptr(next(words), pointer) for name in inputs}
        self.outputs = {name: builder.inttoptr(next(words), pointer) for name in outputs}
        self.rows: dict[Access, Any] = {}
        # Sums over channels stay in vector registers until their pair is done.
        self.pair_sums: dict[tuple[str, int, int], Any] = {}

    def index(self, array: Any, position: Any) -> Any:
        value = self.builder.load(self.builder.gep(array, [position]))
        return value if value.type == _INDEX else self.builder.sext(value, _INDEX)

    def emit(self) -> None:
        builder, terms = self.builder, self.polynomial.terms
        with cgutils.for_range(builder, self.end, start=self.first) as atoms:
            self.rows[Access.CENTRE] = atoms.index
            self.clear_rows(Access.CENTRE)
            self.emit_terms([term for term in terms if not term.over_pairs])
            if self.polynomial.over_pairs:
                first = self.index(self.offsets, atoms.index)
                end = self.index(self.offsets, builder.add(atoms.index, _INDEX(1)))
                with cgutils.for_range(builder, end, start=first) as pairs:
                    self.rows[Access.PAIR] = pairs.index
                    self.rows[Access.NEIGHBOUR] = self.index(self.neighbours, pairs.index)
                    self.rows[Access.SPLINE] = self.index(self.knots, pairs.index)
                    self.clear_rows(Access.PAIR)
                    self.emit_terms([term for term in terms if term.over_pairs])
                    self.flush_pair_sums()

    def element(self, arrays: dict[str, Any], name: str, access: Access, column: Any) -> Any:
        start = self.builder.mul(self.rows[access], _INDEX(self.columns[name]))
        return self.builder.gep(arrays[name], [self.builder.add(start, column)])

    def clear_rows(self, access: Access) -> None:
        for name in self.outputs:
            if self.polynomial.accesses[name] == {access}:
                start = self.element(self.outputs, name, access, _INDEX(0))
                cgutils.memset(self.builder, start, _INDEX(self.columns[name] * self.item_size), 0)

    def emit_terms(self, terms: list[Term]) -> None:
        for width in sorted({term.width for term in terms}):
            same = [term for term in terms if term.width == width]
            blocks, remainder = divmod(width, _LANES)
            if blocks:
                with cgutils.for_range(self.builder, _INDEX(blocks)) as block:
                    _Block(self, self.builder.mul(block.index, _INDEX(_LANES)), _LANES).emit(same)
            if remainder:
                _Block(self, _INDEX(blocks * _LANES), remainder).emit(same)

    def pair_sum(self, name: str, column: int, lanes: int) -> Any:
        if (name, column, lanes) not in self.pair_sums:
            with self.builder.goto_entry_block():
                vector = ir.VectorType(self.real, lanes)
                slot = self.pair_sums[name, column, lanes] = self.builder.alloca(vector)
                self.builder.store(vector([0.0] * lanes), slot)
        return self.pair_sums[name, column, lanes]

    def flush_pair_sums(self) -> None:
        builder = self.builder
        for (name, column, lanes), slot in self.pair_sums.items():
            vector = ir.VectorType(self.real, lanes)
            add_lanes = cgutils.get_or_insert_function(
                builder.module,
                ir.FunctionType(self.real, [self.real, vector]),
                f"llvm.vector.reduce.fadd.v{lanes}f{8 * self.item_size}",
            )
            target = self.element(self.outputs, name, Access.PAIR, _INDEX(column))
            arguments = [builder.load(target), builder.load(slot)]
            builder.store(builder.call(add_lanes, arguments, fastmath=("reassoc",)), target)
            builder.store(vector([0.0] * lanes), slot)


class _Block:
    """Emits the arithmetic of one vector of channels, computing each shared product once."""

    def __init__(self, loop: _Loop, channel: Any, lanes: int) -> None:
        self.loop, self.builder, self.channel, self.lanes = loop, loop.builder, channel, lanes
        self.vector = ir.VectorType(loop.real, lanes)
        self.sums: dict[Monomials, Any] = {}

    def emit(self, terms: list[Term]) -> None:
        wanted = self.loop.outputs
        derivatives = defaultdict(list)
        for term in terms:
            for k, factor in enumerate(term.factors):
                if factor.array in wanted or factor.taps in wanted:
                    rest = tuple(sorted(term.factors[:k] + term.factors[k + 1 :]))
                    derivatives[factor].append((term.coefficient, rest))
        for factor, monomials in derivatives.items():
            self.add_gradient(factor, self.total(tuple(sorted(monomials))))

    def add_gradient(self, factor: Factor, value: Any) -> None:
        wanted = self.loop.outputs
        if factor.taps:
            for weight, row in self.spline_parts(factor):
                for target, partner in ((weight, row), (row, weight)):
                    if target.array in wanted:
                        self.add_gradient(target, self.times(value, self.value(partner)))
            return
        if factor.access == Access.PAIR:
            slot = self.loop.pair_sum(factor.array, factor.column, self.lanes)
        else:
            slot = self.channels(wanted, factor)
        size = self.loop.item_size
        self.builder.store(self.plus(self.builder.load(slot, align=size), value), slot, align=size)

    def spline_parts(self, factor: Factor) -> list[tuple[Factor, Factor]]:
        stride = self.loop.columns[factor.array]
        return [
            (
                Factor(Access.PAIR, factor.taps, tap),
                Factor(Access.SPLINE, factor.array, factor.column + tap * stride),
            )
            for tap in range(TAPS)
        ]

    def channels(self, arrays: dict[str, Any], factor: Factor) -> Any:
        column = self.builder.add(self.channel, _INDEX(factor.column))
        start = self.loop.element(arrays, factor.array, factor.access, column)
        return self.builder.bitcast(start, self.vector.as_pointer())

    def value(self, factor: Factor) -> Any:
        """Read afresh each time: a load costs less than a register that has to be spilled."""
        builder, loop = self.builder, self.loop
        if factor.taps:
            return self.total(tuple((1.0, part) for part in self.spline_parts(factor)))
        if factor.access != Access.PAIR:
            return builder.load(self.channels(loop.inputs, factor), align=loop.item_size)
        source = loop.element(loop.inputs, factor.array, Access.PAIR, _INDEX(factor.column))
        first = builder.insert_element(self.vector(ir.Undefined), builder.load(source), _SHORT(0))
        everywhere = ir.VectorType(_SHORT, self.lanes)([0] * self.lanes)
        return builder.shuffle_vector(first, first, everywhere)

    def total(self, monomials: Monomials) -> Any:
        """A sum of products by Horner's rule: the commonest factor is taken out first."""
        if monomials not in self.sums:
            counts = Counter(f for _, factors in monomials for f in dict.fromkeys(factors))
            if not counts:
                return self.vector([sum(number for number, _ in monomials)] * self.lanes)
            common = max(counts, key=lambda factor: (counts[factor], factor))
            inside, outside = [], []
            for number, factors in monomials:
                if common in factors:
                    k = factors.index(common)
                    inside.append((number, factors[:k] + factors[k + 1 :]))
                else:
                    outside.append((number, factors))
            value = self.times(self.value(common), self.total(tuple(inside)))
            self.sums[monomials] = (
                self.plus(self.total(tuple(outside)), value) if outside else value
            )
        return self.sums[monomials]

    def times(self, a: Any, b: Any) -> Any:
        return self.builder.fmul(a, b, flags=_FUSE)

    def plus(self, a: Any, b: Any) -> Any:
        return self.builder.fadd(a, b, flags=_FUSE)
