"""The atomic complex: one cell for each proton, neutron and electron (the paper's Algorithm 1)."""

from collections.abc import Iterable
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np
from ase import units
from scipy.spatial.distance import cdist

from polycx.complexes.cells import Cell, CellComplex
from polycx.complexes.orbitals import electron_orbitals
from polycx.errors import StructureError

COULOMB = units.Hartree * units.Bohr  # 1/(4π ε₀) in eV Å / e²
RADII = {"proton": 1.0, "neutron": 0.8}  # fm
MAX_PARTICLES = 300
MAX_DIMENSION = 1000
_FEMTOMETRE = 1e-5  # Å

Dimensions = int | Iterable[int]


class AtomicComplex(CellComplex):
    """A = P ⊔ N ⊔ E: the cells of the protons, neutrons and electrons, each family on a base point.

    Args:
        protons, neutrons, electrons: The counts; any isotope or ion.
        dimensions: The cell dimension τ of protons, neutrons and electrons. Where an entry is a
            range, each particle gets one cell of every dimension in it.
        wedge: Use one base point for all three families.

    A cell's boundary collapses onto the base point, which makes it a sphere. Where one particle
    has cells of consecutive dimensions, they pair up from the top, and the higher fills the lower.

    >>> deuterium = AtomicComplex(1, 1, 1, dimensions=(3, 3, 3), wedge=True)
    >>> deuterium.cell_counts
    (1, 0, 0, 3)
    """

    def __init__(
        self,
        protons: int,
        neutrons: int,
        electrons: int,
        dimensions: tuple[Dimensions, Dimensions, Dimensions] = (3, 3, 0),
        wedge: bool = False,
    ) -> None:
        for name, count, least in (
            ("protons", protons, 1),
            ("neutrons", neutrons, 0),
            ("electrons", electrons, 0),
        ):
            if not isinstance(count, Integral) or not least <= count <= MAX_PARTICLES:
                raise StructureError(
                    f"{name} must be a whole number from {least} to {MAX_PARTICLES}, not {count!r}"
                )
        self.protons, self.neutrons, self.electrons = int(protons), int(neutrons), int(electrons)
        self.dimensions = _checked_dimensions(dimensions)
        self.orbitals = electron_orbitals(self.protons, self.electrons)

        families: dict[str, Iterable[Any]] = {
            "proton": [RADII["proton"]] * protons,
            "neutron": [RADII["neutron"]] * neutrons,
            "electron": self.orbitals,
        }
        cells: list[list[Cell]] = [[] for _ in range(max(map(max, self.dimensions)) + 1)]
        cells[0] += [Cell("base")] * (1 if wedge else 3)
        self.electron_base = 0 if wedge else 2
        for family, (kind, labels) in enumerate(families.items()):
            for label in labels:
                _attach(cells, kind, label, self.dimensions[family], 0 if wedge else family)
        super().__init__(cells)

    def __repr__(self) -> str:
        return f"AtomicComplex({self.protons}, {self.neutrons}, {self.electrons})"

    @property
    def charge(self) -> int:
        """The net charge in e."""
        return self.protons - self.electrons

    def force_matrix(self) -> np.ndarray:
        """D_F, (P + N, P + N) with protons first: the Coulomb force between nucleons in eV/Å.

        The nucleons are touching 1 fm balls in cubic close packing, with the protons spread evenly.
        """
        nucleons = self.protons + self.neutrons
        sites = _packed_sites()[np.arange(self.protons) * nucleons // self.protons]
        distances = cdist(sites, sites)
        np.fill_diagonal(distances, np.inf)
        return np.pad(COULOMB / distances**2, (0, self.neutrons))

    def radial_matrix(self) -> np.ndarray:
        """D_E, (E, E) in Å: the rms distance between electrons; on the diagonal, to the nucleus."""
        matrix = self.electron_distances(self, 0.0)
        np.fill_diagonal(matrix, [orbital.rms_radius for orbital in self.orbitals])
        return matrix

    def electron_distances(self, other: "AtomicComplex", separation: float) -> np.ndarray:
        """√(⟨r²⟩_a + ⟨r²⟩_b + R²): rms distances to the electrons of an atom R away, in Å."""
        own, theirs = ([o.rms_radius**2 for o in atom.orbitals] for atom in (self, other))
        return np.sqrt(np.add.outer(own, theirs) + separation**2)


def _checked_dimensions(dimensions: Any) -> tuple[tuple[int, ...], ...]:
    problem = ValueError(
        "dimensions must have three entries (protons, neutrons, electrons), each a whole number "
        f"from 0 to {MAX_DIMENSION} or a range of them, not {dimensions!r}"
    )
    if not isinstance(dimensions, tuple | list) or len(dimensions) != 3:
        raise problem
    checked = []
    for entry in dimensions:
        chosen = set()
        for value in entry if isinstance(entry, Iterable) else [entry]:
            if not isinstance(value, Integral) or not 0 <= int(value) <= MAX_DIMENSION:
                raise problem
            chosen.add(int(value))
        if not chosen:
            raise problem
        checked.append(tuple(sorted(chosen)))
    return tuple(checked)


def _attach(
    cells: list[list[Cell]], kind: str, label: Any, dimensions: tuple[int, ...], base: int
) -> None:
    # A filled sphere fills nothing itself, or the boundary of a boundary would not vanish.
    filling: set[int] = set()
    for dimension in reversed(dimensions):
        if dimension - 1 in dimensions and dimension + 1 not in filling:
            filling.add(dimension)
    for dimension in dimensions:
        boundary: tuple[tuple[int, int], ...] = ()
        if dimension in filling:
            boundary = ((len(cells[dimension - 1]) - 1, 1),)
            boundary += ((base, -1),) if dimension == 1 else ()
        cells[dimension].append(Cell(kind, (), label, boundary))


@lru_cache(maxsize=1)
def _packed_sites() -> np.ndarray:
    """Face-centred cubic sites 2 fm apart, in Å, from the centre outwards."""
    grid = np.mgrid[-7:8, -7:8, -7:8].reshape(3, -1).T
    grid = grid[grid.sum(axis=1) % 2 == 0]
    grid = grid[np.argsort((grid**2).sum(axis=1), kind="stable")]
    return grid * np.sqrt(2) * RADII["proton"] * _FEMTOMETRE
