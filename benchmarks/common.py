"""What every benchmark shares: its arguments, its data sets and its saved results."""

import argparse
import csv
import json
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

from polycx.atomic_write import atomic_write

RESULTS = Path(__file__).parent / "results"
PEER_PYTHON = Path(__file__).parent.parent / ".venv-peers" / "bin" / "python"
MOLECULE_TARGETS = {
    "esol": "log_solubility",
    "freesolv": "hydration_free_energy",
    "lipophilicity": "log_d",
    "photoswitches": "wavelength",
}


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data sets")
    return parser


def molecule_rows(data: Path, name: str) -> list[dict[str, str]]:
    with open(data / "molecules" / f"{name}.csv", newline="") as handle:
        return list(csv.DictReader(handle))


def elution_rows(data: Path) -> list[dict[str, str]]:
    with open(data / "chirality" / "elution_order.csv", newline="") as handle:
        return list(csv.DictReader(handle))


def saved(name: str, compute: Callable[[], Any]) -> Any:
    """The result called ``name``: computed once, then read back. Delete its file to redo it."""
    path = RESULTS / f"{name}.json"
    if not path.exists():
        result = compute()
        with atomic_write(path) as temporary:
            temporary.write_text(json.dumps(result, indent=1))
    return json.loads(path.read_text())


def run_peer(script: str, job: dict[str, Any]) -> Any:
    """Run a script of ``peers/`` in the peers' own environment. JSON goes in and comes out."""
    if not PEER_PYTHON.exists():
        raise SystemExit("the peers are not installed: run `make peers`")
    command = [PEER_PYTHON, "-W", "ignore", Path(__file__).parent / "peers" / script]
    done = subprocess.run(
        command, input=json.dumps(job), stdout=subprocess.PIPE, text=True, check=True
    )
    return json.loads(done.stdout.splitlines()[-1])
