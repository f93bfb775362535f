"""Draw the test RMSE of each model from the table in the docs, so that the two always agree."""

from pathlib import Path

from matplotlib.figure import Figure

from polycx.plots import save_figure

DOCS = Path(__file__).parent.parent / "docs"
UNITS = {"ESOL": "log S", "FreeSolv": "kcal/mol", "Lipophilicity": "log D", "Photoswitches": "nm"}


def errors() -> dict[str, dict[str, list[float]]]:
    """The mean and the standard deviation, by set and model."""
    page = (DOCS / "benchmarks.md").read_text(encoding="utf-8")
    table = page[page.index("| Set | Model | MAE | RMSE |") :].split("\n\n")[0]
    found = {}
    for line in table.splitlines()[2:]:
        name, model, _, rmse = (cell.strip(" *") for cell in line.split("|")[1:5])
        if name:
            models = found[name] = {}
        models[model] = [float(number) for number in rmse.split("±")]
    return found


def main() -> None:
    found = errors()
    shown = [model for model in found["ESOL"] if all(model in each for each in found.values())]
    colours = ["#4c8fc9" if model == "PGET" else "#c3c8cf" for model in shown]
    figure = Figure((11, 3.2), layout="constrained")
    panels = figure.subplots(1, len(found), sharey=True)
    for axes, (name, models) in zip(panels, found.items(), strict=True):
        means, spreads = zip(*(models[model] for model in shown), strict=True)
        axes.barh(shown, means, xerr=spreads, color=colours)
        axes.set_title(f"{name} ({UNITS[name]})")
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].invert_yaxis()
    figure.supxlabel("Test RMSE: mean ± sd over three scaffold splits", size="medium")
    save_figure(figure, DOCS / "images" / "accuracy.png")


if __name__ == "__main__":
    main()
