"""Training throughput of `PGETModel.fit` against SchNetPack's PaiNN of the same size, batch 32."""

import time

import deepchem as dc
import numpy as np
from common import MOLECULE_TARGETS, argument_parser, molecule_rows, run_peer

from deepchem_polycx import PGETModel, PolyatomicFeaturizer


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--cache", help="a folder for conformers")
    parser.add_argument("--rows", type=int, default=1128, help="a seeded sample of each set")
    options = parser.parse_args()
    print("set            PGET (molecules/s)  PaiNN (molecules/s)  ratio")
    for name in ("esol", "lipophilicity"):
        rows = np.random.default_rng(0).permutation(molecule_rows(options.data, name))[
            : options.rows
        ]
        labels = np.array([float(row[MOLECULE_TARGETS[name]]) for row in rows])
        featurizer = PolyatomicFeaturizer(cache=options.cache, on_error="raise")
        graphs = featurizer([row["smiles"] for row in rows])
        dataset, model = (
            dc.data.NumpyDataset(graphs, labels),
            PGETModel(batch_size=32, progress=False),
        )
        # The first call compiles the kernels. The timed one includes its neighbour searches.
        for epochs in (1, 10):
            start = time.perf_counter()
            model.fit(dataset, nb_epoch=epochs)
        ours = epochs * len(rows) / (time.perf_counter() - start)
        molecules = [
            {
                "numbers": g.node_features[:, 0].astype(int).tolist(),
                "positions": g.positions[0].tolist(),
            }
            for g in graphs
        ]
        job = {"task": "training", "epochs": 2, "molecules": molecules, "labels": labels.tolist()}
        peer = run_peer("painn_speed.py", vars(model.core.network) | job)
        print(f"{name:14} {ours:18.0f} {peer:20.0f} {ours / peer:6.1f}", flush=True)


if __name__ == "__main__":
    main()
