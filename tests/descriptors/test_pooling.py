from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from polycx.descriptors import multisymmetric_parity, multisymmetric_sums


@given(st.integers(0, 6), st.integers(1, 5), st.integers(1, 6))
def test_matches_the_definition_and_its_parity(n_atoms, width, order):
    random = np.random.default_rng(order)
    features, signs = random.normal(size=(n_atoms, width)), random.choice([1, -1], width)
    expected = [
        features[:, columns].prod(axis=1).sum()
        for degree in range(1, order + 1)
        for columns in combinations_with_replacement(range(width), degree)
    ]
    assert_allclose(multisymmetric_sums(features[::-1], order), expected, atol=1e-10)
    mirrored = multisymmetric_sums(features * signs, order)
    assert_allclose(mirrored, multisymmetric_parity(signs, order) * expected, atol=1e-10)


@pytest.mark.parametrize(
    ("one", "other", "order"),
    [
        ([1, 5, 8, 12], [2, 3, 10, 11], 4),
        ([(1, 2), (3, 4)], [(1, 4), (3, 2)], 2),
        ([(1, 1), (2, 2)], [(1, 2), (2, 1)], 2),
        ([1, -1], [2, -2], 2),
    ],
)
def test_the_papers_witnesses_part_only_at_full_order(one, other, order):
    assert (multisymmetric_sums(one, order - 1) == multisymmetric_sums(other, order - 1)).all()
    assert (multisymmetric_sums(one, order) != multisymmetric_sums(other, order)).any()


@pytest.mark.parametrize(
    ("features", "order", "message"),
    [
        (np.ones((20, 20)), 20, "137,846,528,819"),
        (np.ones((1, 10**5)), 10**9, r"about 10\^"),
        ([[1, np.nan]], 2, "feature 1 of atom 0"),
        ([[1e200]], 2, "overflow"),
        (np.ones((2, 2, 2)), 2, "shape"),
        ([[1]], 0, "order"),
    ],
)
def test_refusals(features, order, message):
    with pytest.raises(ValueError, match=message):
        multisymmetric_sums(features, order)
