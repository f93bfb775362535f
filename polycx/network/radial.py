"""Functions of distance, held as cubic splines so that a kernel reads four numbers per filter."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.interpolate import make_lsq_spline
from torch import nn

from polycx.network import formulas
from polycx.network.batch import Batch
from polycx.network.couplings import Couplings
from polycx.network.kernels import TAPS, PairIndex
from polycx.network.settings import NetworkSettings


@dataclass(frozen=True, eq=False)
class PairBasis:
    """What all layers share about the pairs of a batch."""

    index: PairIndex
    distances: torch.Tensor  # (pairs,)
    envelope: torch.Tensor  # (pairs,) the cosine cutoff
    harmonics: torch.Tensor  # (pairs, 3 or 8)
    taps: torch.Tensor  # (pairs, 4), times the envelope
    fused: bool

    @classmethod
    def of(
        cls, batch: Batch, settings: NetworkSettings, couplings: Couplings, fused: bool
    ) -> "PairBasis":
        distances = torch.linalg.vector_norm(batch.vectors, dim=1, keepdim=True)
        position = distances * (settings.intervals / settings.cutoff)
        interval = position.detach().floor().clamp(max=settings.intervals - 1)
        envelope = torch.cos(distances * (np.pi / 2 / settings.cutoff)).square()
        harmonics, taps = formulas.pair_basis(settings.degree, couplings)(
            None,
            fused,
            vectors=batch.vectors,
            inverse=distances.reciprocal(),
            fraction=position - interval,
            envelope=envelope,
        )
        # The clamp keeps a kernel inside its table even if a distance is not a number.
        knots = interval[:, 0].int().clamp(0, settings.intervals - 1)
        if batch.pair_types is not None:
            knots += batch.pair_types.int() * (settings.intervals + TAPS - 1)
        index = PairIndex(batch.offsets, batch.neighbours, knots, batch.boundaries)
        return cls(index, distances[:, 0], envelope[:, 0], harmonics, taps, fused)


def input_shells(cutoff: float) -> tuple[np.ndarray, float]:
    """Centres and width of the shells of the Φ features that the network starts from."""
    return np.linspace(0.2, 0.9, formulas.SHELLS) * cutoff, 0.1 * cutoff


def shell_table(settings: NetworkSettings) -> torch.Tensor:
    """Spline coefficients of those shells' Gaussians."""
    centres, width = input_shells(settings.cutoff)
    knots = np.arange(-3, settings.intervals + 4) / settings.intervals
    points = np.linspace(0, 1, 8 * settings.intervals)
    values = np.exp(-0.5 * ((points[:, None] * settings.cutoff - centres) / width) ** 2)
    return torch.tensor(make_lsq_spline(points, values, knots).c, dtype=torch.float32)


class RadialTable(nn.Module):
    """A small network of distance and pair type, evaluated only at the spline's knots."""

    waves: torch.Tensor

    def __init__(self, settings: NetworkSettings, pair_types: int, filters: int) -> None:
        super().__init__()
        position = (torch.arange(settings.intervals + TAPS - 1) - 1) / settings.intervals
        frequencies = torch.arange(1, 9) * np.pi
        self.register_buffer(
            "waves", torch.cos(position[:, None] * frequencies) * 2 / frequencies**0.5
        )
        self.distance = nn.Linear(len(frequencies), settings.radial_width, bias=False)
        self.pair_type = nn.Parameter(torch.zeros(pair_types, settings.radial_width))
        self.filters = nn.Linear(settings.radial_width, filters)
        nn.init.normal_(self.distance.weight, std=0.7)
        nn.init.normal_(self.filters.weight, std=settings.radial_width**-0.5)

    def forward(self) -> torch.Tensor:
        hidden = self.distance(self.waves) + self.pair_type[:, None]
        return self.filters(nn.functional.silu(hidden).flatten(0, 1))
