"""The bond graph of a molecule or crystal, and the interaction sets that it defines."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from ase.data import covalent_radii

from polycx.errors import StructureError
from polycx.structures.neighbours import neighbour_pairs

MAX_INTERACTING_ATOMS = 3000


class Bonds(NamedTuple):
    """Each bond once: ``pairs`` (B, 2), and the lattice ``shifts`` (B, 3) of its second atom."""

    pairs: np.ndarray
    shifts: np.ndarray


class Environment(NamedTuple):
    """Neighbours, nearest first: their ``atoms`` (k,) and the ``vectors`` (k, 3) to them in Å."""

    atoms: np.ndarray
    vectors: np.ndarray


@dataclass(frozen=True, eq=False)
class InteractionSets:
    """Rows of atom indices, each interaction once.

    Attributes:
        bonds: V_bond, (B, 2).
        angles: V_angle, (A, 3), with the apex in the middle.
        dihedrals: V_dihedral, (D, 4).
        one_four: (F, 2), pairs exactly three bonds apart.
        nonbonded: V_nb, (P, 2), pairs more than three bonds apart or in different fragments.
    """

    bonds: np.ndarray
    angles: np.ndarray
    dihedrals: np.ndarray
    one_four: np.ndarray
    nonbonded: np.ndarray


def listed_bonds(rows: Any, atoms: Atoms) -> Bonds:
    """Check rows of (i, j) or (i, j, a, b, c), and keep each bond once, in one direction."""
    unique = set()
    for row in rows:
        if len(row) not in (2, 5) or not all(isinstance(x, int | np.integer) for x in row):
            raise StructureError(f"bond {row!r} is not (i, j) or (i, j, a, b, c) in whole numbers")
        i, j, a, b, c = (*row, 0, 0, 0)[:5]
        if not (0 <= i < len(atoms) and 0 <= j < len(atoms)):
            raise StructureError(f"bond {row!r} names an atom outside 0 to {len(atoms) - 1}")
        if any(shift and not pbc for shift, pbc in zip((a, b, c), atoms.pbc, strict=True)):
            raise StructureError(f"bond {row!r} crosses a direction that is not periodic")
        if i == j and not (a or b or c):
            raise StructureError(f"bond {row!r} joins an atom to itself")
        unique.add(min((i, j, a, b, c), (j, i, -a, -b, -c)))
    table = np.array(sorted(unique), dtype=np.int64).reshape(-1, 5)
    return Bonds(table[:, :2], table[:, 2:])


def bonds_by_distance(atoms: Atoms, scale: float) -> Bonds:
    """Join atoms that are closer than ``scale`` times the sum of their covalent radii."""
    if not 0 < scale <= 3:
        raise ValueError(f"bond_scale must be above 0 and at most 3, not {scale!r}")
    radii = covalent_radii[atoms.numbers] * scale
    near = neighbour_pairs(atoms, 2 * radii.max())
    bonded = np.linalg.norm(near.vectors, axis=1) < radii[near.centres] + radii[near.neighbours]
    rows = np.column_stack([near.centres, near.neighbours, near.shifts])
    return listed_bonds(rows[bonded].tolist(), atoms)


def interaction_sets(n_atoms: int, pairs: np.ndarray) -> InteractionSets:
    """The paths of one, two and three bonds in a molecule, and all remaining pairs."""
    if n_atoms > MAX_INTERACTING_ATOMS:
        raise StructureError(
            f"{n_atoms} atoms are too many to list every pair (at most {MAX_INTERACTING_ATOMS})"
        )
    neighbours: list[list[int]] = [[] for _ in range(n_atoms)]
    for i, j in pairs.tolist():
        neighbours[i].append(j)
        neighbours[j].append(i)
    bends = [(i, j, k) for j in range(n_atoms) for i, k in combinations(neighbours[j], 2)]
    twists = [
        (i, j, k, m)
        for j, k in pairs.tolist()
        for i in neighbours[j]
        for m in neighbours[k]
        if len({i, j, k, m}) == 4
    ]
    angles = np.array(bends, dtype=np.int64).reshape(-1, 3)
    dihedrals = np.array(twists, dtype=np.int64).reshape(-1, 4)
    # In a ring two atoms are joined by several paths, and the shortest counts.
    apart = np.full((n_atoms, n_atoms), 4, dtype=np.int8)
    for paths in (dihedrals, angles, pairs):
        apart[paths[:, 0], paths[:, -1]] = apart[paths[:, -1], paths[:, 0]] = paths.shape[1] - 1
    apart = np.triu(apart, 1)
    return InteractionSets(
        pairs, angles, dihedrals, np.argwhere(apart == 3), np.argwhere(apart == 4)
    )
