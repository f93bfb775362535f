import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import Crippen

import polycx
from polycx import NetworkSettings, Task, TrainingSettings, train_model
from polycx.training import similarity_head

GROUPS = ("CC", "CCC", "C(C)C", "C1CC1", "c1ccccc1", "CCl", "COC", "C=C", "CCN", "C#N")
RIGHT = [f"C[C@H]({end}){group}" for group in GROUPS for end in ("O", "N", "F")]
LEFT = [text.replace("@", "@@") for text in RIGHT]
LOGP = np.array([Crippen.MolLogP(Chem.MolFromSmiles(text)) for text in RIGHT])
SEEN = np.arange(30) % 5 > 0
SMALL = NetworkSettings(width=16, depth=2)
STORED = Path(__file__).parent / "stored"


def fit(structures, labels, tasks=None, **options):
    """One step of the network, so that whatever is learned is the head's doing."""
    options.setdefault("network", None if "start_from" in options else SMALL)
    training = TrainingSettings(1, learning_rate=1e-5)
    return train_model(structures, labels, tasks, training=training, progress=False, **options)


@pytest.fixture(scope="module")
def right():
    return np.array(polycx.Featurizer().transform(RIGHT))


@pytest.fixture(scope="module")
def left():
    return np.array(polycx.Featurizer().transform(LEFT))


@pytest.fixture(scope="module")
def model(right, left):
    tasks = [Task("logp", parity="even"), Task("hand", "classification", "odd"), Task("both")]
    signs = np.repeat([1, -1], SEEN.sum())
    logp = np.tile(LOGP[SEEN], 2)
    labels = np.column_stack([logp, signs > 0, logp + signs])
    return fit([*right[SEEN], *left[SEEN]], labels, tasks)


def test_unseen_molecules_get_their_value_and_hand_with_exact_parity(model, right, left):
    ours, mirrored = model.predict(right[~SEEN]), model.predict(left[~SEEN])
    assert np.corrcoef(ours[:, 0], LOGP[~SEEN])[0, 1] > 0.98
    assert (ours[:, 1] > 0.6).all() and (ours[:, 2] - mirrored[:, 2] > 1).all()
    np.testing.assert_allclose(mirrored[:, 0], ours[:, 0], atol=1e-6)
    np.testing.assert_allclose(mirrored[:, 1], 1 - ours[:, 1], atol=1e-6)
    assert model.predict(["CCC(C)O", "C"])[:, 1].tolist() == [0.5, 0.5]


def test_a_hand_without_a_centre_is_left_to_the_network(model):
    twisted = polycx.to_atoms("OCCCCN")
    mirrored = twisted.copy()
    mirrored.positions *= -1
    alone = replace(model, similarity=None).predict([twisted, mirrored])
    found = model.predict([twisted, mirrored])
    assert abs(alone[0, 2] - alone[1, 2]) > 1e-4 and abs(found[0, 2] - alone[0, 2]) > 0.01
    np.testing.assert_allclose(found[0, 1:] - found[1, 1:], alone[0, 1:] - alone[1, 1:], atol=1e-6)


def test_without_the_lane_mirror_images_agree(right, left):
    labels = np.concatenate([LOGP + 1, LOGP - 1])
    blind = fit([*right, *left], labels, network=replace(SMALL, parity_lane=False))
    assert blind.similarity is not None
    np.testing.assert_allclose(blind.predict(right), blind.predict(left), atol=1e-6)


@pytest.mark.parametrize("quantize", [False, True])
def test_the_file_holds_the_head(model, left, tmp_path, quantize):
    model.save(tmp_path / "m.polycx", quantize)
    found = polycx.load_model(tmp_path / "m.polycx").predict(left)
    np.testing.assert_allclose(found, model.predict(left), atol=0.01 * quantize, rtol=0)


def test_a_file_of_format_2_still_gives_its_predictions():
    expected = json.loads((STORED / "similarity-v2.json").read_text())
    structures = [Chem.MolFromMolBlock(block, removeHs=False) for block in expected["structures"]]
    found = polycx.load_model(STORED / "similarity-v2.polycx").predict(structures)
    np.testing.assert_allclose(found, expected["predictions"], atol=1e-4)


def test_validation_rows_move_the_share_to_the_better_part(right):
    plain = fit(right[SEEN], LOGP[SEEN])
    echo = replace(plain, similarity=None).predict(right[~SEEN])
    shares = [
        fit(right[SEEN], LOGP[SEEN], validation=(right[~SEEN], labels)).similarity.shares[0]
        for labels in (echo, LOGP[~SEEN])
    ]
    assert shares[0] < 0.05 < plain.similarity.shares[0] < shares[1]


def test_fine_tuning_corrects_the_head_and_keeps_what_it_knew(model, right, tmp_path):
    before = model.predict(right)[:, 0]
    labels = np.column_stack([np.zeros(3), LOGP[:3] + 1])
    tuned = fit(right[:3], labels, [Task("new"), model.tasks[0]], start_from=model)
    tuned.save(tmp_path / "tuned.polycx")
    after = polycx.load_model(tmp_path / "tuned.polycx").predict(right)[:, 1]
    assert (after[:3] - before[:3] > 0.7).all() and np.corrcoef(after[3:], before[3:])[0, 1] > 0.9
    assert list(tuned.similarity.processes) == [1]
    np.testing.assert_array_equal(model.predict(right)[:, 0], before)


def test_missing_labels_have_no_effect(right):
    gaps, wild = LOGP.copy(), LOGP.copy()
    gaps[~SEEN], wild[~SEEN] = np.nan, 1e6
    first, second = fit(right, gaps), fit(right, wild, weights=SEEN)
    assert first.similarity is not None
    np.testing.assert_array_equal(first.predict(right), second.predict(right))


def test_there_is_no_head_where_it_does_not_suit(right, monkeypatch):
    others = [polycx.to_atoms(text, seed=1) for text in RIGHT]
    assert fit(right, LOGP).similarity is not None
    assert fit([*right, *others], np.tile(LOGP, 2)).similarity is None
    assert fit(right, LOGP, similarity=False).similarity is None
    assert fit(right[:19], LOGP[:19]).similarity is None
    assert fit(right, np.ones(30)).similarity is None
    assert fit(right, LOGP, Task("y", extensive=True)).similarity is None
    assert fit(right, LOGP, network=replace(SMALL, bonds=False)).similarity is None
    monkeypatch.setattr(similarity_head, "MAX_ROWS", 29)
    assert fit(right, LOGP).similarity is None
