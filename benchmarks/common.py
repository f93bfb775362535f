"""What every benchmark shares: its arguments, its data sets and its saved results."""

import argparse
import csv
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from polycx.atomic_write import atomic_write

RESULTS = Path(__file__).parent / "results"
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


def saved(name: str, compute: Callable[[], Any]) -> Any:
    """The result called ``name``: computed once, then read back. Delete its file to redo it."""
    path = RESULTS / f"{name}.json"
    if not path.exists():
        result = compute()
        with atomic_write(path) as temporary:
            temporary.write_text(json.dumps(result, indent=1))
    return json.loads(path.read_text())
