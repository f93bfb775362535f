"""Make the shipped property models with `polycx train`, and print what their cards quote."""

import json
import shutil
import time
from functools import partial

from common import MOLECULE_TARGETS, RESULTS, argument_parser, molecule_rows, saved

from polycx import cli
from polycx.files import write_csv
from polycx.training.tensor_file import SHIPPED

# Each model's data set, the name of its target, and its number of networks.
MODELS = {
    "solubility": ("esol", "logS", 3),
    "hydration": ("freesolv", "hydration", 3),
    "logd": ("lipophilicity", "logD", 1),
}


def train(options, name):
    source, target, networks = MODELS[name]
    folder = RESULTS / "ship"
    rows = molecule_rows(options.data, source)
    table, output = folder / f"{name}.csv", folder / f"{name}.polycx"
    write_csv(table, ["smiles", target], ([r["smiles"], r[MOLECULE_TARGETS[source]]] for r in rows))
    command = f"--target {target} --parity even --split random --ensemble {networks} --quantize"
    command = ["train", table, "-o", output, "--cache", options.cache, *command.split()]
    start = time.perf_counter()
    if cli.main(list(map(str, command))):
        raise SystemExit(f"training {name} failed")
    minutes = (time.perf_counter() - start) / 60
    shutil.copy(output, SHIPPED)
    metrics = json.loads((folder / f"{name}.metrics.json").read_text())
    return metrics["test"][target] | {"minutes": minutes}


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--cache", default=RESULTS / "cache", help="a folder for conformers")
    options = parser.parse_args()
    for name in options.models:
        print(name, saved(f"ship/{name}", partial(train, options, name)), flush=True)


if __name__ == "__main__":
    main()
