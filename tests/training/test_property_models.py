import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import safetensors
import safetensors.torch
import torch
from rdkit import Chem
from rdkit.Chem import Crippen

import polycx
from polycx import NetworkSettings, Task, TrainingSettings, train_model
from polycx.errors import SkippedStructureWarning, UnseenElementWarning
from polycx.training import loop
from polycx.training.batches import collate
from polycx.training.intervals import Calibration
from polycx.training.optimizer import Soap

SMILES = [
    c + g for c in ("C", "CC", "CCC", "CC(C)", "C1CC1") for g in ("", "O", "N", "Cl", "C=O", "OC")
]
LOGP = np.array([Crippen.MolLogP(Chem.MolFromSmiles(smiles)) for smiles in SMILES])
SMALL = NetworkSettings(width=16, depth=2)
STORED = Path(__file__).parent / "stored"


def fit(structures, labels, tasks=None, epochs=40, **options):
    options.setdefault("network", None if "start_from" in options else SMALL)
    training = TrainingSettings(epochs, batch_size=8, learning_rate=0.01)
    return train_model(structures, labels, tasks, training=training, progress=False, **options)


@pytest.fixture(scope="module")
def graphs():
    return polycx.Featurizer().transform(SMILES)


@pytest.fixture(scope="module")
def model(graphs):
    return fit(
        graphs[::2], LOGP[::2], Task("logp"), validation=(graphs[1::2], LOGP[1::2]), ensemble=2
    )


def test_overfits_labels_with_a_huge_offset_a_class_and_gaps(graphs):
    labels = np.column_stack([1e9 + LOGP, LOGP > 0.5])
    gaps = labels.copy()
    gaps[::5, 0] = gaps[1::5, 1] = np.nan
    found = fit(graphs, gaps, [Task("big"), Task("class", "classification")]).predict(SMILES)
    assert np.nanmax(abs(found - gaps)[:, 0]) < 0.15 and np.nanmax(abs(found - gaps)[:, 1]) < 0.3


def test_learns_handedness_and_keeps_it_on_unseen_conformers():
    pair = ["C[C@H](N)C(=O)O", "C[C@@H](N)C(=O)O"]
    features = polycx.FeatureSettings.of(n_conformers=6)
    network = replace(SMALL, bonds=False)
    task = Task("hand", "classification", "odd")
    model = fit(pair, [1, 0], task, 60, features=features, network=network)
    unseen = [polycx.to_atoms(smiles, seed) for seed in range(1, 6) for smiles in pair]
    assert (model.predict(unseen)[:, 0] > 0.5).tolist() == [True, False] * 5


def test_round_trip_and_quantization(model, tmp_path):
    model.save(tmp_path / "full.polycx")
    model.save(tmp_path / "small.polycx", quantize=True)
    before = model.predict_uncertainty(SMILES)
    after = polycx.load_model(tmp_path / "full.polycx").predict_uncertainty(SMILES)
    for name in ("mean", "std", "lower", "upper"):
        np.testing.assert_array_equal(getattr(before, name), getattr(after, name))
    assert (before.lower < before.mean).all() and (before.std > 0).all()
    small = polycx.load_model(tmp_path / "small.polycx").predict(SMILES)
    assert 0 < abs(small - before.mean).max() < 0.05


def test_damaged_newer_and_foreign_files_are_refused_by_name(model, tmp_path):
    path = tmp_path / "mine.polycx"
    model.save(path)
    whole = path.read_bytes()
    with safetensors.safe_open(path, "pt") as file:
        newer = json.loads(file.metadata()["polycx"]) | {"format_version": 99}
    torch.save({"weights": torch.ones(1)}, path)
    for content, cause in [
        (path.read_bytes(), "not a polycx model"),
        (b"", "damaged"),
        (whole[:-100], "damaged"),
        (whole[:-1] + bytes([whole[-1] ^ 1]), "checksum"),
        (safetensors.torch.save({"a": torch.ones(1)}), "not a polycx model"),
        (safetensors.torch.save({}, {"polycx": json.dumps(newer)}), "newer release"),
    ]:
        path.write_bytes(content)
        with pytest.raises(polycx.ModelFileError, match=f"mine.polycx.*{cause}"):
            polycx.load_model(path)
    with pytest.raises(polycx.ModelFileError, match="is a potential"):
        polycx.load_model("silicon")


