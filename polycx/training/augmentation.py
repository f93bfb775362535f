"""Noise on training geometries, so that a network learns what all conformers have in common."""

import numpy as np

from polycx.network.batch import Geometry

SHIFT = 0.1  # Å, the standard deviation of each coordinate
HIDDEN = 0.3  # the share of pairs over two bonds apart that is left out
_FAR_TYPES = (0, 6)  # their distances change with the torsions


def blurred(geometry: Geometry, rng: np.random.Generator) -> Geometry:
    """With every atom shifted and, if there is a bond graph, some far pairs hidden."""
    atoms, types = len(geometry.numbers), geometry.pair_types
    centres = np.repeat(np.arange(atoms), geometry.counts)
    shifts = rng.normal(0, SHIFT, (atoms, 3)).astype(geometry.vectors.dtype)
    vectors = geometry.vectors + shifts[geometry.neighbours] - shifts[centres]
    if types is None:
        return Geometry(geometry.numbers, geometry.counts, geometry.neighbours, vectors)
    kept = ~np.isin(types, _FAR_TYPES) | (rng.random(len(types)) >= HIDDEN)
    counts = np.bincount(centres[kept], minlength=atoms)
    return Geometry(geometry.numbers, counts, geometry.neighbours[kept], vectors[kept], types[kept])
