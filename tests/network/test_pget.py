from dataclasses import replace

import numpy as np
import pytest
import torch
from ase import Atoms
from ase.build import bulk
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import polycx
from polycx.features import FeatureSettings, Featurizer
from polycx.network import PRESETS, Batch, NetworkSettings
from polycx.network.batch import Geometry
from polycx.network.couplings import couplings_up_to
from polycx.network.radial import input_shells
from polycx.training import PropertyModel, Task
from polycx.training.batches import Sample, collate

TASKS = [Task(parity, parity=parity) for parity in ("even", "odd", "mixed")]
ALANINE = ["C[C@H](N)C(=O)O", "C[C@@H](N)C(=O)O"]
BACKBONES = ["vector", "tensor"]


def untrained(tasks=TASKS, **changes):
    settings = NetworkSettings(**{"width": 16, "depth": 2, "bonds": False, **changes})
    return PropertyModel.untrained(tasks, settings, FeatureSettings(), [0])


def cluster(seed, size=9):
    rng = np.random.default_rng(seed)
    sites = rng.permutation(np.argwhere(np.ones((3, 3, 3))))[:size]
    return Atoms(rng.choice([1, 6, 7, 8], size), 1.4 * sites + rng.uniform(-0.3, 0.3, (size, 3)))


@pytest.mark.parametrize("backbone", BACKBONES)
@given(seed=st.integers(0, 10**6))
def test_outputs_have_their_parity_under_any_motion_and_relabelling(backbone, seed):
    atoms, rng = cluster(seed), np.random.default_rng(seed)
    moved = atoms[rng.permutation(len(atoms))]
    moved.positions = Rotation.random(rng=rng).apply(moved.positions) + rng.normal(size=3)
    mirrored = moved.copy()
    mirrored.positions[:, 0] *= -1
    first, same, mirror = untrained(backbone=backbone).predict([atoms, moved, mirrored])
    np.testing.assert_allclose(same, first, atol=2e-5)
    np.testing.assert_allclose(mirror[:2], first[:2] * [1, -1], atol=2e-5)


@pytest.mark.parametrize("backbone", BACKBONES)
def test_enantiomers_differ_and_a_smiles_of_both_hands_has_no_odd_part(backbone):
    model = untrained(backbone=backbone, bonds=True)
    left, right = model.predict(ALANINE)
    assert abs(left[1]) > 1e-4 and abs(left[2] - right[2]) > 1e-4
    np.testing.assert_allclose(left[:2], right[:2] * [1, -1], atol=1e-6)
    every_atom = untrained(backbone=backbone, bonds=True, hydrogens="all", cutoff=5.0)
    left, right = every_atom.predict(ALANINE)
    assert abs(left[1]) > 1e-3 and abs(left[2] - right[2]) > 1e-3
    both_hands = ["CCCC", "CC(N)C(=O)O", "C[C@H](O)[C@H](O)C", "C[C@H](O)[C@@H](O)C"]
    assert (model.predict(both_hands)[:, 1] == 0).sum() == 3
    assert model.predict(polycx.to_atoms("CC(N)C(=O)O"))[0, 1] != 0


def test_without_the_lane_mirror_images_collapse():
    left, right = untrained(TASKS[2:], parity_lane=False).predict(ALANINE)
    assert left == pytest.approx(right, abs=1e-6)
    with pytest.raises(ValueError, match="needs the parity lane"):
        untrained(parity_lane=False)


@pytest.mark.parametrize("topology", [True, False])
def test_psi_acts_only_when_switched_on(topology):
    model, (graph,) = untrained(topology=topology), Featurizer().transform(["c1ccccc1"])
    before, after = model.predict([graph, replace(graph, topology=graph.topology + 1)])[:, 0]
    assert (abs(before - after) > 1e-5) == topology


def test_mean_pooling_is_blind_to_a_distant_copy_and_power_sums_are_not():
    one, far = cluster(0), cluster(0)
    far.translate((30, 0, 0))
    single, double = untrained(pooling="mean", topology=False).predict([one, one + far])
    np.testing.assert_allclose(single, double, atol=1e-5)
    single, double = untrained(topology=False).predict([one, one + far])
    assert (abs(single - double) > 0.01 * abs(single)).all()


@pytest.mark.parametrize("backbone", BACKBONES)
def test_fused_and_plain_paths_agree_in_values_and_gradients(backbone):
    model = untrained(backbone=backbone, bonds=True, width=20)
    network = model.members[0].double()
    graphs = Featurizer().transform([*ALANINE, "[Na+].[Cl-]", "[Ar]"])
    batch = collate([(Sample(graph, model.network), 0) for graph in graphs])
    results = []
    for network.trunk.fused in (True, False):
        outputs, _ = network(batch)
        results.append([outputs, *torch.autograd.grad(outputs.sin().sum(), network.parameters())])
    torch.testing.assert_close(*results)


