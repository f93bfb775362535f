"""Move the atoms of a distorted molecule until it has a wanted Φ, using the analytic Jacobian."""

import numpy as np
from ase import Atoms
from scipy.optimize import least_squares

import polycx

phi = polycx.GeometricMap(element_weights=["electronegativity"])
original = polycx.to_atoms("C[C@H](O)F")
wanted = phi.transform(original)[0]
# The columns span many orders of magnitude, so each is measured by how fast it changes.
scale = np.linalg.norm(phi.jacobian(original), axis=(1, 2)) + 1e-9


def at(coordinates):
    return Atoms(original.numbers, coordinates.reshape(-1, 3))


distorted = original.copy()
distorted.rattle(0.08, seed=0)
fit = least_squares(
    lambda x: (phi.transform(at(x))[0] - wanted) / scale,
    distorted.positions.ravel(),
    jac=lambda x: phi.jacobian(at(x)).reshape(len(wanted), -1) / scale[:, None],
)
for name, atoms in [("distorted", distorted), (f"after {fit.njev} steps", at(fit.x))]:
    error = np.abs(atoms.get_all_distances() - original.get_all_distances()).max()
    print(f"{name}: distances off by {error:.1e} Å, congruent: {polycx.congruent(atoms, original)}")
