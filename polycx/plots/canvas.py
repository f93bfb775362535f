"""Figures, their shared look, and saving them."""

import io
import os
import textwrap
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polycx.atomic_write import atomic_write

BLUE, ORANGE, GREEN = "#2166ac", "#d6602d", "#1b9e77"
INK, GREY, FAINT = "#22272e", "#6b7280", "#e5e7eb"

# Users' text is never read as mathtext or TeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


class NotebookFigure(Figure):
    """A figure that a notebook displays even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """Return a figure of this size in inches, which pyplot does not track."""
    return NotebookFigure(figsize=(width, height), layout="constrained", facecolor="white")


def figure_and_axes(ax: Axes | None, width: float, height: float) -> tuple[Figure, Axes]:
    """Return the given axes, or new ones, with the figure that holds them."""
    ax = new_figure(width, height).add_subplot() if ax is None else ax
    return ax.figure.figure, ax  # Axes may lie in a subfigure.


def fit_text(text: str, width: int, lines: int = 2) -> str:
    """Wrap users' text, and shorten it to what a title has room for."""
    printable = "".join(letter if letter.isprintable() else " " for letter in str(text))
    wrapped = textwrap.wrap(printable, width, break_on_hyphens=False)
    return "\n".join(wrapped[:lines]) + ("…" if len(wrapped) > lines else "")


def set_title(ax: Axes, title: str) -> None:
    """Put a title at the top left."""
    ax.set_title(fit_text(title, 48), loc="left", fontsize=11, color=INK, **LITERAL)


def style_axes(ax: Axes, title: str, x_label: str, y_label: str) -> None:
    """Label the axes, and let the frame and grid recede behind the data."""
    set_title(ax, title)
    ax.set_xlabel(x_label, color=INK)
    ax.set_ylabel(y_label, color=INK)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", color=GREY, labelcolor=INK, labelsize=9)
    ax.grid(color=FAINT, linewidth=0.6)
    ax.set_axisbelow(True)


def say_why_empty(ax: Axes, reason: str) -> None:
    """Write across the axes why they show no data."""
    text = ax.text(0.5, 0.5, reason, transform=ax.transAxes, ha="center", color=GREY, fontsize=9)
    text.set(bbox={"facecolor": "white", "edgecolor": "none"}, in_layout=False)


def save_figure(figure: Figure, path: str | os.PathLike[str], *, dpi: float = 150) -> None:
    """Write the figure whole or not at all, in the format of the suffix (PNG if there is none)."""
    format = Path(path).suffix[1:].lower() or "png"
    known = figure.canvas.get_supported_filetypes()
    if format not in known:
        raise ValueError(f"{path}: .{format} is not a picture format; use .png, .svg or .pdf")
    with atomic_write(path) as temporary:
        figure.savefig(temporary, format=format, dpi=dpi)
