"""Split delimited text and workbook sheets into rows of text cells."""

import csv
import datetime
import re
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any, NamedTuple

from polycx.files.records import InputFileError
from polycx.files.text import InputFile
from polycx.files.writing import unescape_formula

MAX_LINES_IN_A_CELL = 1000
SPACES = " "

_PADDING = "\u200b\u200e\u200f\u2060\ufeff"
# The block of a CXSMILES belongs to the SMILES before it.
_FIRST_WORD = re.compile(r"(\S+(?: \|[^|]*\|)?)\s*(.*)")


class Row(NamedTuple):
    """The cells of a row that is not blank, and why they could not be told apart, if so."""

    number: int
    cells: list[str]
    damage: str | None = None


def trim(cell: str) -> str:
    """Remove the spaces, visible or not, around a cell."""
    return cell.strip().strip(_PADDING).strip()


def spaced_rows(lines: Iterable[str], width: int | None = None) -> Iterator[Row]:
    """Split lines at white space into at most ``width`` cells; ``#`` starts a comment line."""
    for number, line in enumerate(lines, 1):
        words = _FIRST_WORD.match(trim(line))
        if words and not words[1].startswith("#"):
            rest = words[2].split(None, -1 if width is None else max(width - 2, 0))
            yield Row(number, [words[1], *rest])


def delimited_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Split lines as CSV. A quote that is never closed spoils its own row and no other."""
    numbered = enumerate(lines, 1)
    waiting: deque[tuple[int, str]] = deque()

    def next_line() -> tuple[int, str] | None:
        return waiting.popleft() if waiting else next(numbered, None)

    def continued(line: str, borrowed: list[tuple[int, str]]) -> Iterator[str]:
        yield line + "\n"
        for following in islice(iter(next_line, None), MAX_LINES_IN_A_CELL):
            borrowed.append(following)
            yield following[1] + "\n"

    def split(text: Iterable[str], strict: bool) -> list[str]:
        return next(csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=strict))

    for number, line in iter(next_line, None):
        cells, damage = line.split(delimiter), None
        if '"' in line:
            borrowed: list[tuple[int, str]] = []
            try:
                cells = split([line + "\n"], strict=False)
                if cells[-1].endswith("\n"):
                    cells = split(continued(line, borrowed), strict=True)
            except csv.Error as error:
                waiting.extendleft(reversed(borrowed))
                cells = line.split(delimiter)
                too_long = "field limit" in str(error) and not borrowed
                damage = f"a cell is too long ({error})" if too_long else "a quote is never closed"
        cells = [unescape_formula(trim(cell)) for cell in cells]
        if any(cells):
            yield Row(number, cells, damage)


@contextmanager
def _workbook(file: InputFile, *, values: bool) -> Iterator[Any]:
    import openpyxl

    with file.open() as handle:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # About styles and extensions, which hold no data.
                book = openpyxl.load_workbook(handle, read_only=True, data_only=values)
            yield book
        except InputFileError:
            raise
        except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
            raise InputFileError(f"this is not an xlsx workbook, or is damaged ({error})") from None


def sheet_names(file: InputFile) -> list[str]:
    """Return the names of a workbook's sheets, the hidden ones last."""
    with _workbook(file, values=True) as book:
        sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
        return [sheet.title for sheet in sheets]


def sheet_rows(file: InputFile, name: str) -> Iterator[Row]:
    """Yield a sheet's rows. A formula gives its saved value, or its own text if it has none."""
    with ExitStack() as stack:

        def open_rows(values: bool) -> Iterator[tuple[int, Any]]:
            sheet = stack.enter_context(_workbook(file, values=values))[name]
            sheet.reset_dimensions()  # Some programs state a size that is too small.
            return enumerate(sheet.iter_rows(), 1)

        saved_rows = None
        for number, row in open_rows(values=False):
            values = [cell.value for cell in row]
            formulas = [index for index, cell in enumerate(row) if cell.data_type == "f"]
            if formulas:
                saved_rows = saved_rows or open_rows(values=True)
                saved = next(cells for at, cells in saved_rows if at == number)
                for index in formulas:
                    if saved[index].value is not None or saved[index].data_type != "n":
                        values[index] = saved[index].value
            cells = [_cell_text(value) for value in values]
            if any(cells):
                yield Row(number, cells)


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    if isinstance(value, bool):
        return str(value).upper()
    # An array formula is an object that holds its text.
    return "" if value is None else trim(str(getattr(value, "text", value)))
