import json
import warnings

import deepchem as dc
import numpy as np
import pytest
import torch
from ase.build import bulk
from pymatgen.core import Lattice, Structure
from rdkit import Chem
from rdkit.Chem import Crippen
from sklearn.ensemble import ExtraTreesRegressor

import deepchem_polycx  # noqa: F401
import polycx
from polycx.errors import SkippedStructureWarning

SMILES = [
    c + g for c in ("C", "CC", "C1CC1", "c1ccccc1") for g in ("", "O", "N", "Cl", "[C@H](N)O")
]
LOGP = np.array([Crippen.MolLogP(Chem.MolFromSmiles(smiles)) for smiles in SMILES])[:, None]
RMSE = dc.metrics.Metric(dc.metrics.rms_score)
FEATURIZERS = [dc.feat.PolyatomicFeaturizer, dc.feat.PolyatomicFingerprint]


def small(**options):
    return dc.models.PGETModel(**{"width": 16, "depth": 2, "seed": 0, "progress": False, **options})


@pytest.fixture(scope="module")
def graphs():
    return dc.feat.PolyatomicFeaturizer(n_conformers=2)(SMILES)


@pytest.fixture
def dataset(graphs):
    return dc.data.NumpyDataset(graphs, LOGP)


def test_moleculenet_to_exported_model_and_reload(tmp_path):
    rows = "".join(
        f"x,{smiles},{100 + value[0]},0\n" for smiles, value in zip(SMILES, LOGP, strict=True)
    )
    (tmp_path / "SAMPL.csv").write_text("iupac,smiles,expt,calc\n" + rows)
    options = {"splitter": "index", "data_dir": str(tmp_path), "save_dir": str(tmp_path)}
    dc.molnet.load_sampl(dc.feat.PolyatomicFeaturizer(), **options)
    (tmp_path / "SAMPL.csv").write_text("so that only the stored data set can serve")
    _, (train, _, test), transformers = dc.molnet.load_sampl(
        dc.feat.PolyatomicFeaturizer(), **options
    )
    model = dc.models.PGETModel(n_tasks=1, seed=0, progress=False)
    assert isinstance(model, dc.models.TorchModel) and type(train.X[0]) is dc.feat.GraphData
    model.fit(train, nb_epoch=80)
    assert model.evaluate(train, [RMSE], transformers)["rms_score"] < 0.1
    model.export(tmp_path / "m.polycx", transformers)
    expected = dc.trans.undo_transforms(model.predict(test), transformers)
    np.testing.assert_allclose(model.predict(test, transformers), expected)
    exported = polycx.load_model(tmp_path / "m.polycx")
    np.testing.assert_allclose(exported.predict(test.ids), expected, atol=1e-5)
    assert exported.task_names == ["expt"]
    np.testing.assert_allclose(
        dc.models.PGETModel.from_file(tmp_path / "m.polycx").predict(test), expected
    )


def test_labels_of_weight_zero_have_no_effect(graphs):
    weights = np.column_stack([np.arange(20) % 2, np.ones(20)])
    predictions = []
    for filler in (0.0, 1e6, np.nan):
        model = small(n_tasks=2)
        model.fit(dc.data.NumpyDataset(graphs, np.where(weights, LOGP + 50, filler), weights), 3)
        predictions.append(model.predict_on_batch(graphs))
    np.testing.assert_array_equal(predictions[1:], predictions[:2])


def test_classification_callbacks_and_embedding(graphs):
    dataset, steps = dc.data.NumpyDataset(graphs, np.hstack([LOGP > 0.5, LOGP < 0]) * 1.0), []
    model = small(n_tasks=2, mode="classification", batch_size=10, learning_rate=0.01)
    model.fit(dataset, 25, callbacks=lambda _, step: steps.append(step))
    probabilities = model.predict(dataset)
    assert steps == list(range(1, 51)) and probabilities.shape == (20, 2, 2)
    assert (
        model.evaluate(dataset, [dc.metrics.Metric(dc.metrics.roc_auc_score)])["roc_auc_score"]
        > 0.95
    )
    assert model.predict_embedding(dataset).shape == (20, 16 + 32)


