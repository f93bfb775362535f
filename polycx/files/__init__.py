"""Read tables of structures and their labels from files, and write rows as CSV."""

from polycx.files.labels import Labels, read_labels
from polycx.files.records import InputFileError, Record
from polycx.files.table import FORMATS, Table, read_table
from polycx.files.writing import encode_rows, write_csv

__all__ = [
    "FORMATS",
    "InputFileError",
    "Labels",
    "Record",
    "Table",
    "encode_rows",
    "read_labels",
    "read_table",
    "write_csv",
]
