"""How training went, and how well a model predicts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator
from numpy.typing import ArrayLike

from polycx.plots.canvas import BLUE, GREY, INK, ORANGE, figure_and_axes, say_why_empty, style_axes


class _PlainLogFormatter(LogFormatter):
    """Labels the ticks that ``LogFormatter`` would, but as 0.3 rather than 3e-01."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""


def learning_curve(history: Sequence[Mapping[str, Any]], *, ax: Axes | None = None) -> Figure:
    """Plot the loss by epoch, and mark the epoch with the lowest validation loss.

    ``history`` has one dict per epoch, with "epoch", "train_loss" and optionally "valid_loss".
    """
    figure, ax = figure_and_axes(ax, 6, 4)
    style_axes(ax, "Learning curve", "Epoch", "Loss")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    drawn: list[float] = []
    for key, label, colour in [
        ("train_loss", "Training", BLUE),
        ("valid_loss", "Validation", ORANGE),
    ]:
        points = [(step["epoch"], step[key]) for step in history if step.get(key) is not None]
        epochs, losses = np.array(points, dtype=float).reshape(-1, 2).T
        finite = np.isfinite(losses)
        if not finite.all():
            label += f" ({np.sum(~finite)} epochs not finite)"
        if points:
            marker = "o" if len(points) <= 20 else None
            ax.plot(epochs, losses, color=colour, label=label, marker=marker, markersize=3.5)
            drawn.extend(losses[finite])
        if key == "valid_loss" and finite.any():
            best = np.argmin(np.where(finite, losses, np.inf))
            label = f"Lowest: {losses[best]:.3g} at epoch {epochs[best]:g}"
            ax.plot(epochs[best], losses[best], "o", color=INK, mfc="none", ms=9, label=label)
    if drawn and 0 < 10 * min(drawn) < max(drawn):
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter(_PlainLogFormatter())
        ax.yaxis.set_minor_formatter(_PlainLogFormatter(minor_thresholds=(2, 0.4)))
    if ax.lines:
        ax.legend(frameon=False, fontsize=9)
    else:
        say_why_empty(ax, "No epochs were run")
    return figure


def predicted_against_measured(
    measured: ArrayLike, predicted: ArrayLike, name: str = "", *, ax: Axes | None = None
) -> Figure:
    """Plot predictions against labels, with their RMSE, MAE and R². NaN labels are missing."""
    truth, guess, remark = _labelled_pairs(measured, predicted)
    figure, ax = figure_and_axes(ax, 5, 5)
    style_axes(ax, name, "Measured", "Predicted")
    if not len(truth):
        say_why_empty(ax, "No row has both a label and a prediction")
        return figure
    low, high = min(truth.min(), guess.min()), max(truth.max(), guess.max())
    margin = 0.06 * (high - low or abs(high) or 1)
    limits = (low - margin, high + margin)
    ax.plot(limits, limits, color=GREY, linewidth=0.9, linestyle="--", zorder=1)
    crowding = np.clip(np.sqrt(200 / len(truth)), 0.2, 1)
    ax.scatter(truth, guess, 26 * crowding, BLUE, alpha=0.7 * crowding, linewidths=0, zorder=2)
    ax.set(xlim=limits, ylim=limits, aspect="equal")
    squared = np.mean((guess - truth) ** 2)
    lines = [f"RMSE {np.sqrt(squared):.3g}", f"MAE {np.mean(np.abs(guess - truth)):.3g}"]
    if np.ptp(truth) > 0:
        lines.append(f"R² {1 - squared / truth.var():.3f}")
    summary = "\n".join([*lines, remark])
    ax.text(0.04, 0.97, summary, transform=ax.transAxes, va="top", color=INK, linespacing=1.4)
    return figure


def roc_curve(
    labels: ArrayLike, probabilities: ArrayLike, name: str = "", *, ax: Axes | None = None
) -> Figure:
    """Plot the ROC curve of labels 0 and 1, with its area. NaN labels are missing."""
    from sklearn import metrics

    truth, scores, remark = _labelled_pairs(labels, probabilities)
    if len(others := np.setdiff1d(truth, [0, 1])):
        raise ValueError(f"labels must be 0, 1 or NaN, not {others[0]:g}")
    figure, ax = figure_and_axes(ax, 5, 5)
    style_axes(ax, name, "False positive rate", "True positive rate")
    ax.plot([0, 1], [0, 1], color=GREY, linewidth=0.9, linestyle="--")
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect="equal")
    if len(np.unique(truth)) < 2:
        say_why_empty(ax, "A ROC curve needs labels of both classes")
        return figure
    false_rate, true_rate, _ = metrics.roc_curve(truth, scores)
    ax.fill_between(false_rate, true_rate, color=BLUE, alpha=0.08, linewidth=0)
    ax.plot(false_rate, true_rate, color=BLUE, linewidth=1.8)
    area = metrics.auc(false_rate, true_rate)
    summary = f"AUC {area:.3f}\n{remark}\n{truth.sum():,.0f} positive"
    ax.text(0.96, 0.05, summary, transform=ax.transAxes, ha="right", color=INK, linespacing=1.4)
    return figure


def _labelled_pairs(labels: ArrayLike, outputs: ArrayLike) -> tuple[np.ndarray, np.ndarray, str]:
    """Return the rows that can be drawn, and a remark that counts them and any failed ones."""
    truth, guess = (np.atleast_1d(np.asarray(x, dtype=float).squeeze()) for x in (labels, outputs))
    if truth.ndim != 1 or truth.shape != guess.shape:
        raise ValueError(
            f"give one label and one prediction per row, not shapes {truth.shape} and {guess.shape}"
        )
    if np.isinf(truth).any():
        raise ValueError(f"the label at index {np.argmax(np.isinf(truth))} is infinite")
    labelled = ~np.isnan(truth)
    usable = labelled & np.isfinite(guess)
    failed = np.sum(labelled & ~usable)
    remark = f"n = {usable.sum():,}" + (f" ({failed:,} more had no prediction)" if failed else "")
    return truth[usable], guess[usable], remark
