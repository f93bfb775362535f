"""A property model: one network or an ensemble, with all it needs to read structures."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import torch
from ase.data import chemical_symbols
from torch import nn

from polycx.errors import StructureError, UnseenElementWarning
from polycx.features import FeatureSettings, Featurizer, Graph
from polycx.features.featurizers import report_failures
from polycx.network import Couplings, NetworkSettings, PropertyNetwork
from polycx.structures import as_list
from polycx.training import tensor_file
from polycx.training.batches import Sample, all_conformers, collate, input_sizes
from polycx.training.intervals import Calibration
from polycx.training.loop import History, checked_device, seeded
from polycx.training.similarity_head import SimilarityHead
from polycx.training.tasks import Task, checked_labels
from polycx.training.tensor_file import Location, Tensors, under, with_prefix


@dataclass(frozen=True, eq=False)
class Prediction:
    """Arrays are (structures, tasks), and NaN in the rows that have an error."""

    mean: np.ndarray
    std: np.ndarray  # over the ensemble's members; NaN for a single network
    lower: np.ndarray  # of the 90% interval; NaN for a class, or without calibration
    upper: np.ndarray
    errors: list[StructureError | None]
    unseen_elements: list[list[str]]


@dataclass(eq=False)
class PropertyModel:
    tasks: list[Task]
    features: FeatureSettings
    members: Any  # an nn.ModuleList of PropertyNetwork
    elements: list[str] = field(default_factory=list)  # seen in training
    calibrations: dict[str, Calibration] = field(default_factory=dict)  # by task name
    histories: list[History] = field(default_factory=list)  # one per member
    similarity: SimilarityHead | None = None  # takes a share of the value from the networks

    @classmethod
    def untrained(
        cls,
        tasks: Sequence[Task],
        network: NetworkSettings,
        features: FeatureSettings,
        seeds: Sequence[int],
        couplings: Couplings | None = None,
    ) -> "PropertyModel":
        if not tasks or len({task.name for task in tasks}) < len(tasks):
            raise ValueError("a model needs at least one task, and a different name for each")
        parities, sizes = [task.parity for task in tasks], input_sizes(network, features)
        members = nn.ModuleList()
        for seed in seeds:
            with seeded(seed):
                members.append(PropertyNetwork(network, parities, sizes, couplings).float())
        return cls(list(tasks), features, members.eval())

    @property
    def network(self) -> NetworkSettings:
        return self.members[0].settings

    @property
    def task_names(self) -> list[str]:
        return [task.name for task in self.tasks]

    @property
    def n_parameters(self) -> int:
        """Of the networks. A similarity head adds one coefficient per training row and task."""
        return sum(parameter.numel() for parameter in self.members.parameters())

    def predict(self, structures: Any, on_error: str = "raise", **options: Any) -> np.ndarray:
        """(structures, tasks): the labels' own units, or the probability of class 1.

        With ``on_error="skip"`` a failed structure gives a warning and a row of NaN. ``options``
        are the `Featurizer`'s: ``n_jobs``, ``cache`` and ``progress``.
        """
        return self.predict_uncertainty(structures, on_error, **options).mean

    def predict_uncertainty(
        self, structures: Any, on_error: str = "raise", **options: Any
    ) -> Prediction:
        """As `predict`, with the ensemble's standard deviation and the 90% interval."""
        prediction = self.results(structures, **options)
        report_failures(prediction.errors, on_error)
        self.warn_of_unseen(prediction.unseen_elements)
        return prediction

    def results(self, structures: Any, **options: Any) -> Prediction:
        """As `predict_uncertainty`, but failures and unseen elements are only recorded."""
        found = self.samples(structures, **options)
        good = np.array([isinstance(each, Sample) for each in found], dtype=bool)
        columns = np.full((4, len(found), len(self.tasks)), np.nan)
        if good.any():
            columns[:, good] = self.statistics([each for each in found if isinstance(each, Sample)])
        errors = [each if isinstance(each, StructureError) else None for each in found]
        for row in np.flatnonzero(good & ~np.isfinite(columns[0]).all(1)):
            errors[row] = StructureError("the network overflows on this structure")
            columns[:, row] = np.nan
        unseen = [self.unseen(each) if isinstance(each, Sample) else [] for each in found]
        return Prediction(columns[0], columns[1], columns[2], columns[3], errors, unseen)

    def samples(self, structures: Any, **options: Any) -> list[Sample | StructureError]:
        """Featurize with the model's own settings. Graphs are taken as they are."""
        found: list[Sample | StructureError] = []
        for graph in graphs_of(structures, self.features, **options):
            try:
                found.append(Sample(graph, self.network) if isinstance(graph, Graph) else graph)
            except StructureError as error:
                found.append(error)
        return found

    def unseen(self, sample: Sample) -> list[str]:
        symbols = (chemical_symbols[number] for number in np.unique(sample.graph.numbers))
        return [symbol for symbol in symbols if self.elements and symbol not in self.elements]

    @staticmethod
    def warn_of_unseen(unseen: list[list[str]]) -> None:
        if rows := [f"{row} ({', '.join(names)})" for row, names in enumerate(unseen) if names]:
            listed = ", ".join(rows[:10]) + f" and {len(rows) - 10} more" * (len(rows) > 10)
            message = f"elements that the model never saw are in structure {listed}"
            warnings.warn(message, UnseenElementWarning, stacklevel=3)

    def member_values(self, samples: Sequence[Sample]) -> tuple[np.ndarray, np.ndarray]:
        """Conformer means of values (members, samples, tasks) and embeddings (samples, k)."""
        values, pulls, embeddings = self.parts(samples)
        for k, share in self.similarity.shares.items() if self.similarity else ():
            values[..., k] += share * pulls[..., k]
        return values, np.concatenate(embeddings, 1)

    def parts(self, samples: Sequence[Sample]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each member: its own values, the similarity head's minus those, its embeddings."""
        outputs, embeddings = averaged_outputs(self.members, samples)
        atoms = np.array([sample.atoms for sample in samples])

        def values(raw: np.ndarray) -> np.ndarray:
            return np.stack([t.value(raw[..., k], atoms) for k, t in enumerate(self.tasks)], -1)

        recalled = outputs
        if self.similarity is not None:
            odd = np.array([m.odd_parts(e) for m, e in zip(self.members, embeddings, strict=True)])
            recalled = self.similarity.outputs([sample.graph for sample in samples], odd)
        return values(outputs), values(recalled) - values(outputs), embeddings

    def statistics(self, samples: Sequence[Sample]) -> np.ndarray:
        """(4, samples, tasks): mean, standard deviation, and the interval's two ends."""
        values, _ = self.member_values(samples)
        mean, half = values.mean(0), np.full(values.shape[1:], np.nan)
        std = values.std(0, ddof=1) if len(values) > 1 else half.copy()
        for k, task in enumerate(self.tasks):
            if task.name in self.calibrations:
                size = task.size(np.array([sample.atoms for sample in samples]))
                spread = np.nan_to_num(std[:, k]) / size
                half[:, k] = self.calibrations[task.name].half_width(spread) * size
        return np.array([mean, std, mean - half, mean + half])

    def calibrate(self, structures: Any, labels: Any, **options: Any) -> None:
        """Set the 90% intervals of regression tasks from at least 9 rows not trained on."""
        found = self.samples(structures, **options)
        report_failures(found, "raise")
        samples = [each for each in found if isinstance(each, Sample)]
        values, _ = checked_labels(self.tasks, len(samples), labels)
        mean, std = self.statistics(samples)[:2]
        self.calibrations = {}
        for k, task in enumerate(self.tasks):
            size = task.size(np.array([sample.atoms for sample in samples]))
            errors, spreads = (mean[:, k] - values[:, k]) / size, np.nan_to_num(std[:, k]) / size
            if task.kind == "regression" and (calibration := Calibration.of(errors, spreads)):
                self.calibrations[task.name] = calibration

    def contributions(self, structure: Any) -> np.ndarray:
        """(atoms, tasks): each atom's share of the networks' value or logit, in conformer 0."""
        (sample,) = self.samples([structure])
        if isinstance(sample, StructureError):
            raise sample
        batch = collate([(sample, 0)])
        shares = np.zeros((sample.atoms, len(self.tasks)))
        shares[sample.nodes] = np.mean(
            [m.contributions(batch).cpu().numpy() for m in self.members], 0
        )
        return shares * [task.scale * task.size(np.array(sample.atoms)) for task in self.tasks]

    def description(self) -> dict[str, Any]:
        """Everything but the weights, as JSON's types."""
        return {
            "tasks": [asdict(task) for task in self.tasks],
            "features": json.loads(self.features.to_json()),
            "network": asdict(self.network),
            "couplings": asdict(self.members[0].trunk.couplings),
            "members": len(self.members),
            "elements": self.elements,
            "calibrations": {name: asdict(each) for name, each in self.calibrations.items()},
            "histories": self.histories,
            "similarity": self.similarity and self.similarity.description(),
        }

    def similarity_tensors(self) -> Tensors:
        return with_prefix("similarity", self.similarity.tensors() if self.similarity else {})

    @classmethod
    def from_description(
        cls, description: dict[str, Any], tensors: Tensors | None = None
    ) -> "PropertyModel":
        """With untrained networks, and with the similarity head if ``tensors`` hold one."""
        model = cls.untrained(
            [Task(**task) for task in description["tasks"]],
            NetworkSettings(**description["network"]),
            FeatureSettings.from_json(json.dumps(description["features"])),
            range(description["members"]),
            Couplings(**description["couplings"]),
        )
        model.elements, model.histories = description["elements"], description["histories"]
        model.calibrations = {k: Calibration(**v) for k, v in description["calibrations"].items()}
        if stored := under("similarity", tensors or {}):
            model.similarity = SimilarityHead.from_parts(description["similarity"], stored)
        return model

    def save(self, path: Location, quantize: bool = False) -> None:
        """Write the model file; with ``quantize``, 8-bit weights at about a quarter of the size."""
        tensors = self.members.state_dict() | self.similarity_tensors()
        tensors = tensor_file.quantized(tensors) if quantize else tensors
        tensor_file.write(path, "property", self.description(), tensors)


def load_model(path_or_shipped_name: Location, device: str = "cpu") -> PropertyModel:
    """Open a model file. Nothing in it is run as code."""
    description, tensors = tensor_file.read(path_or_shipped_name, "property")
    with tensor_file.understood(path_or_shipped_name):
        model = PropertyModel.from_description(description, tensors)
        weights = {name: t for name, t in tensors.items() if not name.startswith("similarity/")}
        model.members.load_state_dict(weights)
    model.members.to(checked_device(device))
    return model


def graphs_of(
    structures: Any, features: FeatureSettings, **options: Any
) -> list[Graph | StructureError]:
    items = as_list(structures)
    raw = [item for item in items if not isinstance(item, Graph)]
    made = iter(Featurizer(features, **options).results(raw) if raw else [])
    features.check_readable(item.settings for item in items if isinstance(item, Graph))
    return [item if isinstance(item, Graph) else next(made) for item in items]


def averaged_outputs(networks: Any, samples: Sequence[Sample]) -> tuple[np.ndarray, np.ndarray]:
    """Outputs and embeddings, each (networks, samples, k) in float64, averaged over conformers."""
    with torch.no_grad():
        batches = [[network(batch) for network in networks] for batch in all_conformers(samples)]
    counts = np.array([sample.conformers for sample in samples])

    def averaged(part: int) -> np.ndarray:
        joined = torch.cat([torch.stack([each[part] for each in batch]) for batch in batches], 1)
        sums = np.add.reduceat(joined.cpu().double().numpy(), np.cumsum(counts) - counts, axis=1)
        return sums / counts[:, None]

    return averaged(0), averaged(1)
