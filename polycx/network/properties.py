"""The PGET as a property model: pooling, Ψ conditioning, and heads of fixed parity."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import nn

from polycx.checks import check_choice
from polycx.network.batch import Batch
from polycx.network.couplings import Couplings
from polycx.network.settings import PARITIES, NetworkSettings
from polycx.network.trunk import Trunk, linear

_LANE = 16
_EVEN_PAIRED, _ODD_PAIRED = 8, 4  # channels whose products of two are pooled
_TYPICAL_ATOMS = 20  # sums are divided by this; a crystal counts as this many atoms


@dataclass(frozen=True)
class InputSizes:
    """Columns of ``Batch.atom_inputs`` and ``Batch.conditions``."""

    atom_inputs: int = 0
    conditions: int = 0


class Standardize(nn.Module):
    """asinh((x - centre) / spread): linear on the training data, and gentle far outside it."""

    centre: torch.Tensor
    spread: torch.Tensor

    def __init__(self, columns: int) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(columns))
        self.register_buffer("spread", torch.ones(columns))

    def adopt(self, centre: np.ndarray, spread: np.ndarray) -> None:
        """Set the first columns; the rest stay as they are."""
        self.centre[: len(centre)] = torch.from_numpy(centre)
        self.spread[: len(spread)] = torch.from_numpy(spread)

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        return torch.asinh((values - self.centre) / self.spread)


class Pooling(nn.Module):
    """Per-atom monomials whose sums are the multisymmetric power sums of order 1 and 2."""

    even_products: torch.Tensor
    odd_products: torch.Tensor

    def __init__(self, width: int, lane: int, second_order: bool) -> None:
        super().__init__()
        self.even = nn.Sequential(nn.LayerNorm(width), linear(width, width), nn.SiLU())
        evens, odds = _EVEN_PAIRED * second_order, _ODD_PAIRED * (second_order and lane > 0)
        self.pair_even = linear(width, evens) if evens else None
        self.pair_odd = linear(lane, odds, bias=False) if odds else None
        a, b = torch.triu_indices(evens + odds, evens + odds)
        is_odd = (a < evens) != (b < evens)
        position = a * (evens + odds) + b
        self.register_buffer("even_products", position[~is_odd], persistent=False)
        self.register_buffer("odd_products", position[is_odd], persistent=False)
        self.even_size = width + len(self.even_products)
        self.odd_size = lane + len(self.odd_products)

    def forward(self, features: dict[str, torch.Tensor]) -> tuple[torch.Tensor, torch.Tensor]:
        even = self.even(features["x0"])
        odd = torch.tanh(features["lane"]) if "lane" in features else even[:, :0]
        if self.pair_even is None:
            return even, odd
        paired = self.pair_even(even)
        if self.pair_odd is not None:
            paired = torch.cat([paired, self.pair_odd(odd)], 1)
        products = (paired[:, :, None] * paired[:, None, :]).flatten(1)
        return (
            torch.cat([even, products.index_select(1, self.even_products)], 1),
            torch.cat([odd, products.index_select(1, self.odd_products)], 1),
        )


class PropertyNetwork(nn.Module):
    """One output per task: an even part, an odd part, or their sum, as ``parities`` says."""

    has_even: torch.Tensor
    has_odd: torch.Tensor

    def __init__(
        self,
        settings: NetworkSettings,
        parities: Sequence[str],
        sizes: InputSizes,
        couplings: Couplings | None = None,
    ) -> None:
        super().__init__()
        for parity in parities:
            check_choice("parity", parity, PARITIES)
        if "odd" in parities and not settings.parity_lane:
            raise ValueError("an odd task needs the parity lane: without it the answer is always 0")
        self.settings, width = settings, settings.width
        lane = _LANE if settings.parity_lane else 0
        self.trunk = Trunk(settings, couplings, lane, sizes.atom_inputs, normalize=True)
        self.scale_atom_inputs = Standardize(sizes.atom_inputs)
        self.scale_conditions = Standardize(sizes.conditions)
        self.pooling = Pooling(width, lane, settings.pooling == "multisymmetric")
        self.with_sums = settings.pooling != "mean"
        self.embed = linear(self.pooling.even_size * (1 + self.with_sums), width)
        self.condition = None
        if sizes.conditions:
            self.condition = nn.Sequential(
                linear(sizes.conditions, 16), nn.SiLU(), linear(16, 2 * width, gain=0.05)
            )
        self.hidden = nn.Sequential(linear(width, width), nn.SiLU())
        self.even_head = linear(width, len(parities), gain=0.1)
        self.odd_head = None
        if lane:
            self.embed_odd = linear(self.pooling.odd_size, 2 * lane, bias=False)
            self.odd_gate = linear(width, 2 * lane, gain=0.5)
            self.odd_head = linear(2 * lane, len(parities), bias=False, gain=0.1)
        for name, absent in (("has_even", "odd"), ("has_odd", "even")):
            self.register_buffer(name, torch.tensor([p != absent for p in parities]), False)

    def forward(self, batch: Batch) -> tuple[torch.Tensor, torch.Tensor]:
        """(structures, tasks) outputs, and the embedding: its even columns, then its odd ones."""
        batch = batch.like(self.embed.weight)
        even, odd = self.monomials(batch)
        return self.read_out(batch, batch.sum_atoms(even), batch.sum_atoms(odd))

    def monomials(self, batch: Batch) -> tuple[torch.Tensor, torch.Tensor]:
        inputs = self.scale_atom_inputs(batch.atom_inputs)
        return self.pooling(self.trunk(batch.numbers, self.trunk.pair_basis(batch), inputs))

    def read_out(
        self, batch: Batch, even: torch.Tensor, odd: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        assert batch.periodic is not None and batch.handed is not None
        atoms = batch.sizes[:, None]
        typical = torch.where(batch.periodic[:, None], atoms, _TYPICAL_ATOMS)
        pooled = torch.cat([even / atoms, even / typical], 1) if self.with_sums else even / atoms
        embedding = self.embed(pooled)
        if self.condition is not None:
            scale, shift = self.condition(self.scale_conditions(batch.conditions)).chunk(2, 1)
            embedding = embedding * (1 + scale) + shift
        embedding = embedding + self.hidden(embedding)
        outputs = self.even_head(embedding) * self.has_even
        if self.odd_head is None:
            return outputs, embedding
        # Only even factors and odd functions touch the lane, so its sign reaches the output.
        odd = odd * batch.handed[:, None] * 5 / (typical if self.with_sums else atoms)
        odd = torch.tanh(self.embed_odd(odd) * (1 + self.odd_gate(embedding)))
        return outputs + self.odd_head(odd) * self.has_odd, torch.cat([embedding, odd], 1)

    def odd_parts(self, embeddings: np.ndarray) -> np.ndarray:
        """(structures, tasks): the part of the outputs that changes sign in a mirror."""
        if self.odd_head is None:
            return np.zeros((len(embeddings), len(self.has_odd)))
        weights = self.odd_head.weight.detach() * self.has_odd[:, None]
        return embeddings[:, self.settings.width :] @ weights.cpu().double().numpy().T

    def contributions(self, batch: Batch) -> torch.Tensor:
        """(atoms, tasks): integrated gradients as all atoms fade into the pooled sums together.

        They add up to the output minus the output for empty sums.
        """
        batch = batch.like(self.embed.weight)
        with torch.no_grad():
            even, odd = self.monomials(batch)
        result = even.new_zeros(len(even), len(self.has_even))
        for node, weight in zip(*np.polynomial.legendre.leggauss(24), strict=True):
            presence = torch.full_like(even[:, :1], (node + 1) / 2, requires_grad=True)
            sums = batch.sum_atoms(even * presence), batch.sum_atoms(odd * presence)
            for task, output in enumerate(self.read_out(batch, *sums)[0].sum(0)):
                (slope,) = torch.autograd.grad(output, presence, retain_graph=True)
                result[:, task] += weight / 2 * slope[:, 0]
        return result
