"""Relax silicon's cell, then find its equation of state and elastic constants."""

import numpy as np
from ase import units
from ase.build import bulk
from ase.eos import EquationOfState
from ase.filters import FrechetCellFilter
from ase.optimize import BFGS
from matplotlib.figure import Figure
from matscipy.elasticity import fit_elastic_constants

from ase_polycx import PolyatomicCalculator

atoms = bulk("Si", a=5.3, cubic=True)
atoms.calc = PolyatomicCalculator("silicon", dtype="float64")
BFGS(FrechetCellFilter(atoms), logfile=None).run(fmax=1e-5)
print(f"Lattice constant: {atoms.cell.lengths().mean():.3f} Å")

volumes, energies = atoms.get_volume() * np.linspace(0.92, 1.08, 9), []
for volume in volumes:
    scaled = atoms.copy()
    scaled.set_cell(atoms.cell * (volume / atoms.get_volume()) ** (1 / 3), scale_atoms=True)
    energies.append(atoms.calc.get_potential_energy(scaled))
state = EquationOfState(volumes / len(atoms), np.divide(energies, len(atoms)), "birchmurnaghan")
modulus = state.fit()[2] / units.GPa
print(f"Bulk modulus: {modulus:.0f} GPa")

tensor, _ = fit_elastic_constants(
    atoms, symmetry="cubic", optimizer=BFGS, logfile=None, fmax=1e-5, verbose=False
)
constants = {f"C{i}{j}": tensor[i - 1, j - 1] / units.GPa for i, j in ((1, 1), (1, 2), (4, 4))}
print(", ".join(f"{name} = {value:.0f} GPa" for name, value in constants.items()))

figure = Figure(figsize=(8, 3.6), layout="constrained")
left, right = figure.subplots(1, 2, width_ratios=(3, 2))
fine = np.linspace(state.v.min(), state.v.max())
left.plot(fine, state.func(fine, *state.eos_parameters), label="Birch–Murnaghan fit")
left.plot(state.v, state.e, "o", label="potential")
left.set(xlabel="volume (Å³/atom)", ylabel="energy (eV/atom)", title=f"B = {modulus:.0f} GPa")
left.legend()
right.bar_label(right.bar(constants.keys(), constants.values()), fmt="%.0f")
right.set(ylabel="GPa", title="Elastic constants")
right.margins(y=0.1)
figure.savefig("silicon_elasticity.png", dpi=130)
