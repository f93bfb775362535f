"""Pictures of structures and of training. None touches pyplot, the backend or ``rcParams``."""

from polycx.plots.canvas import save_figure
from polycx.plots.page import laplacian_spectrum, persistence_diagram, structure_page
from polycx.plots.results import learning_curve, predicted_against_measured, roc_curve
from polycx.plots.structure import draw_structure

__all__ = [
    "draw_structure",
    "laplacian_spectrum",
    "learning_curve",
    "persistence_diagram",
    "predicted_against_measured",
    "roc_curve",
    "save_figure",
    "structure_page",
]
