"""How well a model predicts rows whose labels are known."""

from collections.abc import Sequence

import numpy as np
from sklearn.metrics import average_precision_score, roc_auc_score

from polycx.training.model import Prediction
from polycx.training.tasks import Task

Metrics = dict[str, float]


def task_metrics(
    tasks: Sequence[Task], labels: np.ndarray, prediction: Prediction, rows: np.ndarray
) -> dict[str, Metrics]:
    """By task name, the metrics over those of ``rows`` that have a label and a prediction.

    ``labels`` is (structures, tasks), and ``rows`` a mask of the structures. A metric that is not
    defined, such as the ROC area of one class, is left out.
    """
    result = {}
    for k, task in enumerate(tasks):
        used = rows & ~np.isnan(labels[:, k]) & ~np.isnan(prediction.mean[:, k])
        truth, mean = labels[used, k], prediction.mean[used, k]
        metrics: Metrics = {"rows": len(truth)}
        if len(truth) and task.kind == "classification":
            metrics |= _classification(truth, mean)
        elif len(truth):
            metrics |= _regression(truth, mean)
            lower, upper = prediction.lower[used, k], prediction.upper[used, k]
            if not np.isnan(lower).any():
                metrics["coverage"] = float(np.mean((lower <= truth) & (truth <= upper)))
                metrics["interval_width"] = float(np.mean(upper - lower))
        result[task.name] = metrics
    return result


def _regression(truth: np.ndarray, mean: np.ndarray) -> Metrics:
    squared = float(np.mean((mean - truth) ** 2))
    metrics = {"rmse": squared**0.5, "mae": float(np.mean(np.abs(mean - truth)))}
    if np.ptp(truth) > 0:
        metrics["r2"] = 1 - squared / float(truth.var())
    return metrics


def _classification(truth: np.ndarray, probability: np.ndarray) -> Metrics:
    metrics = {"accuracy": float(np.mean((probability > 0.5) == truth))}
    if np.ptp(truth) > 0:
        metrics["roc_auc"] = float(roc_auc_score(truth, probability))
        metrics["average_precision"] = float(average_precision_score(truth, probability))
    return metrics
