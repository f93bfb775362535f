"""The Lean development's general statements, as properties of the library's own code."""

from itertools import combinations_with_replacement, permutations, product

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from polycx.descriptors import GeometricMap, complete_descriptor, congruent, multisymmetric_sums
from polycx.structures.neighbours import neighbour_pairs

PHI = GeometricMap()
SEEDS = st.integers(0, 2**32 - 1)
SMALL_INTEGERS = st.integers(-6, 6)


def cluster(seed):
    """Five to nine atoms in general position, none within 0.8 Å of another."""
    random = np.random.default_rng(seed)
    sites = random.permutation(list(product(range(3), repeat=3)))[: random.integers(5, 10)]
    positions = 1.4 * sites + random.uniform(-0.3, 0.3, sites.shape)
    return Atoms(random.choice([1, 6, 7, 8], len(sites)), positions)


def turned(atoms, seed, sign=1):
    rotation = Rotation.from_quat(np.random.default_rng(seed).normal(size=4))
    return Atoms(atoms.numbers, sign * rotation.apply(atoms.positions))


def assert_same(first, second):
    np.testing.assert_allclose(first, second, rtol=1e-9, atol=1e-11)


@given(SEEDS, st.sampled_from([1, -1]))
def test_signed_volumes(seed, sign):
    atoms, odd = cluster(seed), PHI.atom_parity < 0
    volumes = PHI.per_atom(atoms)[:, odd]
    assert np.abs(volumes).max() > 1e-6
    assert_same(PHI.per_atom(turned(atoms, seed, sign))[:, odd], sign * volumes)


@given(SEEDS, st.sampled_from(["componentwise", "multisymmetric"]))
def test_relabelling(seed, pooling):
    atoms, phi = cluster(seed), GeometricMap(pooling=pooling, orders=(1, 2))
    assert_same(*phi.transform([atoms, atoms[np.random.default_rng(seed).permutation(len(atoms))]]))


@given(SEEDS, st.tuples(*[st.floats(-50, 50)] * 3))
def test_translation(seed, shift):
    atoms = cluster(seed)
    assert_same(*PHI.transform([atoms, Atoms(atoms.numbers, atoms.positions + shift)]))


@given(SEEDS)
def test_odd_block(seed):
    atoms, phi = cluster(seed), GeometricMap(orders=(1, 2, 3, 4, 5))
    original, mirrored = phi.transform([atoms, turned(atoms, seed, -1)])
    assert np.abs(original[phi.parity < 0]).max() > 1e-6
    assert_same(mirrored, phi.parity * original)


@given(st.lists(SMALL_INTEGERS, min_size=1, max_size=7))
def test_recovery(values):
    """The power sums give, by Newton's recursion, the polynomial with the values as its roots."""
    sums = multisymmetric_sums(np.array(values)[:, None], len(values))
    coefficients = [1.0]
    for k in range(1, len(values) + 1):
        coefficients.append(-np.dot(coefficients[::-1], sums[:k]) / k)
    assert coefficients == np.poly(values).tolist()


@pytest.mark.parametrize(("size", "width", "values"), [(4, 1, 13), (3, 2, 4)])
def test_no_collisions(size, width, values):
    multisets = list(combinations_with_replacement(product(range(values), repeat=width), size))

    def distinct(order):
        return len({multisymmetric_sums(rows, order).tobytes() for rows in multisets})

    assert distinct(size - 1) < distinct(size) == len(multisets)


def test_pooled_witnesses():
    first, second = [(1, 2), (3, 4)], [(1, 4), (3, 2)]
    componentwise = GeometricMap(orders=range(1, 9))
    assert componentwise.pool_even(first).tolist() == componentwise.pool_even(second).tolist()
    assert [multisymmetric_sums(rows, 2)[3] for rows in (first, second)] == [14, 10]


@given(SEEDS)
def test_phi_within_phi_sharp(seed):
    atoms, sharp = cluster(seed), GeometricMap(pooling="multisymmetric")
    by_label = dict(zip(sharp.labels, sharp.transform([atoms])[0], strict=True))
    assert_same(PHI.transform([atoms])[0], [by_label[label] for label in PHI.labels])


def test_orbits():
    """Each way of putting four elements on a tetrahedron's corners, against the group's orbits."""
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]], float)
    rotations = [
        order for order in permutations(range(4)) if np.linalg.det(np.eye(4)[list(order)]) > 0
    ]
    pairs = {
        (
            min(tuple(numbers[index] for index in order) for order in rotations),
            complete_descriptor(Atoms(numbers, corners)).tobytes(),
        )
        for numbers in product([1, 9, 17, 35], repeat=4)
    }
    orbits, descriptors = map(set, zip(*pairs, strict=True))
    assert len(orbits) == len(descriptors) == len(pairs) == 36


@given(SEEDS)
def test_constant_on_orbits(seed):
    atoms = cluster(seed)
    image = turned(atoms, seed)[np.random.default_rng(seed).permutation(len(atoms))]
    np.testing.assert_allclose(complete_descriptor(image), complete_descriptor(atoms), atol=2e-6)


@given(SEEDS)
def test_gram_fixes_shape(seed):
    """Any factor of the Gram matrix is the structure or its mirror image, and not both."""
    atoms = cluster(seed)
    values, vectors = np.linalg.eigh(atoms.positions @ atoms.positions.T)
    factor = vectors[:, -3:] * np.sqrt(values[-3:])
    hands = [Atoms(atoms.numbers, sign * factor) for sign in (1, -1)]
    assert sorted(congruent(atoms, hand, 1e-6) for hand in hands) == [False, True]
    assert_same(*PHI.transform([atoms, hands[0]])[:, PHI.parity > 0])


@given(st.floats(2, 8))
def test_cutoff_of_phi(cutoff):
    """A dimer's density is the cutoff function, when the one shell is flat at the cutoff."""
    phi = GeometricMap(shells=[cutoff], width=100, cutoff=cutoff, orders=[1])
    column, step = phi.labels.index("density_0"), 1e-4

    def value_and_slope(distance):
        dimer = Atoms("C2", [[0, 0, 0], [distance, 0, 0]])
        return phi.transform([dimer])[0, column] / 2, phi.jacobian(dimer)[column, 1, 0] / 2

    assert value_and_slope(cutoff) == pytest.approx((0, 0), abs=1e-14)
    assert value_and_slope(cutoff + step) == (0, 0)
    value, slope = value_and_slope(cutoff - step)
    curvature = np.pi**2 / (2 * cutoff**2)
    assert value == pytest.approx(curvature * step**2 / 2, rel=1e-4)
    assert slope == pytest.approx(-curvature * step, rel=1e-4)


@given(SEEDS, st.floats(1, 9))
def test_neighbour_count(seed, cutoff):
    molecule = cluster(seed)
    densest = bulk("Cu", "fcc", a=np.sqrt(2))
    for atoms, gap in [(molecule, pdist(molecule.positions).min()), (densest, 1.0)]:
        most = np.bincount(neighbour_pairs(atoms, cutoff).centres, minlength=1).max()
        assert most + 1 <= (1 + 2 * cutoff / gap) ** 3
    # Close packing fills 74% of space, so the search cannot meet the bound by finding too little.
    assert most + 1 >= 0.7 * max(2 * cutoff - 2, 0) ** 3
