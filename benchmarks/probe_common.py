"""What the probes share: their options, conformers, fingerprints and tables."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from ase import Atoms
from common import RESULTS, argument_parser
from matplotlib.figure import Figure
from rdkit import Chem
from rdkit.Chem import rdFingerprintGenerator

from polycx.atomic_write import atomic_write
from polycx.structures import ConformerSettings, Prepared, prepare_all, raise_failures

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#8595a5"
_MORGAN = {
    chiral: rdFingerprintGenerator.GetMorganGenerator(radius=2, includeChirality=chiral)
    for chiral in (False, True)
}


def probe_parser(
    description: str | None, *, data: bool = False, embeds: bool = True, figure: str | None = None
) -> argparse.ArgumentParser:
    if data:
        parser = argument_parser(description)
    else:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--data", help="not needed; accepted so that all benchmarks run alike")
    if embeds:
        parser.add_argument(
            "--cache", type=Path, default=RESULTS / "conformers", help="where conformers are kept"
        )
    if figure:
        parser.add_argument("--figure", type=Path, default=RESULTS / figure, help="the picture")
    return parser


def embed(smiles: str, count: int, cache: Path) -> Prepared:
    settings = ConformerSettings(count=count)
    return raise_failures(prepare_all([smiles], settings, n_jobs=1, cache=cache, progress=False))[0]


def mirror_image(atoms: Atoms) -> Atoms:
    return Atoms(atoms.numbers, atoms.positions * [-1, 1, 1])


def ecfp(molecule: Chem.Mol, chiral: bool = False) -> np.ndarray:
    """ECFP4 in 2,048 bits."""
    return _MORGAN[chiral].GetFingerprintAsNumPy(molecule).astype(float)


def longest_loop(diagrams: Sequence[np.ndarray]) -> float:
    """The persistence of the longest-lived H1 class, in Å."""
    return float(np.max(diagrams[1][:, 1] - diagrams[1][:, 0], initial=0))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, with numbers to three digits."""
    for row in [header, ["---"] * len(header), *rows]:
        cells = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row]
        print("|", " | ".join(cells), "|")
    print()


def save_figure(figure: Figure, path: Path) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    with atomic_write(path) as temporary:
        figure.savefig(temporary, dpi=110)
    print(f"Wrote {path}")
