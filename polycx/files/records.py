"""What the readers of all formats have in common."""

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any


class InputFileError(ValueError):
    """A file, or a label in it, cannot be read; the message gives the place and the cause."""


@dataclass(frozen=True)
class Record:
    """One row of a file. Exactly one of ``structure`` and ``error`` is None.

    Attributes:
        row: The line, sheet row or record number, from 1, at which a user finds it.
        fields: The text of every column of the table, in the table's order.
        structure: A SMILES string, an RDKit ``Mol`` or an ``ase.Atoms``, not yet checked by
            ``polycx.to_atoms``.
        error: Why the row holds no structure.
    """

    row: int
    fields: dict[str, str]
    structure: Any
    error: str | None = None


@dataclass(frozen=True)
class Entry:
    """A row whose structure is not parsed yet, so that counting and skipping rows is cheap.

    ``build`` returns the structure or raises ``StructureError``. ``misaligned`` says why the
    fields may stand under the wrong columns, in which case no label is taken from them.
    """

    row: int
    fields: dict[str, str]
    build: Callable[[], Any]
    misaligned: str | None = None


@dataclass(frozen=True)
class Source:
    """An opened file: a way to go through its rows, and what is known of it beforehand."""

    entries: Callable[[], Iterator[Entry]]
    row_word: str = "record"
    column_order: Sequence[str] = ()
    smiles_column: str | None = None
    delimiter: str | None = None


def unused_name(name: str, taken: Container[str]) -> str:
    """Return ``name``, or the first of ``name_2``, ``name_3``, ... that is not taken."""
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name}_{number}"
    return candidate


def plain_name(name: str) -> str:
    """Return a column's name without the differences of case and spacing."""
    return " ".join(name.split()).casefold()


def quote(text: str, limit: int = 60) -> str:
    """Quote users' text for a message, shortened and with control characters spelled out."""
    return repr(text if len(text) <= limit else text[: limit - 1] + "…")


def listing(names: Sequence[str], limit: int = 20) -> str:
    """Quote the first names for a message, and count the rest."""
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(map(quote, names[:limit])) + rest


def find_name(wanted: str, names: Sequence[str], kind: str) -> str:
    """Return the one of ``names`` that is meant: the same, or else alike but for case."""
    if wanted in names:
        return wanted
    alike = [name for name in names if plain_name(name) == plain_name(wanted)]
    if len(alike) == 1:
        return alike[0]
    close = alike or get_close_matches(wanted, names, n=1)
    hint = f" (did you mean {quote(close[0])}?)" if close else ""
    raise InputFileError(
        f"there is no {kind} {quote(wanted)}{hint}; the file has {listing(names) or 'none'}"
    )
