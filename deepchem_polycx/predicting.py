"""The half of `PGETModel` that answers: predictions, error bars and the exported file."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from deepchem.models import TorchModel
from deepchem.trans import undo_transforms

from deepchem_polycx.transformers import NotLinearError, with_transformers
from polycx.features import Graph
from polycx.training import PropertyModel
from polycx.training.batches import Sample
from polycx.training.tensor_file import Location


class PredictingModel(TorchModel):
    """A ``TorchModel`` whose module holds a `PropertyModel`, which makes its predictions."""

    @abstractmethod
    def _graphs(self, items: Any) -> tuple[list[Graph], np.ndarray]:
        """The graphs, and which rows hold one."""

    @property
    def core(self) -> PropertyModel:
        """The polycx model inside; its labels are in the units of the data set it was fitted to."""
        return self.model.core

    @property
    def n_tasks(self) -> int:
        return len(self.core.tasks)

    @property
    def mode(self) -> str:
        return self.core.tasks[0].kind

    def get_num_tasks(self) -> int:
        return self.n_tasks

    def get_task_type(self) -> str:
        return self.mode

    def export(
        self, path: Location, transformers: Sequence[Any] = (), quantize: bool = False
    ) -> None:
        """Write the file that `polycx.load_model` reads, with ``transformers`` undone inside it."""
        with_transformers(self.core, transformers).save(path, quantize)

    def default_generator(
        self,
        dataset: Any,
        epochs: int = 1,
        mode: str = "fit",
        deterministic: bool = True,
        pad_batches: bool = False,
    ) -> Iterable[Any]:
        return super().default_generator(dataset, epochs, mode, deterministic, pad_batches)

    def predict_uncertainty(
        self, dataset: Any, masks: int = 50, transformers: Sequence[Any] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ensemble's mean and standard deviation. There is no dropout for ``masks`` to draw."""
        if len(self.core.members) < 2:
            raise ValueError("a standard deviation needs an ensemble: build PGETModel(ensemble=5)")
        mean, std, _, _ = self._statistics(self.default_generator(dataset), transformers)
        if self.mode == "classification":
            return np.stack([1 - mean, mean], -1), np.stack([std, std], -1)
        return mean, std

    def predict_interval(
        self, dataset: Any, transformers: Sequence[Any] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends of the 90% conformal interval."""
        if not self.core.calibrations:
            raise ValueError("call calibrate(validation_dataset) after fit, with 9 or more labels")
        _, _, lower, upper = self._statistics(self.default_generator(dataset), transformers)
        return lower, upper

    def _over_rows(self, generator: Iterable[Any], compute: Any) -> np.ndarray:
        """Joins ``compute(samples)``, (k, samples, columns), with NaN in the rows that failed."""
        self._ensure_built()
        parts, presence, unseen = [], [], []
        for (items,), _, _ in generator:
            graphs, present = self._graphs(items)
            samples = [Sample(graph, self.core.network) for graph in graphs]
            names = (self.core.unseen(sample) for sample in samples)
            unseen += [next(names) if here else [] for here in present]
            parts += [compute(samples)] if samples else []
            presence += present.tolist()
        if not parts:
            return np.full((4, len(presence), self.n_tasks), np.nan)
        self.core.warn_of_unseen(unseen)
        result = np.full((len(parts[0]), len(presence), parts[0].shape[2]), np.nan)
        result[:, presence] = np.concatenate(parts, 1)
        return result

    def _statistics(self, generator: Iterable[Any], transformers: Sequence[Any]) -> np.ndarray:
        return self._over_rows(
            generator, lambda s: with_transformers(self.core, transformers).statistics(s)
        )

    def _predict(
        self,
        generator: Iterable[Any],
        transformers: Any,
        uncertainty: bool,
        other_output_types: Any,
    ) -> np.ndarray:
        if other_output_types:
            return self._over_rows(generator, lambda s: self.core.member_values(s)[1][None])[0]
        try:
            with_transformers(self.core, transformers)
        except NotLinearError:
            return undo_transforms(self._predict(generator, [], uncertainty, None), transformers)
        mean = self._statistics(generator, transformers)[0]
        return np.stack([1 - mean, mean], -1) if self.mode == "classification" else mean
