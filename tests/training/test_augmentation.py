import numpy as np
import pytest

import polycx
from polycx import NetworkSettings, Task, TrainingSettings, train_model
from polycx.training import loop
from polycx.training.augmentation import blurred
from polycx.training.batches import Sample

HANDS = ["CCC[C@@H](C)CC", "CCC[C@H](C)CC", "C[C@H](N)C(=O)O", "C[C@@H](N)C(=O)O"]


@pytest.fixture(scope="module")
def graphs():
    return polycx.Featurizer().transform(HANDS)


def pairs_of(geometry):
    centres = np.repeat(np.arange(len(geometry.numbers)), geometry.counts)
    return dict(zip(zip(centres, geometry.neighbours, strict=True), geometry.vectors, strict=True))


def test_blurred_vectors_are_those_of_shifted_atoms(graphs):
    clean = Sample(graphs[2], NetworkSettings(bonds=False, cutoff=20)).geometry(0)
    rng, before, moves = np.random.default_rng(0), pairs_of(clean), []
    for _ in range(300):
        after = pairs_of(blurred(clean, rng))
        assert after.keys() == before.keys()
        np.testing.assert_allclose(after[0, 1] + after[1, 5], after[0, 5], atol=1e-5)
        moves.append(after[0, 1] - before[0, 1])
    assert np.std(moves) == pytest.approx(0.1 * np.sqrt(2), rel=0.1)


def test_only_pairs_that_a_torsion_moves_are_hidden(graphs):
    clean = Sample(graphs[0], NetworkSettings(bonds=True)).geometry(0)
    rng, before = np.random.default_rng(0), pairs_of(clean)
    draws = [pairs_of(blurred(clean, rng)) for _ in range(400)]
    for pair, vector in before.items():
        share = np.mean([pair in draw for draw in draws])
        within_two_bonds = np.linalg.norm(vector) < 2.7
        assert share == (1 if within_two_bonds else pytest.approx(0.7, abs=0.1))


def test_an_augmented_fit_learns_keeps_parity_and_resumes(graphs, tmp_path, monkeypatch):
    def fit(**options):
        task, training = Task("hand", "classification", "odd"), TrainingSettings(40)
        model = train_model(graphs, [1, 0] * 2, task, training=training, progress=False, **options)
        return model.predict(graphs)[:, 0]

    unbroken, train_epoch = fit(augment=True), loop._train_epoch
    assert unbroken[::2].min() > 0.8 and not np.array_equal(unbroken, fit())
    np.testing.assert_allclose(unbroken[::2] + unbroken[1::2], 1, atol=1e-6)

    def interrupted(run, *arguments):
        if len(run.history) == 20:
            run.save(tmp_path / "member-0.checkpoint")
            raise KeyboardInterrupt
        return train_epoch(run, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(loop, "_train_epoch", interrupted)
        fit(augment=True, checkpoints=tmp_path)
    np.testing.assert_array_equal(fit(augment=True, checkpoints=tmp_path), unbroken)
    with pytest.warns(UserWarning, match="other data"):
        fit(checkpoints=tmp_path)