@pytest.mark.parametrize("name", ["vector", "tensor"])
def test_files_of_format_1_still_give_their_predictions(name):
    expected = json.loads((STORED / "expected.json").read_text())
    structures = [Chem.MolFromMolBlock(block, removeHs=False) for block in expected["structures"]]
    found = polycx.load_model(STORED / f"{name}-v1.polycx").predict(structures)
    np.testing.assert_allclose(found, expected[name], atol=1e-4)


def test_failures_are_raised_or_skipped_and_unseen_elements_flagged(model):
    with pytest.raises(polycx.StructureError, match="index 1"):
        model.predict(["CC", "C1CC"])
    with pytest.warns(SkippedStructureWarning, match="structure 1"):
        assert np.isnan(model.predict(["CC", "C1CC"], "skip")[:, 0]).tolist() == [False, True]
    with pytest.warns(UnseenElementWarning, match=r"1 \(Br\)"):
        model.predict(["CC", "CBr"])
    assert model.predict([]).shape == (0, 1)


def test_bonds_are_perceived_or_missed_with_a_reason(model):
    from ase.build import bulk

    assert model.predict(polycx.to_atoms("CCC=O")) == pytest.approx(
        model.predict("CCC=O"), abs=1e-5
    )
    with pytest.raises(polycx.StructureError, match="reads the bond graph"):
        model.predict(bulk("C"))


@pytest.mark.parametrize(
    ("labels", "task", "message"),
    [
        ([1, np.inf], Task("y"), "row 1.*infinite"),
        ([2, 1], Task("y", "classification"), "row 0.*neither class"),
        ([1, 2, 3], Task("y"), "shape"),
        ([np.nan, np.nan], Task("y"), "no training row"),
    ],
)
def test_bad_labels_are_named(labels, task, message):
    with pytest.raises(ValueError, match=message):
        fit(["C", "O"], labels, task)


def test_fine_tuning_starts_from_the_model_and_leaves_it_alone(model, graphs):
    before = model.predict(graphs)
    training = TrainingSettings(1, learning_rate=1e-9)
    labels, tasks = np.column_stack([-LOGP, LOGP]), [Task("new"), Task("logp")]
    tuned = train_model(graphs, labels, tasks, start_from=model, training=training, progress=False)
    np.testing.assert_allclose(tuned.predict(graphs)[:, 1:], before, atol=1e-4)
    fit(graphs, -LOGP, start_from=model, epochs=1)
    np.testing.assert_array_equal(model.predict(graphs), before)


