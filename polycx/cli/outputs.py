"""Check outputs before the work starts, and keep unfinished work beside them."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from polycx.cli.console import is_first_process


def check_suffix(output: Path, suffixes: Sequence[str]) -> None:
    if output.suffix.lower() not in suffixes:
        raise ValueError(f"{output}: the output's name must end in {' or '.join(suffixes)}")


def check_outputs(outputs: Iterable[Path], inputs: Sequence[str | Path | None]) -> None:
    """Refuse an output that is one of the inputs, under any name, or that cannot be written."""
    existing = [each for each in inputs if each is not None and os.path.exists(each)]
    for output in outputs:
        if output.exists():
            if any(output.samefile(each) for each in existing):
                raise ValueError(
                    f"{output} is an input, and would be overwritten; choose another -o"
                )
            if not output.is_file():
                raise ValueError(f"{output} is a folder or a device; name a file")
            if not os.access(output, os.W_OK):
                raise ValueError(f"{output} is read-only")
        check_writable(output.parent, output)


def check_writable(folder: Path | None, meant_for: Path | None = None) -> None:
    """Refuse a folder that cannot be made or filled, without making it."""
    if folder is None:
        return
    nearest = next(each for each in [folder, *folder.absolute().parents] if os.path.lexists(each))
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        cause = f"{nearest}: {error.strerror}"
        raise ValueError(f"{meant_for or folder} cannot be written ({cause})") from error


def beside(output: Path, ending: str) -> Path:
    """The file that goes with a model: "a.polycx" and "fit.png" give "a.fit.png"."""
    return output.parent / f"{output.name.removesuffix('.polycx')}.{ending}"


@dataclass(frozen=True)
class WorkFolder:
    lock: Path
    cache: Path
    checkpoints: Path
    rows: Path
    progress: Path


@contextmanager
def work_folder(output: Path) -> Iterator[WorkFolder]:
    """OUTPUT.unfinished, held against a second run, and removed if the block succeeds."""
    from filelock import FileLock, Timeout

    folder = output.with_name(f"{output.name}.unfinished")
    names = ("lock", "cache", "checkpoints", "rows", "progress.json")
    work = WorkFolder(*(folder / name for name in names))
    if not is_first_process():
        yield work
        return
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(work.lock)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise ValueError(
            f"another polycx is writing {output}; wait, or choose another -o"
        ) from None
    try:
        yield work
        # By name, so that nothing which a user has put there goes with them.
        for file in (work.progress, work.rows, *folder.glob(".partial-*")):
            file.unlink(missing_ok=True)
        for tree in (work.checkpoints, work.cache):
            shutil.rmtree(tree, ignore_errors=True)
    finally:
        lock.release()
        with suppress(OSError):
            work.lock.unlink(missing_ok=True)
            folder.rmdir()
