"""Fit a potential of one's own. ASE's EMT stands in for DFT."""

import ase.io
import numpy as np
from ase.build import bulk
from ase.calculators.emt import EMT

from ase_polycx import PolyatomicCalculator, fit_potential
from polycx.plots import predicted_against_measured, save_figure

rng, frames = np.random.default_rng(0), []
for _ in range(50):
    atoms = bulk("Cu", cubic=True)
    atoms.set_cell(atoms.cell @ (np.eye(3) + rng.normal(0, 0.02, (3, 3))), scale_atoms=True)
    atoms.rattle(0.1, rng=rng)
    atoms.calc = EMT()
    atoms.get_stress()
    frames.append(atoms)
ase.io.write("copper.extxyz", frames[:40])

potential = fit_potential("copper.extxyz", epochs=20)
potential.save("copper.polycx")
errors = potential.errors(frames[40:])
print(f"Test MAE: {1e3 * errors['energy_mae']:.1f} meV/atom, {1e3 * errors['force_mae']:.1f} meV/Å")

calculator = PolyatomicCalculator("copper.polycx")
labels = np.ravel([atoms.get_forces() for atoms in frames[40:]])
predicted = np.ravel([calculator.get_forces(atoms) for atoms in frames[40:]])
save_figure(predicted_against_measured(labels, predicted, name="force (eV/Å)"), "fit_copper.png")
