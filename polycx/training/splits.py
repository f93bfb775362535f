"""Split structures into training, validation and test rows, with related ones on one side."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem.Scaffolds import MurckoScaffold

from polycx.checks import check_choice, check_positive
from polycx.errors import StructureError
from polycx.structures import as_list, bonded_molecule, to_atoms
from polycx.structures.graphs import Graph, read_graph
from polycx.structures.inputs import needs_embedding
from polycx.structures.neighbours import neighbour_pairs
from polycx.structures.notation import parse_text

METHODS = ("scaffold", "random")
_LARGEST_FOR_SCAFFOLD = 500  # heavy atoms; RDKit takes time cubic in their number
_SHAPE_CUTOFF = 5.0  # Å


@dataclass(frozen=True)
class SplitSettings:
    """The shares are of all rows; the rest are for training."""

    method: str = "scaffold"
    validation: float = 0.1
    test: float = 0.1
    seed: int = 0

    def __post_init__(self) -> None:
        check_choice("the split", self.method, METHODS)
        check_positive("the validation share", self.validation, or_zero=True)
        check_positive("the test share", self.test, or_zero=True)
        check_positive("seed", self.seed, whole=True, or_zero=True)
        if self.validation + self.test >= 1:
            raise ValueError(
                f"a validation share of {self.validation:g} and a test share of {self.test:g} "
                "leave no rows for training"
            )


@dataclass(frozen=True, eq=False)
class Split:
    parts: np.ndarray  # "train", "val" or "test" for each structure
    how: str  # completes "the rows were split ..."


def split_structures(structures: Any, settings: SplitSettings | None = None) -> Split:
    """Split by Bemis–Murcko scaffold or at random. Duplicates and mirror images stay together.

    Molecules without rings count as one scaffold, and large scaffolds go to training. If the rest
    cannot fill half of each held-out part, finer groups are tried, and ``how`` says which.

    >>> split_structures(["C" * n for n in range(1, 11)], SplitSettings("random")).how
    'at random'
    """
    settings = settings or SplitSettings()
    kins = [_Kin(structure) for structure in as_list(structures)]
    shares = {"val": settings.validation, "test": settings.test}
    wanted = {part: max(1, round(share * len(kins))) for part, share in shares.items() if share}
    how = "at random"
    if settings.method == "scaffold" and any(kin.graph for kin in kins):
        for description, keys in (
            ("by scaffold", [kin.scaffold for kin in kins]),
            (
                "by scaffold, and at random among molecules without rings",
                [kin.scaffold or kin.substance for kin in kins],
            ),
        ):
            parts = _dealt(keys, wanted, settings.seed, may_overfill=False)
            if all(2 * np.sum(parts == part) >= count for part, count in wanted.items()):
                return Split(parts, description)
        how = "at random, as there are too few scaffolds"
    keys = [kin.substance for kin in kins]
    if len(set(keys)) <= len(wanted):
        shapes = [kin.shape for kin in kins]
        if len(set(shapes)) > len(wanted):
            keys, how = shapes, "at random among conformers, as there are too few molecules"
    return Split(_dealt(keys, wanted, settings.seed, may_overfill=True), how)


def leaked_rows(structures: Any, parts: np.ndarray) -> np.ndarray:
    """The held-out rows whose molecule or crystal, in either hand, is also a training row."""
    keys = [_Kin(structure).substance for structure in as_list(structures)]
    trained = {key for key, part in zip(keys, parts, strict=True) if part == "train"}
    return np.flatnonzero((parts != "train") & np.array([key in trained for key in keys]))


def _dealt(
    keys: Sequence[Hashable], wanted: dict[str, int], seed: int, may_overfill: bool
) -> np.ndarray:
    """Deal whole groups, in random order, to the held-out parts that have room for them."""
    by_key = defaultdict(list)
    for row, key in enumerate(keys):
        by_key[key].append(row)
    groups = list(by_key.values())
    left = [groups[k] for k in np.random.default_rng(seed).permutation(len(groups))]
    parts = np.full(len(keys), "train")
    for part, count in wanted.items():
        room = count
        kept: list[list[int]] = []
        for number, group in enumerate(left):
            is_last_for_training = not kept and number == len(left) - 1
            # No group may be most of a part: its score would be that of one scaffold.
            if len(group) <= min(room, max(2, count // 2)) and not is_last_for_training:
                parts[group], room = part, room - len(group)
            else:
                kept.append(group)
        if may_overfill and 2 * room > count and len(kept) > 1:
            kept.sort(key=len)
            parts[kept.pop(0)] = part
        left = kept
    return parts


class _Kin:
    """Three ever finer keys of a structure, each the same for its mirror image."""

    def __init__(self, structure: Any) -> None:
        self.structure = structure

    @cached_property
    def graph(self) -> Graph | None:
        if needs_embedding(self.structure):
            return read_graph(self.structure)
        if to_atoms(self.structure).pbc.any():
            return None
        try:
            is_molecule = isinstance(self.structure, Chem.Mol)
            return read_graph(self.structure if is_molecule else bonded_molecule(self.structure))
        except StructureError:  # a cluster, say, which has no bond graph
            return None

    @cached_property
    def scaffold(self) -> Hashable:
        """Of the largest fragment, so that a salt goes with its parent; empty without rings."""
        if self.graph is None:
            return self.substance
        with rdBase.BlockLogs():
            molecule = parse_text(self.graph.fragments[0][0])
            if molecule.GetNumAtoms() <= _LARGEST_FOR_SCAFFOLD:
                molecule = MurckoScaffold.GetScaffoldForMol(molecule)
            return Chem.MolToSmiles(molecule, isomericSmiles=False)

    @cached_property
    def substance(self) -> Hashable:
        return self.graph.key if self.graph else self.shape

    @cached_property
    def shape(self) -> Hashable:
        """The same for copies of given coordinates, however they are placed or tiled."""
        if needs_embedding(self.structure):
            return self.substance
        atoms = to_atoms(self.structure)
        pairs = neighbour_pairs(atoms, _SHAPE_CUTOFF)
        closeness = (1 - np.linalg.norm(pairs.vectors, axis=1) / _SHAPE_CUTOFF) ** 2
        products = atoms.numbers[pairs.centres] * atoms.numbers[pairs.neighbours]
        formula = atoms.get_chemical_formula(empirical=atoms.pbc.any())
        return formula, f"{closeness @ products / len(atoms):.5g}"
