"""One structure of any kind, made ready for descriptors and the network."""

import time
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from ase import Atoms
from rdkit import Chem

from polycx.errors import StructureError
from polycx.structures.cache import ConformerCache
from polycx.structures.embedding import FORCE_FIELDS, Geometry, OutOfTime, embed
from polycx.structures.graphs import Graph, read_graph
from polycx.structures.inputs import molecule_atoms, needs_embedding, read_coordinates
from polycx.structures.notation import parse_text, quoted
from polycx.structures.placement import place_fragments
from polycx.structures.settings import ConformerSettings
from polycx.structures.stereo import mirrored

DEFAULT_SETTINGS = ConformerSettings()
_REFLECTION = np.array([-1.0, 1.0, 1.0])


@dataclass(frozen=True)
class Prepared:
    """Checked coordinates, and what else the input said.

    Attributes:
        conformers: The given coordinates, or the embedded conformers, all in one atom order.
        both_hands: The input had no coordinates and is its own mirror image, so each conformer
            stands for its reflection too.
        molecule: The bond graph, if the input had one: explicit hydrogens, the same atom order,
            no conformer.
    """

    conformers: tuple[Atoms, ...]
    both_hands: bool = False
    molecule: Chem.Mol | None = None


def prepare(structure: Any, settings: ConformerSettings = DEFAULT_SETTINGS) -> Prepared:
    """Check given coordinates, or embed a molecule that has none.

    >>> alanine = prepare("C[C@H](N)C(=O)O", ConformerSettings(count=2))
    >>> len(alanine.conformers), alanine.both_hands, alanine.conformers[0].info["force_field"]
    (2, False, 'MMFF94')
    """
    if isinstance(structure, Prepared):
        return structure
    if needs_embedding(structure):
        return prepare_graphs([read_graph(structure)], settings)[0]
    atoms, molecule = read_coordinates(structure)
    return Prepared((atoms,), both_hands=False, molecule=molecule)


def to_atoms(structure: Any, seed: int = 0) -> Atoms:
    """Any structure as a fresh, checked ``ase.Atoms``; raises StructureError with the cause.

    >>> to_atoms("CCO").get_chemical_formula()
    'C2H6O'
    """
    if isinstance(structure, Prepared):
        return structure.conformers[0].copy()
    return prepare(structure, ConformerSettings(seed=seed)).conformers[0]


def prepare_graphs(
    graphs: list[Graph], settings: ConformerSettings, cache: ConformerCache | None = None
) -> list[Prepared]:
    """Embed once for graphs that share a key, and give each its own copy in its own hand."""
    first = graphs[0]
    members = {text: parse_text(text) for text, _ in first.fragments}
    outcomes = []
    for index in range(settings.count):
        outcome = cache.load(first.key, index) if cache else None
        if outcome is None:
            outcome = _embed_graph(first, members, index, settings)
            if cache:
                cache.save(first.key, index, outcome)
        if isinstance(outcome, Geometry):
            outcomes.append(outcome)
        elif index == 0:
            raise outcome
    return [_assemble(graph, members, outcomes) for graph in graphs]


def _embed_graph(
    graph: Graph, members: dict[str, Chem.Mol], index: int, settings: ConformerSettings
) -> Geometry | StructureError:
    deadline = time.monotonic() + settings.time_limit
    molecules = {text: Chem.AddHs(member) for text, member in members.items()}
    geometries = {}
    for text, molecule in molecules.items():
        try:
            geometries[text] = embed(molecule, index, settings, deadline)
        except StructureError as error:
            message = f"cannot embed {quoted(text)}: {error}"
            if isinstance(error, OutOfTime):
                raise StructureError(message) from None
            return StructureError(message)
    shapes = [
        geometries[text].positions * (_REFLECTION if hand < 0 else 1)
        for text, hand in graph.fragments
    ]
    used = [field for positions, field in geometries.values() if len(positions) > 1]
    force_field = max(used, key=FORCE_FIELDS.index, default="none")
    if len(shapes) == 1:
        return Geometry(shapes[0], force_field)
    parts = [molecules[text] for text, _ in graph.fragments]
    return Geometry(place_fragments(parts, shapes), force_field)


def _assemble(graph: Graph, members: dict[str, Chem.Mol], geometries: list[Geometry]) -> Prepared:
    other_hand = 1 if graph.reflected else -1
    parts = [
        Chem.AddHs(mirrored(members[text]) if hand == other_hand else members[text])
        for text, hand in graph.fragments
    ]
    molecule = reduce(Chem.CombineMols, parts)
    if len(parts) > 1:
        Chem.SanitizeMol(molecule)  # Combining loses the rings.
    conformers = []
    for positions, force_field in geometries:
        atoms = molecule_atoms(molecule, positions * _REFLECTION if graph.reflected else positions)
        atoms.info["force_field"] = force_field
        conformers.append(atoms)
    return Prepared(tuple(conformers), graph.both_hands, molecule)
