import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, molecule
from ase.neighborlist import neighbor_list
from numpy.testing import assert_allclose

from polycx import GeometricMap, StructureError, multisymmetric_sums, to_atoms
from polycx.descriptors import multisymmetric_parity
from polycx.descriptors.elements import PROPERTIES, electronegativity


def rattled(atoms):
    atoms.rattle(0.15, seed=1)
    return atoms


SYSTEMS = {
    "molecule": rattled(molecule("CH3CH2OH")),
    "crystal": rattled(bulk("ZnO", "wurtzite", a=3.25, c=5.2)),
    "large": rattled(Atoms("C343", 2.4 * np.indices((7, 7, 7)).reshape(3, -1).T)),
}


def by_the_formula(phi, atoms, weight=np.ones_like):
    i, j, d, vectors = neighbor_list("ijdD", atoms, phi.cutoff)
    x = d / phi.cutoff
    fade = (
        np.exp(1 - 1 / (1 - x**2)) if phi.cutoff_function == "bump" else np.cos(np.pi * x / 2) ** 2
    )
    g = np.exp(-((d[:, None] - phi.shells) ** 2) / (2 * phi.width**2))
    g *= (fade * weight(atoms.numbers[j]))[:, None]
    density, moment = np.zeros((len(atoms), len(phi.shells))), np.zeros((len(atoms), g.shape[1], 3))
    np.add.at(density, i, g)
    np.add.at(moment, i, g[:, :, None] * (vectors / d[:, None])[:, None])
    return density, (moment**2).sum(axis=2), np.linalg.det(moment[:, np.array(phi.triples)])


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize(
    "phi",
    [
        GeometricMap(),
        GeometricMap([0.9, 1.4, 2.7, 3], 0.05, 4.2, "bump", (3, 2, 5), [(2, 0, 1), (1, 2, 3)]),
        GeometricMap(cutoff_function="bump"),
    ],
)
def test_matches_the_definition(phi, name):
    atoms = SYSTEMS[name]
    density, squares, odd = by_the_formula(phi, atoms)
    even = np.column_stack([atoms.numbers, electronegativity(atoms.numbers), density, squares])
    assert_allclose(phi.per_atom(atoms), np.hstack([even, odd]), rtol=1e-11, atol=1e-13)
    blocks = [even**k for k in phi.orders] + [odd**k for k in phi.orders if k % 2]
    expected = np.hstack(blocks).sum(axis=0) / (len(atoms) if atoms.pbc.any() else 1)
    assert_allclose(phi.transform([atoms])[0], expected, rtol=1e-10, atol=1e-12)
    n_even = even.shape[1] * len(phi.orders)
    assert phi.parity.tolist() == [1] * n_even + [-1] * (len(expected) - n_even)
    assert_allclose(phi.pool_even(even, atoms.pbc.any()), expected[:n_even], rtol=1e-10)
    assert phi.even_labels(phi.atom_labels[: even.shape[1]]) == phi.labels[:n_even]


@pytest.mark.parametrize("name", ["molecule", "crystal"])
def test_element_weights_match_the_definition(name):
    phi = GeometricMap(element_weights=["electronegativity"])
    weighted = [label.endswith("electronegativity") for label in phi.atom_labels]
    expected = np.hstack(by_the_formula(phi, SYSTEMS[name], electronegativity))
    assert_allclose(phi.per_atom(SYSTEMS[name])[:, weighted], expected, atol=1e-11)


def test_element_weights_see_a_hand_that_geometry_does_not():
    atoms = molecule("CH4")
    atoms.symbols = "CHFClBr"
    plain, weighted = GeometricMap(), GeometricMap(element_weights=list(PROPERTIES))
    assert np.abs(plain.transform(atoms)[0, plain.parity < 0]).max() < 1e-12
    assert np.abs(weighted.per_atom(atoms)[0, weighted.atom_parity < 0]).max() > 1


