"""Molecular dynamics of silicon: kinetic and potential energy trade places, and their sum holds."""

import numpy as np
from ase import units
from ase.build import bulk
from ase.md.verlet import VelocityVerlet
from matplotlib.figure import Figure

from ase_polycx import PolyatomicCalculator

atoms = bulk("Si", a=5.47, cubic=True).repeat(2)
atoms.calc = PolyatomicCalculator("silicon")
momenta = np.random.default_rng(0).normal(size=(len(atoms), 3))
atoms.set_momenta(momenta - momenta.mean(0))
atoms.set_momenta(atoms.get_momenta() * np.sqrt(1000 / atoms.get_temperature()))

start, log = atoms.get_potential_energy(), []
dynamics = VelocityVerlet(atoms, timestep=1 * units.fs)
dynamics.attach(
    lambda: log.append((atoms.get_potential_energy() - start, atoms.get_kinetic_energy()))
)
dynamics.run(300)

potential, kinetic = np.transpose(log) * 1000 / len(atoms)
print(f"The total energy stayed within {np.ptp(potential + kinetic):.3f} meV/atom")
figure = Figure(figsize=(6, 3.8), layout="constrained")
axes = figure.subplots()
for name, energy in {
    "potential": potential,
    "kinetic": kinetic,
    "total": potential + kinetic,
}.items():
    axes.plot(energy, label=name)
axes.set(xlabel="time (fs)", ylabel="energy (meV/atom)", title="64 silicon atoms, NVE from 1,000 K")
figure.legend(loc="outside lower center", ncols=3)
figure.savefig("silicon_dynamics.png", dpi=130)
