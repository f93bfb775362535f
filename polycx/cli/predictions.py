"""Predictions as the cells of a table."""

import hashlib
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import torch

from polycx.cli.jobs import Outcome, numbered, reasons
from polycx.features import FeatureSettings
from polycx.files import Record, encode_rows
from polycx.training import Prediction, PropertyModel, load_model


def _layout(model: PropertyModel) -> Iterator[tuple[str, str, int]]:
    """Each column's name, its field of `Prediction`, and its task's number."""
    for k, name in enumerate(model.task_names):
        yield f"{name}_predicted", "mean", k
        spread = ["std"] * (len(model.members) > 1)
        for field in spread + ["lower", "upper"] * (name in model.calibrations):
            yield f"{name}_{field}", field, k


def prediction_columns(model: PropertyModel) -> list[str]:
    return [name for name, _, _ in _layout(model)]


def prediction_cells(model: PropertyModel, prediction: Prediction) -> list[list[str]]:
    values = np.column_stack([getattr(prediction, field)[:, k] for _, field, k in _layout(model)])
    return [["" if x != x else f"{x + 0.0:.9g}" for x in row] for row in values.tolist()]


def warning_cells(prediction: Prediction) -> list[str]:
    return [
        f"the model never saw {', '.join(symbols)}" if symbols else ""
        for symbols in prediction.unseen_elements
    ]


@dataclass(frozen=True)
class PredictionJob:
    model_file: bytes
    features: FeatureSettings
    loading: dict[str, str]

    @classmethod
    def of(cls, model: PropertyModel, loading: dict[str, str]) -> "PredictionJob":
        with tempfile.TemporaryDirectory() as folder:
            model.save(Path(folder, "model"))
            return cls(Path(folder, "model").read_bytes(), model.features, loading)

    def identity(self) -> str:
        return f"{hashlib.sha256(self.model_file).hexdigest()} {self.loading}"

    def run(self, records: Sequence[Record], running: dict[str, Any]) -> Outcome:
        model = _loaded(self.model_file, **self.loading)
        threads = torch.get_num_threads()
        torch.set_num_threads(1)  # so that machines with more or fewer cores give the same digits
        try:
            prediction = model.results([record.structure for record in records], **running)
        finally:
            torch.set_num_threads(threads)
        why, warnings = reasons(records, prediction.errors), warning_cells(prediction)
        parts = zip(records, prediction_cells(model, prediction), why, warnings, strict=True)
        rows = ([*record.fields.values(), *cells, *texts] for record, cells, *texts in parts)
        content = encode_rows(rows)
        return Outcome(content, len(records), numbered(records, why), numbered(records, warnings))


@lru_cache(maxsize=1)
def _loaded(model_file: bytes, **loading: str) -> PropertyModel:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model").write_bytes(model_file)
        return load_model(Path(folder, "model"), **loading)
