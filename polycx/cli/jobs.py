"""What a streaming command does to one chunk of rows, wherever that runs."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from rdkit import rdBase
from threadpoolctl import threadpool_limits

from polycx import __version__
from polycx.cli.console import note
from polycx.features import FeatureSettings
from polycx.files import Record, Table
from polycx.files.records import unused_name

# Thread limits are the whole process's, so the threads of a Dask worker must take turns.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Outcome:
    content: bytes
    rows: int
    failures: list[tuple[int, str]]  # each row's number in the file, and the reason
    warnings: list[tuple[int, str]] = field(default_factory=list)


class Job(Protocol):
    """Picklable, and complete: a worker needs no file."""

    @property
    def features(self) -> FeatureSettings: ...

    def identity(self) -> str:
        """Changes whenever the results would."""

    def run(self, records: Sequence[Record], running: dict[str, Any]) -> Outcome:
        """``running`` holds the featurizer's ``n_jobs``, ``cache`` and ``progress``."""


def run_chunk(job: Job, records: Sequence[Record], running: dict[str, Any]) -> Outcome:
    # The number of threads changes the order of sums, and so the last digits.
    with _ONE_AT_A_TIME, threadpool_limits(1, "blas"):
        return job.run(records, running)


def reasons(records: Sequence[Record], results: Sequence[object]) -> list[str]:
    """Why each row failed, or "". The reader's reason outranks the library's "it is missing"."""
    return [
        record.error or (str(result) if isinstance(result, Exception) else "")
        for record, result in zip(records, results, strict=True)
    ]


def numbered(records: Sequence[Record], texts: Sequence[str]) -> list[tuple[int, str]]:
    return [(record.row, text) for record, text in zip(records, texts, strict=True) if text]


def extended_columns(table: Table, added: Sequence[str]) -> list[str]:
    """The input's columns, then ours, which get a number where a name is taken."""
    columns = dict.fromkeys(table.columns)
    for name in added:
        free = unused_name(name, columns)
        if free != name and name in table.columns:
            note(f"the input has a column {name!r}, so the new one is {free!r}")
        columns[free] = None
    return list(columns)


def software() -> str:
    """The releases that decide conformers and features."""
    return f"polycx {__version__} with RDKit {rdBase.rdkitVersion}"
