"""The rows of a training file: their labels, graphs and parts, or why they are left out."""

from argparse import Namespace
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from polycx.cli.console import note, note_rows
from polycx.cli.jobs import reasons
from polycx.cli.processes import shared_out
from polycx.features import FeatureSettings, Graph
from polycx.files import InputFileError, Table, read_labels
from polycx.files.records import plain_name, quote
from polycx.training import PropertyModel, Task
from polycx.training.model import graphs_of
from polycx.training.splits import SplitSettings, leaked_rows, split_structures

_PARTS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "dev"), "val"),
    **dict.fromkeys(("test", "testing"), "test"),
}


class TrainingRows:
    """Every list and array has one entry for each row of the file."""

    def __init__(
        self, table: Table, names: list[str], args: Namespace, source: PropertyModel | None
    ) -> None:
        self.table, self.records = table, list(table)
        self.tasks = _tasks(names, args, source)
        self.labels = np.full((len(table), len(names)), np.nan)
        self.label_errors = [""] * len(table)
        self.reasons = [record.error or "" for record in self.records]  # "" while a row is in use
        self.graphs: list[Any] = [None] * len(table)
        self.parts = np.full(len(table), "train")  # "" once a row is left out
        self.column = None if args.split_column is None else table.column(args.split_column)
        self.how = ""
        self._read_labels(args)
        if self.column is not None:
            self._read_parts(self.column)

    def featurize(
        self, features: FeatureSettings, source: PropertyModel | None, **running: Any
    ) -> None:
        used = self._used()
        records = [self.records[row] for row in used]
        structures = [record.structure for record in records]
        graphs = shared_out(graphs_of, structures, features=features, **running)
        for row, graph, reason in zip(used, graphs, reasons(records, graphs), strict=True):
            if source is not None and not reason:  # its network may need bonds that a row lacks
                (sample,) = source.samples([graph])
                graph, reason = (
                    (None, str(sample)) if isinstance(sample, Exception) else (sample.graph, "")
                )
            self.graphs[row], self.reasons[row] = graph, reason
        left_out = [row for row, reason in enumerate(self.reasons) if reason]
        self.parts[left_out] = ""
        summary = f"leaving out {len(left_out):,} of {len(self.records):,} rows"
        note_rows(summary, len(left_out), [f"{self.place(k)}: {self.reasons[k]}" for k in left_out])
        if not (self.parts == "train").any():
            raise ValueError(f"{self.table.path}: no row is left to train on")
        odd = [task.name for task in self.tasks if task.parity == "odd"]
        if odd and all(graph.both_hands for graph in self.part("train")[0]):
            raise ValueError(
                f"{odd[0]!r} has odd parity, but no molecule is chiral as written, so every "
                "prediction would be the same; add stereo marks, or change --parity"
            )

    def split(self, settings: SplitSettings) -> None:
        used = self._used()
        if self.column is not None:
            self.how = f"by the column {self.column!r}"
            leaks = used[leaked_rows(self._structures(used), self.parts[used])]
            if len(leaks):
                note(
                    f"warning: {len(leaks):,} held-out rows, from {self.place(leaks[0])} on, are "
                    "duplicates or mirror images of training rows, which flatters the metrics"
                )
        if not (self.parts == "val").any():
            free = np.flatnonzero(self.parts == "train")
            split = split_structures(self._structures(free), settings)
            self.parts[free] = split.parts
            if self.column is None:
                self.how = split.how
            elif settings.validation:
                self.how += f", with validation rows drawn from its training rows {split.how}"
        train, val, test = (np.sum(self.parts == part) for part in ("train", "val", "test"))
        note(f"{train:,} training, {val:,} validation and {test:,} test rows, split {self.how}")

    def part(self, name: str) -> tuple[list[Graph], np.ndarray]:
        rows = np.flatnonzero(self.parts == name)
        return [self.graphs[row] for row in rows], self.labels[rows]

    def place(self, row: int) -> str:
        return f"{self.table.row_word} {self.records[row].row}"

    def _used(self) -> np.ndarray:
        return np.flatnonzero([not reason for reason in self.reasons])

    def _structures(self, rows: np.ndarray) -> list[Any]:
        return [self.records[row].structure for row in rows]

    def _read_labels(self, args: Namespace) -> None:
        alike = defaultdict(list)
        for k, task in enumerate(self.tasks):
            # A model that is fine-tuned keeps the meaning of its class 1.
            alike[task.kind, args.positive or (task.classes[1] if task.classes else None)].append(k)
        for (kind, positive), columns in alike.items():
            names = [self.tasks[k].name for k in columns]
            read = read_labels(
                self.table, names, task=kind, decimal=args.decimal, positive=positive, strict=False
            )
            self.labels[:, columns] = read.values
            pairs = zip(self.label_errors, read.errors, strict=True)
            self.label_errors = [old or new or "" for old, new in pairs]
            for k, classes in zip(columns, read.classes, strict=False):
                self.tasks[k] = replace(self.tasks[k], classes=classes)

        errors = [error for error in self.label_errors if error]
        if errors and not args.skip_bad_labels:
            more = f"; {len(errors) - 1:,} more rows are unreadable too" * (len(errors) > 1)
            advice = "--skip-bad-labels treats such labels as missing"
            raise InputFileError(f"{self.table.path}, {errors[0]}{more} ({advice})")
        note_rows(
            f"unreadable labels in {len(errors):,} rows count as missing", len(errors), errors
        )
        for task, column in zip(self.tasks, self.labels.T, strict=True):
            found = np.unique(column[~np.isnan(column)]).tolist()
            if not found:
                raise InputFileError(f"{self.table.path}: the column {task.name!r} has no labels")
            if task.kind == "classification" and len(found) == 1:
                raise InputFileError(f"{self.table.path}: {task.name!r} has only one class")
            if task.kind == "regression" and found == [0, 1] and args.task is None:
                note(f"{task.name!r} holds only 0 and 1; for classes, give --task classification")
        for row in np.flatnonzero(np.isnan(self.labels).all(1)):
            cause = "its label is unreadable" if self.label_errors[row] else "it has no label"
            self.reasons[row] = self.reasons[row] or cause

    def _read_parts(self, column: str) -> None:
        for row, record in enumerate(self.records):
            text = record.fields[column]
            if not text:
                self.reasons[row] = self.reasons[row] or f"its {column!r} is empty"
            elif plain_name(text) in _PARTS:
                self.parts[row] = _PARTS[plain_name(text)]
            elif not self.reasons[row]:
                raise InputFileError(
                    f"{self.table.path}, {self.place(row)}, column {column!r}: {quote(text)} is "
                    "none of train, val and test"
                )
        if not (self.parts[self._used()] == "train").any():
            raise InputFileError(f"{self.table.path}: no labelled row has 'train' in {column!r}")


def _tasks(names: list[str], args: Namespace, source: PropertyModel | None) -> list[Task]:
    """A target that the starting model has keeps its settings, unless options change them."""
    known = {task.name: task for task in source.tasks} if source else {}
    tasks = []
    for k, name in enumerate(names):
        lists = {"kind": args.task, "parity": args.parity}
        changes = {field: values[k % len(values)] for field, values in lists.items() if values}
        task = replace(known.get(name, Task(name)), **changes)
        is_extensive = args.extensive and task.kind == "regression"
        tasks.append(replace(task, extensive=True) if is_extensive else task)
    kinds = {task.kind for task in tasks}
    if args.positive is not None and "classification" not in kinds:
        raise ValueError("--positive needs --task classification")
    if args.extensive and "regression" not in kinds:
        raise ValueError("--extensive is for numbers, not classes")
    return tasks
