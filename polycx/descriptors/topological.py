"""The topological feature map Ψ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from ase import Atoms
from numba import njit

from polycx.descriptors import fields
from polycx.descriptors.persistence import Diagrams, finite_diagrams, periodic_diagrams
from polycx.descriptors.screening import Batch, transform_rows
from polycx.descriptors.spectrum import finite_spectrum, periodic_spectrum
from polycx.errors import StructureError
from polycx.structures import Prepared, as_list, prepare

MAX_ATOMS = 50_000


@dataclass(frozen=True)
class TopologicalMap:
    """Ψ: persistence images of the alpha complex in degrees 0 to 2, and a low Laplacian spectrum.

    A bar (b, d) of radii is a Gaussian at (b, d - b) of mass min(d - b, ``max_radius``). A pixel
    is its integral between two edges. The outer pixels are open-ended, so k edges make k + 1 pixels
    and no bar is lost. In degree 0 all births are 0, and the image has one axis. Ψ sees positions
    alone, and a mirror does not change it. For a periodic structure it is per atom of the infinite
    crystal, whatever cell describes that.

    Attributes:
        death_edges: Pixel edges in degree 0, in Å; a bond ends a bar at half its length.
        birth_edges, persistence_edges: Pixel edges in degrees 1 and 2, in Å.
        width: The Gaussian's σ, in Å.
        max_radius: The largest mass of a bar, and where a periodic filtration ends, in Å.
        eigenvalues: How many of the Laplacian's lowest to keep, after the one that is always 0.
        cutoff: Where the cosine weight of the Laplacian's edges reaches 0, in Å.

    >>> psi = TopologicalMap()
    >>> psi.transform(["c1ccccc1"]).shape
    (1, 132)
    >>> square = Atoms("C4", [(0, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0)])
    >>> psi.diagrams(square)[1].round(3).tolist()
    [[1.0, 1.414]]
    """

    death_edges: Sequence[float] = (
        *(0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8),
        *(0.85, 0.9, 1.0, 1.1, 1.25, 1.5, 2.0),
    )
    birth_edges: Sequence[float] = (0.75, 1.0, 1.25, 1.5, 1.75, 2.0, 2.5, 3.0)
    persistence_edges: Sequence[float] = (0.1, 0.25, 0.5, 1.0, 2.0)
    width: float = 0.08
    max_radius: float = 4.0
    eigenvalues: int = 8
    cutoff: float = 5.0

    def __post_init__(self) -> None:
        for name in ("death_edges", "birth_edges", "persistence_edges"):
            fields.store(
                self, **{name: fields.distances(name, getattr(self, name), increasing=True)}
            )
        for name in ("width", "max_radius", "cutoff"):
            fields.store(self, **{name: fields.distance(name, getattr(self, name))})
        fields.store(self, eigenvalues=fields.whole_number("eigenvalues", self.eigenvalues, 0, 256))

    @property
    def labels(self) -> list[str]:
        """The d names of the columns of ``transform``; pixels are numbered from 0."""
        pixels = [
            f"birth_{row}_persistence_{column}"
            for row in range(len(self.birth_edges) + 1)
            for column in range(len(self.persistence_edges) + 1)
        ]
        return [
            *(f"h0_death_{pixel}" for pixel in range(len(self.death_edges) + 1)),
            *(f"h{degree}_{pixel}" for degree in (1, 2) for pixel in pixels),
            *(f"eigenvalue_{index}" for index in range(1, self.eigenvalues + 1)),
        ]

    @property
    def parity(self) -> np.ndarray:
        """(d,): all +1, since a mirror changes no column."""
        return np.ones(len(self.labels), int)

    def transform(self, structures: Any, *, n_jobs: int = -1, progress: bool = True) -> np.ndarray:
        """Ψ of each structure, float64 (n, d). A StructureError names every row that fails."""
        return transform_rows(
            as_list(structures),
            len(self.labels),
            self._of_batch,
            self._of_prepared,
            n_jobs,
            progress,
        )

    def diagrams(self, structure: Any) -> Diagrams:
        """Birth and death radii in Å, (k, 2), of components, loops and voids; longest bar first.

        The one component that never dies is left out. A periodic structure has the bars of the
        infinite crystal, as many as fall to one given cell, cut off at ``max_radius``.
        """
        components, loops, voids = (
            bars[np.argsort(bars[:, 0] - bars[:, 1], kind="stable")]
            for bars in self._diagrams(prepare(structure).conformers[0])
        )
        return components, loops, voids

    def of_atoms(self, atoms: Atoms) -> np.ndarray:
        """Ψ (d,) of atoms that ``to_atoms`` or ``prepare`` has already checked."""
        return self._of_many([atoms])[0]

    def _of_many(self, batch: list[Atoms]) -> np.ndarray:
        # Stage by stage, since gudhi would push the other stages out of the processor's cache.
        diagrams = [self._diagrams(atoms) for atoms in batch]
        births, persistences = np.array(self.birth_edges), np.array(self.persistence_edges)
        grids = [(np.empty(0), np.array(self.death_edges)), *[(births, persistences)] * 2]
        rows = []
        for atoms, degrees in zip(batch, diagrams, strict=True):
            is_periodic = atoms.pbc.any()
            images = [
                _image(bars, *grid, self.width, self.max_radius)
                for bars, grid in zip(degrees, grids, strict=True)
            ]
            if is_periodic:
                images = [image / len(atoms) for image in images]
            spectrum = periodic_spectrum if is_periodic else finite_spectrum
            rows.append(np.concatenate([*images, spectrum(atoms, self.cutoff, self.eigenvalues)]))
        return np.array(rows)

    def _of_batch(self, batch: Batch) -> np.ndarray:
        return self._of_many(batch.molecules)

    def _of_prepared(self, prepared: Prepared) -> np.ndarray:
        return self.of_atoms(prepared.conformers[0])

    def _diagrams(self, atoms: Atoms) -> Diagrams:
        if len(atoms) > MAX_ATOMS:
            raise StructureError(
                f"the structure has {len(atoms):,} atoms; the limit for the topological map "
                f"is {MAX_ATOMS:,}"
            )
        if atoms.pbc.any():
            return periodic_diagrams(atoms, self.max_radius)
        return finite_diagrams(atoms.positions)


@njit(cache=True)
def _shares(centre: float, edges: np.ndarray, width: float) -> np.ndarray:
    """How a unit Gaussian falls into the pixels that ``edges`` divide the line into."""
    shares = np.empty(len(edges) + 1)
    below = 0.0
    for pixel in range(len(edges)):
        up_to = 0.5 * (1 + math.erf((edges[pixel] - centre) / (math.sqrt(2) * width)))
        shares[pixel], below = up_to - below, up_to
    shares[-1] = 1 - below
    return shares


@njit(cache=True)
def _image(
    bars: np.ndarray, births: np.ndarray, persistences: np.ndarray, width: float, heaviest: float
) -> np.ndarray:
    image = np.zeros((len(births) + 1, len(persistences) + 1))
    for bar in range(len(bars)):
        persistence = bars[bar, 1] - bars[bar, 0]
        rows, columns = (
            _shares(bars[bar, 0], births, width),
            _shares(persistence, persistences, width),
        )
        for row in range(len(rows)):
            for column in range(len(columns)):
                image[row, column] += min(persistence, heaviest) * rows[row] * columns[column]
    return image.ravel()
