from itertools import permutations

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, molecule
from ase.cluster import Icosahedron
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from polycx import StructureError, complete_descriptor, congruent, is_chiral, to_atoms
from polycx.descriptors import rebuild_structure


def borons(*points):
    return Atoms(f"B{len(points)}", points)


def circle(angles, height):
    return [(1.5 * np.cos(angle), 1.5 * np.sin(angle), height) for angle in angles]


def moved(atoms, seed, noise=0.0, hand=1):
    """Relabelled and moved, with every atom then displaced by exactly ``noise``."""
    random = np.random.default_rng(seed)
    atoms = atoms[random.permutation(len(atoms))]
    kicks = random.normal(size=(len(atoms), 3))
    kicks *= noise / np.linalg.norm(kicks, axis=1, keepdims=True)
    turn = hand * Rotation.random(rng=random).as_matrix()
    atoms.positions = atoms.positions @ turn + random.uniform(-9, 9, 3) + kicks
    return atoms


ANGLES = np.array([0, 1.7, 3.9])
THIRDS = 2 * np.pi * np.arange(3) / 3
ACHIRAL = {
    "atom": Atoms("Ar"),
    **{name: molecule(name) for name in ("H2", "CO2", "HCN", "H2O", "CH4", "C6H6")},
    "icosahedron": Atoms(Icosahedron("Ag", 2), pbc=False),
    "ring": borons(*circle(np.arange(12) * np.pi / 6, 0)),
    "needle": borons((0, 0, 0), (1, 1e-5, 0), (2.5, 0, 0), (4, 0, 0)),
}
CHIRAL = {
    "propeller": borons(*circle(THIRDS, 1), *circle(THIRDS + 0.3, -1)),
    "by elements alone": Atoms("CHFClBr", molecule("CH4").positions),
    "nearly flat": borons(*circle(ANGLES, 0), (0.3, 0.1, 0.01)),
}
SHAPES = {**ACHIRAL, **CHIRAL, "C60": molecule("C60")}
# The constructions of Pozdnyakov et al. 2020 and Nigam et al. 2023, and a mirror pair.
HARD_PAIRS = [
    [borons((0, 0, 0), (5, 0, 5), (5, 5, 5), (-5, -5, 5), (0, y, 5)) for y in (5, -5)],
    [
        borons((0, 0, 0), *circle(ANGLES, 0.8), *circle(ANGLES + 0.6, -0.8), (0, 0, z))
        for z in (1.7, -1.7)
    ],
    [borons((0, 0, 0), *circle(ANGLES, 0), (0, 0, z)) for z in (1.5, -1.5)],
]


@pytest.mark.parametrize("name", SHAPES)
def test_canonical_form_is_invariant_and_rebuilds_the_structure(name):
    atoms = SHAPES[name]
    form = complete_descriptor(atoms)
    for seed in range(5):
        assert_array_equal(complete_descriptor(moved(atoms, seed)), form)
    assert congruent(rebuild_structure(form), atoms, tolerance=2e-6)


@pytest.mark.parametrize("name", ["CH4", "C6H6", "icosahedron", "propeller"])
def test_noise_in_a_symmetric_set_stays_small(name):
    noisy = moved(SHAPES[name], 0, noise=1e-6)
    assert_allclose(complete_descriptor(noisy), complete_descriptor(SHAPES[name]), atol=2e-5)


@pytest.mark.parametrize("name", [*ACHIRAL, *CHIRAL])
def test_chirality(name):
    atoms, expected = SHAPES[name], name in CHIRAL
    assert is_chiral(atoms) is expected
    assert is_chiral(moved(atoms, 0, noise=4e-4)) is expected
    mirror = complete_descriptor(moved(atoms, 1, hand=-1))
    assert np.array_equal(mirror, complete_descriptor(atoms)) is not expected


@pytest.mark.parametrize(("one", "other"), HARD_PAIRS)
def test_pairs_that_local_invariants_confuse(one, other):
    assert not congruent(one, other)
    assert np.abs(complete_descriptor(one) - complete_descriptor(other)).max() > 0.1


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("tolerance", [0, 1e-3, 0.1])
def test_every_atom_may_move_by_nearly_the_tolerance(name, tolerance):
    for seed in range(4):
        assert congruent(SHAPES[name], moved(SHAPES[name], seed, 0.95 * tolerance), tolerance)


def test_the_tolerance_is_sharp_and_per_atom():
    short, long = (Atoms("N2", [(0, 0, 0), (0, 0, length)]) for length in (1.1, 1.102))
    assert congruent(short, long, 1.001e-3)
    assert not congruent(short, long, 0.999e-3)
    dented = molecule("C60")
    dented.positions[7] *= 0.999  # by 0.0035 Å, which is 0.0005 Å root-mean-square
    assert not congruent(dented, molecule("C60"))


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.floats(0.05, 1.0), st.sampled_from([1, -1]))
def test_agrees_with_trying_every_relabelling(seed, noise, hand):
    one = borons(*np.random.default_rng(seed).uniform(0, 3, (5, 3)))
    other = moved(one, seed, noise, hand)
    a, b = (atoms.positions - atoms.positions.mean(axis=0) for atoms in (one, other))
    errors = np.array(
        [
            np.linalg.norm(Rotation.align_vectors(a, c)[0].apply(c) - a, axis=1)
            for c in map(np.array, permutations(b))
        ]
    )
    assert congruent(one, other, 1.001 * errors.max(axis=1).min())
    assert not congruent(one, other, 0.999 * np.sqrt((errors**2).mean(axis=1)).min())


def test_a_loose_tolerance_on_a_molecule_with_many_hydrogens():
    atoms = to_atoms("CC(C)(C)CC[C@H](O)CCC(C)C")
    assert congruent(atoms, moved(atoms, 0, noise=0.45), 0.5)
    assert not congruent(atoms, moved(atoms, 0, hand=-1), 0.5)


def test_elements_count():
    assert not congruent(molecule("H2O"), molecule("CH4"))
    line = [(0, 0, 0), (1, 0, 0), (2, 0, 0)]
    assert not congruent(Atoms("NNO", line), Atoms("NON", line))


def test_refusals():
    for function in (complete_descriptor, is_chiral):
        with pytest.raises(StructureError, match="finite structures"):
            function(bulk("Cu"))
    with pytest.raises(ValueError, match="tolerance"):
        congruent("O", "O", tolerance=np.nan)
    with pytest.raises(ValueError, match="shape"):
        rebuild_structure([1, 0, 0, 0])
    angles = np.arange(4000) * np.pi / 2000
    ring = Atoms("C4000", 600 * np.array(circle(angles, 0)))
    for function in (complete_descriptor, is_chiral):
        with pytest.raises(StructureError, match=r"limit|too many"):
            function(ring)
