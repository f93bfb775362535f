"""Draw the test RMSE of every fit that accuracy.py has saved."""

import json
from pathlib import Path

import numpy as np
from common import MOLECULE_TARGETS, RESULTS
from matplotlib.figure import Figure

from polycx.plots import save_figure

MODELS = {
    "pget": "PGET",
    "paper-inputs": "PGET, the paper's inputs",
    "trees": "Trees on Φ and Ψ",
    "chemprop": "chemprop",
    "gin": "GIN",
    "schnet": "SchNet",
    "mlp": "MLP on ECFP",
}
TITLES = ("ESOL (log S)", "FreeSolv (kcal/mol)", "Lipophilicity (log D)", "Photoswitches (nm)")


def errors(name, model):
    paths = sorted(RESULTS.glob(f"accuracy/{name}-{model}-?.json"))
    return [json.loads(path.read_text())["rmse"] for path in paths] if len(paths) == 3 else []


def main() -> None:
    shown = [model for model in MODELS if any(errors(name, model) for name in MOLECULE_TARGETS)]
    figure = Figure((11, 3.2), layout="constrained")
    panels = figure.subplots(1, 4, sharey=True)
    for axes, name, title in zip(panels, MOLECULE_TARGETS, TITLES, strict=True):
        for row, model in enumerate(shown):
            if values := errors(name, model):
                axes.barh(row, np.mean(values), color="#4c8fc9" if model == "pget" else "#c3c8cf")
                axes.plot(values, [row] * 3, ".", color="black")
            else:
                axes.text(0, row, " not run", va="center", color="grey")
        axes.set_title(title)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_yticks(range(len(shown)), [MODELS[model] for model in shown])
    panels[0].invert_yaxis()
    figure.supxlabel("Test RMSE: the mean, and each of three scaffold splits", size="medium")
    save_figure(figure, Path(__file__).parent.parent / "docs" / "images" / "accuracy.png")


if __name__ == "__main__":
    main()
