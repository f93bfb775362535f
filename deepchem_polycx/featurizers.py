"""DeepChem featurizers over polycx's own."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from deepchem.feat import Featurizer

import polycx.features
from deepchem_polycx.graph_data import to_graph_data
from polycx.checks import check_choice
from polycx.descriptors import GeometricMap, TopologicalMap
from polycx.errors import StructureError
from polycx.features import FeatureSettings
from polycx.features.featurizers import report_failures
from polycx.physics import QuantumSettings


class Adapter(Featurizer):
    """Owns the batch loop: DeepChem's is serial, hides the cause of a failure and eats Ctrl-C."""

    def __init__(self, pipeline: Any, on_error: str) -> None:
        check_choice("on_error", on_error, ("raise", "skip"))
        self.pipeline, self.on_error = pipeline, on_error
        self.failures: list[tuple[int, str]] = []  # index and reason, from the latest call

    def _results(self, datapoints: Any) -> list[Any]:
        results = self.pipeline.results(datapoints)
        self.failures = [
            (k, str(r)) for k, r in enumerate(results) if isinstance(r, StructureError)
        ]
        report_failures(results, self.on_error)
        return results

    def _featurize(self, datapoint: Any, **kwargs: Any) -> Any:
        return self.featurize([datapoint])[0]

    def _identity(self) -> str:
        return self.pipeline.settings.to_json() + self.on_error

    def __str__(self) -> str:
        """Names MoleculeNet's cache folder, so it must change with every setting that matters."""
        return f"{type(self).__name__}_{hashlib.sha256(self._identity().encode()).hexdigest()[:16]}"

    def __repr__(self) -> str:
        return f"{type(self).__name__}[{self.pipeline}, on_error={self.on_error!r}]"


class PolyatomicFeaturizer(Adapter):
    """One ``GraphData`` per structure, for `PGETModel`.

    Args:
        n_conformers: training takes them in turn, and prediction averages over them.
        mode: "abstract", "force-field", "quantum" or "quantum-waves".
        on_error: "skip" warns with the index and reason and gives an empty array, which DeepChem's
            loaders drop; "raise" stops with a `StructureError`.
        cache: a folder that keeps conformers and SCF results between runs.
    """

    def __init__(
        self,
        n_conformers: int = 1,
        seed: int = 0,
        mode: str = "abstract",
        on_error: str = "skip",
        *,
        topology: TopologicalMap | None = None,
        quantum: QuantumSettings | None = None,
        n_jobs: int = -1,
        cache: Any = None,
        progress: bool = True,
    ) -> None:
        settings = FeatureSettings.of(n_conformers, seed, mode, topology, quantum)
        super().__init__(polycx.features.Featurizer(settings, n_jobs, cache, progress), on_error)

    def featurize(self, datapoints: Any, log_every_n: int = 1000, **kwargs: Any) -> np.ndarray:
        results = self._results(datapoints)
        return _objects([r if isinstance(r, StructureError) else to_graph_data(r) for r in results])


class PolyatomicFingerprint(Adapter):
    """An (n, d) array of Φ and Ψ, for any other model. Arguments are `PolyatomicFeaturizer`'s."""

    def __init__(
        self,
        n_conformers: int = 1,
        seed: int = 0,
        mode: str = "abstract",
        on_error: str = "skip",
        *,
        geometry: GeometricMap | None = None,
        topology: TopologicalMap | None = None,
        quantum: QuantumSettings | None = None,
        n_jobs: int = -1,
        cache: Any = None,
        progress: bool = True,
    ) -> None:
        settings = FeatureSettings.of(n_conformers, seed, mode, topology, quantum)
        geometry = geometry or GeometricMap()
        pipeline = polycx.features.Fingerprint(settings, n_jobs, cache, progress, geometry)
        super().__init__(pipeline, on_error)

    @property
    def labels(self) -> list[str]:
        return self.pipeline.labels

    @property
    def parity(self) -> np.ndarray:
        return self.pipeline.parity

    def featurize(self, datapoints: Any, log_every_n: int = 1000, **kwargs: Any) -> np.ndarray:
        results = self._results(datapoints)
        if self.failures:
            return _objects(results)
        return np.reshape(results, (-1, len(self.labels)))

    def _identity(self) -> str:
        return super()._identity() + repr(self.pipeline.geometry)


def _objects(results: Sequence[Any]) -> np.ndarray:
    array = np.empty(len(results), dtype=object)
    for index, result in enumerate(results):
        array[index] = np.array([]) if isinstance(result, StructureError) else result
    return array
