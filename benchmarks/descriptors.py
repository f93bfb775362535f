"""Φ beside DScribe's SOAP, Ψ beside gudhi alone, Ψ of crystals and Φ* of C60, on one thread."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.build import molecule
from ase.io import read
from common import argument_parser, molecule_rows
from dscribe.descriptors import SOAP
from gudhi import AlphaComplex
from threadpoolctl import threadpool_limits

from polycx import GeometricMap, TopologicalMap, complete_descriptor, is_chiral
from polycx.structures import prepare_all, raise_failures


def best_seconds(repeats: int, *runs: Callable[[], object]) -> np.ndarray:
    """The least processor time of each run. They take turns, so that load affects all alike."""
    seconds = np.empty((repeats, len(runs)))
    for repeat, index in np.ndindex(seconds.shape):
        start = time.process_time()
        runs[index]()
        seconds[repeat, index] = time.process_time() - start
    return seconds.min(axis=0)


def alpha_persistence(molecules: list[Atoms]) -> None:
    for atoms in molecules:
        tree = AlphaComplex(points=atoms.positions, precision="safe").create_simplex_tree()
        tree.compute_persistence(homology_coeff_field=2)


def compare_on_molecules(molecules: list[Atoms], repeats: int) -> None:
    phi, psi = GeometricMap(), TopologicalMap()
    soap = SOAP(
        species=sorted({int(number) for atoms in molecules for number in atoms.numbers}),
        r_cut=5,
        n_max=8,
        l_max=1,
        compression={"mode": "mu2"},
        average="inner",
    )
    for warm_up in (phi.transform, psi.transform, soap.create):
        warm_up(molecules[:2])
    ours, peer = (1e6 / len(molecules)) * best_seconds(
        repeats,
        lambda: phi.transform(molecules, n_jobs=1, progress=False),
        lambda: soap.create(molecules, n_jobs=1),
    )
    print(f"Φ {ours:.1f} µs, SOAP {peer:.1f} µs: {peer / ours:.1f}× as fast (target: at least 10)")
    ours, peer = (1e6 / len(molecules)) * best_seconds(
        repeats,
        lambda: psi.transform(molecules, n_jobs=1, progress=False),
        lambda: alpha_persistence(molecules),
    )
    print(
        f"Ψ {ours:.0f} µs, gudhi {peer:.0f} µs: {ours / peer:.2f}× the time (target: at most 1.5)"
    )


def time_crystals(crystals: list[Atoms]) -> None:
    for name, descriptor in (("Φ", GeometricMap()), ("Ψ", TopologicalMap())):
        descriptor.transform(crystals[0])
        times = [best_seconds(1, lambda c=c, d=descriptor: d.transform(c))[0] for c in crystals]
        print(
            f"{name} of {len(crystals)} jdft2d crystals: mean {1e3 * np.mean(times):.1f} ms, "
            f"longest {1e3 * max(times):.1f} ms"
        )


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--cache", type=Path, help="a folder in which to keep the conformers")
    parser.add_argument("--every", type=int, default=1, help="use only every n-th structure")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()

    smiles = [row["smiles"] for row in molecule_rows(arguments.data, "esol")][:: arguments.every]
    prepared = raise_failures(prepare_all(smiles, cache=arguments.cache))
    molecules = [entry.conformers[0] for entry in prepared]
    with threadpool_limits(1):
        print(f"Per molecule, over {len(molecules)} ESOL conformers:")
        compare_on_molecules(molecules, arguments.repeats)
        time_crystals(read(arguments.data / "crystals" / "jdft2d.extxyz", f"::{arguments.every}"))
        cage = molecule("C60")
        form, mirror = best_seconds(3, lambda: complete_descriptor(cage), lambda: is_chiral(cage))
        print(f"C60: Φ* {1e3 * form:.1f} ms, is_chiral {1e3 * mirror:.1f} ms (target: under 1 s)")


if __name__ == "__main__":
    main()
