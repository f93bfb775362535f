"""What Φ and Ψ have in common, tested on both."""

import json
from dataclasses import asdict

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, fcc111, graphene, make_supercell, molecule, nanotube
from ase.spacegroup import crystal
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from polycx import GeometricMap, StructureError, TopologicalMap
from polycx.structures import prepare

MAPS = {
    "phi": GeometricMap(),
    "weighted": GeometricMap(element_weights=["electronegativity", "covalent_radius"]),
    "sharp": GeometricMap(shells=[1, 2, 3], orders=[1, 2], pooling="multisymmetric"),
    "psi": TopologicalMap(),
}
QUARTZ = crystal(
    ["Si", "O"],
    [(0.4697, 0, 2 / 3), (0.4135, 0.2669, 0.7858)],
    spacegroup=154,
    cellpar=[4.916, 4.916, 5.405, 90, 90, 120],
)
PERIODIC = {
    "quartz": QUARTZ,
    "cubic": bulk("Po", "sc", a=3.3),
    "silicon": bulk("Si"),
    "sheet": graphene(),
    "slab": fcc111("Al", (1, 1, 3)),
    "tube": nanotube(4, 0),
    "chain": Atoms("C", cell=[1.3, 0, 0], pbc=[True, False, False]),
}
each_map = pytest.mark.parametrize("descriptor", MAPS.values(), ids=MAPS)


def moved(atoms, seed, hand=1):
    random = np.random.default_rng(seed)
    turn = hand * Rotation.random(rng=random).as_matrix()
    atoms = atoms[random.permutation(len(atoms))]
    atoms.positions = atoms.positions @ turn + random.uniform(-20, 20, 3)
    atoms.cell = atoms.cell.array @ turn
    return atoms


@each_map
@given(seed=st.integers(0, 10**6), n_atoms=st.integers(1, 14), hand=st.sampled_from([1, -1]))
def test_motions_and_mirrors(descriptor, seed, n_atoms, hand):
    random = np.random.default_rng(seed)
    atoms = Atoms(random.integers(1, 18, n_atoms), random.uniform(0, 6, (n_atoms, 3)))
    before, after = descriptor.transform([atoms, moved(atoms, seed, hand)])
    assert_allclose(after, before * (descriptor.parity if hand < 0 else 1), rtol=1e-7, atol=1e-7)


@each_map
@pytest.mark.parametrize("name", ["H2", "CO2", "C6H6", "CH4", "C60"])
def test_flat_and_cospherical_molecules(descriptor, name):
    rows = descriptor.transform([moved(molecule(name), seed) for seed in range(4)])
    assert_allclose(rows, rows[[0] * 4], rtol=1e-7, atol=1e-7)


@each_map
@pytest.mark.parametrize("name", PERIODIC)
def test_cell_origin_and_supercell_do_not_matter(descriptor, name):
    atoms = PERIODIC[name]
    change = np.where(np.outer(atoms.pbc, atoms.pbc), [[2, 3, 0], [0, 1, 0], [1, -2, 1]], np.eye(3))
    other = atoms.copy()
    other.cell = atoms.cell.complete()
    other = make_supercell(other, change, wrap=False)
    one, two = descriptor.transform([atoms, moved(other, 1)])
    assert_allclose(two, one, rtol=1e-7, atol=1e-7)


@each_map
def test_vacuum_is_the_same_as_an_open_direction(descriptor):
    boxed = graphene(vacuum=10)
    boxed.pbc = True
    assert_allclose(*descriptor.transform([graphene(), boxed]), atol=1e-9)


def test_only_phi_tells_quartz_from_its_mirror_image():
    assert QUARTZ.get_chemical_formula() == "O6Si3"
    pair = [QUARTZ, moved(QUARTZ, 0, hand=-1)]
    left, right = GeometricMap().transform(pair)
    assert np.abs(left - right).max() > 1e-3
    assert_allclose(left * GeometricMap().parity, right, atol=1e-9)
    assert_allclose(*TopologicalMap().transform(pair), atol=1e-7)


@each_map
def test_every_way_in_agrees(descriptor):
    prepared = prepare("C[C@H](N)O")
    atoms = prepared.conformers[0]
    rows = descriptor.transform(["C[C@H](N)O", prepared, atoms, QUARTZ, atoms])
    assert rows.dtype == np.float64
    assert rows.shape[1] == len(set(descriptor.labels)) == len(descriptor.parity)
    assert_allclose(rows[[0, 1, 2, 4]], [descriptor.of_atoms(atoms)] * 4, rtol=1e-12)
    assert descriptor.transform([]).shape == (0, rows.shape[1])
    assert descriptor.transform(atoms).shape == (1, rows.shape[1])


@each_map
def test_settings_survive_json(descriptor):
    rebuilt = type(descriptor)(**json.loads(json.dumps(asdict(descriptor))))
    assert rebuilt == descriptor
    assert hash(rebuilt) == hash(descriptor)


@pytest.mark.parametrize("descriptor", [GeometricMap(), TopologicalMap()])
@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (Atoms(), "no atoms"),
        (Atoms("H2"), "coincide"),
        (Atoms("H2", [(0, 0, 0), (np.nan, 0, 0)]), "atom 1"),
        (Atoms("HX", [(0, 0, 0), (1, 0, 0)]), "dummy"),
        (Atoms("H", cell=[np.nan, 1, 1]), "cell"),
        (Atoms("H", pbc=True), "degenerate"),
        (None, "missing"),
    ],
)
def test_a_bad_row_is_named(descriptor, bad, cause):
    with pytest.raises(StructureError, match=f"1 of 41 .*\n.*index 40: .*{cause}"):
        descriptor.transform([molecule("H2O")] * 40 + [bad])