def test_members_of_a_batch_do_not_leak():
    model, structures = untrained(), [cluster(1), Atoms("Ar"), bulk("Cu"), cluster(2, 4)]
    alone = np.vstack([model.predict(structure) for structure in structures])
    np.testing.assert_allclose(model.predict(structures), alone, atol=1e-5)


def test_inputs_are_the_per_atom_features_of_phi():
    atoms, trunk = cluster(3), untrained(cutoff=5.0).members[0].trunk
    batch = Batch.of([Geometry.of(atoms, 5.0)]).like(trunk.shells)
    even, _, volumes = trunk.shell_features(trunk.pair_basis(batch))
    shells, width = input_shells(5.0)
    triples = [(s, s + step, s + 2 * step) for step in (1, 2) for s in range(8 - 2 * step)]
    phi = polycx.GeometricMap(shells=shells.tolist(), width=width, triples=triples)
    np.testing.assert_allclose(
        torch.cat([even, volumes], 1), phi.per_atom(atoms)[:, 2:], 5e-3, 2e-3
    )


def test_harmonics_are_those_of_e3nn():
    from e3nn.o3 import spherical_harmonics

    trunk = untrained(backbone="tensor").members[0].trunk
    batch = Batch.of([Geometry.of(cluster(4), 5.0)]).like(trunk.shells)
    expected = spherical_harmonics([1, 2], batch.vectors, True, "component")
    torch.testing.assert_close(trunk.pair_basis(batch).harmonics, expected)
    assert trunk.couplings == couplings_up_to(2)


def test_pair_types_follow_the_bond_graph():
    from rdkit import Chem

    prepared = polycx.structures.prepare("N#Cc1ccccc1C1CC1=O")
    (graph,) = Featurizer().transform([prepared])
    geometry = Sample(graph, NetworkSettings(bonds=True, hydrogens="all")).geometry(0)
    apart = Chem.GetDistanceMatrix(prepared.molecule)
    orders = Chem.GetAdjacencyMatrix(prepared.molecule, useBO=True)
    expected = np.select([apart == 2, apart == 3, orders == 1.5], [5, 6, 4], orders)
    centres = np.repeat(np.arange(len(graph.numbers)), geometry.counts)
    np.testing.assert_array_equal(geometry.pair_types, expected[centres, geometry.neighbours])


def test_hydrogens_on_carbon_are_only_counted():
    model, (graph,) = untrained(bonds=True, topology=False), Featurizer().transform(["OCC=O"])
    sample = Sample(graph, model.network)
    assert sorted(sample.geometry(0).numbers) == [1, 6, 6, 8, 8]
    assert np.bincount(sample.geometry(0).pair_types, minlength=7)[1:].tolist() == [
        6,
        2,
        0,
        0,
        6,
        4,
    ]
    for atom in np.flatnonzero(graph.numbers == 1):
        positions = graph.positions.copy()
        positions[0, atom] += 0.3
        before, after = model.predict([graph, replace(graph, positions=positions)])[:, 0]
        assert (abs(before - after) > 1e-5) == sample.nodes[atom]
    assert np.isfinite(model.predict(["C", "[H][H]", "[H+]"])).all()


def test_a_crystal_gives_the_same_or_twice_as_much_in_a_double_cell():
    model = untrained([Task("density"), Task("energy", extensive=True, offset=-3.0)])
    crystal = bulk("ZnO", "wurtzite", a=3.25, c=5.2)
    crystal.rattle(0.1)
    one, two = model.predict([crystal, crystal.repeat((2, 1, 1))])
    np.testing.assert_allclose(two, one * [1, 2], atol=1e-4)


def test_contributions_of_enantiomers_add_up_to_their_odd_value():
    model = untrained()
    assert model.contributions(ALANINE[0])[:, 1].sum() == pytest.approx(
        model.predict(ALANINE[0])[0, 1], rel=1e-3
    )


@pytest.mark.parametrize(
    ("preset", "low", "high"), [("default", 5e4, 2e5), ("paper", 1.485e6, 1.495e6)]
)
def test_sizes_of_the_presets(preset, low, high):
    model = PropertyModel.untrained(TASKS[2:], PRESETS[preset], FeatureSettings(), [0])
    assert low < model.n_parameters < high
