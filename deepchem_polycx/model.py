"""The PGET as a DeepChem model."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import torch
from deepchem.models.optimizers import LearningRateSchedule
from tqdm import tqdm

from deepchem_polycx.graph_data import from_graph_data
from deepchem_polycx.module import PGETModule, SoapOptimizer
from deepchem_polycx.predicting import PredictingModel
from polycx.checks import check_choice, check_positive
from polycx.errors import SkippedStructureWarning
from polycx.features import FeatureSettings, Graph
from polycx.network import NetworkSettings
from polycx.training import PropertyModel, Task, TrainingSettings, load_model
from polycx.training.batches import Sample, collate, samples_of
from polycx.training.loop import learning_rate_factor
from polycx.training.property_fit import adapt, fit_similarity, inherit, note_elements, resolved
from polycx.training.tasks import checked_labels, targets, task_loss
from polycx.training.tensor_file import Location, digest_arrays

_MAX_ROWS_IN_MEMORY = 100_000  # a larger data set is streamed shard by shard


class PGETModel(PredictingModel):
    """A parity-graded equivariant transformer on the graphs of ``PolyatomicFeaturizer``.

    Args:
        mode: "regression" or "classification" (two classes).
        parity: "even", "odd" or "mixed", for all tasks or as a list with one for each.
        extensive: whether a task grows with the number of atoms, for all tasks or for each.
        ensemble: networks to train side by side; `predict_uncertainty` needs two or more.
        similarity: let `fit` blend in a Gaussian process on the training molecules, where it
            applies. Checkpoints and the exported file then hold their bond graphs.
        augment: blur the training geometries, for labels that all conformers share.
        task_names: for the exported model; by default those of the data set, if it has any.
        seed: fixes the initial weights and the order of rows. None leaves both to the global
            generators of torch and NumPy.
        kwargs: any field of `polycx.NetworkSettings`, and the arguments of ``TorchModel``.
    """

    def __init__(
        self,
        n_tasks: int = 1,
        mode: str = "regression",
        parity: str | Sequence[str] = "mixed",
        *,
        extensive: bool | Sequence[bool] = False,
        ensemble: int = 1,
        similarity: bool = True,
        augment: bool = False,
        n_classes: int = 2,
        task_names: Sequence[str] | None = None,
        network: NetworkSettings | None = None,
        batch_size: int = TrainingSettings.batch_size,
        learning_rate: float | LearningRateSchedule = TrainingSettings.learning_rate,
        weight_decay: float = TrainingSettings.weight_decay,
        seed: int | None = None,
        progress: bool = True,
        **kwargs: Any,
    ) -> None:
        for name, count in (
            ("n_tasks", n_tasks),
            ("ensemble", ensemble),
            ("batch_size", batch_size),
        ):
            check_positive(name, count, whole=True)
        check_choice("n_classes", n_classes, (2,))
        own = {name: kwargs.pop(name) for name in vars(NetworkSettings()) if name in kwargs}
        self._network = replace(network or NetworkSettings(), **own)
        self._named = task_names is not None
        names = [f"task_{k}" for k in range(n_tasks)] if task_names is None else task_names
        columns = (_per_task(value, n_tasks) for value in (names, mode, parity, extensive))
        tasks = [Task(*fields) for fields in zip(*columns, strict=True)]
        first = int(torch.randint(2**31, ())) if seed is None else seed * 1000
        self._seeds = range(first, first + ensemble)
        self._order = None if seed is None else np.random.default_rng(seed)
        self.progress, self._rate_factor = progress, 1.0
        self.similarity, self.augment = similarity, augment
        self._most_rows, self._last_rows = 0, ""  # of any call of fit; a digest of the last call's
        self._unscaled: set[int] = set()  # tasks with a new head on a trained trunk
        core = PropertyModel.untrained(
            tasks, resolved(self._network, []), FeatureSettings(), self._seeds
        )
        self._scheduled = "optimizer" not in kwargs and not isinstance(
            learning_rate, LearningRateSchedule
        )
        kwargs.setdefault("optimizer", SoapOptimizer(learning_rate, weight_decay))
        # DeepChem would pick Apple's GPU, on which the plain path is slower than the fused one.
        kwargs.setdefault("device", torch.device("cuda" if torch.cuda.is_available() else "cpu"))
        super().__init__(
            PGETModule(core), self._loss, None, batch_size, learning_rate=learning_rate, **kwargs
        )

    @classmethod
    def from_file(cls, path_or_shipped_name: Location, **kwargs: Any) -> "PGETModel":
        """A model file, however it was trained, to evaluate or to train further."""
        model = cls(**kwargs)
        model._adopt(load_model(path_or_shipped_name))
        return model

    def fit(
        self,
        dataset: Any,
        nb_epoch: int = 10,
        max_checkpoints_to_keep: int = 5,
        checkpoint_interval: int = 1000,
        deterministic: bool = False,
        restore: bool = False,
        *args: Any,
        **kwargs: Any,
    ) -> float:
        """As ``TorchModel.fit``. The learning rate rises and falls once over each call."""
        if restore:
            self.restore()
        if len(dataset) == 0:
            raise ValueError("the data set is empty")
        self._name_tasks(dataset)
        in_memory = len(dataset) <= _MAX_ROWS_IN_MEMORY
        first = (dataset.X, dataset.y, dataset.w) if in_memory else next(dataset.iterbatches(8192))
        trained = bool(self.core.elements)
        rows = self._labelled(*first[:3])
        own_loss = len(args) < 2 and kwargs.get("loss") is None
        if self.similarity and in_memory and own_loss and len(rows[0]):
            self._fit_similarity(*rows, trained=trained)
        else:
            self.core.similarity = None

        def batches() -> Iterator[Any]:
            if not in_memory:
                yield from self.default_generator(dataset, nb_epoch, deterministic=deterministic)
                return
            for _ in range(nb_epoch):
                order = np.arange(len(rows[0]))
                if not deterministic:
                    (self._order or np.random).shuffle(order)
                for start in range(0, len(order), self.batch_size):
                    yield tuple([array[order[start : start + self.batch_size]]] for array in rows)

        steps = nb_epoch * math.ceil(len(rows[0] if in_memory else dataset) / self.batch_size)
        shown = self.progress and steps > 1
        with tqdm(
            self._paced(batches(), steps), "training", steps, unit="batch", disable=not shown
        ) as bar:
            return self.fit_generator(
                bar, max_checkpoints_to_keep, checkpoint_interval, False, *args, **kwargs
            )

    def fit_on_batch(self, *args: Any, **kwargs: Any) -> float:
        """One step of the network alone: a similarity head needs all the rows at once."""
        wanted, self.similarity = self.similarity, False
        try:
            return super().fit_on_batch(*args, **kwargs)
        finally:
            self.similarity = wanted

    def fit_generator(
        self,
        generator: Iterable[Any],
        max_checkpoints_to_keep: int = 5,
        checkpoint_interval: int = 1000,
        restore: bool = False,
        *args: Any,
        **kwargs: Any,
    ) -> float:
        # Restoring and the first batch may change the layers, and so must precede the optimizer.
        if restore:
            self.restore()
        batches = (self._training_batch(batch) for batch in generator)
        useful = (batch for batch in batches if len(batch[0]))
        if (first := next(useful, None)) is None:
            return 0.0
        with warnings.catch_warnings():  # DeepChem's own logging of the loss provokes this one
            warnings.filterwarnings("ignore", "Converting a tensor with requires_grad")
            return super().fit_generator(
                chain([first], useful),
                max_checkpoints_to_keep,
                checkpoint_interval,
                False,
                *args,
                **kwargs,
            )

    def calibrate(self, dataset: Any) -> None:
        """Set the 90% intervals from at least 9 rows that were not trained on."""
        samples, labels, _ = self._labelled(dataset.X, dataset.y, dataset.w, training=False)
        self.core.calibrate([sample.graph for sample in samples], labels)

    def restore(
        self, checkpoint: str | None = None, model_dir: str | None = None, strict: bool = True
    ) -> None:
        """As ``TorchModel.restore``; the checkpoint also brings its settings and label scaling."""
        if checkpoint is None:
            if not (found := sorted(self.get_checkpoints(model_dir))):
                raise ValueError("No checkpoint found")
            checkpoint = found[0]
        state = torch.load(checkpoint, map_location="cpu", weights_only=True)["model_state_dict"]
        before = self.model.members
        self.model.set_extra_state(state["_extra_state"])
        if self.model.members is not before:
            self._adopt(self.core)
        self._most_rows, self._last_rows = 0, ""
        super().restore(checkpoint, model_dir, strict)

    def load_from_pretrained(
        self,
        source_model: "PGETModel",
        assignment_map: None = None,
        value_map: None = None,
        checkpoint: str | None = None,
        model_dir: str | None = None,
        include_top: bool = True,
        **kwargs: Any,
    ) -> None:
        """Take over another PGETModel's layers and weights; with ``include_top``, its tasks too."""
        if assignment_map or value_map:
            raise ValueError("PGETModel matches weights by name, and takes no maps")
        if checkpoint or model_dir or not source_model.core.elements:
            source_model.restore(checkpoint, model_dir)
        source = source_model.core
        if include_top and len(source.tasks) != self.n_tasks:
            raise ValueError("the models differ in their number of tasks: pass include_top=False")
        tasks = source.tasks if include_top else self.core.tasks
        couplings = source.members[0].trunk.couplings
        core = PropertyModel.untrained(
            tasks, source.network, source.features, self._seeds, couplings
        )
        self._unscaled = inherit(core, source, heads=include_top)
        self._adopt(core)

    def _adopt(self, core: PropertyModel) -> None:
        self.model.adopt(core)
        self.model.to(self.device)
        self._most_rows, self._last_rows, self._built = 0, "", False
        self._optimizer_for_vars.clear()

    def _name_tasks(self, dataset: Any) -> None:
        names = [name for name in dataset.get_task_names() if isinstance(name, str)]
        if (
            not self._named
            and not self.core.elements
            and len(set(names)) == len(names) == self.n_tasks
        ):
            self.core.tasks = [
                replace(t, name=str(n)) for t, n in zip(self.core.tasks, names, strict=True)
            ]

    def _graphs(self, items: Any) -> tuple[list[Graph], np.ndarray]:
        """The graphs, and which rows hold one. An untrained model conforms to them."""
        found = [from_graph_data(item) for item in items]
        graphs = [graph for graph in found if graph is not None]
        present = np.array([graph is not None for graph in found], dtype=bool)
        if not present.all():
            message = (
                f"{(~present).sum()} rows failed to featurize: not trained on, predicted as NaN"
            )
            warnings.warn(message, SkippedStructureWarning, stacklevel=2)
        if graphs and not self.core.elements:
            network, features = resolved(self._network, graphs), graphs[0].settings
            if network != self.core.network or not features.same_columns(self.core.features):
                self._adopt(
                    PropertyModel.untrained(self.core.tasks, network, features, self._seeds)
                )
            self.core.features = features
        self.core.features.check_readable(graph.settings for graph in graphs)
        return graphs, present

    def _labelled(
        self, items: Any, y: Any, w: Any, training: bool = True
    ) -> tuple[np.ndarray, ...]:
        labels, weights = checked_labels(self.core.tasks, len(items), y, w)
        graphs, present = self._graphs(items)
        samples = np.empty(len(graphs), dtype=object)
        samples[:] = samples_of(graphs, self.core.network)
        if training and graphs:
            if not self.core.elements:
                adapt(self.core, samples.tolist(), labels[present])
            note_elements(self.core, samples.tolist())
            atoms = np.array([sample.atoms for sample in samples])
            while self._unscaled:
                k = self._unscaled.pop()
                self.core.tasks[k] = self.core.tasks[k].scaled_to(labels[present, k], atoms)
        return samples, labels[present], weights[present]

    def _fit_similarity(self, *rows: np.ndarray, trained: bool) -> None:
        """A new head would hold back a network that has learned from more rows than these."""
        samples, labels, weights = rows
        positions = np.concatenate([sample.graph.positions[0] for sample in samples])
        digest = digest_arrays(positions, labels, weights)
        if self.core.similarity is None:
            wanted = not trained or 0 < 2 * self._most_rows <= len(samples)
        else:
            wanted = digest != self._last_rows
        if wanted:
            fit_similarity(self.core, samples.tolist(), labels, weights, self.progress)
            self._most_rows, self._last_rows = max(self._most_rows, len(samples)), digest

    def _training_batch(self, batch: Any) -> tuple[np.ndarray, ...]:
        (items,), (y,), weights = batch
        if len(items) and isinstance(items[0], Sample):
            return items, y, weights[0]
        self.core.similarity = None  # it would not learn from these rows
        return self._labelled(items, y, weights[0] if weights else None)

    def _paced(self, batches: Iterable[Any], steps: int) -> Iterator[Any]:
        try:
            for step, batch in enumerate(batches):
                self._rate_factor = learning_rate_factor(step, steps)
                yield batch
        finally:
            self._rate_factor = 1.0

    def _prepare_batch(self, batch: Any) -> tuple[list[Any], list[Any], list[Any]]:
        samples, labels, weights = batch
        self.core.calibrations = {}  # they describe weights that are about to change
        if self._scheduled:
            others = (optimizer for optimizer, _ in self._optimizer_for_vars.values())
            for optimizer in (self._pytorch_optimizer, *others):
                optimizer.param_groups[0]["lr"] = self.learning_rate * self._rate_factor
        draw = np.random.default_rng(self._global_step)
        chosen = [(sample, int(draw.integers(sample.conformers))) for sample in samples]
        inputs = collate(chosen, [draw] * len(chosen) if self.augment else ())
        wanted = targets(self.core.tasks, labels, np.array([sample.atoms for sample in samples]))

        def for_each_member(array: np.ndarray) -> torch.Tensor:
            rows = torch.tensor(array, dtype=torch.float32, device=self.device)
            return rows.repeat(len(self.core.members), 1)

        return [inputs], [for_each_member(wanted)], [for_each_member(weights)]

    def _loss(self, outputs: list[Any], labels: list[Any], weights: list[Any]) -> torch.Tensor:
        loss = task_loss(self.core.tasks, outputs[0], labels[0], weights[0]) / len(outputs[0])
        return loss + self.regularization_loss() if self.regularization_loss else loss


def _per_task(value: Any, n_tasks: int) -> list[Any]:
    values = [value] * n_tasks if np.ndim(value) == 0 else list(value)
    if len(values) != n_tasks:
        raise ValueError(f"n_tasks is {n_tasks}, but {value!r} has {len(values)} entries")
    return values
