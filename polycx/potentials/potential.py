"""A fitted potential and its model file."""

from dataclasses import asdict, dataclass, field

import numpy as np
import torch
from ase import Atoms
from ase.data import atomic_numbers, chemical_symbols

from polycx.errors import StructureError
from polycx.network import Batch, Couplings, EnergyNetwork, NetworkSettings
from polycx.network.batch import Geometry
from polycx.potentials.frames import Frame, Frames, LabelKeys, read_frames
from polycx.training import tensor_file
from polycx.training.loop import History, seeded
from polycx.training.tensor_file import Location


@dataclass(eq=False)
class Potential:
    network: EnergyNetwork
    reference_energies: dict[str, float]  # eV, for each element that the potential knows
    charge: float = 0.0  # of the frames it was fitted to; it has no input for any other
    history: History = field(default_factory=list)
    validation_errors: dict[str, float] = field(default_factory=dict)

    @property
    def cutoff(self) -> float:
        return self.network.settings.cutoff

    @property
    def elements(self) -> list[str]:
        return sorted(self.reference_energies, key=atomic_numbers.__getitem__)

    def check_charge(self, atoms: Atoms) -> None:
        if (charge := total_charge(atoms)) != self.charge:
            raise StructureError(
                f"info['charge'] is {charge:g}, but the potential knows only {self.charge:g}"
            )

    def references(self, numbers: np.ndarray) -> np.ndarray:
        """Each atom's reference energy, in float64."""
        table = np.array([self.reference_energies.get(name, np.nan) for name in chemical_symbols])
        energies = table[numbers]
        if len(unknown := np.flatnonzero(np.isnan(energies))):
            raise StructureError(
                f"atom {unknown[0]} is {chemical_symbols[numbers[unknown[0]]]}, which this "
                f"potential never saw; it knows {', '.join(self.elements)}"
            )
        return energies

    def evaluate(self, geometry: Geometry) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Per-atom energies, forces and the (3, 3) product of stress and volume, in float64."""
        references = self.references(geometry.numbers)
        energies, forces, virials = self.network(Batch.of([geometry]))
        return energies.cpu().numpy() + references, forces.cpu().numpy(), virials[0].cpu().numpy()

    def errors(self, frames: Frames, keys: LabelKeys | None = None) -> dict[str, float]:
        """MAE and RMSE of energy (eV/atom), force components (eV/Å) and stress (eV/Å³)."""
        return self.frame_errors(read_frames(frames, keys))

    def frame_errors(self, frames: list[Frame]) -> dict[str, float]:
        misses: dict[str, list[float]] = {"energy": [], "force": [], "stress": []}
        for frame in frames:
            self.check_charge(frame.atoms)
            energies, forces, virial = self.evaluate(Geometry.of(frame.atoms, self.cutoff))
            misses["energy"].append((energies.sum() - frame.energy) / len(energies))
            misses["force"].extend((forces - frame.forces).flat)
            if frame.stress is not None:
                misses["stress"].extend((virial / frame.atoms.get_volume() - frame.stress).flat)
        return {
            f"{name}_{measure}": float(np.mean(np.abs(values) ** power) ** (1 / power))
            for name, values in misses.items()
            for measure, power in (("mae", 1), ("rmse", 2))
            if values
        }

    def save(self, path: Location) -> None:
        description = {
            "network": asdict(self.network.settings),
            "couplings": asdict(self.network.trunk.couplings),
            "reference_energies": self.reference_energies,
            "charge": self.charge,
            "history": self.history,
            "validation_errors": self.validation_errors,
        }
        tensor_file.write(path, "potential", description, self.network.state_dict())

    @classmethod
    def load(cls, path_or_name: Location) -> "Potential":
        description, tensors = tensor_file.read(path_or_name, "potential")
        with tensor_file.understood(path_or_name), seeded(0):
            settings = NetworkSettings(**description.pop("network"))
            network = EnergyNetwork(settings, Couplings(**description.pop("couplings"))).float()
            network.load_state_dict(tensors)
            return cls(frozen(network), **description)


def frozen(network: EnergyNetwork) -> EnergyNetwork:
    """Ready for use: a force call then spends nothing on the gradients of weights."""
    return network.eval().requires_grad_(False).to(torch.device("cpu"))


def total_charge(atoms: Atoms) -> float:
    try:
        return float(atoms.info.get("charge", 0))
    except (TypeError, ValueError):
        raise StructureError(f"info['charge'] is not a number: {atoms.info['charge']!r}") from None