def test_an_interrupted_fit_resumes_to_the_same_weights(graphs, tmp_path, monkeypatch):
    options = {"epochs": 12, "validation": (graphs[:9], LOGP[:9])}
    unbroken = fit(graphs, LOGP, **options).predict(graphs)
    epochs, train_epoch = [], loop._train_epoch

    def interrupted(run, *arguments):
        epochs.append(len(run.history))
        if len(epochs) == 8:
            run.save(tmp_path / "member-0.checkpoint")
            raise KeyboardInterrupt
        return train_epoch(run, *arguments)

    monkeypatch.setattr(loop, "_train_epoch", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit(graphs, LOGP, checkpoints=tmp_path, **options)
    resumed = fit(graphs, LOGP, checkpoints=tmp_path, **options).predict(graphs)
    assert epochs == [*range(8), *range(7, 12)]
    np.testing.assert_array_equal(resumed, unbroken)
    with pytest.warns(UserWarning, match="other data"):
        fit(graphs, LOGP + 1, checkpoints=tmp_path, epochs=1)


def test_training_touches_no_global_state(graphs):
    before = torch.get_rng_state(), torch.get_default_dtype(), torch.get_num_threads()
    fit(graphs, LOGP, epochs=1)
    assert torch.equal(before[0], torch.get_rng_state())
    assert before[1:] == (torch.get_default_dtype(), torch.get_num_threads())


def test_validation_scores_a_class_as_scikit_learn_does(graphs):
    from sklearn.metrics import brier_score_loss

    classes, task = LOGP > 0.5, Task("greasy", "classification")
    model = fit(graphs[:15], classes[:15], task, 3, validation=(graphs[15:], classes[15:]))
    best = min(entry["valid_loss"] for entry in model.histories[0])
    assert best == pytest.approx(brier_score_loss(classes[15:], model.predict(graphs[15:])[:, 0]))


def test_conformal_intervals_cover_nine_in_ten():
    rng, covered = np.random.default_rng(0), []
    for _ in range(4000):
        spreads = rng.uniform(0, 2, 40)
        errors = rng.standard_t(3, 40) * (0.5 + spreads)
        covered.append(
            abs(errors[0]) <= Calibration.of(errors[1:], spreads[1:]).half_width(spreads[0])
        )
    assert np.mean(covered) == pytest.approx(0.9, abs=0.015)
    assert Calibration.of(np.ones(8), np.ones(8)) is None


def test_soap_solves_an_ill_conditioned_problem_that_adam_does_not():
    rng = torch.Generator().manual_seed(0)
    basis = torch.linalg.qr(torch.randn(12, 12, generator=rng)).Q * torch.logspace(0, -2, 12)
    solution, misses = torch.randn(12, 12, generator=rng), []
    for make in (Soap, torch.optim.Adam):
        weight = torch.zeros(12, 12, requires_grad=True)
        optimizer = make([weight], 0.05)
        for step in range(1500):
            optimizer.param_groups[0]["lr"] = 0.05 * loop.learning_rate_factor(step, 1500)
            optimizer.zero_grad()
            (
                (weight - solution) @ basis @ torch.randn(12, 64, generator=rng)
            ).square().sum().backward()
            optimizer.step()
        misses.append((weight - solution).norm().item())
    assert misses[0] < 0.2 * misses[1]


@pytest.mark.parametrize(
    "changes", [{}, {"parity_lane": False}, {"pooling": "mean"}, {"mode": "force-field"}]
)
def test_pretrained_layers_are_taken_over_whole(changes):
    def atom_features(model):
        batch = collate([(model.samples(["Oc1ccccc1C(N)=O"])[0], 0)])
        return model.members[0].monomials(batch.like(torch.ones(1)))[0][:, :64]

    def barely_trained(mode="abstract", **settings):
        options = {"features": polycx.FeatureSettings.of(mode=mode), "progress": False}
        options |= {"training": TrainingSettings(1, learning_rate=1e-12)}
        return train_model(["CCO", "CN"], [0, 1], network=NetworkSettings(**settings), **options)

    expected = atom_features(polycx.load_model("pretrained"))
    torch.testing.assert_close(atom_features(barely_trained(**changes)), expected)
    assert not torch.allclose(atom_features(barely_trained(pretrained=False, **changes)), expected)


@pytest.mark.parametrize(
    ("name", "measured", "tolerance"),
    [("solubility", [-1.6, -3.6], 0.8), ("hydration", [-0.9, -2.4], 1), ("logd", [2.1, 3.3], 1.5)],
)
def test_shipped_models_know_benzene_and_naphthalene(name, measured, tolerance):
    found = polycx.load_model(name).predict_uncertainty(["c1ccccc1", "c1ccc2ccccc2c1"])
    np.testing.assert_allclose(found.mean[:, 0], measured, atol=tolerance)
    assert found.mean[0] != found.mean[1]
    assert (found.lower < found.mean).all() and (found.mean < found.upper).all()
