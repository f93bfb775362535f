"""Fit silicon and acetylacetone with default layers, and report test errors. Resumes if killed."""

import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from common import RESULTS, argument_parser, saved

from ase_polycx import POTENTIAL_NETWORK, fit_potential

SETS = {
    "silicon": (["si_train.extxyz"], ["si_test.extxyz"]),
    "acetylacetone": (
        ["acac_train_300K.xyz", "acac_isolated_atoms.xyz"],
        ["acac_test_MD_300K.xyz", "acac_test_MD_600K.xyz"],
    ),
}
EPOCHS = {"silicon": 30, "acetylacetone": 100}  # silicon's validation error rises after that
# The frames hold no lone atom. This one gives diamond about the cohesive energy of PBE, 4.6 eV.
LONE_ATOMS = {"silicon": {"Si": -0.82}}


def fit_and_test(folder: Path, name: str, backbone: str, epochs: int, stem: str) -> dict:
    train, tests = SETS[name]
    wall, processor = time.perf_counter(), time.process_time()
    potential = fit_potential(
        [folder / file for file in train],
        epochs,
        network=replace(POTENTIAL_NETWORK, backbone=backbone),
        reference_energies=LONE_ATOMS.get(name),
        checkpoint=RESULTS / f"{stem}.checkpoint",
    )
    potential.save(RESULTS / f"{stem}.polycx")
    return {
        "minutes": (time.perf_counter() - wall) / 60,
        "cpu_minutes": (time.process_time() - processor) / 60,
        "parameters": sum(parameter.numel() for parameter in potential.network.parameters()),
        "validation": potential.validation_errors,
        **{file: potential.errors(folder / file) for file in tests},
    }


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--backbone", default=POTENTIAL_NETWORK.backbone)
    parser.add_argument("--epochs", type=int)
    options = parser.parse_args()
    for name in options.sets:
        epochs = options.epochs or EPOCHS[name]
        stem = f"potentials/{name}-{options.backbone}-{epochs}"
        job = options.data / "potentials", name, options.backbone, epochs, stem
        print(f"{stem}, errors in meV/atom, meV/Å and meV/Å³")
        for key, value in saved(stem, partial(fit_and_test, *job)).items():
            if isinstance(value, dict):
                value = ", ".join(
                    f"{measure} {1e3 * error:.2f}" for measure, error in value.items()
                )
            print(f"  {key}: {value}", flush=True)


if __name__ == "__main__":
    main()
