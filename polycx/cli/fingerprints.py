"""Fingerprints as CSV rows, or as arrays that become one .npz without all being in memory."""

import io
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from polycx.atomic_write import atomic_write
from polycx.cli.jobs import Outcome, numbered, reasons
from polycx.features import FeatureSettings, Fingerprint
from polycx.files import Record, encode_rows

_PER_ROW = ("features", "rows", "reasons")


@dataclass(frozen=True)
class FingerprintJob:
    features: FeatureSettings
    suffix: str  # ".csv" or ".npz"

    def identity(self) -> str:
        return self.features.to_json()

    def run(self, records: Sequence[Record], running: dict[str, Any]) -> Outcome:
        fingerprint = Fingerprint(self.features, **running)
        results = fingerprint.results([record.structure for record in records])
        why = reasons(records, results)
        blank = np.full(len(fingerprint.labels), np.nan)
        values = np.array([each if isinstance(each, np.ndarray) else blank for each in results])
        if self.suffix == ".csv":
            parts = zip(records, values, why, strict=True)
            content = encode_rows([*r.fields.values(), *v.tolist(), text] for r, v, text in parts)
        else:
            buffer = io.BytesIO()
            for array in (values, np.array([record.row for record in records]), np.array(why)):
                np.save(buffer, array, allow_pickle=False)
            content = buffer.getvalue()
        return Outcome(content, len(records), numbered(records, why))

    def write_npz(self, chunks: Path, output: Path) -> None:
        fingerprint = Fingerprint(self.features)
        whole = {
            "labels": np.array(fingerprint.labels),
            "parity": fingerprint.parity,
            "settings": np.array(self.features.to_json()),
        }
        with atomic_write(output) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            for name in _PER_ROW:
                layouts = [(piece.shape, piece.dtype) for piece in _pieces(chunks, name)]
                shape = (sum(shape[0] for shape, _ in layouts), *layouts[0][0][1:])
                dtype = np.result_type(*{dtype for _, dtype in layouts})
                _add_array(archive, name, shape, dtype, _pieces(chunks, name))
            for name, array in whole.items():
                _add_array(archive, name, array.shape, array.dtype, [array])


def _pieces(chunks: Path, name: str) -> Iterator[np.ndarray]:
    with open(chunks, "rb") as file:
        while file.peek(1):
            yield {each: np.load(file, allow_pickle=False) for each in _PER_ROW}[name]


def _add_array(
    archive: zipfile.ZipFile,
    name: str,
    shape: tuple[int, ...],
    dtype: np.dtype,
    pieces: Iterable[np.ndarray],
) -> None:
    entry = zipfile.ZipInfo(f"{name}.npy")  # undated, so that equal arrays give equal files
    entry.compress_type = zipfile.ZIP_DEFLATED if dtype.kind == "U" else zipfile.ZIP_STORED
    with archive.open(entry, "w", force_zip64=True) as file:
        header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for piece in pieces:
            file.write(piece.astype(dtype).tobytes())
