"""From graphs to the network's batches."""

from collections.abc import Iterator, Sequence

import numba
import numpy as np
from ase import Atoms

from polycx.features import FeatureSettings, Graph
from polycx.features.bonds import ATOM_LABELS
from polycx.network import Batch, InputSizes, NetworkSettings
from polycx.network.batch import Geometry
from polycx.physics import channel_labels
from polycx.training.augmentation import blurred

_ATOMS_PER_BATCH = 2000  # in prediction: keeps the arrays in cache, and memory flat
MAX_KEPT_ATOMS = 5_000_000  # counted over conformers; their pairs take about 2 GB


def input_sizes(network: NetworkSettings, features: FeatureSettings) -> InputSizes:
    per_atom, per_structure = channel_labels(features.mode)
    return InputSizes(
        len(per_atom) + len(ATOM_LABELS) * bool(network.bonds),
        len(per_structure) + len(features.topology.labels) * network.topology,
    )


class Sample:
    """A graph as one network reads it. With ``keep``, each conformer's pairs are found once.

    ``nodes`` marks the atoms that exchange messages, and ``bonds`` is the bond graph among them.
    """

    def __init__(self, graph: Graph, settings: NetworkSettings, keep: bool = False) -> None:
        self.graph = graph.with_bonds() if settings.bonds else graph
        self.settings, self.keep = settings, keep
        self.conformers, self.atoms = graph.positions.shape[:2]
        self._geometries: dict[int, Geometry] = {}
        self.nodes = np.ones(self.atoms, dtype=bool)
        self.bonds = self.graph.bonds if settings.bonds else None
        if self.bonds is not None and settings.hydrogens == "polar":
            first, second = graph.numbers[self.bonds.pairs]
            self.nodes[self.bonds.pairs[0, (first == 1) & (second == 6)]] = False
            self.bonds = self.bonds.among(self.nodes)

    def geometry(self, conformer: int) -> Geometry:
        if conformer in self._geometries:
            return self._geometries[conformer]
        graph, bonds, types = self.graph, self.bonds, None
        numbers, positions = graph.numbers[self.nodes], graph.positions[conformer, self.nodes]
        atoms = Atoms(numbers, positions, cell=graph.cell, pbc=graph.pbc)
        found = Geometry.of(atoms, self.settings.cutoff)
        if bonds is not None:
            starts = np.searchsorted(bonds.pairs[0], np.arange(len(atoms) + 1))
            types = _pair_types(found.counts, found.neighbours, starts, bonds.pairs[1], bonds.types)
        vectors = found.vectors.astype(np.float32)
        geometry = Geometry(found.numbers, found.counts, found.neighbours, vectors, types)
        if self.keep:
            self._geometries[conformer] = geometry
        return geometry

    def atom_inputs(self, conformer: int) -> np.ndarray:
        channels = self.graph.atom_channels[conformer, self.nodes]
        return channels if self.bonds is None else np.concatenate([channels, self.bonds.atoms], 1)

    def conditions(self, conformer: int) -> np.ndarray:
        channels = self.graph.structure_channels[conformer]
        if self.settings.topology:
            return np.concatenate([channels, self.graph.topology[conformer]])
        return channels


def samples_of(graphs: Sequence[Graph], settings: NetworkSettings) -> list[Sample]:
    """Samples for training, which keep their pairs as far as `MAX_KEPT_ATOMS` allows."""
    atoms = np.cumsum([graph.positions.size // 3 for graph in graphs])
    return [Sample(g, settings, n <= MAX_KEPT_ATOMS) for g, n in zip(graphs, atoms, strict=True)]


def collate(
    chosen: Sequence[tuple[Sample, int]], noise: Sequence[np.random.Generator] = ()
) -> Batch:
    """One batch from (sample, conformer) pairs, blurred if ``noise`` has a generator for each."""
    geometries = [sample.geometry(k) for sample, k in chosen]
    if noise:
        geometries = [blurred(*each) for each in zip(geometries, noise, strict=True)]
    return Batch.of(
        geometries,
        atom_inputs=np.concatenate([sample.atom_inputs(k) for sample, k in chosen]),
        conditions=np.array([sample.conditions(k) for sample, k in chosen]),
        handed=np.array([not sample.graph.both_hands for sample, _ in chosen], np.float32),
        periodic=np.array([sample.graph.pbc.any() for sample, _ in chosen]),
    )


def all_conformers(samples: Sequence[Sample]) -> Iterator[Batch]:
    """Every conformer of every sample, in order, in batches of bounded size."""
    chosen: list[tuple[Sample, int]] = []
    atoms = 0
    for sample in samples:
        for conformer in range(sample.conformers):
            chosen.append((sample, conformer))
            atoms += sample.atoms
            if atoms >= _ATOMS_PER_BATCH:
                yield collate(chosen)
                chosen, atoms = [], 0
    if chosen:
        yield collate(chosen)


@numba.njit(cache=True)
def _pair_types(
    counts: np.ndarray,
    neighbours: np.ndarray,
    starts: np.ndarray,
    bonded: np.ndarray,
    bond_types: np.ndarray,
) -> np.ndarray:
    """For each pair: its bond's type, 5 or 6 if two or three bonds apart, and else 0."""
    result = np.zeros(len(neighbours), np.uint8)
    marked_by = np.full(len(counts), -1)
    marks = np.zeros(len(counts), np.uint8)
    first = 0
    for i in range(len(counts)):
        for a in range(starts[i], starts[i + 1]):
            j = bonded[a]
            marked_by[j], marks[j] = i, bond_types[a]
            for k in bonded[starts[j] : starts[j + 1]]:
                if marked_by[k] != i or marks[k] > 5:
                    marked_by[k], marks[k] = i, 5
                for m in bonded[starts[k] : starts[k + 1]]:
                    if marked_by[m] != i:
                        marked_by[m], marks[m] = i, 6
        for p in range(first, first + counts[i]):
            if marked_by[neighbours[p]] == i:
                result[p] = marks[neighbours[p]]
        first += counts[i]
    return result
