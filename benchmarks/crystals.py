"""Matbench's jdft2d with the default PGET: exfoliation energy in meV/atom, on its five folds."""

import time
from functools import partial

import ase.io
import numpy as np
from common import RESULTS, argument_parser, saved

import polycx


def measure(crystals, fold, cache):
    graphs = np.array(polycx.Featurizer(cache=cache).transform(crystals))
    labels = np.array([atoms.info["exfoliation_energy"] for atoms in crystals])
    test = np.array([atoms.info["fold"] == fold for atoms in crystals])
    order = np.random.default_rng(fold).permutation(np.flatnonzero(~test))
    valid, train = np.split(order, [len(order) // 10])
    start = time.perf_counter()
    model = polycx.train_model(
        graphs[train], labels[train], validation=(graphs[valid], labels[valid])
    )
    misses = abs(model.results(graphs).mean[:, 0] - labels)
    minutes = (time.perf_counter() - start) / 60
    return {"validation": misses[valid].mean(), "test": misses[test].mean(), "minutes": minutes}


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--cache", default=RESULTS / "cache", help="a folder for features")
    options = parser.parse_args()
    crystals = ase.io.read(options.data / "crystals" / "jdft2d.extxyz", ":")
    runs = [saved(f"crystals/{k}", partial(measure, crystals, k, options.cache)) for k in range(5)]
    for key in runs[0]:
        values = [run[key] for run in runs]
        print(f"{key}: {np.mean(values):.1f} ± {np.std(values, ddof=1):.1f}  {np.round(values, 1)}")


if __name__ == "__main__":
    main()
