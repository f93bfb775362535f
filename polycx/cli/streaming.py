"""Run a job over a table chunk by chunk, here or on a cluster, and go on after a kill."""

import hashlib
import json
import os
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import BinaryIO

from tqdm import tqdm

from polycx.atomic_write import atomic_write
from polycx.cli import options
from polycx.cli.console import ROWS_NAMED, note, note_rows, say
from polycx.cli.jobs import Job, Outcome, run_chunk, software
from polycx.cli.outputs import WorkFolder, work_folder
from polycx.errors import StructureError
from polycx.features import FeatureSettings
from polycx.files import Record, Table
from polycx.structures import prepare
from polycx.structures.inputs import needs_embedding

_CONFORMERS_PER_CHUNK = 2000
_QUANTUM_CONFORMERS_PER_CHUNK = 64  # each takes seconds or minutes
_GIVEN_ATOMS_PER_CHUNK = 200_000


@dataclass
class _Progress:
    """What the first ``size`` bytes of the work folder's rows hold."""

    identity: str
    size: int = 0
    rows: int = 0
    failed: int = 0
    warned: int = 0
    failures: list[str] = field(default_factory=list)  # the first few
    warnings: list[str] = field(default_factory=list)

    def add(self, outcome: Outcome, row_word: str) -> None:
        self.size += len(outcome.content)
        self.rows += outcome.rows
        self.failed += len(outcome.failures)
        self.warned += len(outcome.warnings)
        for kept, new in ((self.failures, outcome.failures), (self.warnings, outcome.warnings)):
            kept += [f"{row_word} {row}: {text}" for row, text in new[: ROWS_NAMED - len(kept)]]


def stream(
    table: Table,
    job: Job,
    args: Namespace,
    header: bytes,
    finish: Callable[[Path, Path], None] = os.replace,
) -> None:
    """Append each chunk's bytes to ``header`` in a file, which ``finish`` makes the output."""
    chunk_size = args.chunk_size or _usual_chunk_size(job.features)
    stamp = _stamp(table.path)
    with open(table.path, "rb") as source:
        content = hashlib.file_digest(source, "sha256").hexdigest()
    facts = [content, table.format, options.reading(args), job.identity(), chunk_size, software()]
    identity = hashlib.sha256(json.dumps(facts).encode() + header).hexdigest()

    with work_folder(args.output) as work:
        progress = _saved_progress(work, identity, len(table))
        chunks = _chunks(table.records(start=progress.rows), chunk_size)
        running = options.given(args, "n_jobs", "cache")
        # A bar of one step would say nothing, so a lone chunk shows the featurizer's own.
        is_stepped = len(table) > chunk_size or args.scheduler is not None
        if args.scheduler is None:
            running["progress"] = not (args.quiet or is_stepped)
            outcomes = (run_chunk(job, chunk, running) for chunk in chunks)
        else:
            from polycx.cli.cluster import run_on_cluster

            outcomes = run_on_cluster(args.scheduler, job, chunks, running)
        hidden = args.quiet or not is_stepped
        bar = tqdm(total=len(table), initial=progress.rows, unit=" rows", disable=hidden)
        with closing(outcomes), bar:
            for outcome in outcomes:
                if _stamp(table.path) != stamp:
                    work.progress.unlink(missing_ok=True)
                    raise ValueError(f"{table.path} changed while it was read; run again")
                with open(work.rows, "ab") as rows:
                    rows.truncate(progress.size)
                    if not progress.size:
                        progress.size = rows.write(header)
                    _write_to_disk(rows, outcome.content)
                progress.add(outcome, table.row_word)
                with atomic_write(work.progress) as temporary:
                    temporary.write_text(json.dumps(asdict(progress)))
                bar.update(outcome.rows)
        finish(work.rows, args.output)

    total = f"of {progress.rows:,} rows"
    note_rows(f"{progress.warned:,} {total} have a warning", progress.warned, progress.warnings)
    note_rows(f"{progress.failed:,} {total} failed", progress.failed, progress.failures)
    if progress.failed == progress.rows:
        raise ValueError(f"no row could be used; {args.output} gives each one's reason")
    say(f"wrote {args.output}: {progress.rows:,} rows, {progress.failed:,} failed")


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _write_to_disk(file: BinaryIO, content: bytes) -> None:
    file.write(content)
    file.flush()
    os.fsync(file.fileno())


def _usual_chunk_size(features: FeatureSettings) -> int:
    is_quantum = features.mode.startswith("quantum")
    conformers = _QUANTUM_CONFORMERS_PER_CHUNK if is_quantum else _CONFORMERS_PER_CHUNK
    return max(1, conformers // features.conformers.count)


def _saved_progress(work: WorkFolder, identity: str, total: int) -> _Progress:
    try:
        saved = _Progress(**json.loads(work.progress.read_text()))
        is_whole = work.rows.stat().st_size >= saved.size
    except (FileNotFoundError, TypeError, ValueError):
        saved, is_whole = _Progress(identity), False
    if saved.identity != identity:
        note(
            "the input, model, options or software changed since the unfinished run; starting over"
        )
    elif is_whole:
        note(f"resuming after {saved.rows:,} of {total:,} rows")
        return saved
    # First, or a kill could leave the old count beside new rows.
    work.progress.unlink(missing_ok=True)
    return _Progress(identity)


def _chunks(records: Iterable[Record], size: int) -> Iterator[list[Record]]:
    """Where a chunk ends depends only on its own rows, so a resumed run batches alike."""
    chunk: list[Record] = []
    atoms = 0
    for record in records:
        if record.error is None and not needs_embedding(record.structure):
            # Here, because sending an RDKit conformer to a worker rounds it to single precision.
            try:
                record = Record(record.row, record.fields, prepare(record.structure))
                atoms += len(record.structure.conformers[0])
            except StructureError as error:
                record = Record(record.row, record.fields, None, str(error))
        chunk.append(record)
        if len(chunk) == size or atoms >= _GIVEN_ATOMS_PER_CHUNK:
            yield chunk
            chunk, atoms = [], 0
    if chunk:
        yield chunk
