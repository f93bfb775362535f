"""Open a file of any supported format as a table of records."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path

from polycx.errors import StructureError
from polycx.files import atomic, molecules, proteins, sheets
from polycx.files.records import Entry, InputFileError, Record, Source, find_name
from polycx.files.text import InputFile

_SUFFIXES = {
    "csv": ["csv"],
    "tsv": ["tsv", "tab"],
    "txt": ["txt", "dat"],
    "smi": ["smi", "smiles", "ism", "can", "cxsmiles"],
    "xlsx": ["xlsx", "xlsm"],
    "sdf": ["sdf", "sd", "mol"],
    "mol2": ["mol2"],
    "pdb": ["pdb", "ent"],
    "xyz": ["xyz", "extxyz"],
    "cif": ["cif"],
    "poscar": ["poscar", "vasp"],
}
FORMATS = tuple(_SUFFIXES)

_FORMAT_OF = {suffix: name for name, suffixes in _SUFFIXES.items() for suffix in suffixes}
_STRUCTURE_READERS = {
    "sdf": molecules.sdf_entries,
    "mol2": molecules.mol2_entries,
    "pdb": proteins.pdb_entries,
    "xyz": atomic.xyz_entries,
    "cif": atomic.cif_entries,
    "poscar": atomic.poscar_entries,
}


class Table:
    """The rows of a file, read afresh from disk at each iteration. Made by ``read_table``.

    Attributes:
        path: The file.
        format: One of ``FORMATS``.
        columns: The unique names of the fields of every record.
        smiles_column: The column that the structures come from; None in a structure file.
        row_word: What ``Record.row`` counts: "line", "row" or "record".
    """

    def __init__(self, file: InputFile, format: str, source: Source) -> None:
        self.path = file.path
        self.format = format
        self.smiles_column = source.smiles_column
        self.row_word = source.row_word
        self._file = file
        self._source = source
        self._length = 0
        seen: dict[str, str] = {}
        for entry in self._entries():
            self._length += 1
            seen.update(entry.fields)
        ordered = [name for name in source.column_order if name in seen]
        self.columns = tuple(dict.fromkeys([*ordered, *seen]))

    @property
    def notes(self) -> tuple[str, ...]:
        """The choices made in reading, to show to the user. Parsing records can add to them."""
        return tuple(self._file.notes.values())

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Record]:
        return self.records()

    def __repr__(self) -> str:
        return f"<Table of {len(self)} rows from {str(self.path)!r}, columns {list(self.columns)}>"

    def records(self, start: int = 0) -> Iterator[Record]:
        """Yield the records in order, leaving out the first ``start`` without parsing them."""
        for entry in islice(self._entries(), start, None):
            fields = {name: entry.fields.get(name, "") for name in self.columns}
            try:
                record = Record(entry.row, fields, entry.build())
            except StructureError as error:
                record = Record(entry.row, fields, None, str(error))
            yield record

    def column(self, name: str) -> str:
        """Return the column that ``name`` means, whatever its case and spacing, or raise."""
        with _naming(self.path):
            return find_name(name, self.columns, "column")

    def _entries(self) -> Iterator[Entry]:
        with _naming(self.path):
            yield from self._source.entries()


def read_table(
    path: str | os.PathLike[str],
    *,
    smiles_column: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    format: str | None = None,
) -> Table:
    """Open a table or structure file, compressed or not.

    One pass that parses no structure counts the rows and collects the columns. A bad row becomes
    a record with an ``error``; only a fault of the whole file raises ``InputFileError``.

    Args:
        path: The file.
        smiles_column: The column of a table that holds SMILES; found by name or content if None.
        encoding: The encoding of a text file that is neither UTF-8, UTF-16 nor Windows-1252.
        sheet: The sheet of a workbook; the first with a SMILES column if None.
        format: One of ``FORMATS``; told from the file's name if None.
    """
    file = InputFile(Path(path).expanduser(), encoding)
    with _naming(file.path):
        format = _find_format(file, format)
        if sheet is not None and format != "xlsx":
            raise InputFileError("a sheet was named, but this is not a workbook")
        if format in _STRUCTURE_READERS:
            if smiles_column is not None:
                raise InputFileError(
                    f"a SMILES column was named, but a {format} file holds its own structures"
                )
            source = Source(partial(_STRUCTURE_READERS[format], file))
        elif format == "xlsx":
            source = sheets.open_workbook(file, sheet, smiles_column)
        else:
            source = sheets.open_delimited(file, format, smiles_column)
    table = Table(file, format, source)
    if not table:
        found = "a header but no rows" if source.column_order else f"no {format} record"
        raise InputFileError(f"{file.path}: the file holds {found}")
    return table


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputFileError as error:
        raise InputFileError(f"{path}: {error}") from None


def _find_format(file: InputFile, given: str | None) -> str:
    if not file.path.exists():
        raise InputFileError("there is no such file")
    if file.path.is_dir():
        raise InputFileError("this is a folder; name a file in it")
    if not file.path.is_file():
        raise InputFileError("a pipe or device cannot be read twice; save its content to a file")
    if given is not None:
        if given.lower() not in _FORMAT_OF:
            raise InputFileError(f"{given!r} is not one of the formats {', '.join(FORMATS)}")
        return _FORMAT_OF[given.lower()]

    head = file.head()
    name = re.sub(r"\.(gz|bz2|xz)$", "", file.path.name.lower())
    suffix = name.rpartition(".")[2]
    if not head:
        raise InputFileError("the file is empty")
    if head.startswith(b"\xd0\xcf\x11\xe0") or suffix in ("ods", "numbers", "xlsb"):
        raise InputFileError(
            "old (.xls), password-protected and non-Excel workbooks are not read; "
            "save it as xlsx or CSV"
        )
    if suffix in ("zip", "tar", "tgz"):
        raise InputFileError("this is an archive; unpack it and name a file in it")
    if head.startswith(b"PK\x03\x04"):
        return "xlsx"
    if suffix == "xls":  # Many instruments export tab-separated text under this name.
        return "tsv"
    if "poscar" in name or "contcar" in name:
        return _FORMAT_OF.get(suffix, "poscar") if suffix != "txt" else "poscar"
    if suffix not in _FORMAT_OF:
        raise InputFileError(
            f"the name does not tell the format; rename it or give one of {', '.join(FORMATS)}"
        )
    return _FORMAT_OF[suffix]
