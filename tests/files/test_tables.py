import bz2
import datetime
import gzip
import lzma
import subprocess
import sys
import tracemalloc

import openpyxl
import pytest

from polycx.files import InputFileError, read_labels, read_table

CLEAN = "name,smiles,y\néthanol,CCO,1.1\nalanine,C[C@H](N)C(=O)O,-0.25\nbenzene,c1ccccc1,3\n"
SMILES = ["CCO", "C[C@H](N)C(=O)O", "c1ccccc1"]


@pytest.fixture
def read(tmp_path):
    def read(content, name="table.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


SAME_AS_CLEAN = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    },
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "title": "SMILES, solubility, and more, 2024\nSMILES\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "spaces": CLEAN.replace(",", " ,\u00a0"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "repeated header": CLEAN + "\ufeffname,smiles,y\n",
    "fenced": f"```csv\n{CLEAN}```\n",
    "dos end": CLEAN + "\x1a",
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_other_ways_to_save_a_table_read_as_the_clean_one(read, form):
    table = read(SAME_AS_CLEAN[form])
    assert table.columns == ("name", "smiles", "y")
    assert len(table) == 3
    assert [record.structure for record in table] == SMILES
    assert next(iter(table)).fields["name"] == "éthanol"
    assert read_labels(table, "Y").values[:, 0].tolist() == [1.1, -0.25, 3]


def test_a_guessed_code_page_is_noted_and_can_be_overridden(read):
    content = "name,smiles\nэтанол,CCO\n".encode("cp1251")
    assert "Windows-1252" in read(content).notes[0]
    assert next(iter(read(content, encoding="cp1251"))).fields["name"] == "этанол"
    with pytest.raises(InputFileError, match="not valid utf-8"):
        read(content, encoding="utf-8")


@pytest.mark.parametrize(
    ("content", "column", "structures"),
    [
        ("id,SMILES \nC1,CCO\n", "SMILES", ["CCO"]),
        ("id,ok,thing\nC1,N,CCO\nC2,no,CCN\n", "thing", ["CCO", "CCN"]),
        ("Our set\nthing,y\nbad smiles,1\nCCO,2\n", "thing", ["bad smiles", "CCO"]),
        ("CanonicalSMILES,IsomericSMILES\nCC=CC,C/C=C/C\n", "IsomericSMILES", ["C/C=C/C"]),
        ("C1CC,1\nCCO,2\n", "smiles", ["C1CC", "CCO"]),
        ("oops,1\nCCO,2\n", "smiles", ["oops", "CCO"]),
        ("smiles\nCC O\nCCN\n", "smiles", ["CC O", "CCN"]),
        ("smiles\noops\n", "smiles", ["oops"]),
        ("smiles,y\nsmiles is unknown,1\nCCO,2\n", "smiles", ["smiles is unknown", "CCO"]),
        ('"smiles","y"\n"1","CCO",2\n"2","CCN",3\n', "smiles", ["CCO", "CCN"]),
    ],
)
def test_the_smiles_column_is_found_and_a_bad_first_row_is_kept(read, content, column, structures):
    table = read(content)
    assert table.smiles_column == column
    assert [record.structure for record in table] == structures


def test_two_smiles_columns_need_a_choice(read):
    content = "solute_smiles,solvent_smiles\nCCO,CCCl\n"
    with pytest.raises(InputFileError, match="all hold SMILES"):
        read(content)
    assert next(iter(read(content, smiles_column="Solvent_SMILES"))).structure == "CCCl"
    with pytest.raises(InputFileError, match="did you mean 'solute_smiles'"):
        read(content, smiles_column="solute_smile")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("CCO ethyl alcohol\nClCCCl 1,2-DCE\n", [["CCO", "ethyl alcohol"], ["ClCCCl", "1,2-DCE"]]),
        ("# my set\noops\ta b\nCCO\tc\n", [["oops", "a b"], ["CCO", "c"]]),
        ("SMILES id y\nCCO a 1.5\n", [["CCO", "a", "1.5"]]),
        ("CCO\nCCN\n", [["CCO"], ["CCN"]]),
        ("CCO\nCCN amine\n", [["CCO", ""], ["CCN", "amine"]]),
        ("C[C@H](N)O |&1:1| x\n", [["C[C@H](N)O |&1:1|", "x"]]),
    ],
)
def test_smi_files(read, content, expected):
    assert [list(record.fields.values()) for record in read(content, "a.smi")] == expected


