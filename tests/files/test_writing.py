import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polycx.files import encode_rows, read_table, write_csv

TEXT = st.text(alphabet="=+-@'\",;\t\n 1.aé中#", max_size=8).map(str.strip)


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    cells = ["=1+1", "@SUM(A1)", "-2+3", "\t=1", "-0.77", "-1e-3", np.float32(-0.1), None, np.nan]
    write_csv(tmp_path / "a.csv", ["=x", *"abcdefgé"], [cells])
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with open(tmp_path / "a.csv", encoding="utf-8-sig", newline="") as handle:
        assert list(csv.reader(handle)) == [
            ["'=x", *"abcdefgé"],
            ["'=1+1", "'@SUM(A1)", "'-2+3", "'\t=1", "-0.77", "-1e-3", "-0.1", "", ""],
        ]


@settings(max_examples=150)
@given(TEXT.filter(bool), st.lists(st.tuples(TEXT, TEXT), min_size=1, max_size=4))
def test_what_is_written_reads_back(tmp_path_factory, title, cells):
    path = tmp_path_factory.getbasetemp() / "round_trip.csv"
    columns, rows = (title, "smiles", "z"), [[left, "CCO", right] for left, right in cells]
    write_csv(path, columns, rows)
    table = read_table(path)
    assert table.columns == columns
    assert [list(record.fields.values()) for record in table] == rows
    assert path.read_bytes() == encode_rows(rows[:1], header=columns) + encode_rows(rows[1:])


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(ValueError, match="row 2 has 1 cells"):
        write_csv(tmp_path / "a.csv", ["a", "b"], [[1, 2], [3]])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