@pytest.mark.parametrize("name", ["molecule", "crystal"])
@pytest.mark.parametrize(
    "phi",
    [
        GeometricMap(),
        GeometricMap(cutoff_function="bump", element_weights=list(PROPERTIES)[1:]),
        GeometricMap(shells=(1, 2, 3), pooling="multisymmetric"),
    ],
)
def test_jacobian_matches_finite_differences(phi, name):
    atoms = SYSTEMS[name]
    steps = 1e-5 * np.eye(3 * len(atoms)).reshape(-1, len(atoms), 3)
    shifted = [
        Atoms(atoms.numbers, atoms.positions + step, cell=atoms.cell, pbc=atoms.pbc)
        for step in [*steps, *-steps]
    ]
    ahead, behind = phi.transform(shifted).reshape(2, len(atoms), 3, -1)
    expected = ((ahead - behind) / 2e-5).transpose(2, 0, 1)
    scale = 1e-2 + np.abs(expected).max(axis=(1, 2), keepdims=True)
    assert_allclose(phi.jacobian(atoms) / scale, expected / scale, atol=2e-6)


@pytest.mark.parametrize("function", ["cosine", "bump"])
def test_an_atom_leaves_the_cutoff_smoothly(function):
    phi = GeometricMap(cutoff_function=function)
    inside, outside = (Atoms("CO", [(0, 0, 0), (5 + gap, 0, 0)]) for gap in (-1e-5, 1e-5))
    assert_allclose(*phi.transform([inside, outside]), atol=1e-10)
    assert np.abs(phi.jacobian(inside)).max() < 1e-5
    assert not phi.jacobian(outside).any()


@pytest.mark.parametrize("smiles", ["CCCCO", "C[C@H](O)[C@H](O)C", "CC(N)C(=O)O"])
def test_its_own_mirror_image_has_no_odd_part(smiles):
    phi = GeometricMap()
    odd = phi.parity < 0
    both, conformer = phi.transform([smiles, to_atoms(smiles)])
    assert not both[odd].any()
    assert not phi.per_atom(smiles)[:, phi.atom_parity < 0].any()
    assert not phi.jacobian(smiles)[odd].any()
    assert conformer[odd].any()
    assert_allclose(both[~odd], conformer[~odd])


def test_multisymmetric_pooling_is_graded():
    phi, atoms = GeometricMap(shells=(1, 2, 3), pooling="multisymmetric"), SYSTEMS["molecule"]
    sums = multisymmetric_sums(phi.per_atom(atoms), 3)
    parity = multisymmetric_parity(phi.atom_parity, 3)
    row = phi.transform(atoms)[0]
    assert_allclose(row, np.r_[sums[parity > 0], sums[parity < 0]])
    features = phi.per_atom(atoms)
    assert_allclose(
        row[phi.labels.index("Z*volume_0_1_2^2")], features[:, 0] @ features[:, -1] ** 2
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"shells": []}, "at least one"),
        ({"shells": 8}, "list"),
        ({"shells": [1, np.nan]}, "shells"),
        ({"width": 0}, "width"),
        ({"cutoff": -1}, "cutoff"),
        ({"cutoff_function": "hard"}, "cosine, bump"),
        ({"orders": [1, 1]}, "twice"),
        ({"orders": [1.5]}, "whole number"),
        ({"triples": [(0, 1, 8)]}, "from 0 to 7"),
        ({"triples": [(0, 1, 1)]}, "different"),
        ({"element_weights": ["colour"]}, "covalent_radius"),
        ({"pooling": "multisymmetric", "orders": [9]}, "124,403,619"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        GeometricMap(**settings)


def test_overflow_is_an_error():
    with pytest.raises(StructureError, match=r"index 1: .*overflow"):
        GeometricMap(orders=[200]).transform([Atoms("H"), Atoms("U")])


def test_electronegativity_of_every_element():
    values = electronegativity(np.arange(119))
    assert values[[8, 17, 35, 53, 55, 72, 79, 92, 103]].tolist() == (
        [3.44, 3.16, 2.96, 2.66, 0.79, 1.3, 2.54, 1.38, 1.3]
    )
    assert np.flatnonzero(values == 0).tolist() == [0, 2, 10, 18, *range(104, 119)]
    with pytest.raises(ValueError, match="-1"):
        electronegativity([-1])
