"""Learn the energy of Cu-Au nanoparticles that differ only in which element is where.

The sites and the composition are fixed, so plain Φ is the same for all of them. Φ♯ ties an atom's
element to the shape of its site, and element weights let an atom see its neighbours' elements.
"""

import numpy as np
from ase.calculators.emt import EMT
from ase.cluster import Octahedron
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import polycx

random = np.random.default_rng(0)
sites = Octahedron("Cu", 4, cutoff=1, latticeconstant=3.85)
particles, energies = [], []
for _ in range(100):
    particle = sites.copy()
    particle.symbols[random.choice(len(sites), len(sites) // 2, replace=False)] = "Au"
    particles.append(particle)
    energies.append(EMT().get_potential_energy(particle))

shells = {"shells": (2.7, 3.9, 4.7), "cutoff": 6.0, "orders": (1, 2)}
maps = {
    "Φ": polycx.GeometricMap(**shells),
    "Φ♯ to order 2": polycx.GeometricMap(**shells, pooling="multisymmetric"),
    "Φ with element weights": polycx.GeometricMap(**shells, element_weights=["atomic_number"]),
    "both": polycx.GeometricMap(
        **shells, pooling="multisymmetric", element_weights=["atomic_number"]
    ),
}
print(f"Spread of the held-out EMT energies: {np.std(energies[75:]):.3f} eV")
for name, phi in maps.items():
    # Rounded, or standardizing would blow rounding errors up in the columns that are constant.
    features = phi.transform(particles).round(8)
    model = make_pipeline(StandardScaler(), RidgeCV(np.logspace(-4, 2, 7)))
    errors = model.fit(features[:75], energies[:75]).predict(features[75:]) - energies[75:]
    print(f"{name:24}{features.shape[1]:4} columns, RMSE {np.sqrt(np.mean(errors**2)):.3f} eV")
