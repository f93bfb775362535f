import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, graphene
from matplotlib.figure import Figure

import polycx
from polycx import plots
from polycx.plots.scene import build_scene
from polycx.structures import prepare

ALANINE = "C[C@H](N)C(=O)O"
NOT_MATH = r"$\nonsense_{$ per g"


def texts(figure):
    return "\n".join(text.get_text() for text in figure.findobj(matplotlib.text.Text))


def ball_colours(figure):
    return figure.axes[0].collections[0].get_facecolors()[:, :3]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "structure",
    [
        ALANINE,
        "[Ne]",
        "O",
        "[Na+].[Cl-]",
        bulk("Cu"),
        graphene(),
        Atoms("H2", [(0, 0, 0), (0, 0, 9)]),
    ],
    ids=str,
)
def test_a_page_renders_with_a_literal_title(structure, tmp_path):
    settings = dict(matplotlib.rcParams.copy().find_all("^(?!backend)"))
    page = plots.structure_page(structure, title=NOT_MATH)
    plots.save_figure(page, tmp_path / "page.png", dpi=40)
    assert (tmp_path / "page.png").read_bytes().startswith(b"\x89PNG")
    assert NOT_MATH in texts(page)
    assert settings == dict(matplotlib.rcParams.find_all("^(?!backend)"))


def test_mirror_images_swap_red_and_blue_and_an_achiral_smiles_has_neither():
    def extreme(smiles):
        colours = ball_colours(plots.draw_structure(smiles))
        ends = [matplotlib.colors.to_rgb(end) for end in ("#b2182b", "#2166ac")]
        return [np.isclose(colours, end, atol=1e-3).all(axis=1).any() for end in ends]

    left, right = extreme(ALANINE), extreme("C[C@@H](N)C(=O)O")
    assert left == right[::-1] != right
    assert np.ptp(ball_colours(plots.draw_structure("CCCO")), axis=1).max() < 0.1


def test_contributions_colour_their_own_atoms():
    atoms = Atoms("SHH", [(0, 0, 0), (1.3, 0, 0), (0, 1.3, 0)])
    shapes = plots.draw_structure(atoms, [-1, 0, 0]).axes[0].collections[0]
    largest = np.argmax([path.get_extents().height for path in shapes.get_paths()])
    assert matplotlib.colors.to_hex(shapes.get_facecolors()[largest]) == "#2166ac"
    with pytest.raises(ValueError, match="each of the 3 atoms"):
        plots.draw_structure(atoms, [1, 2])
    with pytest.raises(ValueError, match="atom 1 is not finite"):
        plots.draw_structure(atoms, [1, np.nan, 2])


@pytest.mark.parametrize("seed", range(6))
def test_the_view_never_mirrors_a_structure(seed):
    positions = np.random.default_rng(seed).normal(size=(4, 3)) * 3
    shown = build_scene(prepare(Atoms("CNOF", positions))).positions
    volume = np.linalg.det(positions[1:] - positions[0])
    assert np.linalg.det(shown[1:] - shown[0]) == pytest.approx(volume)


def test_a_layer_that_straddles_its_cell_is_drawn_whole():
    layer = Atoms("C2", [(0, 0, 0.5), (0.7, 0.7, 19.5)], cell=[2.5, 2.5, 20], pbc=True)
    shown = build_scene(prepare(layer)).positions
    assert np.linalg.norm(shown[0] - shown[1]) == pytest.approx(np.sqrt(1.98))


def test_topology_panels_show_the_descriptor():
    square = Atoms("C4", [(0, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0)])
    loops = plots.persistence_diagram(square).axes[0].collections[2]
    assert np.allclose(loops.get_offsets(), [[1, np.sqrt(2)]])
    for structure in (ALANINE, bulk("Si")):
        shown = plots.laplacian_spectrum(structure).axes[0].lines[0].get_ydata()
        assert np.allclose(shown, polycx.TopologicalMap().transform([structure])[0, -8:])


def test_learning_curve():
    history = [
        {"epoch": n, "train_loss": 1 / n**2, "valid_loss": abs(n - 3) + 1} for n in (1, 3, 9)
    ]
    figure = plots.learning_curve([*history, {"epoch": 10, "train_loss": np.nan}])
    assert "Lowest: 1 at epoch 3" in texts(figure)
    assert "1 epochs not finite" in texts(figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert "Validation" not in texts(plots.learning_curve([{"epoch": 1, "train_loss": 0.0}]))
    assert "No epochs" in texts(plots.learning_curve([]))


def test_predicted_against_measured_on_given_axes(tmp_path):
    figure = Figure()
    measured, predicted = [0, 2, np.nan, 5], [[3], [6], [1], [np.nan]]
    ax = figure.add_subplot()
    assert plots.predicted_against_measured(measured, predicted, NOT_MATH, ax=ax) is figure
    assert "RMSE 3.54\nMAE 3.5\nR² -11.500\nn = 2 (1 more had no prediction)" in texts(figure)
    plots.save_figure(figure, tmp_path / "fit.svg")
    with pytest.raises(ValueError, match="one label and one prediction per row"):
        plots.predicted_against_measured([1, 2], [1, 2, 3])


def test_roc_curve():
    figure = plots.roc_curve([0, 0, 1, 1, np.nan], [0.1, 0.4, 0.35, 0.8, 0.0])
    assert "AUC 0.750\nn = 4" in texts(figure)
    assert "both classes" in texts(plots.roc_curve([1, 1], [0.2, 0.3]))
    with pytest.raises(ValueError, match="not 2"):
        plots.roc_curve([1, 2], [0.2, 0.3])


def test_a_failed_save_leaves_the_old_picture(tmp_path):
    (tmp_path / "a.svg").write_text("old")
    figure = Figure()
    figure.text(0, 0, r"$\nonsense$")
    with pytest.raises(ValueError, match="nonsense"):
        plots.save_figure(figure, tmp_path / "a.svg")
    with pytest.raises(ValueError, match="not a picture format"):
        plots.save_figure(figure, tmp_path / "a.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_neither_pyplot_nor_torch_is_loaded():
    code = (
        "import sys, polycx.plots; polycx.plots.learning_curve([]);"
        "assert not {'torch', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