def test_restore_brings_back_weights_scaling_and_settings(graphs, tmp_path):
    dataset = dc.data.NumpyDataset(graphs, 1e9 + LOGP)
    model = small(model_dir=str(tmp_path), bonds=False, learning_rate=0.01)
    model.fit(dataset, 60)
    assert model.evaluate(dataset, [RMSE])["rms_score"] < 0.3
    fresh = dc.models.PGETModel(model_dir=str(tmp_path), progress=False)
    fresh.restore()
    np.testing.assert_array_equal(fresh.predict(dataset), model.predict(dataset))
    fresh.fit(dataset, 1, restore=True)
    assert fresh.get_global_step() == 61
    assert (fresh.predict(dataset) != model.predict(dataset)).all()


def test_validation_callback_keeps_the_best_checkpoint(dataset, tmp_path):
    model = small()
    callback = dc.models.ValidationCallback(dataset, 2, [RMSE], save_dir=str(tmp_path))
    model.fit(dataset, 9, callbacks=callback)
    model.restore(model_dir=str(tmp_path))
    assert model.evaluate(dataset, [RMSE])["rms_score"] == pytest.approx(callback.get_best_score())


def test_other_ways_to_fit(dataset):
    model = small(optimizer=dc.models.optimizers.Adam(0.003))
    first = model.fit_on_batch(dataset.X, dataset.y, dataset.w)
    assert model.fit_generator(model.default_generator(dataset, epochs=20)) < first
    trunk = [parameter.clone() for parameter in model.core.members[0].trunk.parameters()]
    model.fit(dataset, 2, variables=list(model.core.members[0].even_head.parameters()))
    assert all(map(torch.equal, trunk, model.core.members[0].trunk.parameters()))
    copy, other = dc.models.PGETModel(), small(n_tasks=2)
    copy.load_from_pretrained(model)
    np.testing.assert_array_equal(copy.predict(dataset), model.predict(dataset))
    other.load_from_pretrained(model, include_top=False)
    np.testing.assert_array_equal(
        other.predict_embedding(dataset), model.predict_embedding(dataset)
    )


def test_an_odd_task_stays_odd_through_normalization(graphs):
    dataset = dc.data.NumpyDataset(graphs, LOGP + 5)
    transformer = dc.trans.NormalizationTransformer(transform_y=True, dataset=dataset)
    model = small(parity="odd")
    model.fit(transformer.transform(dataset), 2)
    pair = dc.feat.PolyatomicFeaturizer()(["C[C@H](N)O", "C[C@@H](N)O", "CCO"])
    with pytest.warns(UserWarning, match="is odd"):
        left, right, achiral = model.predict_on_batch(pair, [transformer])[:, 0]
    assert left == pytest.approx(-right, abs=1e-6) and left != 0 and achiral == 0


def test_a_logarithm_is_undone_in_predict_and_refused_in_export(dataset, tmp_path):
    model, transformers = small(), [dc.trans.LogTransformer(transform_y=True)]
    np.testing.assert_allclose(
        model.predict(dataset, transformers), np.expm1(model.predict(dataset))
    )
    with pytest.raises(ValueError, match="LogTransformer"):
        model.export(tmp_path / "m.polycx", transformers)


def test_an_ensemble_gives_spread_and_intervals(dataset, tmp_path):
    model = small(ensemble=3)
    model.fit(dataset.select(range(0, 20, 2)), 5)
    model.calibrate(dataset.select(range(1, 20, 2)))
    mean, std = model.predict_uncertainty(dataset)
    lower, upper = model.predict_interval(dataset)
    assert (std > 0).all() and (abs(mean - LOGP) <= (upper - lower) / 2 + 1e-6)[1::2].all()
    model.export(tmp_path / "m.polycx")
    exported = polycx.load_model(tmp_path / "m.polycx").predict_uncertainty(SMILES)
    np.testing.assert_allclose([exported.std, exported.lower], [std, lower], atol=1e-5)
    with pytest.raises(ValueError, match="needs an ensemble"):
        small().predict_uncertainty(dataset)


