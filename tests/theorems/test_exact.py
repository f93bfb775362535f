"""The Lean development's identities and witnesses, in exact arithmetic.

A statement for every size is checked here for the sizes named, with symbols as its entries.
"""

from fractions import Fraction
from itertools import combinations, permutations, product
from math import prod

import pytest
import sympy as sp

WITNESS_S = [(1, 2), (3, 4)]
WITNESS_T = [(1, 4), (3, 2)]
DISTANCE, RADIUS = sp.symbols("d r_c", positive=True)
COSINE = (sp.cos(sp.pi * DISTANCE / RADIUS) + 1) / 2


def symbols(name, rows, columns):
    return sp.Matrix(rows, columns, lambda i, j: sp.Symbol(f"{name}{i}_{j}"))


def triple_product(columns):
    return columns[:, 0].dot(columns[:, 1].cross(columns[:, 2]))


def scaled_rotation():
    """``(s Q, s)``, where Q runs over all rotations as the quaternion runs over R⁴ less zero."""
    w, x, y, z = sp.symbols("w x y z")
    axis = sp.Matrix([x, y, z])
    cross = sp.Matrix([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    matrix = (w**2 - axis.dot(axis)) * sp.eye(3) + 2 * axis * axis.T + 2 * w * cross
    return matrix, w**2 + axis.dot(axis)


def polynomial_is_zero(expression):
    return sp.expand(expression) == 0


def power_sum(values, order):
    return sum(value**order for value in values)


def elementary(values, order):
    return sum(prod(subset) for subset in combinations(values, order))


def polarized(vectors, exponents):
    return sum(prod(x**e for x, e in zip(vector, exponents, strict=True)) for vector in vectors)


def test_determinant_law():
    matrix, vectors = symbols("a", 3, 3), symbols("v", 3, 3)
    scaled = matrix.det() * triple_product(vectors)
    assert polynomial_is_zero(triple_product(matrix * vectors) - scaled)


@pytest.mark.parametrize("sign", [1, -1])
def test_orthogonal_sign(sign):
    rotation, scale = scaled_rotation()
    assert (rotation.T * rotation - scale**2 * sp.eye(3)).expand().is_zero_matrix
    vectors = symbols("v", 3, 3)
    moved = triple_product((sign * rotation * vectors).expand())
    assert polynomial_is_zero(moved - sign * scale**3 * triple_product(vectors))


def test_differences():
    positions, shift = symbols("r", 3, 4), symbols("t", 3, 1)
    moved = positions + shift * sp.ones(1, 4)
    for i, j in permutations(range(4), 2):
        assert moved[:, j] - moved[:, i] == positions[:, j] - positions[:, i]


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_parity_of_powers(order):
    mirror = sp.diag(1, 1, -1)
    atoms = [symbols(name, 3, 3) for name in "mn"]
    pooled = power_sum([triple_product(moments) for moments in atoms], order)
    mirrored = power_sum([triple_product(mirror * moments) for moments in atoms], order)
    assert polynomial_is_zero(mirrored + pooled) == (order % 2 == 1)


@pytest.mark.parametrize("size", range(1, 6))
def test_newton_identity(size):
    values = sp.symbols(f"x:{size}")
    for k in range(size + 2):
        terms = [(-1) ** i * elementary(values, i) * power_sum(values, k - i) for i in range(k)]
        assert polynomial_is_zero(k * elementary(values, k) - (-1) ** (k + 1) * sum(terms))


@pytest.mark.parametrize("size", range(1, 6))
def test_power_sums_give_roots(size):
    values, t = sp.symbols(f"x:{size}"), sp.Symbol("t")
    sums = [power_sum(values, k) for k in range(size + 1)]
    found = [sp.Integer(1)]
    for k in range(1, size + 1):
        terms = [(-1) ** (j - 1) * found[k - j] * sums[j] for j in range(1, k + 1)]
        found.append(sp.expand(sum(terms) / k))
        assert polynomial_is_zero(found[k] - elementary(values, k))
    rebuilt = sum((-1) ** k * e * t ** (size - k) for k, e in enumerate(found))
    assert polynomial_is_zero(rebuilt - prod(t - value for value in values))


def test_fewer_sums_than_values_are_not_enough():
    agree = [power_sum([1, 5, 8, 12], k) == power_sum([2, 3, 10, 11], k) for k in range(1, 5)]
    assert agree == [True, True, True, False]


def test_witnesses():
    assert sorted(WITNESS_S) != sorted(WITNESS_T)
    k = sp.Symbol("k", integer=True, nonnegative=True)
    for exponents in [(k, 0), (0, k)]:
        assert polarized(WITNESS_S, exponents) - polarized(WITNESS_T, exponents) == 0
    assert (polarized(WITNESS_S, (1, 1)), polarized(WITNESS_T, (1, 1))) == (14, 10)


def test_single_exponent():
    vectors, k = symbols("f", 4, 3), sp.Symbol("k", integer=True, nonnegative=True)
    for column in range(3):
        exponents = [k if c == column else 0 for c in range(3)]
        assert polarized(vectors.tolist(), exponents) == power_sum(vectors[:, column], k)


def test_group_average():
    function = sp.Function("f")

    def average(point):
        return sum(function(*image) for image in permutations(point)) / 6

    point = sp.symbols("x y z")
    assert {average(image) for image in permutations(point)} == {average(point)}


def test_averaged_indicators():
    points = list(product(range(3), repeat=3))

    def averaged_indicator(target, point):
        return Fraction(sum(image == target for image in permutations(point)), 6)

    for x, y in product(points, repeat=2):
        agree = averaged_indicator(y, x) == averaged_indicator(y, y)
        assert agree == (sorted(x) == sorted(y))


def test_gram_identities():
    vectors, a, b = symbols("v", 3, 4), symbols("a", 4, 1), symbols("b", 4, 1)
    gram = vectors.T * vectors
    assert polynomial_is_zero((vectors * a).dot(vectors * b) - (a.T * gram * b)[0])
    for i, j in combinations(range(4), 2):
        gap = vectors[:, i] - vectors[:, j]
        assert polynomial_is_zero(gap.dot(gap) - (gram[i, i] - 2 * gram[i, j] + gram[j, j]))


def test_cutoff_derivatives():
    at_radius = [sp.diff(COSINE, DISTANCE, n).subs(DISTANCE, RADIUS) for n in range(3)]
    assert at_radius == [0, 0, sp.pi**2 / (2 * RADIUS**2)]
    assert at_radius[2].is_positive


def test_cutoff_junction():
    # Above the radius the extension is zero, and so is each of its difference quotients.
    step = sp.Symbol("h", positive=True)

    def slope_from_below(function):
        return sp.limit(sp.simplify(-function.subs(DISTANCE, RADIUS - step) / step), step, 0)

    assert slope_from_below(COSINE) == 0
    assert slope_from_below(sp.diff(COSINE, DISTANCE)) == sp.pi**2 / (2 * RADIUS**2)


def test_packing_ratio():
    gap, dimension = sp.Symbol("delta", positive=True), sp.Symbol("n", integer=True, positive=True)
    volumes = sp.expand((RADIUS + gap / 2) / (gap / 2)) ** dimension
    assert volumes == (1 + 2 * RADIUS / gap) ** dimension
    # On a line the bound is reached: the integers from -5 to 5.
    assert volumes.subs({RADIUS: 5, gap: 1, dimension: 1}) == len(range(-5, 6))
