"""Write CSV that a spreadsheet opens rightly, and in which it runs nothing."""

import codecs
import csv
import io
import os
import re
from collections.abc import Iterable, Sequence

from polycx.atomic_write import atomic_write

# Text that already starts with apostrophes gets one more, which makes the escape reversible.
_FORMULA = re.compile(r"[\s']*[=+\-@＝＋－＠]")
_HARMLESS = re.compile(r"[+-]((\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?)?", re.ASCII)


def escape_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run.

    >>> [escape_formula(text) for text in ["=1+1", "-0.77", "(-)-menthol", "-OH"]]
    ["'=1+1", '-0.77', '(-)-menthol', "'-OH"]
    """
    return "'" + text if _FORMULA.match(text) and not _HARMLESS.fullmatch(text) else text


def unescape_formula(text: str) -> str:
    """Undo ``escape_formula``."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _cell(value: object) -> str:
    is_nan = value != value
    return "" if value is None or is_nan else escape_formula(str(value))


def encode_rows(rows: Iterable[Iterable[object]], *, header: Sequence[str] | None = None) -> bytes:
    r"""Return rows as the bytes of a CSV file, for output that is written in chunks.

    Give ``header`` for the first chunk only. It is preceded by the byte-order mark without which
    Excel does not read UTF-8. None and NaN become empty cells.

    >>> encode_rows([["CCO", -0.77, None]])
    b'CCO,-0.77,\r\n'
    """
    text = io.StringIO()
    writer = csv.writer(text)
    if header is not None:
        writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    mark = b"" if header is None else codecs.BOM_UTF8
    return mark + text.getvalue().encode("utf-8", "backslashreplace")


def write_csv(
    path: str | os.PathLike[str], columns: Sequence[str], rows: Iterable[Iterable[object]]
) -> None:
    """Stream ``rows`` to a CSV file that appears whole or not at all; see ``encode_rows``."""
    with atomic_write(path) as temporary, open(temporary, "wb") as handle:
        handle.write(encode_rows([], header=columns))
        for number, row in enumerate(rows, 1):
            cells = list(row)
            if len(cells) != len(columns):
                raise ValueError(f"row {number} has {len(cells)} cells for {len(columns)} columns")
            handle.write(encode_rows([cells]))