def test_duplicate_empty_and_ragged_columns_lose_nothing(read):
    table = read("smiles,y,,y,y_2,blank\nCCO,1,a,2,3\nCCN,4,b,5,6,,extra\n")
    assert table.columns == ("smiles", "y", "column_3", "y_3", "y_2", "blank", "column_7")
    assert [list(record.fields.values()) for record in table] == [
        ["CCO", "1", "a", "2", "3", "", ""],
        ["CCN", "4", "b", "5", "6", "", "extra"],
    ]


def test_a_bad_row_spoils_no_other(read):
    table = read('smiles,note\nCCO,"open\n,none\n\nCCN,"two\nlines"\nCCC,5" disk\n')
    records = list(table)
    assert [(r.row, r.structure) for r in records] == [(2, None), (3, None), (5, "CCN"), (7, "CCC")]
    assert "never closed" in records[0].error
    assert "is empty" in records[1].error
    assert records[2].fields["note"] == "two\nlines"
    assert list(table.records(start=2)) == records[2:]


def test_an_unquoted_comma_never_gives_a_wrong_label_or_structure(read):
    table = read("name,smiles,y\na,CCO,-0,77\nN,N,CCN,1\nc,CCC,2\n")
    assert [record.structure for record in table] == ["CCO", None, "CCC"]
    with pytest.raises(InputFileError, match="line 2: the row has 4 cells for 3 columns"):
        read_labels(table, "y")


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("Data")
    day = datetime.datetime(2024, 3, 14)
    for row in [["Title"], [], [None, "Smiles", "y", "on"], [None, "CCO", -1.234, day]]:
        sheet.append(row)
    sheet.append([None, "CCN", "=C4*2", True])
    book.save(tmp_path / "a.xlsx")
    table = read_table(tmp_path / "a.xlsx")
    assert [(record.row, *record.fields.values()) for record in table] == [
        (4, "CCO", "-1.234", "2024-03-14"),
        (5, "CCN", "=C4*2", "TRUE"),
    ]
    with pytest.raises(InputFileError, match=r"row 5, column 'y'.*no saved value"):
        read_labels(table, "y")
    with pytest.raises(InputFileError, match="no column is called SMILES"):
        read_table(tmp_path / "a.xlsx", sheet="Sheet")


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        ("", "a.csv", "is empty"),
        ("smiles,y\n", "a.csv", "no rows"),
        ("a,b\n1,no\n", "a.csv", "no column is called SMILES"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "a.csv.gz", "cut off"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "a.csv", "not a text file"),
        (b"PK\x03\x04 and no more", "a.xlsx", "damaged"),
        (b"\xd0\xcf\x11\xe0", "a.xls", "save it as xlsx"),
        (CLEAN, "a.docx", "does not tell the format"),
        (CLEAN, "a.cif", "no cif record"),
    ],
)
def test_files_are_refused_by_name_with_the_cause(read, content, name, cause):
    with pytest.raises(InputFileError, match=f"{name}: .*{cause}"):
        read(content, name)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputFileError, match="no such file"):
        read_table(tmp_path / "a.csv")
    with pytest.raises(InputFileError, match="folder"):
        read_table(tmp_path)


def test_rows_are_not_kept_in_memory(tmp_path):
    def peak(rows):
        path = tmp_path / "a.csv"
        path.write_text("smiles,y\n" + "CCO,1.5\n" * rows)
        tracemalloc.start()
        assert sum(1 for _ in read_table(path)) == rows
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(10)
    assert peak(10_000) < 1.3 * peak(2_000)


def test_importing_loads_no_heavy_library():
    code = "import sys, polycx.files; assert not {'torch', 'rdkit', 'ase'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
