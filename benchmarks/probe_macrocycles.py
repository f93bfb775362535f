"""How the local signal of ring closure fades as 1/N on growing cycloalkanes, while H1 does not.

The geometries are ideal zigzags. Embedded conformers of molecules this long differ from each other
everywhere, which would hide the one local change under study.
"""

from functools import partial

import numpy as np
from common import saved
from matplotlib.figure import Figure
from probe_common import BLUE, GREY, ORANGE, longest_loop, print_table, probe_parser, save_figure
from rdkit import Chem

from polycx import GeometricMap, TopologicalMap, to_atoms

PHI, PSI = GeometricMap(), TopologicalMap()
SIZES = (12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
BOND, ANGLE = 1.53, np.radians(112)
ADVANCE, HEIGHT = BOND * np.sin(ANGLE / 2), BOND * np.cos(ANGLE / 2)
NOTCH = 3  # carbons taken out: the fewest that leave the two ends out of contact
COMPARISONS = {"chain": ("straight chain", BLUE), "notched": ("ring with a notch", ORANGE)}


def alkane(carbons, closed):
    """Atoms for a carbon skeleton (n, 3), with hydrogens added."""
    inner = "C" * (len(carbons) - 2)
    molecule = Chem.MolFromSmiles(f"C1{inner}C1" if closed else f"C{inner}C")
    conformer = Chem.Conformer(len(carbons))
    conformer.SetPositions(carbons)
    molecule.AddConformer(conformer)
    return to_atoms(Chem.AddHs(molecule, addCoords=True))


def measure(size):
    index = np.arange(size)
    heights, turn = HEIGHT * (index % 2), 2 * np.pi * index / size
    radius = ADVANCE / (2 * np.sin(np.pi / size))
    crown = np.column_stack([radius * np.cos(turn), radius * np.sin(turn), heights])
    shapes = {
        "ring": alkane(crown, closed=True),
        "chain": alkane(np.column_stack([ADVANCE * index, 0 * heights, heights]), closed=False),
        "notched": alkane(crown[NOTCH:], closed=False),
    }
    local = {name: PHI.transform([atoms])[0] / len(atoms) for name, atoms in shapes.items()}
    loop = {name: longest_loop(PSI.diagrams(atoms)) for name, atoms in shapes.items()}
    return {
        **{f"{name} local": np.linalg.norm(local["ring"] - local[name]) for name in COMPARISONS},
        **{f"{name} H1": loop["ring"] - loop[name] for name in COMPARISONS},
    }


def main():
    options = probe_parser(__doc__, embeds=False, figure="macrocycles.png").parse_args()
    results = [saved(f"probe_macrocycles/{size}", partial(measure, size)) for size in SIZES]
    columns = {key: np.array([result[key] for result in results]) for key in results[0]}
    print_table(["carbons", *columns], zip(SIZES, *columns.values(), strict=True))

    figure = Figure(figsize=(9, 3.5), layout="constrained")
    local, loops = figure.subplots(1, 2)
    for name, (label, colour) in COMPARISONS.items():
        gaps = columns[f"{name} local"]
        slope = np.polyfit(np.log(SIZES[-5:]), np.log(gaps[-5:]), 1)[0]
        print(f"Against the {label}, the local gap goes as N^{slope:.2f} from N = {SIZES[-5]} on.")
        local.loglog(SIZES, gaps, "o-", color=colour, label=f"against the {label}")
        loops.loglog(SIZES, columns[f"{name} H1"], "o-", color=colour)
    guide = columns["chain local"][-1] * SIZES[-1] / np.array(SIZES) / 2
    local.loglog(SIZES, guide, "--", color=GREY, label="1/N")
    local.set(xlabel="carbons in the ring, N", ylabel="distance in Φ per atom", title="Local")
    loops.set(
        xlabel="carbons in the ring, N", ylabel="difference in longest H1 bar (Å)", title="Global"
    )
    for axes in (local, loops):
        axes.set_xticks(SIZES[1::2], SIZES[1::2])
        axes.set_xticks([], minor=True)
    local.legend(frameon=False)
    save_figure(figure, options.figure)


if __name__ == "__main__":
    main()
