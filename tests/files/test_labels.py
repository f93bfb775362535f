import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polycx.files import InputFileError, read_labels, read_table
from polycx.files.labels import parse_number

NAN = np.nan


@pytest.fixture
def labels(tmp_path):
    def labels(cells, delimiter="\t", **options):
        path = tmp_path / "a.csv"
        rows = [f"smiles{delimiter}y", *(f"CCO{delimiter}{cell}" for cell in cells)]
        path.write_text("\n".join(rows), encoding="utf-8")
        return read_labels(read_table(path), "y", **options)

    return labels


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["−0.5", " 2 ", "+1e-3", ".5", "1.234", "- 3"], {}, [-0.5, 2, 1e-3, 0.5, 1.234, -3]),
        (["", "NA", "n/a", "#N/A", "NaN", "–", "0"], {}, [NAN] * 6 + [0]),
        (["1,234", "0,5", "1,5E-2"], {}, [1.234, 0.5, 0.015]),
        (["1,234", "2"], {"delimiter": ";"}, [1.234, 2]),
        (["1,234", "2,345.5"], {}, [1234, 2345.5]),
        (["1.234", "2.345,5"], {}, [1234, 2345.5]),
        (["1\u00a0234,5", "1'234"], {}, [1234.5, 1234]),
        (["1,234"], {"decimal": "."}, [1234]),
        (["1,234"], {"decimal": ","}, [1.234]),
        (["0,5", "0.25"], {}, [0.5, 0.25]),
    ],
)
def test_numbers(labels, cells, options, expected):
    np.testing.assert_array_equal(labels(cells, **options).values[:, 0], expected)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("<0.1", "bound"),
        ("1,234", "could be 1.234 or 1234"),
        ("-inf", "infinite"),
        ("1e999", "too large"),
        ("5 mM", "unit"),
        ("10²", "plain number"),
        ("1_0", "plain number"),
        ("1 2", "plain number"),
        ("2024-03-01", "date"),
        ("#DIV/0!", "error value"),
        ("active", "classification"),
    ],
)
def test_what_is_not_one_number_is_reported_with_row_value_and_cause(labels, cell, cause):
    with pytest.raises(InputFileError, match=f"line 3, column 'y': '{cell}' .*{cause}"):
        labels(["2.5", cell])
    lenient = labels(["2.5", cell, "4"], strict=False)
    np.testing.assert_array_equal(lenient.values[:, 0], [2.5, NAN, 4])
    assert [error is None for error in lenient.errors] == [True, False, True]


def test_a_point_among_decimal_commas_is_ambiguous(labels):
    with pytest.raises(InputFileError, match=r"'1\.234' could be"):
        labels(["0,5", "1.234"])


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_reads_back_exactly(value):
    assert parse_number(repr(value)) == value
    assert parse_number(repr(value).replace(".", ",").replace("-", "−"), ",") == value


@pytest.mark.parametrize(
    "pair",
    [("0", "1.0"), ("-1", "+1"), ("FALSE", "True"), ("no", "Yes"), ("Inactive", "active")],
)
def test_classes(labels, pair):
    found = labels([pair[1], "", pair[0]], task="classification")
    np.testing.assert_array_equal(found.values[:, 0], [1, NAN, 0])


def test_classes_are_not_guessed(labels):
    for cells in (["R", "S"], ["1", "2"]):
        with pytest.raises(InputFileError, match="name the positive class"):
            labels(cells, task="classification")
    found = labels(["R", "S"], task="classification", positive="R")
    assert (found.values[:, 0].tolist(), found.classes) == ([1, 0], (("s", "r"),))
    with pytest.raises(InputFileError, match="takes two"):
        labels(["0.1", "0.2", "0.3"], task="classification")
    with pytest.raises(InputFileError, match=r"line 4.*'maybe' is neither"):
        labels(["yes", "no", "maybe"], task="classification")
