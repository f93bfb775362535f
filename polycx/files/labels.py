"""Turn the text of target columns into numbers, without guessing."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from polycx.files.records import InputFileError, listing, quote
from polycx.files.table import Table

_MISSING = {"", "-", "--", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none"}
_MISSING |= {"nd", "n.d.", "n/d"}
_CLASS_PAIRS = [
    ("false", "true"),
    ("no", "yes"),
    ("inactive", "active"),
    ("negative", "positive"),
    ("neg", "pos"),
    ("f", "t"),
    ("n", "y"),
]
# Not NFKC, which would turn 10² into 102.
_PLAIN_CHARACTERS = str.maketrans(
    "−‐‑‒–—﹣－＋．，’\u00a0\u2009\u202f０１２３４５６７８９", "--------+.,'   0123456789"
)


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    groups = rf"[1-9]\d{{0,2}}(?P<gap>[ '{other}])\d{{3}}(?:(?P=gap)\d{{3}})*"
    digits = rf"(?:{groups}|\d+)(?:[{mark}]\d*)?"
    return re.compile(rf"[+-]? ?(?:{digits}|[{mark}]\d+)(?:e[+-]?\d+)?", re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


@dataclass(frozen=True)
class Labels:
    """The targets of a table.

    Attributes:
        names: The columns, as the table spells them.
        values: Shape (rows, targets), float64; NaN where a label is missing or unreadable.
        classes: For each target, the texts of class 0 and class 1; empty for regression.
        errors: For each row, why a label of it is unreadable, or None.
    """

    names: tuple[str, ...]
    values: np.ndarray
    classes: tuple[tuple[str, str], ...]
    errors: tuple[str | None, ...]


def read_labels(
    table: Table,
    targets: str | Sequence[str],
    *,
    task: str = "regression",
    decimal: str | None = None,
    positive: str | None = None,
    strict: bool = True,
) -> Labels:
    """Read one label per row and target. Blank cells, NA and the like are missing (NaN).

    Args:
        table: From ``read_table``.
        targets: The names of the columns.
        task: "regression", or "classification" for two classes.
        decimal: "." or ","; told from the other values of each column if None.
        positive: The text of class 1, for classes whose names do not tell, such as R and S.
        strict: Raise ``InputFileError`` for unreadable labels. If False, they are NaN, and their
            causes are in ``Labels.errors``.
    """
    if task not in ("regression", "classification"):
        raise ValueError(f"task must be 'regression' or 'classification', not {task!r}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    names = tuple(map(table.column, [targets] if isinstance(targets, str) else targets))
    rows = [
        (entry.row, entry.misaligned, [entry.fields.get(name, "") for name in names])
        for entry in table._entries()
    ]
    values = np.full((len(rows), len(names)), np.nan)
    errors = [cause and f"{table.row_word} {row}: {cause}" for row, cause, _ in rows]
    classes = []
    for column, name in enumerate(names):
        texts = {
            index: cells[column]
            for index, (_, misaligned, cells) in enumerate(rows)
            if not misaligned and _plain(cells[column]) not in _MISSING
        }
        parse: Callable[[str], float]
        if task == "classification":
            pair = _find_classes(list(texts.values()), positive, f"{table.path}: {quote(name)}")
            classes.append(pair)
            parse = partial(_parse_class, classes=pair)
        else:
            mark = decimal or _find_decimal_mark(list(texts.values()), table._source.delimiter)
            parse = partial(parse_number, decimal=mark)
        for index, text in texts.items():
            try:
                values[index, column] = parse(text)
            except ValueError as error:
                place = f"{table.row_word} {rows[index][0]}, column {quote(name)}"
                errors[index] = errors[index] or f"{place}: {quote(text)} {error}"
    if strict and (found := [error for error in errors if error]):
        more = [f"and {len(found) - 5} more rows"] if len(found) > 5 else []
        raise InputFileError("\n  ".join([f"{table.path}: unreadable labels", *found[:5], *more]))
    return Labels(names, values, tuple(classes), tuple(errors))


def _plain(text: str) -> str:
    return text.translate(_PLAIN_CHARACTERS).strip().casefold()


def _readings(text: str) -> dict[str, float]:
    """Return the value of the text under each decimal mark that makes it a number."""
    plain = _plain(text)
    return {
        mark: float(re.sub(rf"[^\de+\-{mark}]", "", plain).replace(",", "."))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(plain)
    }


def _find_decimal_mark(texts: list[str], delimiter: str | None) -> str | None:
    """Return the mark that settles 1,234 and 1.234 in a column, or None if nothing does."""
    sure: set[str] = set()
    grouped: set[str] = set()
    unsure = ""
    for text in texts:
        readings = _readings(text)
        if len(readings) == 1:
            sure.update(readings)
            if set(_plain(text)) & ({".", ","} - set(readings)):
                grouped.update(readings)
        elif len(set(readings.values())) == 2:
            unsure += "," if "," in text else "."
    if sure == {","}:
        # Among decimal commas, 1.234 may be grouped, or typed by someone else.
        return "," if grouped or "." not in unsure else "mixed"
    if "," in sure:
        return "mixed"
    if grouped:
        return "."
    # Spreadsheets separate with semicolons where the comma is the decimal mark.
    if delimiter == ";" and not sure and "," in unsure:
        return "mixed" if "." in unsure else ","
    return None


def parse_number(text: str, decimal: str | None = None) -> float:
    """Return the finite number that ``text`` spells, or raise ``ValueError`` with the cause.

    ``decimal`` is the decimal mark. With None, 1.234 has a decimal point and 1,234 is ambiguous;
    with "mixed", both are ambiguous.

    >>> parse_number("−0,77"), parse_number("1,234", decimal=","), parse_number("1 234.5")
    (-0.77, 1.234, 1234.5)
    """
    readings = _readings(text)
    if not readings:
        raise ValueError(_why_no_number(_plain(text)))
    if decimal in _NUMBER:
        if decimal not in readings:
            raise ValueError(f"is not a number with {decimal!r} as its decimal mark")
        value = readings[decimal]
    elif len(set(readings.values())) == 1 or (decimal is None and "," not in text):
        value = next(iter(readings.values()))
    else:
        low, high = sorted(readings.values(), key=abs)
        raise ValueError(f"could be {low:g} or {high:g}; give the decimal mark, or retype it")
    if not math.isfinite(value):
        raise ValueError("is too large for a floating-point number")
    return value


def _why_no_number(plain: str) -> str:
    if re.match(r"[<>≤≥]", plain):
        return "is a bound, not a value; put a number in its place or leave the cell empty"
    if re.fullmatch(r"[+-]?(inf|infinity|∞)", plain):
        return "is infinite; put a number in its place or leave the cell empty"
    if plain.startswith("="):
        return "is a formula with no saved value; open the file in a spreadsheet and save it"
    if plain.startswith("#"):
        return "is a spreadsheet's error value; correct it or leave the cell empty"
    if re.match(r"\d{4}-\d\d-\d\d|\d+[/.]\d+[/.]\d+$|\d+[-. ]+(jan|feb|mar|apr|may|jun)", plain):
        return "is a date; a spreadsheet may have converted the number"
    if re.match(r"[~≈]? ?[+-]?[.,]?\d", plain):
        return "is more than one plain number; remove any unit, range or uncertainty"
    if any(plain in pair for pair in _CLASS_PAIRS):
        return "is not a number; for classes, set the task to classification"
    return "is not a number"


def _class_key(text: str) -> str:
    """Make 1, 1.0 and +1 one class, and likewise Yes and yes."""
    values = set(_readings(text).values())
    return f"{min(values, key=abs) + 0.0:.15g}" if values else _plain(text)


def _find_classes(texts: list[str], positive: str | None, place: str) -> tuple[str, str]:
    counts = Counter(map(_class_key, texts))
    if positive is not None:
        key = _class_key(positive)
        if key not in counts:
            raise InputFileError(f"{place} has no class {quote(positive)}: {listing([*counts], 6)}")
        return next((other for other, _ in counts.most_common() if other != key), "0"), key
    pairs = [("0", "1"), ("-1", "1"), *_CLASS_PAIRS]
    best = max(pairs, key=lambda pair: counts[pair[0]] + counts[pair[1]])
    is_other_pair = len(counts) == 2 and set(counts) != set(best)
    if is_other_pair or counts[best[0]] + counts[best[1]] < len(texts) / 2:
        advice = (
            "name the positive class, or write 0 and 1"
            if len(counts) <= 2
            else "classification takes two, such as 0 and 1"
        )
        raise InputFileError(f"{place} holds the values {listing([*counts], 6)}; {advice}")
    return best


def _parse_class(text: str, classes: tuple[str, str]) -> float:
    key = _class_key(text)
    if key not in classes:
        raise ValueError(f"is neither of the classes {quote(classes[0])} and {quote(classes[1])}")
    return float(classes.index(key))
