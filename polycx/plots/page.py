"""The topology of a structure, and the page that sets it beside the structure's picture."""

from typing import Any

import numpy as np
from ase import Atoms
from ase.data import atomic_numbers
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from polycx.descriptors import TopologicalMap
from polycx.descriptors.elements import electronegativity
from polycx.descriptors.spectrum import finite_spectrum, periodic_spectrum
from polycx.plots.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    LITERAL,
    ORANGE,
    figure_and_axes,
    fit_text,
    new_figure,
    say_why_empty,
    style_axes,
)
from polycx.plots.structure import draw_structure
from polycx.structures import prepare

_DEGREES = [("Components", BLUE, "o"), ("Loops", ORANGE, "s"), ("Voids", GREEN, "^")]
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
# Shorter bars, in Å, cannot be told from the diagonal; slivers make them at any radius.
_SHORTEST_BAR = 0.01


def structure_page(
    structure: Any,
    contributions: ArrayLike | None = None,
    title: str | None = None,
    *,
    label: str | None = None,
) -> Figure:
    """Draw a structure, its persistence diagram and its Laplacian spectrum on one page.

    ``contributions`` and ``label`` are those of ``draw_structure``. The title defaults to the
    SMILES, or to the formula.
    """
    prepared = prepare(structure)
    atoms = prepared.conformers[0]
    facts = [_formula(atoms), f"{len(atoms):,} atom{'s' * (len(atoms) != 1)}"]
    if atoms.pbc.any():
        facts[-1] += " in the cell"
    if charge := atoms.info.get("charge"):
        facts.append(f"charge {charge:+g}")
    if title is None:
        title = structure if isinstance(structure, str) else facts.pop(0)

    figure = new_figure(11, 7)
    figure.set_layout_engine("none")
    heading = fit_text(title, 70, lines=1)
    figure.text(0.03, 0.935, heading, fontsize=17, color=INK, **LITERAL)
    figure.text(0.03, 0.895, fit_text("  ·  ".join(facts), 100, lines=1), color=GREY, **LITERAL)
    picture = figure.add_axes((0.03, 0.12, 0.57, 0.7))
    draw_structure(prepared, contributions, label=label, ax=picture)
    persistence_diagram(prepared, ax=figure.add_axes((0.68, 0.43, 0.29, 0.39)))
    laplacian_spectrum(prepared, ax=figure.add_axes((0.68, 0.085, 0.29, 0.21)))
    return figure


def _formula(atoms: Atoms) -> str:
    """Hill's order, but in an inorganic crystal the most electropositive element first."""
    counts = atoms.symbols.formula.count()
    if not atoms.pbc.any() or {"C", "H"} <= set(counts):
        return atoms.get_chemical_formula().translate(_SUBSCRIPTS)
    values = electronegativity(np.array([atomic_numbers[symbol] for symbol in counts]))
    order = [symbol for _, symbol in sorted(zip(values, counts, strict=True))]
    text = "".join(f"{symbol}{counts[symbol] if counts[symbol] > 1 else ''}" for symbol in order)
    return text.translate(_SUBSCRIPTS)


def persistence_diagram(structure: Any, *, ax: Axes | None = None) -> Figure:
    """Plot ``TopologicalMap().diagrams(structure)``, less the bars shorter than 0.01 Å."""
    diagrams = [
        bars[bars[:, 1] - bars[:, 0] >= _SHORTEST_BAR]
        for bars in TopologicalMap().diagrams(structure)
    ]
    figure, ax = figure_and_axes(ax, 4.5, 4.5)
    style_axes(ax, "Persistence diagram", "Birth radius (Å)", "Death radius (Å)")
    top = 1.08 * max(bars.max(initial=1.0) for bars in diagrams)
    ax.fill_between([0, top], [0, top], color=GREY, alpha=0.08, linewidth=0)
    ax.plot([0, top], [0, top], color=GREY, linewidth=0.8)
    ax.set(xlim=(-0.04 * top, top), ylim=(0, top))
    total = sum(map(len, diagrams))
    if not total:
        say_why_empty(ax, "A lone atom has no finite bars")
        return figure
    size = float(np.clip(300 / np.sqrt(total), 7, 30))
    for bars, (name, colour, marker) in zip(diagrams, _DEGREES, strict=True):
        label = f"{name} ({len(bars):,})"
        births, deaths = bars.T
        ax.scatter(births, deaths, size, colour, marker=marker, alpha=0.7, lw=0, label=label)
    scale = np.sqrt(30 / size)
    ax.legend(loc="lower right", frameon=False, fontsize=9, handletextpad=0.1, markerscale=scale)
    return figure


def laplacian_spectrum(structure: Any, *, ax: Axes | None = None) -> Figure:
    """Plot the eigenvalues λ_1..k of the Laplacian that the default ``TopologicalMap`` holds."""
    atoms = prepare(structure).conformers[0]
    psi = TopologicalMap()
    if atoms.pbc.any():
        title = "Laplacian spectrum, mean over sites"
        values = periodic_spectrum(atoms, psi.cutoff, psi.eigenvalues)
    else:
        title = "Laplacian spectrum"
        values = finite_spectrum(atoms, psi.cutoff, min(psi.eigenvalues, len(atoms) - 1))
    figure, ax = figure_and_axes(ax, 4.5, 3)
    style_axes(ax, title, "Index", "Eigenvalue")
    indices = np.arange(1, len(values) + 1)
    ax.vlines(indices, 0, values, color=BLUE, linewidth=1.4)
    ax.plot(indices, values, "o", color=BLUE, markersize=5, clip_on=False)
    ax.set(xlim=(0.4, psi.eigenvalues + 0.6), ylim=(0, 1.12 * values.max(initial=0).round(9) or 1))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.grid(visible=False, axis="x")
    if not len(values):
        say_why_empty(ax, "A lone atom has only the eigenvalue 0")
    return figure
