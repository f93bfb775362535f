"""Featurize many structures on all cores."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from polycx.checks import check_choice
from polycx.descriptors import GeometricMap
from polycx.errors import SkippedStructureWarning, StructureError
from polycx.features.graph import Graph, graph_arrays
from polycx.features.memo import Arrays, remembered
from polycx.features.settings import FEATURE_VERSION, FeatureSettings
from polycx.physics import channel_labels, check_mode, physics_channels
from polycx.structures import Prepared, map_structures, raise_failures
from polycx.structures.entries import EntryFolder


def report_failures(results: list[Any], on_error: str) -> None:
    """Raise for the failed ones among ``results``, or with "skip", warn of each."""
    check_choice("on_error", on_error, ("raise", "skip"))
    if on_error == "raise":
        raise_failures(results)
    for index, result in enumerate(results):
        if isinstance(result, StructureError):
            warnings.warn(f"structure {index} skipped: {result}", SkippedStructureWarning, 3)


@dataclass(frozen=True)
class _Pipeline:
    settings: FeatureSettings = field(default_factory=FeatureSettings)
    n_jobs: int = -1
    cache: str | os.PathLike[str] | None = None  # a folder for conformers, SCF results and features
    progress: bool = True

    def __post_init__(self) -> None:
        check_mode(self.settings.mode)

    def _map(
        self,
        function: Callable[..., Arrays],
        recipe: str,
        finish: Callable[[Arrays], Any],
        structures: Any,
    ) -> list[Any]:
        cache = None if self.cache is None else os.path.abspath(os.path.expanduser(self.cache))
        work = partial(function, settings=self.settings, cache=cache)
        if cache is not None:
            folder = EntryFolder(cache, f"features-v{FEATURE_VERSION}")
            work = partial(remembered, work, folder, recipe + self.settings.to_json())
        conformers = self.settings.conformers
        found = map_structures(work, structures, conformers, self.n_jobs, cache, self.progress)
        return [each if isinstance(each, StructureError) else finish(each) for each in found]


@dataclass(frozen=True)
class Featurizer(_Pipeline):
    """Structures to the graphs that a PGET reads."""

    def results(self, structures: Any) -> list[Graph | StructureError]:
        """For each structure in order, its graph or the reason why it has none."""
        return self._map(
            graph_arrays, "graph", partial(Graph.from_arrays, settings=self.settings), structures
        )

    def transform(self, structures: Any) -> list[Graph]:
        return raise_failures(self.results(structures))


@dataclass(frozen=True)
class Fingerprint(_Pipeline):
    """Structures to vectors: Φ, Ψ, then the mode's channels, averaged over conformers.

    >>> fingerprint = Fingerprint()
    >>> left, right = fingerprint.transform(["C[C@H](N)C(=O)O", "C[C@@H](N)C(=O)O"])
    >>> np.allclose(left, right * fingerprint.parity), np.allclose(left, right)
    (True, False)
    """

    geometry: GeometricMap = field(default_factory=GeometricMap)

    @property
    def labels(self) -> list[str]:
        per_atom, per_structure = channel_labels(self.settings.mode)
        pooled = self.geometry.even_labels(per_atom)
        return [*self.geometry.labels, *self.settings.topology.labels, *pooled, *per_structure]

    @property
    def parity(self) -> np.ndarray:
        odd_or_even = self.geometry.parity
        return np.pad(odd_or_even, (0, len(self.labels) - len(odd_or_even)), constant_values=1)

    def results(self, structures: Any) -> list[np.ndarray | StructureError]:
        """For each structure in order, its vector or the reason why it has none."""
        return self._map(
            partial(_fingerprint, geometry=self.geometry),
            repr(self.geometry),
            itemgetter("vector"),
            structures,
        )

    def transform(self, structures: Any) -> np.ndarray:
        return np.reshape(raise_failures(self.results(structures)), (-1, len(self.labels)))


def _fingerprint(
    prepared: Prepared, geometry: GeometricMap, settings: FeatureSettings, cache: str | None
) -> Arrays:
    rows = []
    for number, atoms in enumerate(prepared.conformers):
        channels = physics_channels(prepared, settings.mode, number, settings.quantum, cache)
        phi = geometry.of_atoms(atoms)
        if prepared.both_hands:
            phi[np.asarray(geometry.parity) < 0] = 0
        pooled = geometry.pool_even(channels.per_atom, atoms.pbc.any())
        psi = settings.topology.of_atoms(atoms)
        rows.append(np.concatenate([phi, psi, pooled, channels.per_structure]))
    return {"vector": np.mean(rows, axis=0)}
