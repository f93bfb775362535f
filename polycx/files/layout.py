"""Find the header and the SMILES column among the first rows of a table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from polycx.files.cells import Row
from polycx.files.records import InputFileError, find_name, listing, plain_name, unused_name

_ATOM = r"\[[^\]\s]+\]|Cl|Br|[BCNOPSFIbcnops*]"
_SMILES_LETTERS = re.compile(rf"(?:{_ATOM})(?:{_ATOM}|[\d%()=#$:/\\.~<>-])*+( \|.*\|)?")
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
_OTHER_NAMES = {"smi", "smile", "mol", "molecule", "structure", "compound"}


@dataclass(frozen=True)
class Layout:
    """Where a table starts and what its columns are called.

    ``header`` is as written, and None if there is none; ``names`` are unique and never empty.
    ``rivals`` are the other columns that are named for SMILES.
    """

    header: Row | None
    names: list[str]
    smiles_index: int
    rivals: list[str]


def is_smiles(cell: str) -> bool:
    """Say whether a cell has the syntax of a SMILES, whatever its chemistry."""
    if not _SMILES_LETTERS.fullmatch(cell):
        return False
    if cell.isalpha() and not re.fullmatch("(Cl|Br|[A-Z])+", cell):
        return False  # Words such as "no" would be aromatic atoms outside a ring.
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        return Chem.MolFromSmiles(cell, sanitize=False) is not None


def _at(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _named(row: Row, name: str) -> set[int]:
    """Return the columns in which a row holds this name."""
    return {i for i, cell in enumerate(row.cells) if plain_name(cell) == plain_name(name)}


def table_likeness(rows: Sequence[Row], wanted: str | None) -> tuple[int, int]:
    """Score one way of splitting lines: by the SMILES that it sets free, then by regularity."""
    found = sum(
        bool(_named(row, wanted or "smiles")) or any(map(is_smiles, row.cells)) for row in rows
    )
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    regular = max(widths.values(), default=0)
    return found, regular if regular > len(rows) / 2 else 0


def find_layout(rows: Sequence[Row], wanted: str | None, *, usually_headed: bool) -> Layout:
    """Work out the layout from the first rows; ``wanted`` is the user's SMILES column."""
    if not rows:
        raise InputFileError("the file is empty")
    by_content = _columns_of_smiles(rows)
    header = _find_header(rows, wanted, by_content, usually_headed)
    if header is None:
        titles = [""] * max(len(row.cells) for row in rows)
        if not usually_headed:
            titles = ["smiles", "name", *titles[2:]] if by_content[:1] == [0] else titles
        elif len(by_content) == 1:
            titles[by_content[0]] = "smiles"
    else:
        body = [row for row in rows if row.number > header.number]
        by_content = _columns_of_smiles(body)
        if _lacks_index_title(header, body, by_content):
            header = header._replace(cells=["", *header.cells])
        titles = header.cells
    names = _unique_names(titles)
    if wanted is not None:
        return Layout(header, names, names.index(find_name(wanted, names, "column")), [])
    named = [index for index, title in enumerate(titles) if "smiles" in title.casefold()]
    index = _choose_column(names, named, [i for i in by_content if i < len(names)])
    return Layout(header, names, index, [names[i] for i in named if i != index and i in by_content])


def _columns_of_smiles(rows: Sequence[Row]) -> list[int]:
    """Return the columns in which SMILES are common, less those that are flags such as N or F."""
    found: dict[int, list[str]] = {}
    for row in rows:
        for index, cell in enumerate(row.cells):
            if is_smiles(cell):
                found.setdefault(index, []).append(cell)
    most = max(map(len, found.values()), default=0)
    common = [i for i in sorted(found) if len(found[i]) >= max(most / 2, len(rows) / 5)]
    return [i for i in common if max(map(len, found[i])) > 2] or [i for i in common if i == 0]


def _find_header(
    rows: Sequence[Row], wanted: str | None, by_content: list[int], usually_headed: bool
) -> Row | None:
    width = Counter(map(_filled, reversed(rows))).most_common(1)[0][0]

    def fullness(row: Row) -> int:
        return min(_filled(row), width)

    start = next(
        (n for n, row in enumerate(rows) if any(is_smiles(_at(row, i)) for i in by_content)),
        len(rows),
    )
    for name in filter(None, [wanted, "smiles"]):
        named = [row for row in rows[: start + 1] if _named(row, name)]
        if named:
            above_smiles = [row for row in named if _named(row, name) & set(by_content)]
            return max(above_smiles or named, key=fullness)
    if not by_content:
        return max(rows, key=fullness)

    index, first = by_content[0], rows[start]
    numeric = [i for i, cell in enumerate(first.cells) if _NUMBER.fullmatch(cell)]

    def is_titled(row: Row) -> bool:
        title = plain_name(_at(row, index))
        return title in _OTHER_NAMES or "smiles" in title

    def could_be_header(row: Row) -> bool:
        # A first row with a mistyped SMILES is data: taking it for the header would lose it.
        if numeric and all(_NUMBER.fullmatch(_at(row, i)) for i in numeric):
            return False
        if not _at(row, index) or _SMILES_LETTERS.fullmatch(_at(row, index)):
            return False
        return is_titled(row) or (usually_headed and fullness(row) > width / 2)

    candidates = [row for row in rows[:start] if could_be_header(row)]
    if not usually_headed:
        candidates = [row for row in candidates if row is rows[0]]
    return max(
        candidates,
        key=lambda row: (fullness(row), is_titled(row), len(row.cells) == len(first.cells)),
        default=None,
    )


def _lacks_index_title(header: Row, body: Sequence[Row], by_content: list[int]) -> bool:
    """R's ``write.table`` gives row names no title, so its header is one cell short."""
    return (
        all(len(row.cells) == len(header.cells) + 1 for row in body)
        and len(by_content) == 1
        and by_content[0] > 0
        and plain_name(header.cells[by_content[0] - 1]) == "smiles"
    )


def _unique_names(titles: Sequence[str]) -> list[str]:
    taken, used, names = set(titles), set(), []
    for index, title in enumerate(titles):
        is_new = title and title not in used
        name = title if is_new else unused_name(title or f"column_{index + 1}", taken)
        names.append(name)
        used.add(name)
        taken.add(name)
    return names


def _choose_column(names: list[str], named: list[int], by_content: list[int]) -> int:
    exact = [i for i in named if plain_name(names[i]) == "smiles"]
    confirmed = [i for i in named if i in by_content]
    # PubChem's "canonical" SMILES lack the stereo marks that its "isomeric" ones have.
    isomeric = [i for i in confirmed if "isomeric" in names[i].casefold()]
    choices = exact[:1] or isomeric or confirmed or by_content or named
    if len(choices) == 1:
        return choices[0]
    if choices:
        raise InputFileError(
            f"the columns {listing([names[i] for i in choices])} all hold SMILES; "
            "name the SMILES column to use"
        )
    raise InputFileError(
        f"no column is called SMILES or holds SMILES (the columns are {listing(names)}); "
        "name the SMILES column"
    )
