"""Several structures laid end to end: the network's only input."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import torch
from ase import Atoms

from polycx.structures.neighbours import neighbour_pairs

# Not bonded; single, double, triple, aromatic; two bonds apart; three bonds apart.
PAIR_TYPES = 7


@dataclass(frozen=True, eq=False)
class Geometry:
    """One structure as the trunk sees it: elements, and pairs within the cutoff, by centre."""

    numbers: np.ndarray  # (atoms,)
    counts: np.ndarray  # (atoms,) neighbours of each atom
    neighbours: np.ndarray  # (pairs,) int32
    vectors: np.ndarray  # (pairs, 3) from centre to neighbour, Å
    pair_types: np.ndarray | None = None  # (pairs,) below PAIR_TYPES

    @classmethod
    def of(cls, atoms: Atoms, cutoff: float) -> "Geometry":
        pairs = neighbour_pairs(atoms, cutoff)
        counts = np.bincount(pairs.centres, minlength=len(atoms))
        return cls(atoms.numbers, counts, pairs.neighbours, pairs.vectors)


@dataclass(frozen=True, eq=False)
class Batch:
    numbers: torch.Tensor
    offsets: torch.Tensor  # (atoms + 1,) first pair of each atom
    neighbours: torch.Tensor
    vectors: torch.Tensor
    boundaries: np.ndarray  # (structures + 1,) first atom of each structure
    pair_types: torch.Tensor | None = None
    atom_inputs: torch.Tensor | None = None  # (atoms, k) from the bond graph and the physics mode
    conditions: torch.Tensor | None = None  # (structures, k) Ψ, then the mode's channels
    handed: torch.Tensor | None = None  # (structures,) 0 where it stands for both hands
    periodic: torch.Tensor | None = None  # (structures,) bool

    @classmethod
    def of(cls, geometries: Sequence[Geometry], **extras: np.ndarray) -> "Batch":
        def joined(name: str) -> np.ndarray:
            return np.concatenate([getattr(geometry, name) for geometry in geometries])

        boundaries = np.cumsum([0, *(len(geometry.numbers) for geometry in geometries)])
        neighbours = [
            geometry.neighbours + np.int32(first)
            for geometry, first in zip(geometries, boundaries, strict=False)
        ]
        arrays = {
            "numbers": joined("numbers").astype(np.int64),
            "offsets": np.concatenate([[0], np.cumsum(joined("counts"), dtype=np.int64)]),
            "neighbours": np.concatenate(neighbours, dtype=np.int32),
            "vectors": joined("vectors"),
            **extras,
        }
        if geometries[0].pair_types is not None:
            arrays["pair_types"] = joined("pair_types")
        return cls(boundaries=boundaries, **{k: torch.from_numpy(v) for k, v in arrays.items()})

    def like(self, tensor: torch.Tensor) -> "Batch":
        """This batch on the device of ``tensor``, and in its precision."""
        moved = {
            field.name: value.to(tensor if value.is_floating_point() else tensor.device)
            for field in fields(self)
            if isinstance(value := getattr(self, field.name), torch.Tensor)
        }
        return replace(self, **moved)  # type: ignore[arg-type]

    @cached_property
    def sizes(self) -> torch.Tensor:
        return torch.from_numpy(np.diff(self.boundaries)).to(self.numbers.device)

    @cached_property
    def owners(self) -> torch.Tensor:
        """The structure of each atom."""
        return torch.repeat_interleave(self.sizes, output_size=len(self.numbers))

    def sum_atoms(self, values: torch.Tensor) -> torch.Tensor:
        total = values.new_zeros(len(self.sizes), *values.shape[1:])
        return total.index_add(0, self.owners, values)
