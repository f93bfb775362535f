"""What `polycx train` prints and writes beside the model."""

import json
import math
from pathlib import Path

import numpy as np

from polycx.atomic_write import atomic_write
from polycx.cli.console import note, note_rows, say, say_table
from polycx.cli.jobs import extended_columns
from polycx.cli.predictions import prediction_cells, prediction_columns, warning_cells
from polycx.cli.training_rows import TrainingRows
from polycx.files import write_csv
from polycx.plots import learning_curve, predicted_against_measured, roc_curve, save_figure
from polycx.plots.canvas import new_figure, set_title
from polycx.training import Prediction, PropertyModel
from polycx.training.intervals import MIN_ROWS
from polycx.training.metrics import task_metrics

_MOST_PANELS = 16
_PART_NAMES = {"test": "test", "val": "validation", "train": "training"}


def write_report(
    model: PropertyModel,
    rows: TrainingRows,
    output: Path,
    curve: Path,
    fit: Path,
    metrics_file: Path,
    rows_file: Path,
) -> None:
    graphs = [graph if part else None for graph, part in zip(rows.graphs, rows.parts, strict=True)]
    prediction = model.results(graphs, progress=False)
    _write_rows(model, rows, prediction, rows_file)
    metrics = {
        part: task_metrics(model.tasks, rows.labels, prediction, rows.parts == part)
        for part in ("train", "val", "test")
        if (rows.parts == part).any()
    }
    summary = {"split": rows.how, "left_out": int(np.sum(rows.parts == "")), **metrics}
    with atomic_write(metrics_file) as temporary:
        temporary.write_text(json.dumps(summary, indent=1) + "\n")
    _draw_curves(model, curve)
    _draw_fit(model, rows, prediction, fit)

    for task in model.tasks:
        if task.classes not in ((), ("0", "1")):
            note(f"predictions of {task.name!r} are the probability of {task.classes[1]!r}")
        if task.kind == "regression" and task.name not in model.calibrations:
            note(f"{task.name!r} has no interval: that takes {MIN_ROWS} labelled validation rows")
    say_table(
        [
            {"target": name, "part": _PART_NAMES[part], **metrics[part][name]}
            for name in model.task_names
            for part in metrics
        ]
    )
    say(f"wrote {output}, {curve}, {fit}, {metrics_file} and {rows_file}")


def _write_rows(
    model: PropertyModel, rows: TrainingRows, prediction: Prediction, path: Path
) -> None:
    reasons = [
        reason or str(error or "")
        for reason, error in zip(rows.reasons, prediction.errors, strict=True)
    ]
    failed = [f"{rows.place(k)}: {why}" for k, why in enumerate(reasons) if why and rows.parts[k]]
    note_rows(f"{len(failed):,} rows have no prediction, and are not scored", len(failed), failed)
    warnings = [
        "; ".join(filter(None, texts))
        for texts in zip(rows.label_errors, warning_cells(prediction), strict=True)
    ]
    added = ["part", *prediction_columns(model), "reason", "warning"]
    cells = prediction_cells(model, prediction)
    write_csv(
        path,
        extended_columns(rows.table, added),
        (
            [*record.fields.values(), rows.parts[k], *cells[k], reasons[k], warnings[k]]
            for k, record in enumerate(rows.records)
        ),
    )


def _panels(count: int, what: str, path: Path, width: float, height: float) -> list:
    if count > _MOST_PANELS:
        note(f"{path} shows the first {_MOST_PANELS} of {count} {what}")
    count = min(count, _MOST_PANELS)
    across = math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    figure = new_figure(width * across, height * down)
    return [figure.add_subplot(down, across, k + 1) for k in range(count)]


def _draw_curves(model: PropertyModel, path: Path) -> None:
    panels = _panels(len(model.histories), "networks", path, 6, 4)
    for k, ax in enumerate(panels):
        figure = learning_curve(model.histories[k], ax=ax)
        if len(panels) > 1:
            set_title(ax, f"Learning curve of network {k + 1}")
    save_figure(figure, path)


def _draw_fit(model: PropertyModel, rows: TrainingRows, prediction: Prediction, path: Path) -> None:
    part = next(part for part in _PART_NAMES if (rows.parts == part).any())
    shown = rows.parts == part
    for k, ax in enumerate(_panels(len(model.tasks), "targets", path, 5, 5)):
        task = model.tasks[k]
        draw = roc_curve if task.kind == "classification" else predicted_against_measured
        title = f"{task.name}, {_PART_NAMES[part]} rows"
        figure = draw(rows.labels[shown, k], prediction.mean[shown, k], title, ax=ax)
    save_figure(figure, path)