@pytest.mark.parametrize("featurizer", FEATURIZERS)
@pytest.mark.parametrize(
    "rows", [["C1", "CC O", "CCO", "C1", "CN", "O"], ["CCO", "CN", "C1", "*", "O", "C1"]]
)
def test_csv_loader_skips_bad_rows_and_wholly_bad_shards(featurizer, rows, tmp_path):
    (tmp_path / "a.csv").write_text(
        "smiles,y\n" + "".join(f"{s},{k}\n" for k, s in enumerate(rows))
    )
    loader = dc.data.CSVLoader(["y"], featurizer(), feature_field="smiles")
    with pytest.warns(SkippedStructureWarning, match="structure 0 skipped"):
        dataset = loader.create_dataset(str(tmp_path / "a.csv"), shard_size=2)
    assert dataset.y[:, 0].tolist() == [rows.index(smiles) for smiles in ("CCO", "CN", "O")]
    assert len(dataset.X) == len(dataset) == 3 and len(list(dataset.itersamples())) == 3
    with pytest.raises(polycx.StructureError, match="index"):
        dc.data.CSVLoader(["y"], featurizer(on_error="raise"), "smiles").create_dataset(
            str(tmp_path / "a.csv")
        )


@pytest.mark.parametrize("featurizer", FEATURIZERS)
@pytest.mark.parametrize("shard_size", [1, 10])
def test_in_memory_loader_skips_a_bad_row(featurizer, shard_size):
    rows = [("CCO", [1.0]), ("C1", [2.0]), (polycx.to_atoms("CN"), [3.0])]
    with pytest.warns(SkippedStructureWarning):
        dataset = dc.data.InMemoryLoader(["y"], featurizer()).create_dataset(rows, None, shard_size)
    assert len(dataset.X) == 2 and dataset.y.tolist() == [[1], [3]] and list(dataset.ids) == [0, 2]


def test_failed_rows_in_a_data_set_made_by_hand_are_not_trained_on():
    featurizer, model = dc.feat.PolyatomicFeaturizer(), small()
    with pytest.warns(SkippedStructureWarning):
        dataset = dc.data.NumpyDataset(featurizer(["CCO", "C1", bulk("Cu")]), [1.0, 1e9, 3.0])
        model.fit(dataset, 1)
        assert np.isnan(model.predict(dataset)[:, 0]).tolist() == [False, True, False]
    assert model.core.tasks[0].offset == 2 and featurizer.failures[0][0] == 1


def test_sdf_loader_keeps_the_coordinates(tmp_path):
    molecule = polycx.structures.bonded_molecule(polycx.to_atoms("C[C@H](N)O", seed=7))
    molecule.SetProp("y", "1.5")
    with Chem.SDWriter(str(tmp_path / "a.sdf")) as writer:
        writer.write(molecule)
    dataset = dc.data.SDFLoader(["y"], dc.feat.PolyatomicFeaturizer()).create_dataset(
        str(tmp_path / "a.sdf")
    )
    np.testing.assert_allclose(
        dataset.X[0].node_pos_features, molecule.GetConformer().GetPositions(), atol=1e-4
    )
    np.testing.assert_allclose(small().predict(dataset), small().core.predict(molecule), atol=1e-3)


def test_sklearn_model_on_the_fingerprint():
    fingerprint = dc.feat.PolyatomicFingerprint()
    dataset = dc.data.NumpyDataset(fingerprint(SMILES), LOGP)
    phi, psi = polycx.GeometricMap(), polycx.TopologicalMap()
    np.testing.assert_allclose(dataset.X, np.hstack([phi.transform(SMILES), psi.transform(SMILES)]))
    model = dc.models.SklearnModel(ExtraTreesRegressor(5, random_state=0))
    model.fit(dataset)
    assert model.evaluate(dataset, [RMSE])["rms_score"] < 1e-6
    assert len(fingerprint.labels) == len(fingerprint.parity) == dataset.X.shape[1]


@pytest.mark.parametrize("featurizer", FEATURIZERS)
def test_the_cache_name_follows_the_settings_that_matter(featurizer):
    variants = [{}, {"seed": 1}, {"n_conformers": 2}, {"mode": "force-field"}]
    variants.append({"topology": polycx.TopologicalMap(cutoff=4.5)})
    assert len({str(featurizer(**options)) for options in variants}) == len(variants)
    assert str(featurizer(n_jobs=1, progress=False)) == str(featurizer())


