"""What each physics mode does to the error on FreeSolv, and what it costs. Resumes if killed.

The quantum modes run in a minimal basis on the small molecules only. Nearly all of those share one
scaffold, the empty one, so the folds are random.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from common import RESULTS, argument_parser, molecule_rows, saved
from rdkit import Chem

import polycx
from polycx.physics import MODES

CHEAP = polycx.QuantumSettings("sto-3g", grid_level=0, density_fitting=True, tolerance=1e-6)
FOLDS = 5


def seconds_per_molecule(mode, smiles):
    """In a new process, since the two quantum modes would share results in memory."""
    featurizer = polycx.Featurizer(polycx.FeatureSettings.of(mode=mode, quantum=CHEAP), n_jobs=1)
    featurizer.transform(["O"])  # imports and compilation
    start = time.process_time()
    featurizer.transform(smiles)
    return (time.process_time() - start) / len(smiles)


def measure(mode, smiles, labels, cache):
    settings = polycx.FeatureSettings.of(mode=mode, quantum=CHEAP)
    graphs = np.array(polycx.Featurizer(settings, cache=cache).transform(smiles))
    folds, errors = np.random.default_rng(0).permutation(len(smiles)) % FOLDS, []
    for fold in range(FOLDS):
        train, test = folds != fold, folds == fold
        model = polycx.train_model(graphs[train], labels[train], progress=False)
        errors.append(np.sqrt(np.mean((model.predict(graphs[test])[:, 0] - labels[test]) ** 2)))
    return {"rmse": errors}


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--heavy-atoms", type=int, default=6, help="leave out larger molecules")
    parser.add_argument("--cache", default=RESULTS / "cache", help="a folder for SCF results")
    options = parser.parse_args()
    rows = molecule_rows(options.data, "freesolv")
    rows = [
        r for r in rows if Chem.MolFromSmiles(r["smiles"]).GetNumHeavyAtoms() <= options.heavy_atoms
    ]
    smiles = [row["smiles"] for row in rows]
    labels = np.array([float(row["hydration_free_energy"]) for row in rows])
    print(f"{len(rows)} molecules; RMSE in kcal/mol, mean ± sd over {FOLDS} folds")
    for mode in MODES:
        name = f"modes/{mode}-{options.heavy_atoms}"
        result = saved(name, partial(measure, mode, smiles, labels, options.cache))
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            result["seconds"] = pool.submit(seconds_per_molecule, mode, smiles[::20]).result()
        mean, spread = np.mean(result["rmse"]), np.std(result["rmse"], ddof=1)
        print(
            f"{mode:14} {mean:.3f} ± {spread:.3f}  {1e3 * result['seconds']:.0f} ms/molecule",
            flush=True,
        )


if __name__ == "__main__":
    main()
