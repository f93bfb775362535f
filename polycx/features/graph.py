"""One structure, ready for a PGET of any cutoff."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ase import Atoms

from polycx.errors import StructureError
from polycx.features.bonds import Bonds
from polycx.features.memo import Arrays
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
    def from_arrays(cls, arrays: Arrays, settings: FeatureSettings) -> "Graph":
        own: dict[str, Any] = {k: v for k, v in arrays.items() if not k.startswith("bond_")}
        bonds = {k.removeprefix("bond_"): v for k, v in arrays.items() if k not in own}
        own |= {name: own[name].item() for name in ("charge", "both_hands")}
        return cls(**own, bonds=Bonds(**bonds) if bonds else None, settings=settings)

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


def graph_arrays(prepared: Prepared, settings: FeatureSettings, cache: str | None) -> Arrays:
    """A graph's content, in the form in which it leaves a worker and lies in the cache."""
    conformers, first = prepared.conformers, prepared.conformers[0]
    channels = [
        physics_channels(prepared, settings.mode, k, settings.quantum, cache)
        for k in range(len(conformers))
    ]
    bonds = {} if prepared.molecule is None else vars(Bonds.of(prepared.molecule))
    return {
        "numbers": first.numbers,
        "positions": np.array([atoms.positions for atoms in conformers]),
        "cell": first.cell.array,
        "pbc": first.pbc,
        "charge": np.array(first.info.get("charge", 0)),
        "both_hands": np.array(prepared.both_hands),
        "topology": np.array([settings.topology.of_atoms(a) for a in conformers], np.float32),
        "atom_channels": np.array([each.per_atom for each in channels], np.float32),
        "structure_channels": np.array([each.per_structure for each in channels], np.float32),
        **{f"bond_{name}": array for name, array in bonds.items()},
    }
