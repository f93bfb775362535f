"""Frames as training examples."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import nn

from polycx.checks import check_positive
from polycx.network.batch import Batch, Geometry
from polycx.potentials.frames import Frame
from polycx.potentials.potential import Potential
from polycx.training.losses import weighted_loss
from polycx.training.tensor_file import digest_arrays

# Errors below these count squared, and above them linearly: eV/atom, eV/Å, eV/Å³.
_ENERGY_DELTA, _FORCE_DELTA, _STRESS_DELTA = 0.002, 0.02, 0.002


@dataclass(frozen=True)
class LossWeights:
    """Of the errors in energy per atom, in a mean force component and in a mean stress one."""

    energy: float = 2.0
    forces: float = 1.0
    stress: float = 1.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_positive(f"the weight of {name}", value, or_zero=True)


class FrameExamples:
    def __init__(self, frames: list[Frame], potential: Potential, weights: LossWeights) -> None:
        self.weights = weights
        self.geometries = [Geometry.of(frame.atoms, potential.cutoff) for frame in frames]
        self.forces = [frame.forces for frame in frames]
        # References come off in float64: totals of thousands of eV would swamp float32.
        self.energies = np.array(
            [f.energy - potential.references(f.atoms.numbers).sum() for f in frames]
        )
        self.has_stress = np.array([frame.stress is not None for frame in frames])
        self.stresses = np.array(
            [np.zeros((3, 3)) if f.stress is None else f.stress for f in frames]
        )
        self.volumes = np.array([1.0 if f.stress is None else f.atoms.get_volume() for f in frames])

    def __len__(self) -> int:
        return len(self.geometries)

    def fingerprint(self) -> str:
        vectors = [geometry.vectors for geometry in self.geometries]
        weights = np.array(list(vars(self.weights).values()))
        return digest_arrays(self.energies, self.stresses, weights, *self.forces, *vectors)

    def loss(self, network: nn.Module, rows: np.ndarray, epoch: int | None) -> torch.Tensor:
        batch = Batch.of([self.geometries[row] for row in rows]).like(next(network.parameters()))
        energies, forces, virials = network(batch)

        def tensor(array: np.ndarray) -> torch.Tensor:
            return torch.from_numpy(array).to(forces)

        atoms, weights = batch.sizes.to(forces), self.weights
        loss = weighted_loss(
            batch.sum_atoms(energies) / atoms,
            tensor(self.energies[rows]) / atoms,
            torch.full_like(atoms, weights.energy),
            _ENERGY_DELTA,
        )
        loss = loss + weighted_loss(
            forces,
            tensor(np.concatenate([self.forces[row] for row in rows])),
            weights.forces / 3 / atoms[batch.owners, None],
            _FORCE_DELTA,
        )
        return loss + weighted_loss(
            virials / tensor(self.volumes[rows])[:, None, None],
            tensor(self.stresses[rows]),
            tensor(self.has_stress[rows] * weights.stress / 9)[:, None, None],
            _STRESS_DELTA,
        )
