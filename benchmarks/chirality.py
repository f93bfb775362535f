"""Handedness with the default PGET: elution order, R against S, and the paper's own test."""

import time
from dataclasses import replace
from functools import cache, partial
from itertools import product

import numpy as np
from common import RESULTS, argument_parser, elution_rows, saved

import polycx
from polycx import NetworkSettings, Task
from polycx.audit.samples import CHIRAL_MOLECULES
from polycx.structures import ConformerSettings, canonical_pair_key, prepare


def accuracy(model, structures, labels):
    return float(np.mean((model.predict(structures)[:, 0] > 0.5) == np.asarray(labels)))


def measured(options, column):
    rows = elution_rows(options.data)
    graphs = np.array(polycx.Featurizer(cache=options.cache).transform(r["smiles"] for r in rows))
    labels = np.array([float(row[column]) for row in rows])
    test = np.array([row["split"] == "test" for row in rows])
    # An odd model learns nothing from the second member of a pair, so one of each is enough.
    one_hand = {canonical_pair_key(r["smiles"]): k for k, r in enumerate(rows) if not test[k]}
    train = list(one_hand.values())
    start = time.perf_counter()
    model = polycx.train_model(
        graphs[train],
        labels[train],
        Task(column, "classification", "odd"),
        checkpoints=RESULTS / "chirality" / column,
    )
    return {
        "minutes": (time.perf_counter() - start) / 60,
        "test": accuracy(model, graphs[test], labels[test]),
        "test_network_alone": accuracy(replace(model, similarity=None), graphs[test], labels[test]),
    }


@cache
def mirrored_conformers(seed):
    """Each conformer against its exact mirror image; 8 per molecule to train, 12 others to test."""
    parts = [[], []]
    for smiles in CHIRAL_MOLECULES.values():
        for number, atoms in enumerate(prepare(smiles, ConformerSettings(20, seed)).conformers):
            mirrored = atoms.copy()
            mirrored.positions[:, 0] *= -1
            parts[number >= 8] += [atoms, mirrored]
    return [polycx.Featurizer().transform(part) for part in parts]


def unseen_conformers(lane, bonds, augment, seed):
    train, test = mirrored_conformers(seed)
    model = polycx.train_model(
        train,
        [1, 0] * (len(train) // 2),
        Task("hand", "classification", "mixed"),
        network=NetworkSettings(parity_lane=lane, bonds=bonds),
        training=polycx.TrainingSettings(seed=seed),
        augment=augment,
    )
    return accuracy(model, test, [1, 0] * (len(test) // 2))


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--cache", default=RESULTS / "cache", help="a folder for conformers")
    options = parser.parse_args()
    for choices in product((True, False), repeat=3):
        name = "lane-{}-bonds-{}-augment-{}".format(*choices)
        fit = partial(unseen_conformers, *choices)
        runs = [saved(f"chirality/{name}-{seed}", partial(fit, seed)) for seed in range(3)]
        print(f"unseen conformers, {name}: {np.round(runs, 3)}", flush=True)
    for column in ("elutes_first", "is_r"):
        result = saved(f"chirality/{column}", partial(measured, options, column))
        print(f"{column}: {result}", flush=True)


if __name__ == "__main__":
    main()
