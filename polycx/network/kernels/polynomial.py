"""Polynomials in the columns of arrays, summed over atoms, pairs and channels.

A message, a tensor product and a gate are each the gradient of such a polynomial with respect to
their output. The backward pass of a gradient is the gradient of another such polynomial, so one
kernel compiler serves derivatives of every order.
"""

from collections.abc import Iterator
from enum import IntEnum
from functools import cache
from typing import NamedTuple

TAPS = 4  # a cubic spline reads four rows of its table


class Access(IntEnum):
    """Which row of an array a factor reads, for the pair (i, j)."""

    CENTRE = 0
    NEIGHBOUR = 1
    PAIR = 2
    SPLINE = 3


class Factor(NamedTuple):
    access: Access
    array: str
    column: int
    taps: str = ""


class Term(NamedTuple):
    """``coefficient`` times the product of ``factors``, summed over ``width`` channels."""

    width: int
    factors: tuple[Factor, ...]
    coefficient: float = 1.0

    @property
    def over_pairs(self) -> bool:
        return any(factor.access != Access.CENTRE for factor in self.factors)


def own(array: str, column: int = 0) -> Factor:
    """``array[i, column + c]``: channel c of the central atom."""
    return Factor(Access.CENTRE, array, column)


def other(array: str, column: int = 0) -> Factor:
    """``array[j, column + c]``: channel c of the neighbour."""
    return Factor(Access.NEIGHBOUR, array, column)


def pair(array: str, column: int = 0) -> Factor:
    """``array[p, column]``: one number of the pair, the same for all channels."""
    return Factor(Access.PAIR, array, column)


def filtered(column: int = 0) -> Factor:
    """The radial filter ``sum_t taps[p, t] * table[knot[p] + t, column + c]``."""
    return Factor(Access.SPLINE, "table", column, "taps")


class Polynomial:
    """A sum of terms. Compared by identity, so that it is a cheap key for compiled kernels."""

    def __init__(self, terms: tuple[Term, ...]) -> None:
        self.terms = terms
        self.accesses: dict[str, set[Access]] = {}
        for term in terms:
            for factor in term.factors:
                self.accesses.setdefault(factor.array, set()).add(factor.access)
                if factor.taps:
                    self.accesses.setdefault(factor.taps, set()).add(Access.PAIR)
        self.over_pairs = any(term.over_pairs for term in terms)


@cache
def along(polynomial: Polynomial, arrays: tuple[str, ...]) -> tuple[Polynomial, tuple[str, ...]]:
    """The derivative of ``polynomial`` as ``arrays`` move, and the names of their directions."""
    primes = "'" * (1 + max(name.count("'") for name in polynomial.accesses))
    direction = {name: name + primes for name in arrays}

    def moved(factor: Factor) -> Iterator[Factor]:
        if factor.array in direction:
            yield factor._replace(array=direction[factor.array])
        if factor.taps in direction:
            yield factor._replace(taps=direction[factor.taps])

    terms = tuple(
        term._replace(factors=(*term.factors[:k], replacement, *term.factors[k + 1 :]))
        for term in polynomial.terms
        for k, factor in enumerate(term.factors)
        for replacement in moved(factor)
    )
    return Polynomial(terms), tuple(direction.values())
