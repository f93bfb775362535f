"""Sums of monomials over atoms: the componentwise power sums of Φ and the polarized ones of Φ♯."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from polycx.descriptors.fields import whole_number

MAX_LENGTH = 10_000_000
_PRODUCTS_PER_CALL = 20_000_000  # Compiled code cannot be interrupted, so it runs in short turns.


class Monomials(NamedTuple):
    """A list of monomials, stored so that each costs one multiplication.

    Node 0 is the constant 1, and node k is node ``parents[k]`` times column ``factors[k]``.
    ``kept`` are the nodes that are output, in order.
    """

    parents: np.ndarray
    factors: np.ndarray
    kept: np.ndarray
    is_componentwise: bool = False

    def sums(self, features: np.ndarray) -> np.ndarray:
        """Σ_i f_i^α for each monomial α: (N, m) -> (d,)."""
        total = np.zeros(len(self.kept))
        step = max(_PRODUCTS_PER_CALL // len(self.parents), 1)
        for start in range(0, len(features), step):
            rows = features[start : start + step]
            total += self.sums_by_segment(rows, np.array([0, len(rows)]))[0]
        if not np.isfinite(total).all():
            raise ValueError(
                "the power sums overflow float64; scale the features down or lower the order"
            )
        return total

    def sums_by_segment(self, features: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """The sums over each ``features[bounds[k]:bounds[k + 1]]``, unchecked: (segments, d)."""
        if self.is_componentwise and features.shape[1]:
            return _power_sums(
                features, bounds, (len(self.parents) - 1) // features.shape[1], self.kept
            )
        return _segment_sums(features, bounds, self.parents, self.factors, self.kept)

    def slopes(self, row: np.ndarray) -> np.ndarray:
        """∂f^α/∂f at one atom's features: (m,) -> (d, m)."""
        return _slopes(row, self.parents, self.factors)[self.kept]

    def parity(self, column_parity: np.ndarray) -> np.ndarray:
        signs = column_parity.astype(float)[None]
        return self.sums(signs).astype(int)

    def labels(self, names: Sequence[str]) -> list[str]:
        parents, factors = self.parents.tolist(), self.factors.tolist()
        labels = []
        for node in self.kept.tolist():
            powers: Counter[int] = Counter()
            while node:
                powers[factors[node]] += 1
                node = parents[node]
            terms = (names[c] if k == 1 else f"{names[c]}^{k}" for c, k in sorted(powers.items()))
            labels.append("*".join(terms))
        return labels


def componentwise_monomials(n_even: int, n_odd: int, orders: Sequence[int]) -> Monomials:
    """The even columns order by order, then the odd columns odd order by odd order."""
    width = n_even + n_odd
    nodes = 1 + np.arange(max(orders) * width).reshape(max(orders), width)
    kept = [nodes[order - 1, :n_even] for order in orders]
    kept += [nodes[order - 1, n_even:] for order in orders if order % 2]
    every = np.arange(nodes.size + 1)
    return Monomials(
        np.maximum(every - width, 0), (every - 1) % max(width, 1), np.hstack(kept), True
    )


def graded_monomials(n_even: int, n_odd: int, orders: Sequence[int]) -> Monomials:
    """Every monomial whose degree is in ``orders``: the even ones, then the odd ones."""
    width = n_even + n_odd
    family = _all_monomials(width, max(orders))
    odd = np.r_[False, family.parity(np.repeat([1, -1], [n_even, n_odd])) < 0]
    kept = np.hstack(
        [np.arange(math.comb(width + k - 1, width), math.comb(width + k, width)) for k in orders]
    )
    return family._replace(kept=kept[np.argsort(odd[kept], kind="stable")])


def multisymmetric_sums(features: ArrayLike, order: int) -> np.ndarray:
    """Every polarized power sum p_α = Σ_i Π_c f_ic^α_c with 1 ≤ |α| ≤ ``order``.

    With ``order`` = N this is Φ♯, which determines the N rows as a multiset. The sums come degree
    by degree, each in the order of ``itertools.combinations_with_replacement`` over the columns.
    More than 10,000,000 of them are refused.

    Args:
        features: (N, m), or (N,) for m = 1.

    Returns:
        float64, of length C(m + order, m) - 1.

    >>> multisymmetric_sums([[1, 2], [3, 4]], order=2).tolist()  # x, y, xx, xy, yy
    [4.0, 6.0, 10.0, 14.0, 20.0]
    """
    rows = checked_features(features)
    return _all_monomials(rows.shape[1], order).sums(rows)


