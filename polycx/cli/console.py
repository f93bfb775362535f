"""What the commands print: results on stdout, all else on stderr."""

import os
import sys
from collections.abc import Sequence
from typing import Any

ROWS_NAMED = 5
_EXPECTED = (ValueError, ImportError, FloatingPointError, OSError)


def is_first_process() -> bool:
    """False in all but one of the processes that torchrun starts."""
    return "MASTER_ADDR" not in os.environ or os.environ.get("RANK", "0") == "0"


def say(text: str) -> None:
    # A column's name may hold letters that the terminal's code page lacks.
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def note(text: str) -> None:
    if is_first_process():
        complain(text)


def complain(text: str) -> None:
    """One line, from any process: the one that fails may not be the first."""
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    line = " ".join([*lines[:1], *(f"| {each}" for each in lines[1:])])
    printable = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in line)
    process = "" if is_first_process() else f" (process {os.environ['RANK']})"
    print(f"polycx{process}: {printable}", file=sys.stderr, flush=True)


def note_rows(summary: str, count: int, examples: Sequence[str]) -> None:
    """Say what befell ``count`` rows, and name the first few."""
    if count:
        note(summary + (f"; the first {ROWS_NAMED}:" if count > ROWS_NAMED else ":"))
        for example in examples[:ROWS_NAMED]:
            note(example)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    note(f"warning: {message}")


def describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, _EXPECTED):
        return str(error)
    return f"unexpected {type(error).__name__}: {error} (--traceback shows where)"


def was_interrupted(error: BaseException | None) -> bool:
    """Compiled code passes Ctrl-C on as the cause of some other exception."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def say_table(rows: Sequence[dict[str, Any]]) -> None:
    """Print dicts as aligned columns; a key that a row lacks is shown as a dash."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    values = [[row.get(name, "-") for name in names] for row in rows]
    cells = [names, *([f"{v:.4g}" if isinstance(v, float) else str(v) for v in r] for r in values)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        say("  ".join(map(str.ljust, line, widths)).rstrip())
