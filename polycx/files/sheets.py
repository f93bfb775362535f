"""Tables with a SMILES column: CSV, TSV, .smi and xlsx."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

from polycx.errors import StructureError
from polycx.files.cells import SPACES, Row, delimited_rows, sheet_names, sheet_rows, spaced_rows
from polycx.files.layout import Layout, find_layout, is_smiles, table_likeness
from polycx.files.records import (
    Entry,
    InputFileError,
    Source,
    find_name,
    listing,
    quote,
    unused_name,
)
from polycx.files.text import InputFile

SAMPLE_ROWS = 100

# Excel's hint at the delimiter, and the fences of a table pasted from Markdown.
_NOT_A_ROW = re.compile(r'"?sep=."?|```\w*')

# Ties go to the earlier one. A CSV is never split at spaces: "CC O" must not become ethane.
_DELIMITERS = {
    "csv": [",", ";", "\t", "|"],
    "tsv": ["\t", ",", ";", "|"],
    "txt": ["\t", ",", ";", "|", SPACES],
    "smi": ["\t", SPACES, ",", ";"],
}


def open_delimited(file: InputFile, format: str, smiles_column: str | None) -> Source:
    """Open delimited text, with the delimiter that its first rows show."""

    def rows(delimiter: str, width: int | None = None) -> Iterator[Row]:
        if delimiter == SPACES:
            return spaced_rows(file.lines(), width)
        lines = ("" if _NOT_A_ROW.fullmatch(line) else line for line in file.lines())
        if format == "smi":
            lines = ("" if line.startswith("#") else line for line in lines)
        return delimited_rows(lines, delimiter)

    def likeness(delimiter: str) -> tuple[int, int]:
        found, regular = table_likeness(samples[delimiter], smiles_column)
        # Names with spaces in them must not make spaces look like the better delimiter.
        return found, 0 if format == "smi" or delimiter == SPACES else regular

    samples = {each: list(islice(rows(each), SAMPLE_ROWS)) for each in _DELIMITERS[format]}
    delimiter = max(samples, key=likeness)
    headed = format != "smi" and delimiter != SPACES
    layout = find_layout(samples[delimiter], smiles_column, usually_headed=headed)
    width = len(layout.names) if layout.header or layout.smiles_index else 2
    return _source(file, partial(rows, delimiter, width), layout, "line", delimiter)


def open_workbook(file: InputFile, sheet: str | None, smiles_column: str | None) -> Source:
    """Open the named sheet, or else the first that has a SMILES column."""
    names = sheet_names(file)
    failures = []
    for name in names if sheet is None else [find_name(sheet, names, "sheet")]:
        rows = partial(sheet_rows, file, name)
        sample = list(islice(rows(), SAMPLE_ROWS))
        try:
            layout = find_layout(sample, smiles_column, usually_headed=True)
        except InputFileError as error:
            failures.append(f"sheet {quote(name)}: {error if sample else 'it is empty'}")
            continue
        if sheet is None and len(names) > 1:
            others = listing([other for other in names if other != name])
            file.note("sheet", f"sheet {quote(name)} was read, and not {others}")
        return _source(file, rows, layout, "row", None)
    raise InputFileError("; ".join(failures[:3]))


def _source(
    file: InputFile,
    rows: Callable[[], Iterator[Row]],
    layout: Layout,
    word: str,
    delimiter: str | None,
) -> Source:
    header, names = layout.header, layout.names
    titles = header.cells if header else []
    column = names[layout.smiles_index]
    if layout.rivals:
        file.note("smiles", f"SMILES come from {quote(column)}, not {listing(layout.rivals)}")
    if renamed := [
        name for name, title in zip(names, titles, strict=False) if title not in ("", name)
    ]:
        file.note("names", f"columns that repeat a name are called {listing(renamed)}")

    def entry(row: Row) -> Entry:
        cells = row.cells + [""] * (len(names) - len(row.cells))
        while len(cells) > len(names) and not cells[-1]:
            cells.pop()
        fields = {
            name: cells[index]
            for index, name in enumerate(names)
            if cells[index] or (index < len(titles) and titles[index])
        }
        for index in range(len(names), len(cells)):
            fields[unused_name(f"column_{index + 1}", names)] = cells[index]
        misaligned = row.damage
        if delimiter and len(cells) > len(names) and not misaligned:
            misaligned = (
                f"the row has {len(cells)} cells for {len(names)} columns; "
                f"put quotes around a cell that holds {delimiter!r}"
            )
        # A delimiter too many before the SMILES would put some other text in its place.
        damage = row.damage or (misaligned if layout.smiles_index and is_shifted(cells) else None)
        build = partial(_smiles, cells[layout.smiles_index], column, damage)
        return Entry(row.number, fields, build, misaligned)

    def is_shifted(cells: list[str]) -> bool:
        later = cells[layout.smiles_index + 1 : layout.smiles_index + 1 + len(cells) - len(names)]
        return any(map(is_smiles, later))

    def entries() -> Iterator[Entry]:
        for row in rows():
            if header and row.number < header.number:
                file.note("title", f"the text above the header ({word} {header.number}) is no data")
            elif header and row.number > header.number and row.cells == titles:
                file.note("header", f"{word} {row.number} repeats the header and is no data")
            elif not header or row.number > header.number:
                yield entry(row)

    return Source(entries, word, names, column, delimiter)


def _smiles(cell: str, column: str, damage: str | None) -> str:
    if damage:
        raise StructureError(damage)
    if not cell:
        raise StructureError(f"the SMILES cell (column {quote(column)}) is empty")
    return cell