def multisymmetric_parity(feature_parity: ArrayLike, order: int) -> np.ndarray:
    """The parity, +1 or -1, of each of ``multisymmetric_sums``, from that of the m columns.

    >>> multisymmetric_parity([1, -1], order=2).tolist()
    [1, -1, 1, -1, 1]
    """
    signs = np.asarray(feature_parity)
    if signs.ndim != 1 or not np.isin(signs, (1, -1)).all():
        raise ValueError(f"feature_parity must be a list of +1 and -1, not {feature_parity!r}")
    return _all_monomials(len(signs), order).parity(signs)


def checked_features(features: ArrayLike) -> np.ndarray:
    rows = np.ascontiguousarray(features, dtype=float)
    if rows.ndim > 2:
        raise ValueError(f"features must have one row per atom, not the shape {rows.shape}")
    rows = rows[:, None] if rows.ndim == 1 else rows
    if not np.isfinite(rows).all():
        row, column = np.argwhere(~np.isfinite(rows))[0]
        raise ValueError(f"feature {column} of atom {row} is {rows[row, column]}")
    return rows


def _all_monomials(width: int, order: int) -> Monomials:
    order = whole_number("order", order, 1)
    # Even the exact length takes too long to compute when both arguments are large.
    if min(width, order) <= 1000 and (length := math.comb(width + order, width) - 1) < 10**100:
        if length <= MAX_LENGTH:
            parents, factors = _grow(width, length + 1)
            return Monomials(parents, factors, np.arange(1, length + 1))
        size = f"{length:,}"
    else:
        nats = math.lgamma(width + order + 1) - math.lgamma(width + 1) - math.lgamma(order + 1)
        size = f"about 10^{nats / math.log(10):.0f}"
    raise ValueError(
        f"the multisymmetric sums of {width} features up to order {order} have length {size}; "
        f"the limit is {MAX_LENGTH:,}, so lower the order or use fewer features"
    )


@njit(cache=True)
def _grow(width: int, n_nodes: int) -> tuple[np.ndarray, np.ndarray]:
    parents, factors = np.zeros(n_nodes, np.int64), np.zeros(n_nodes, np.int64)
    parent, factor = 0, 0
    for node in range(1, n_nodes):
        parents[node], factors[node] = parent, factor
        factor += 1
        if factor == width:
            parent += 1
            factor = factors[parent]
    return parents, factors


@njit(cache=True, nogil=True)
def _segment_sums(
    features: np.ndarray,
    bounds: np.ndarray,
    parents: np.ndarray,
    factors: np.ndarray,
    kept: np.ndarray,
) -> np.ndarray:
    sums = np.zeros((len(bounds) - 1, len(kept)))
    values, totals = np.ones(len(parents)), np.empty(len(parents))
    # Unsigned indices spare each access its test for a negative one.
    parent, factor = parents.view(np.uint64), factors.view(np.uint64)
    for segment in range(len(sums)):
        totals[:] = 0
        for atom in range(bounds[segment], bounds[segment + 1]):
            for node in range(1, len(parents)):
                value = values[parent[node]] * features[atom, factor[node]]
                values[node] = value
                totals[node] += value
        for column in range(len(kept)):
            sums[segment, column] = totals[kept[column]]
    return sums


@njit(cache=True, nogil=True)
def _power_sums(
    features: np.ndarray, bounds: np.ndarray, highest: int, kept: np.ndarray
) -> np.ndarray:
    """``_segment_sums`` for powers of single columns, which need no look-ups and so vectorize."""
    width = features.shape[1]
    sums = np.empty((len(bounds) - 1, len(kept)))
    powers, totals = np.empty(width), np.empty((highest, width))
    for segment in range(len(sums)):
        totals[:] = 0
        for atom in range(bounds[segment], bounds[segment + 1]):
            for column in range(width):
                powers[column] = 1.0
            for order in range(highest):
                for column in range(width):
                    powers[column] *= features[atom, column]
                    totals[order, column] += powers[column]
        nodes = totals.ravel()
        for column in range(len(kept)):
            sums[segment, column] = nodes[kept[column] - 1]
    return sums


@njit(cache=True)
def _slopes(row: np.ndarray, parents: np.ndarray, factors: np.ndarray) -> np.ndarray:
    values, slopes = np.ones(len(parents)), np.zeros((len(parents), len(row)))
    for node in range(1, len(parents)):
        parent, factor = parents[node], factors[node]
        values[node] = values[parent] * row[factor]
        for column in range(len(row)):
            slopes[node, column] = slopes[parent, column] * row[factor]
        slopes[node, factor] += values[parent]
    return slopes
