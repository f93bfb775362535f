"""216 silicon atoms for 10 ps at 1 fs: energy drift in NVE from 1,000 K, and melting at 3,000 K."""

import argparse

import numpy as np
from ase import units
from ase.build import bulk
from ase.md.bussi import Bussi
from ase.md.verlet import VelocityVerlet
from common import saved
from tqdm import tqdm

from ase_polycx import PolyatomicCalculator
from polycx.structures.neighbours import neighbour_pairs

STEPS, EVERY = 10_000, 20


def simulate(model: str, kelvin: float, thermostat: bool) -> dict[str, float]:
    rng = np.random.default_rng(0)
    atoms = bulk("Si", a=5.47, cubic=True).repeat(3)
    atoms.calc = PolyatomicCalculator(model)
    momenta = rng.normal(size=(len(atoms), 3))
    atoms.set_momenta(momenta - momenta.mean(0))
    atoms.set_momenta(atoms.get_momenta() * np.sqrt(kelvin / atoms.get_temperature()))
    start = atoms.get_positions()
    if thermostat:
        dynamics = Bussi(atoms, units.fs, kelvin, 100 * units.fs, rng=rng)
    else:
        dynamics = VelocityVerlet(atoms, units.fs)
    log = []
    for _ in tqdm(range(STEPS // EVERY), unit_scale=EVERY, unit="step"):
        dynamics.run(EVERY)
        closest = np.linalg.norm(neighbour_pairs(atoms, 3.0).vectors, axis=1).min()
        log.append((1e3 * atoms.get_total_energy() / len(atoms), atoms.get_temperature(), closest))
    energies, temperatures, closest = np.array(log).T
    return {
        "drift of the fitted line (meV/atom)": np.polyfit(np.linspace(0, 1, len(log)), energies, 1)[
            0
        ],
        "range of total energy (meV/atom)": np.ptp(energies),
        "temperature of the second half (K)": temperatures[len(log) // 2 :].mean(),
        "closest approach (Å)": closest.min(),
        "mean squared displacement (Å²)": np.square(atoms.positions - start).sum(1).mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="silicon")
    model = parser.parse_args().model
    print("NVE ", saved("dynamics/nve", lambda: simulate(model, 1000, thermostat=False)))
    print("melt", saved("dynamics/melt", lambda: simulate(model, 3000, thermostat=True)))


if __name__ == "__main__":
    main()