@pytest.mark.parametrize("featurizer", FEATURIZERS)
def test_ctrl_c_is_not_swallowed(featurizer):
    class Interrupting:
        def to_atoms(self):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        featurizer()(["C", Interrupting()])


def test_a_physics_mode_reaches_the_model_and_its_file(dataset, tmp_path):
    with_field = dc.data.NumpyDataset(
        dc.feat.PolyatomicFeaturizer(mode="force-field")(SMILES), LOGP
    )
    model = small()
    model.fit(with_field, 2)
    model.export(tmp_path / "m.polycx")
    exported = polycx.load_model(tmp_path / "m.polycx")
    np.testing.assert_allclose(exported.predict(SMILES), model.predict(with_field), atol=1e-5)
    with pytest.raises(ValueError, match="reads features made with"):
        model.predict(dataset)
    assert (
        dc.feat.PolyatomicFingerprint(mode="force-field")("CCO").size > FEATURIZERS[1]()("CCO").size
    )


def test_perovskites_with_an_extensive_target(tmp_path):
    sites = [(0, 0, 0), (0.5, 0.5, 0.5), (0.5, 0.5, 0), (0.5, 0, 0.5), (0, 0.5, 0.5)]
    crystals = [
        Structure(Lattice.cubic(3.8 + k / 10), ["Sr", "Ti", *"OOO"], sites) for k in range(4)
    ]
    rows = [json.dumps({"structure": c.as_dict(), "formation_energy": -c.volume}) for c in crystals]
    (tmp_path / "perovskite.json").write_text("\n".join(rows))
    for featurizer in reversed(FEATURIZERS):
        _, (dataset,), _ = dc.molnet.load_perovskite(featurizer(), None, [], False, str(tmp_path))
        assert len(dataset) == 4
    model = small(extensive=True, learning_rate=0.01)
    model.fit(dataset, 60)
    assert model.evaluate(dataset, [RMSE])["rms_score"] < 1.5
    with warnings.catch_warnings(action="ignore"):
        pairs = FEATURIZERS[0]()([crystals[0], crystals[0] * (1, 2, 1), bulk("Ti"), bulk("Ti") * 2])
    values = model.predict_on_batch(pairs)[:, 0]
    np.testing.assert_allclose(values[1::2], values[::2] * [2, 8], rtol=1e-4)
    crystals[0][1] = {"Ti": 0.5, "Zr": 0.5}
    with pytest.raises(polycx.StructureError, match=r"disordered.*1"):
        FEATURIZERS[0](on_error="raise")(crystals)


def test_the_similarity_head_follows_the_rows_and_the_checkpoints(dataset, tmp_path):
    model = small(model_dir=str(tmp_path))
    model.fit(dataset.select(range(4)), nb_epoch=1)
    assert model.core.similarity is None
    model.fit(dataset, nb_epoch=1)
    head = model.core.similarity
    model.fit(dataset, nb_epoch=1)
    assert head is not None and model.core.similarity is head

    restored = small(model_dir=str(tmp_path))
    restored.restore()
    np.testing.assert_array_equal(restored.predict(dataset), model.predict(dataset))
    restored.fit(dataset.select(range(4)), nb_epoch=1)
    assert len(restored.core.similarity.skeletons) == len(dataset) + 4
    restored.fit_on_batch(dataset.X, dataset.y, dataset.w)
    assert restored.core.similarity is None

    alone = small(similarity=False)
    alone.fit(dataset, nb_epoch=1)
    assert alone.core.similarity is None


def test_augmentation_changes_the_fit_and_not_the_predictions(dataset):
    plain, blurred = small(similarity=False), small(similarity=False, augment=True)
    for model in (plain, blurred):
        model.fit(dataset, nb_epoch=2)
    assert not np.allclose(plain.predict(dataset), blurred.predict(dataset))
    np.testing.assert_array_equal(blurred.predict(dataset), blurred.predict(dataset))
