"""Test errors on the scaffold splits: the PGET, its ablations and the baselines. Resumable."""

import time
from dataclasses import replace
from functools import partial

import numpy as np
from common import MOLECULE_TARGETS, RESULTS, argument_parser, molecule_rows, run_peer, saved
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.metrics import mean_absolute_error, r2_score, root_mean_squared_error

import polycx
from polycx import NetworkSettings, Task

VARIANTS = {
    "pget": {},
    "no-pretraining": {"pretrained": False},
    "paper-inputs": {"bonds": False},
    "tensor": {"backbone": "tensor", "width": 32},
    "no-lane": {"parity_lane": False},
    "no-psi": {"topology": False},
    "mean-pooling": {"pooling": "mean"},
}
PEERS = ("mlp", "gin", "schnet", "chemprop")
EXTRAS = ("rmse_network_alone", "coverage", "rmse_8_bit", "size_8_bit")
PARTS = ("train", "val", "test")


def load_split(data, name, split):
    """SMILES, labels, and the row numbers of each part."""
    rows = molecule_rows(data, name)
    parts = np.array([row[f"split_{split}"] for row in rows])
    labels = np.array([float(row[MOLECULE_TARGETS[name]]) for row in rows])
    smiles = np.array([row["smiles"] for row in rows], dtype=object)
    return smiles, labels, [np.flatnonzero(parts == part) for part in PARTS]


def fit_pget(model, stem, cache, seed, smiles, labels, train, valid, test):
    fitted = polycx.train_model(
        smiles[train],
        labels[train],
        Task("target"),
        validation=(smiles[valid], labels[valid]),
        network=replace(NetworkSettings(), **VARIANTS[model]),
        training=polycx.TrainingSettings(seed=seed),
        checkpoints=RESULTS / stem,
        cache=cache,
    )
    paths = RESULTS / stem / "full.polycx", RESULTS / stem / "8-bit.polycx"
    fitted.save(paths[0])
    fitted.save(paths[1], quantize=True)
    full, small = (polycx.load_model(path).results(smiles[test], cache=cache) for path in paths)
    inside = (full.lower[:, 0] <= labels[test]) & (labels[test] <= full.upper[:, 0])
    alone = replace(fitted, similarity=None).predict(smiles[test], cache=cache)
    return {
        "predicted": full.mean,
        "rmse_network_alone": root_mean_squared_error(labels[test], alone),
        "coverage": inside.mean(),
        "parameters": fitted.n_parameters,
        "rmse_8_bit": root_mean_squared_error(labels[test], small.mean),
        "size_8_bit": paths[1].stat().st_size / paths[0].stat().st_size,
    }


def fit_trees(model, stem, cache, seed, smiles, labels, train, valid, test):
    features = polycx.Fingerprint(cache=cache).transform(smiles)
    trees = ExtraTreesRegressor(200, max_features=0.3, random_state=seed)
    trees.fit(features[train], labels[train])
    nodes = sum(tree.tree_.node_count for tree in trees.estimators_)
    return {"predicted": trees.predict(features[test]), "parameters": nodes}


def fit_peer(model, stem, cache, seed, smiles, labels, *parts):
    job = {"model": model, "seed": seed, "smiles": smiles.tolist(), "labels": labels.tolist()}
    job |= {name: rows.tolist() for name, rows in zip(PARTS, parts, strict=True)}
    if model == "schnet":
        graphs = polycx.Featurizer(cache=cache).transform(smiles)
        job["atoms"] = [(graph.numbers.tolist(), graph.positions[0].tolist()) for graph in graphs]
    return run_peer("baselines.py", job)


def measure(options, name, model, split, stem):
    smiles, labels, parts = load_split(options.data, name, split)
    fit = fit_pget if model in VARIANTS else fit_peer if model in PEERS else fit_trees
    start = time.perf_counter()
    result = fit(model, stem, options.cache, split, smiles, labels, *parts)
    pair = labels[parts[2]], np.ravel(result.pop("predicted"))
    scores = {"mae": mean_absolute_error, "rmse": root_mean_squared_error, "r2": r2_score}
    minutes = (time.perf_counter() - start) / 60
    return result | {key: score(*pair) for key, score in scores.items()} | {"minutes": minutes}


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument(
        "--sets", nargs="+", choices=MOLECULE_TARGETS, default=list(MOLECULE_TARGETS)
    )
    parser.add_argument(
        "--models", nargs="+", choices=[*VARIANTS, "trees", *PEERS], default=["pget"]
    )
    parser.add_argument("--cache", default=RESULTS / "cache", help="a folder for conformers")
    options = parser.parse_args()
    print("| Set | Model | MAE | RMSE | R² | Parameters | Minutes |", " | ".join(EXTRAS), "|")
    for name in options.sets:
        for model in options.models:
            stems = [f"accuracy/{name}-{model}-{split}" for split in range(3)]
            runs = [
                saved(s, partial(measure, options, name, model, k, s)) for k, s in enumerate(stems)
            ]
            column = {key: np.array([run[key] for run in runs]) for key in runs[0]}
            cells = [
                f"{column[k].mean():.3f} ± {column[k].std(ddof=1):.3f}"
                for k in ("mae", "rmse", "r2")
            ]
            cells += [f"{column['parameters'].mean():,.0f}", f"{column['minutes'].mean():.1f}"]
            cells += [f"{column[key].mean():.3f}" for key in EXTRAS if key in column]
            print("|", " | ".join([name, model, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
