"""The real commands: start time, and how `predict` scales."""

import argparse
import random
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
from common import saved
from rdkit import Chem

from polycx.files import read_table, write_csv

POLYCX = [sys.executable, "-m", "polycx"]
COMMANDS = ("train", "predict", "featurize", "fit-potential", "show")
# Each * is a site for a substituent.
SKELETONS = """
    C***C*** C***C**C*** C**=C*C*** C***OC*** C***SC*** C***N=C** C***C*=O C1**C**C1**
    C**=C*C**C*** C***C**OC*** C***C**SC*** C**=C*OC*** C**=C*SC*** C***C**C*=O C**=C*C*=C**
""".split()  # noqa: SIM905
SUBSTITUENTS = ("C", "N", "O", "S", "P", "F", "Cl", "Br", "I")


def help_seconds(command: str) -> float:
    seconds = []
    for _ in range(5):
        start = time.perf_counter()
        subprocess.run([*POLYCX, command, "--help"], check=True, capture_output=True)
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)


def small_molecules(count: int) -> list[str]:
    """Distinct molecules of 7 heavy atoms, shuffled so that any start is a fair sample."""
    rng, found = random.Random(0), set()
    for _ in range(10 * count):
        skeleton = rng.choice(SKELETONS)
        sites, atoms = skeleton.count("*"), sum(map(str.isalpha, skeleton))
        groups = [f"({each})" for each in rng.choices(SUBSTITUENTS, k=7 - atoms)]
        groups += [""] * (sites - len(groups))
        rng.shuffle(groups)
        found.add(Chem.CanonSmiles(skeleton.replace("*", "{}").format(*groups)))
        if len(found) == count:
            return rng.sample(sorted(found), count)
    raise SystemExit(f"cannot make {count:,} distinct molecules; lower --rows")


def tree_memory(process: psutil.Process) -> int:
    total = 0
    with suppress(psutil.NoSuchProcess):
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                total += each.memory_info().rss
    return total


def predict_cost(model: str, smiles: list[str]) -> dict[str, float]:
    """Wall time, and the peak of the resident memory summed over the process and its workers."""
    with tempfile.TemporaryDirectory() as folder:
        given, output = Path(folder, "in.csv"), Path(folder, "out.csv")
        write_csv(given, ["smiles"], ([each] for each in smiles))
        start, peak = time.perf_counter(), 0
        command = [*POLYCX, "predict", model, given, "-o", output, "-q"]
        with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
            while process.poll() is None:
                peak = max(peak, tree_memory(process))
                time.sleep(0.1)
        seconds = time.perf_counter() - start
        if process.returncode or len(table := read_table(output)) != len(smiles):
            raise SystemExit("predict failed")
        failed = sum(bool(record.fields["reason"]) for record in table)
    return {"seconds": seconds, "megabytes": peak / 1e6, "failed": failed}


def scaling(args: argparse.Namespace) -> None:
    smiles = small_molecules(10 * args.rows)
    predict_cost(args.model, smiles[:10])  # so that neither run pays for compiling
    costs = []
    for rows in (args.rows, 10 * args.rows):
        name = f"command_line/predict-{Path(args.model).stem}-{rows}"
        costs.append(cost := saved(name, partial(predict_cost, args.model, smiles[:rows])))
        print(
            f"predict, {rows:,} rows: {cost['seconds']:.1f} s, peak {cost['megabytes']:.0f} MB, "
            f"{cost['failed']} failed"
        )
    for key, target in (("megabytes", 1.3), ("seconds", 11)):
        print(f"ratio of {key}: {costs[1][key] / costs[0][key]:.2f} (target: at most {target})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="solubility", help="for the scaling of predict")
    parser.add_argument("--rows", type=int, default=4000, help="then ten times as many")
    args = parser.parse_args()
    for command in COMMANDS:
        seconds = saved(f"command_line/help-{command}", partial(help_seconds, command))
        print(f"polycx {command} --help: {seconds:.2f} s (target: under 1)")
    scaling(args)


if __name__ == "__main__":
    main()
