"""One structure, ready for a PGET of any cutoff."""

from dataclasses import dataclass, replace

import numpy as np
from ase import Atoms

from polycx.errors import StructureError
from polycx.features.bonds import Bonds
from polycx.features.settings import FeatureSettings
from polycx.physics import physics_channels
from polycx.structures import Prepared, bonded_molecule


@dataclass(frozen=True, eq=False)
class Graph:
    """Neighbour pairs are left out: they would take ten times the space, and are quick to find."""

    numbers: np.ndarray  # (atoms,)
    positions: np.ndarray  # (conformers, atoms, 3)
    cell: np.ndarray
    pbc: np.ndarray
    charge: float
    both_hands: bool
    topology: np.ndarray  # (conformers, d): Ψ
    atom_channels: np.ndarray  # (conformers, atoms, a): from the physics mode
    structure_channels: np.ndarray  # (conformers, g)
    bonds: Bonds | None
    settings: FeatureSettings

    @classmethod
    def of(cls, prepared: Prepared, settings: FeatureSettings, cache: str | None = None) -> "Graph":
        conformers, first = prepared.conformers, prepared.conformers[0]
        channels = [
            physics_channels(prepared, settings.mode, k, settings.quantum, cache)
            for k in range(len(conformers))
        ]
        return cls(
            first.numbers,
            np.array([atoms.positions for atoms in conformers]),
            first.cell.array,
            first.pbc,
            first.info.get("charge", 0),
            prepared.both_hands,
            np.array([settings.topology.of_atoms(atoms) for atoms in conformers], np.float32),
            np.array([each.per_atom for each in channels], np.float32),
            np.array([each.per_structure for each in channels], np.float32),
            None if prepared.molecule is None else Bonds.of(prepared.molecule),
            settings,
        )

    def atoms(self, conformer: int = 0) -> Atoms:
        positions, info = self.positions[conformer], {"charge": self.charge}
        return Atoms(self.numbers, positions, cell=self.cell, pbc=self.pbc, info=info)

    def with_bonds(self) -> "Graph":
        """This graph, with bonds perceived from the coordinates if it came without any."""
        if self.bonds is not None:
            return self
        try:
            return replace(self, bonds=Bonds.of(bonded_molecule(self.atoms())))
        except StructureError as error:
            raise StructureError(f"this model reads the bond graph, and {error}") from error
