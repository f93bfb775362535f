"""Training throughput of `PGETModel.fit` against SchNetPack's PaiNN of the same size, batch 32."""

import time

import deepchem as dc
import numpy as np
from common import MOLECULE_TARGETS, argument_parser, molecule_rows, run_peer

from deepchem_polycx import PGETModel, PolyatomicFeaturizer
from polycx import NetworkSettings


def throughput(dataset, hydrogens):
    model = PGETModel(batch_size=32, hydrogens=hydrogens, progress=False)
    # The first call compiles the kernels. The timed one includes its neighbour searches.
    for epochs in (1, 6):
        start = time.perf_counter()
        model.fit(dataset, nb_epoch=epochs)
    return epochs * len(dataset) / (time.perf_counter() - start)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--cache", help="a folder for conformers")
    parser.add_argument("--rows", type=int, default=640, help="a seeded sample of each set")
    options = parser.parse_args()
    for name in ("esol", "lipophilicity"):
        rows = np.random.default_rng(0).permutation(molecule_rows(options.data, name))[
            : options.rows
        ]
        labels = np.array([float(row[MOLECULE_TARGETS[name]]) for row in rows])
        featurizer = PolyatomicFeaturizer(cache=options.cache, on_error="raise")
        graphs = featurizer([row["smiles"] for row in rows])
        dataset = dc.data.NumpyDataset(graphs, labels)
        ours = {hydrogens: throughput(dataset, hydrogens) for hydrogens in ("all", "polar")}
        molecules = [
            {
                "numbers": g.node_features[:, 0].astype(int).tolist(),
                "positions": g.positions[0].tolist(),
            }
            for g in graphs
        ]
        job = {"task": "training", "epochs": 1, "molecules": molecules, "labels": labels.tolist()}
        peer = run_peer("painn_speed.py", vars(NetworkSettings()) | job)
        print(f"{name}: PaiNN, on all atoms, {peer:.0f} molecules/s")
        for hydrogens, speed in ours.items():
            print(
                f"  PGET, {hydrogens} hydrogens: {speed:.0f}, ratio {speed / peer:.1f}", flush=True
            )


if __name__ == "__main__":
    main()
