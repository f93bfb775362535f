"""From elements and pairs to per-atom scalars and pseudoscalars."""

import numpy as np
import torch
from ase.data import covalent_radii
from torch import nn

from polycx.descriptors.elements import electronegativity
from polycx.network import formulas
from polycx.network.batch import PAIR_TYPES, Batch
from polycx.network.couplings import Couplings, couplings_up_to
from polycx.network.formulas import LayerShape
from polycx.network.radial import PairBasis, RadialTable, shell_table
from polycx.network.settings import NetworkSettings

ELEMENTS = 119
Features = dict[str, torch.Tensor]


def linear(inputs: int, outputs: int, bias: bool = True, gain: float = 1.0) -> nn.Linear:
    layer = nn.Linear(inputs, outputs, bias)
    nn.init.normal_(layer.weight, std=gain * inputs**-0.5)
    if bias:
        nn.init.zeros_(layer.bias)
    return layer


def _element_properties() -> torch.Tensor:
    """χ, radius and place in the periodic table, so that an unseen element resembles its kin."""
    numbers = np.arange(1, ELEMENTS)
    closed_shells = np.array([0, 2, 10, 18, 36, 54, 86, 118])
    period = np.searchsorted(closed_shells, numbers)
    columns = [
        electronegativity(numbers) - 2.5,
        2 * (covalent_radii[numbers] - 1),
        (period - 2.5) / 2,
        *(np.exp(-0.5 * (numbers - closed_shells[period - 1] - k) ** 2) for k in (1, 2, 4)),
        *(np.exp(-((closed_shells[period] - numbers - k) ** 2)) for k in range(8)),
    ]
    return torch.tensor(np.pad(np.column_stack(columns), ((1, 0), (0, 0))), dtype=torch.float32)


class Layer(nn.Module):
    """Attention-weighted messages from the neighbours, then a gated update of each atom."""

    def __init__(
        self, shape: LayerShape, settings: NetworkSettings, pair_types: int, normalize: bool
    ) -> None:
        super().__init__()
        width, invariants = shape.width, 2 * shape.degree * shape.width
        self.send, self.summarize = formulas.messages(shape), formulas.invariants(shape)
        self.combine = formulas.gated_update(shape)
        self.normalize = nn.LayerNorm(width) if normalize else nn.Identity()
        self.table = RadialTable(settings, pair_types, shape.filters)
        self.probes = linear(width, 2 * formulas.ATTENTION_WIDTH)
        self.values = linear(width, (shape.degree + 1) * width)
        self.mix = nn.ModuleList(
            linear(width, shape.mixed_columns(degree), bias=False)
            for degree in range(1, shape.degree + 1)
        )
        self.mix_lane = linear(shape.lane, shape.lane, bias=False) if shape.lane else None
        gates = linear(width, shape.gates, gain=0.5)
        if shape.lane:  # open from the start: a closed gate would pass no gradient to the triples
            nn.init.ones_(gates.bias[-2 * shape.lane : -shape.lane])
        self.gates = nn.Sequential(
            nn.LayerNorm(invariants) if normalize else nn.Identity(),
            linear(invariants, width),
            nn.SiLU(),
            gates,
        )

    def forward(self, features: Features, pairs: PairBasis) -> Features:
        return self.update(self.gather(features, pairs), pairs.fused)

    def gather(self, features: Features, pairs: PairBasis) -> Features:
        scalars, table = self.normalize(features["x0"]), self.table()
        (scores,) = formulas.attention_scores()(
            pairs.index, pairs.fused, probes=self.probes(scalars), table=table, taps=pairs.taps
        )
        # A sigmoid, not a softmax: weights must fade with the cutoff, and sums must count.
        taps = pairs.taps * (2 * torch.sigmoid(scores))
        inputs = {"values": self.values(scalars), "harmonics": pairs.harmonics, **features}
        return _renamed(
            self.send, self.send(pairs.index, pairs.fused, table=table, taps=taps, **inputs)
        )

    def update(self, features: Features, fused: bool) -> Features:
        inputs = {f"mixed{d}": mix(features[f"x{d}"]) for d, mix in enumerate(self.mix, 1)}
        inputs |= features
        if self.mix_lane is not None:
            inputs["mixed_lane"] = self.mix_lane(features["lane"])
        (invariants,) = self.summarize(None, fused, **inputs)
        return _renamed(
            self.combine, self.combine(None, fused, gates=self.gates(invariants), **inputs)
        )


def _renamed(formula: formulas.Formula, results: tuple[torch.Tensor, ...]) -> Features:
    return dict(zip((name.removeprefix("new_") for name in formula.outputs), results, strict=True))


class Trunk(nn.Module):
    """Embeds the 0e, 1o and 0o features of Φ, and passes them through the layers.

    Set ``fused = False`` for plain torch, which is also what runs on a GPU.
    """

    element_properties: torch.Tensor
    shells: torch.Tensor

    def __init__(
        self,
        settings: NetworkSettings,
        couplings: Couplings | None,
        lane: int = 0,
        atom_inputs: int = 0,
        normalize: bool = False,
    ) -> None:
        super().__init__()
        self.settings, self.fused = settings, True
        self.couplings = couplings or couplings_up_to(settings.degree)
        width, pair_types = settings.width, PAIR_TYPES if settings.bonds else 1
        self.register_buffer("element_properties", _element_properties())
        self.register_buffer("shells", shell_table(settings).repeat(pair_types, 1))
        self.elements = nn.Parameter(torch.zeros(ELEMENTS, width))
        self.embed_element = linear(self.element_properties.shape[1], width, gain=2.0)
        self.embed_even = linear(2 * formulas.SHELLS, width, bias=False, gain=0.1)
        self.embed_moments = linear(formulas.SHELLS, width, bias=False, gain=0.5)
        self.embed_volumes = linear(formulas.VOLUMES, lane, bias=False) if lane else None
        self.embed_inputs = linear(atom_inputs, width, bias=False) if atom_inputs else None
        shapes = [
            LayerShape(
                width, settings.degree, lane, self.couplings, k == 0, k == settings.depth - 1
            )
            for k in range(settings.depth)
        ]
        self.layers = nn.ModuleList(Layer(s, settings, pair_types, normalize) for s in shapes)

    def pair_basis(self, batch: Batch) -> PairBasis:
        return PairBasis.of(batch, self.settings, self.couplings, self.fused)

    def shell_features(self, pairs: PairBasis) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """Φ's per-atom features: (ρ, |m|²), the moment vectors m, and the signed volumes."""
        densities, moments = formulas.shell_sums()(
            pairs.index, self.fused, table=self.shells, taps=pairs.taps, harmonics=pairs.harmonics
        )
        even, volumes = formulas.shell_invariants()(
            None, self.fused, densities=densities, moments=moments
        )
        return even, moments, volumes

    def forward(
        self, numbers: torch.Tensor, pairs: PairBasis, atom_inputs: torch.Tensor | None = None
    ) -> Features:
        """``x0``, (atoms, width) scalars, and with a lane ``lane``, its pseudoscalars."""
        even, moments, volumes = self.shell_features(pairs)
        elements = self.elements + self.embed_element(self.element_properties)
        features = {
            "x0": elements.index_select(0, numbers) + self.embed_even(even),
            "x1": self.embed_moments(moments),
        }
        if self.embed_inputs is not None:
            features["x0"] = features["x0"] + self.embed_inputs(atom_inputs)
        if self.embed_volumes is not None:
            features["lane"] = self.embed_volumes(volumes)
        for layer in self.layers:
            features = layer(features, pairs)
        return features
