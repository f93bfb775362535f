"""Featurizing from SMILES, cold and from the cache, against a serial RDKit loop.

The loop only embeds (ETKDGv3, then MMFF94 for as many steps). polycx also checks each geometry,
writes its cache, and computes everything that the network reads. Starting workers is included.
Targets: 1.7 times the loop's speed on 2 cores, and 10 times from the cache.
"""

import tempfile
import time
from collections.abc import Callable

import numpy as np
from common import argument_parser, molecule_rows
from joblib.externals.loky import get_reusable_executor
from rdkit import Chem
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers
from tqdm import tqdm

import polycx
from polycx.structures import ConformerSettings


def rdkit_loop(smiles: list[str]) -> list[np.ndarray]:
    steps = ConformerSettings().relaxation_steps
    options = rdDistGeom.ETKDGv3()
    options.randomSeed = 1
    positions = []
    for text in tqdm(smiles, desc="RDKit", delay=2):
        molecule = Chem.AddHs(Chem.MolFromSmiles(text))
        if rdDistGeom.EmbedMolecule(molecule, options) == 0:
            rdForceFieldHelpers.MMFFOptimizeMolecule(molecule, maxIters=steps)
            positions.append(molecule.GetConformer().GetPositions())
    return positions


def timed(name: str, work: Callable[[list[str]], list], smiles: list[str]) -> float:
    start = time.perf_counter()
    done = len(work(smiles))
    seconds = time.perf_counter() - start
    print(f"{name}: {done} molecules in {seconds:.2f} s, {1e3 * seconds / len(smiles):.2f} ms each")
    return seconds


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--rows", type=int, default=300, help="rows of Lipophilicity to sample")
    parser.add_argument("--esol-rows", type=int, help="rows of ESOL to sample (default: all)")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()

    random = np.random.default_rng(0)
    smiles = []
    for name, count in (("lipophilicity", options.rows), ("esol", options.esol_rows)):
        column = [row["smiles"] for row in molecule_rows(options.data, name)]
        smiles += random.permutation(column)[:count].tolist()
    random.shuffle(smiles)

    # Compiles the kernels, which happens once per installation.
    polycx.Featurizer(n_jobs=1).transform(["CCCO"])
    loop = timed("serial RDKit loop", rdkit_loop, smiles)
    with tempfile.TemporaryDirectory() as folder:
        featurizer = polycx.Featurizer(cache=folder, n_jobs=options.jobs)
        cold = timed(f"polycx, {options.jobs} jobs", featurizer.transform, smiles)
        # A later run that finds the cache has no workers waiting.
        get_reusable_executor().shutdown()
        cached = timed("polycx, from the cache", featurizer.transform, smiles)
    for name, seconds, target in (("cold", cold, 1.7), ("cached", cached, 10)):
        verdict = "met" if loop / seconds >= target else "MISSED"
        print(f"{name}: {loop / seconds:.2f} times the loop's speed (target {target}): {verdict}")


if __name__ == "__main__":
    main()
