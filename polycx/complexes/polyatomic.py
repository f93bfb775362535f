"""The polyatomic complex: atomic complexes glued along bonds (the paper's Algorithm 2)."""

from collections.abc import Iterable, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from rdkit import Chem
from scipy import sparse

from polycx.complexes.atomic import COULOMB, AtomicComplex, Dimensions
from polycx.complexes.bonds import (
    Bonds,
    Environment,
    InteractionSets,
    bonds_by_distance,
    interaction_sets,
    listed_bonds,
)
from polycx.complexes.cells import Cell, CellComplex
from polycx.complexes.orbitals import SOrbital
from polycx.complexes.particles import formal_charges, neutron_counts
from polycx.complexes.rings import ring_faces
from polycx.errors import StructureError
from polycx.structures import ConformerSettings, prepare
from polycx.structures.neighbours import neighbour_pairs


class Outputs(NamedTuple):
    """(C, E, F, D_E), as Algorithm 2 returns them; a matrix that was not asked for is None."""

    complex: CellComplex
    electrons: tuple[SOrbital, ...]
    force_matrix: sparse.csr_array | None
    radial_matrix: sparse.csr_array | None


class PolyatomicComplex(CellComplex):
    """The atomic complexes of a molecule or crystal, glued along its bonds.

    Each bond is a 1-cell between the base points of two atoms' electrons. Build one with
    `from_structure`; the cells are laid out when they are first needed.

    >>> benzene = PolyatomicComplex.from_structure("c1ccccc1")
    >>> benzene.skeleton().cell_counts
    (12, 12, 1)
    """

    def __init__(
        self, atoms: Atoms, atomic_complexes: Sequence[AtomicComplex], bonds: Bonds
    ) -> None:
        if [atom.protons for atom in atomic_complexes] != atoms.numbers.tolist():
            raise StructureError("the atomic complexes must match the atoms, one each, in order")
        self._atoms = atoms.copy()
        self.atomic_complexes = tuple(atomic_complexes)
        self.bonds = bonds

    @classmethod
    def from_structure(
        cls,
        structure: Any,
        *,
        dimensions: tuple[Dimensions, Dimensions, Dimensions] = (3, 3, 0),
        wedge: bool = False,
        bonds: Iterable[Sequence[int]] | None = None,
        bond_scale: float = 1.2,
        charges: Sequence[int] | None = None,
        seed: int = 0,
    ) -> "PolyatomicComplex":
        """The complex of any structure.

        Args:
            dimensions, wedge: As for `AtomicComplex`.
            bonds: Rows (i, j), or (i, j, a, b, c) with the lattice shift of j. The default is the
                input's bond graph, or failing that the rule of ``bond_scale``.
            bond_scale: Atoms closer than this times the sum of their covalent radii are bonded.
            charges: Each atom's formal charge, if not the input's own.
            seed: Picks the conformer of an input without coordinates.
        """
        prepared = prepare(structure, ConformerSettings(seed=seed))
        atoms, molecule = prepared.conformers[0], prepared.molecule
        if bonds is None and molecule is not None:
            bonds = _bond_rows(molecule)
        graph = (
            bonds_by_distance(atoms, bond_scale) if bonds is None else listed_bonds(bonds, atoms)
        )

        @cache
        def atomic(protons: int, neutrons: int, charge: int) -> AtomicComplex:
            return AtomicComplex(protons, neutrons, protons - charge, dimensions, wedge)

        counts = atoms.numbers, neutron_counts(atoms), formal_charges(atoms, molecule, charges)
        parts = []
        for index, particles in enumerate(np.column_stack(counts).tolist()):
            try:
                parts.append(atomic(*particles))
            except StructureError as error:
                raise StructureError(f"atom {index} ({atoms.symbols[index]}): {error}") from None
        return cls(atoms, parts, graph)

    def __repr__(self) -> str:
        formula = self._atoms.get_chemical_formula()
        return f"PolyatomicComplex({formula}, {len(self.bonds.pairs)} bonds)"

    def to_atoms(self) -> Atoms:
        """A copy of the atoms. This makes a complex a structure, as Φ and Ψ take it."""
        return self._atoms.copy()

    @cached_property
    def _cells(self) -> tuple[tuple[Cell, ...], ...]:  # type: ignore[override]
        depth = max(2, *(len(atom.cell_counts) for atom in self.atomic_complexes))
        cells: list[list[Cell]] = [[] for _ in range(depth)]
        anchors = []
        for index, atom in enumerate(self.atomic_complexes):
            offsets = [len(level) for level in cells]
            anchors.append(offsets[0] + atom.electron_base)
            for degree, level in enumerate(cells):
                for kind, _, label, boundary in atom.cells(degree):
                    moved = tuple((face + offsets[degree - 1], sign) for face, sign in boundary)
                    level.append(Cell(kind, (index,), label, moved))
        cells[1] += self._bond_cells(anchors)
        return tuple(map(tuple, cells))

    def _bond_cells(self, points: Sequence[int]) -> list[Cell]:
        return [
            Cell("bond", (i, j), boundary=((points[i], -1), (points[j], 1)))
            for i, j in self.bonds.pairs.tolist()
        ]

    def skeleton(self, max_ring_size: int = 8) -> CellComplex:
        """The atom-level complex: atoms, bonds and ring faces. Larger rings stay holes."""
        n_atoms = len(self._atoms)
        points = [Cell("atom", (i,), symbol) for i, symbol in enumerate(self._atoms.symbols)]
        faces = ring_faces(n_atoms, self.bonds, max_ring_size)
        return CellComplex([points, self._bond_cells(range(n_atoms)), faces])

    def bond_vectors(self) -> np.ndarray:
        """(B, 3) in Å, from each bond's first atom to its second."""
        first, second = self._atoms.positions[self.bonds.pairs.T]
        return second - first + self.bonds.shifts @ self._atoms.cell.array

    def environment(self, atom: int, radius: float | None = None) -> Environment:
        """The atoms bonded to ``atom``, or all atoms and images within a ``radius`` in Å."""
        if not 0 <= atom < len(self._atoms):
            raise IndexError(f"atom {atom} is outside 0 to {len(self._atoms) - 1}")
        if radius is None:
            centres, others = self.bonds.pairs.T.ravel(), self.bonds.pairs.T[::-1].ravel()
            vectors = np.concatenate([self.bond_vectors(), -self.bond_vectors()])
        else:
            near = neighbour_pairs(self._atoms, radius)
            centres, others, vectors = near.centres, near.neighbours, near.vectors
        others, vectors = others[centres == atom], vectors[centres == atom]
        order = np.argsort(np.linalg.norm(vectors, axis=1), kind="stable")
        return Environment(others[order], vectors[order])

    def interaction_sets(self) -> InteractionSets:
        """The bonds, angles, dihedrals and non-bonded pairs that the force model sums over."""
        if self._atoms.pbc.any():
            raise StructureError("interaction sets are for molecules; this structure is periodic")
        return interaction_sets(len(self._atoms), self.bonds.pairs)

    def outputs(self, *, force: bool = False, radial: bool = False) -> Outputs:
        """The complex, every electron's orbital, and on request the force and radial matrices."""
        return Outputs(
            self,
            tuple(orbital for atom in self.atomic_complexes for orbital in atom.orbitals),
            self.force_matrix() if force else None,
            self.radial_matrix() if radial else None,
        )

    def force_matrix(self) -> sparse.csr_array:
        """F in eV/Å: each atom's D_F, and Coulomb forces between the protons of bonded atoms."""
        return self._assemble(
            AtomicComplex.force_matrix,
            lambda a, b, length: np.full((a.protons, b.protons), COULOMB / length**2),
        )

    def radial_matrix(self) -> sparse.csr_array:
        """D_E in Å: each atom's own, and rms distances between the electrons of bonded atoms."""
        return self._assemble(AtomicComplex.radial_matrix, AtomicComplex.electron_distances)

    def _assemble(self, within: Any, between: Any) -> sparse.csr_array:
        """The direct sum of the atoms' blocks, updated with one block for each bonded pair."""
        parts = self.atomic_complexes
        own = {atom: within(atom) for atom in set(parts)}
        starts = np.cumsum([0, *(len(own[atom]) for atom in parts)])
        blocks = {(i, i): own[atom] for i, atom in enumerate(parts)}
        lengths = np.linalg.norm(self.bond_vectors(), axis=1)
        # In a small cell two atoms can share several bonds; the shortest stands for them.
        for bond in np.argsort(lengths):
            i, j = self.bonds.pairs[bond].tolist()
            if (i, j) not in blocks:
                blocks[i, j] = between(parts[i], parts[j], lengths[bond])
                blocks[j, i] = blocks[i, j].T
        entries = []
        for (i, j), block in blocks.items():
            row, column = np.nonzero(block)
            entries.append((block[row, column], row + starts[i], column + starts[j]))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, (rows, columns)), shape=(starts[-1], starts[-1]))


def _bond_rows(molecule: Chem.Mol) -> list[tuple[int, int]]:
    return [(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()) for bond in molecule.GetBonds()]
