"""The PGET as a potential: local, mirror-invariant energies, and their exact derivatives."""

from dataclasses import replace
from typing import NamedTuple

import torch
from ase import units
from ase.data import covalent_radii
from torch import nn

from polycx.network import formulas
from polycx.network.batch import Batch
from polycx.network.couplings import Couplings
from polycx.network.radial import PairBasis
from polycx.network.settings import NetworkSettings
from polycx.network.trunk import ELEMENTS, Trunk, linear

# Ziegler, Biersack and Littmark's universal screening function: weights and decay rates.
_SCREENING = ((0.18175, 3.19980), (0.50986, 0.94229), (0.28022, 0.40290), (0.02817, 0.20162))
_CORE_FULL = 0.7  # of its reach; from there on it fades out


class Energetics(NamedTuple):
    energies: torch.Tensor  # (atoms,) eV, without the elements' reference energies
    forces: torch.Tensor  # (atoms, 3) eV/Å, float64
    virials: torch.Tensor  # (structures, 3, 3) eV, float64: stress times volume


class EnergyNetwork(nn.Module):
    """E_i = presence_i · (shift[Z_i] + scale · head(x_i)) + ZBL core.

    The presence is 0 for a lone atom and close to 1 with any bond, so a lone atom has exactly its
    reference energy.
    """

    shifts: torch.Tensor
    scale: torch.Tensor
    radii: torch.Tensor
    core_reach: torch.Tensor  # as a fraction of the sum of covalent radii

    def __init__(self, settings: NetworkSettings, couplings: Couplings | None = None) -> None:
        super().__init__()
        self.settings = replace(settings, parity_lane=False, topology=False, bonds=False)
        self.trunk = Trunk(self.settings, couplings)
        width = settings.width
        self.head = nn.Sequential(linear(width, width), nn.SiLU(), linear(width, 1, gain=0.3))
        self.register_buffer("shifts", torch.zeros(ELEMENTS))
        self.register_buffer("scale", torch.ones(()))
        self.register_buffer("core_reach", torch.tensor(0.9))
        self.register_buffer("radii", torch.tensor(covalent_radii[:ELEMENTS], dtype=torch.float32))

    def atom_energies(self, batch: Batch, pairs: PairBasis) -> torch.Tensor:
        learned = self.head(self.trunk(batch.numbers, pairs)["x0"])[:, 0] * self.scale
        nearness = torch.zeros_like(learned).index_add(0, pairs.index.centres, pairs.envelope)
        presence = -torch.expm1(-8 * nearness)
        return presence * (learned + self.shifts[batch.numbers]) + self.core(batch.numbers, pairs)

    def core(self, numbers: torch.Tensor, pairs: PairBasis) -> torch.Tensor | float:
        """Screened nuclear repulsion, half of each pair's to each of its atoms."""
        radii, centres = self.radii[numbers], pairs.index.centres
        reach = (self.core_reach * (radii[centres] + radii[pairs.index.neighbours])).clamp(
            max=self.settings.cutoff
        )
        close = torch.nonzero(pairs.distances < reach)[:, 0]
        if len(close) == 0:
            return 0.0
        distance, centres = pairs.distances[close], centres[close]
        a, b = numbers[centres].to(radii), numbers[pairs.index.neighbours[close]].to(radii)
        reduced = distance * (a**0.23 + b**0.23) / 0.46850
        screening = sum(weight * torch.exp(-rate * reduced) for weight, rate in _SCREENING)
        depth = ((1 - distance / reach[close]) / (1 - _CORE_FULL)).clamp(max=1)
        switch = depth**3 * (10 - 15 * depth + 6 * depth**2)
        energy = 0.5 * units.Hartree * units.Bohr * a * b / distance * screening * switch
        return torch.zeros_like(radii).index_add(0, centres, energy)

    def forward(self, batch: Batch) -> Energetics:
        """In training mode the forces and virials can themselves be differentiated."""
        batch = batch.like(self.scale)
        vectors = batch.vectors.detach().requires_grad_()
        with torch.enable_grad():
            pairs = self.trunk.pair_basis(replace(batch, vectors=vectors))
            energies = self.atom_energies(batch, pairs)
            (pulls,) = torch.autograd.grad(energies.sum(), vectors, create_graph=self.training)
        forces, virials = formulas.pair_forces()(
            pairs.index, pairs.fused, pulls=pulls.double(), vectors=vectors.detach().double()
        )
        energies = energies if self.training else energies.detach()
        return Energetics(energies.double(), forces, batch.sum_atoms(virials))
