"""A ball-and-stick picture of a structure, coloured by a signed value for each atom."""

from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.ticker import FuncFormatter
from numpy.typing import ArrayLike

from polycx.descriptors import GeometricMap
from polycx.plots.canvas import BLUE, GREY, INK, LITERAL, figure_and_axes, fit_text, set_title
from polycx.plots.scene import Scene, build_scene
from polycx.structures import Prepared, prepare

_COLOURS = LinearSegmentedColormap.from_list(
    "signed", [BLUE, "#85b7d9", "#f4f3f0", "#f2a07b", "#b2182b"], N=255
)
_MOST_ATOMS_TO_NAME = 200
_STICK_RADIUS = 0.06
# A flat molecule whose coordinates were rounded for a file has signed volumes below this.
_NEGLIGIBLE_VOLUME = 1e-4


def draw_structure(
    structure: Any,
    contributions: ArrayLike | None = None,
    *,
    label: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a structure with each atom coloured by its signed volume, or by ``contributions``.

    Of the signed volumes v_i = det[m_i^a m_i^b m_i^c] of the default ``GeometricMap``, the triple
    of shells with the largest norm is shown; mirror images get opposite colours.

    Args:
        structure: Anything that ``polycx.to_atoms`` takes.
        contributions: (n_atoms,) in the atom order of ``polycx.to_atoms(structure)``.
        label: The text at the colour bar.
        ax: Axes to draw on.
    """
    prepared = prepare(structure)
    if contributions is None:
        values, caption = _signed_volumes(prepared)
    else:
        values = _checked(contributions, len(prepared.conformers[0]))
        caption = "Contribution to the prediction"
    scene = build_scene(prepared)
    largest = float(np.abs(values).max())
    # In a large structure, a few extreme atoms would leave all others pale.
    is_large = len(values) > _MOST_ATOMS_TO_NAME
    limit = (float(np.quantile(np.abs(values), 0.97)) if is_large else 0) or largest or 1.0
    scale = ScalarMappable(Normalize(-limit, limit), _COLOURS)

    figure, ax = figure_and_axes(ax, 6, 5.5)
    set_title(ax, "Signed volume" if contributions is None else "Contribution of each atom")
    symbols = prepared.conformers[0].get_chemical_symbols()
    ax.add_collection(_balls_and_sticks(scene, scale.to_rgba(values)[:, :3], symbols, ax))
    edges = list(scene.cell_edges[..., :2])
    ax.add_collection(LineCollection(edges, colors=GREY, linewidths=0.8, linestyles="--", zorder=0))
    _frame(ax, scene)

    strip = ax.inset_axes((0.2, -0.03, 0.6, 0.025))
    if contributions is None and not values.any():
        strip.set_axis_off()
        strip.text(0.5, 1, caption, ha="center", va="top", color=GREY, in_layout=False)
        return figure
    ends = "both" if limit < largest else "neither"
    bar = figure.colorbar(scale, cax=strip, orientation="horizontal", extend=ends)
    bar.set_ticks([-limit, 0, limit])
    strip.xaxis.set_major_formatter(FuncFormatter(_signed))
    strip.spines[:].set_visible(False)
    strip.tick_params(labelsize=9, color=GREY, labelcolor=INK)
    bar.set_label(fit_text(label or caption, 60), color=INK, **LITERAL)
    return figure


def _signed(value: float, _: Any) -> str:
    return f"{value:+.3g}".replace("-", "−") if value else "0"


def _signed_volumes(prepared: Prepared) -> tuple[np.ndarray, str]:
    atoms = prepared.conformers[0]
    if prepared.both_hands:
        return np.zeros(len(atoms)), "Zero: as written, this structure is its own mirror image"
    geometric_map = GeometricMap()
    triples = list(geometric_map.triples or ())
    volumes = geometric_map.per_atom(prepared)[:, geometric_map.atom_parity < 0]
    if np.abs(volumes).max() < _NEGLIGIBLE_VOLUME:
        return np.zeros(len(atoms)), "Zero at every atom"
    strongest = int(np.argmax(np.sum(volumes**2, axis=0)))
    a, b, c = (f"{geometric_map.shells[index]:.2g}" for index in triples[strongest])
    return volumes[:, strongest], f"Signed volume of the shells at {a}, {b} and {c} Å"


def _checked(contributions: ArrayLike, count: int) -> np.ndarray:
    values = np.asarray(contributions, dtype=float)
    if values.shape not in [(count,), (count, 1)]:
        raise ValueError(
            f"give one contribution for each of the {count} atoms, hydrogens included, "
            f"not shape {values.shape}"
        )
    if not np.isfinite(values).all():
        raise ValueError(f"the contribution of atom {np.argmin(np.isfinite(values))} is not finite")
    return values.reshape(count)


@cache
def _symbol_outline(symbol: str) -> Path:
    """Return an element's symbol as a shape that fits a ball of radius 1 at the origin."""
    font = FontProperties(family="DejaVu Sans")
    text = TextPath((0, 0), symbol, size=1.15 if len(symbol) == 1 else 1.0, prop=font)
    box = text.get_extents()
    return Path(text.vertices - box.get_points().mean(axis=0), text.codes)


def _balls_and_sticks(
    scene: Scene, colours: np.ndarray, symbols: list[str], ax: Axes
) -> PathCollection:
    """Paint from back to front. Symbols are shapes too, so they scale and are hidden rightly."""
    positions, radii = scene.positions, scene.radii
    depth = positions[:, 2]
    haze = 0.55 * (depth.max() - depth) / max(np.ptp(depth), 6.0)
    outlines = np.array(to_rgb(INK)) * (1 - haze[:, None]) + haze[:, None]
    sticks = 0.5 * (1 - haze[:, None]) + np.ones(3) * haze[:, None]
    width = float(np.clip(11 / (np.ptp(positions[:, :2], axis=0).max() + 1), 0.15, 0.9))

    # Each shape is its depth, outline, fill, edge colour and edge width.
    shapes: list[tuple[float, Path, Any, Any, float]] = []
    for index, source in enumerate(scene.sources):
        centre, radius, fill = tuple(positions[index, :2]), radii[index], colours[source]
        shapes.append((depth[index], Path.circle(centre, radius), fill, outlines[index], width))
        if len(positions) <= _MOST_ATOMS_TO_NAME and (symbols[source] != "H" or len(symbols) < 9):
            text = _symbol_outline(symbols[source])
            ink = "white" if fill @ [0.3, 0.59, 0.11] < 0.5 else INK
            placed = Path(text.vertices * radius + centre, text.codes)
            shapes.append((depth[index], placed, ink, ink, 0))
    for first, second in scene.bonds:
        along = positions[second] - positions[first]
        along /= np.linalg.norm(along)
        start = positions[first] + 0.95 * radii[first] * along
        end = positions[second] - 0.95 * radii[second] * along
        across = np.array([-along[1], along[0]])
        across *= _STICK_RADIUS / max(float(np.linalg.norm(across)), 1e-9)
        corners = [start[:2] + across, end[:2] + across, end[:2] - across, start[:2] - across]
        fill = (sticks[first] + sticks[second]) / 2
        # A stick that lies in the plane of the page goes behind both its balls.
        level = (depth[first] + depth[second]) / 2 - 0.05
        shapes.append((level, Path([*corners, corners[0]], closed=True), fill, fill, 0))

    shapes.sort(key=lambda shape: shape[0])
    _, paths, fills, edges, widths = zip(*shapes, strict=True)
    return PathCollection(
        paths, facecolors=fills, edgecolors=edges, linewidths=widths, transform=ax.transData
    )


def _frame(ax: Axes, scene: Scene) -> None:
    points = np.vstack([scene.positions, scene.cell_edges.reshape(-1, 3)])[:, :2]
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    half = np.maximum(np.ptp(points, axis=0) / 2 + 0.7, 2.5)
    ax.ignore_existing_data_limits = True
    ax.update_datalim([centre - half, centre + half])
    ax.margins(0)
    ax.set_aspect("equal", adjustable="datalim")
    ax.autoscale_view()
    ax.set_axis_off()
