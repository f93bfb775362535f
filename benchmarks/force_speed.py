"""The cost of a force call on silicon: against PaiNN and MACE, and from 1,000 to 100,000 atoms."""

import argparse
import resource
import time

import numpy as np
from ase import Atoms
from ase.build import bulk
from common import run_peer

from ase_polycx import PolyatomicCalculator


def silicon(*cells: int) -> Atoms:
    atoms = bulk("Si", cubic=True).repeat(cells)
    atoms.rattle(0.1, seed=0)
    return atoms


def seconds_per_call(atoms: Atoms, calls: int) -> float:
    """The median through ASE. The atoms move, but by less than the skin, as in most MD steps."""
    seconds = []
    for step in range(calls + 1):
        atoms.rattle(0.002, seed=step)
        start = time.perf_counter()
        atoms.get_forces()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds[1:]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="silicon")
    calculator = PolyatomicCalculator(parser.parse_args().model)
    times = []
    for cells, calls in (((5, 5, 5), 30), ((10, 25, 5), 8), ((25, 25, 20), 4)):
        atoms = silicon(*cells)
        atoms.calc = calculator
        times.append(seconds_per_call(atoms, calls))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
        print(
            f"{len(atoms):7} atoms: {1e6 * times[-1] / len(atoms):.1f} µs/atom, peak {peak:.2f} GB"
        )
    print(f"time per atom, 100,000 over 10,000: {times[2] / times[1] / 10:.2f}")

    geometry = {key: value.tolist() for key, value in silicon(5, 5, 5).todict().items()}
    job = vars(calculator.potentials[0].network.settings) | {"task": "forces", "atoms": geometry}
    print(f"1,000 atoms: polycx {1e3 * times[0]:.1f} ms")
    for name, seconds in run_peer("painn_speed.py", job).items():
        print(f"1,000 atoms: {name} {1e3 * seconds:.1f} ms, {seconds / times[0]:.1f} times ours")


if __name__ == "__main__":
    main()
