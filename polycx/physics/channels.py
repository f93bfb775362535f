"""The names of the physics channels, in column order. docs/modes.md defines each."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

FORCE_FIELD_ATOM = (
    "force",
    "nonbonded_force",
    "partial_charge",
    "electrostatic_potential",
    "electric_field",
    "nearest_distance",
    "mean_distance",
    "farthest_distance",
)
FORCE_FIELD_STRUCTURE = (
    "bonded_energy",
    "nonbonded_energy",
    "dipole",
    "radius_of_gyration",
    "uses_uff",
)

QUANTUM_ATOM = (
    "mulliken_charge",
    "lowdin_charge",
    "spin_population",
    "long_range_potential",
    "dispersion_force",
)
OCCUPIED_LEVELS = ("homo", "homo_minus_1", "homo_minus_2")
EMPTY_LEVELS = ("lumo", "lumo_plus_1", "lumo_plus_2")
QUADRUPOLE = ("quadrupole_low", "quadrupole_middle", "quadrupole_high")
QUANTUM_STRUCTURE = (
    "energy",
    *OCCUPIED_LEVELS,
    *EMPTY_LEVELS,
    "gap",
    "dipole",
    *QUADRUPOLE,
    "dispersion_energy",
    "long_range_exchange",
)

ORBITAL_SETS = ("occupied", "upper_valence", "homo", "lumo")
ANGULAR_PARTS = ("s", "p", "d")
WAVE_ATOM = (*(f"{name}_{part}" for name in ORBITAL_SETS for part in ANGULAR_PARTS), "valence")
WAVE_STRUCTURE = ("homo_spread", "lumo_spread", "frontier_overlap")


class Channels(NamedTuple):
    """Invariant, mirror-even numbers: ``per_atom`` (n_atoms, a) and ``per_structure`` (g,)."""

    per_atom: np.ndarray
    per_structure: np.ndarray


def gather_channels(
    values: Mapping[str, np.ndarray | float],
    atom_labels: tuple[str, ...],
    structure_labels: tuple[str, ...],
) -> Channels:
    """Lay named values out in the order of the labels."""
    return Channels(
        np.column_stack([values[label] for label in atom_labels]).astype(np.float64),
        np.array([values[label] for label in structure_labels], dtype=np.float64),
    )
