"""Train a property model."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from ase.data import atomic_numbers, chemical_symbols
from torch import nn

from polycx.checks import check_positive
from polycx.features import FeatureSettings, Graph
from polycx.network import NetworkSettings
from polycx.structures import as_list, raise_failures
from polycx.training import loop
from polycx.training.batches import Sample, collate, samples_of
from polycx.training.model import PropertyModel, averaged_outputs, graphs_of, load_model
from polycx.training.pretrained import start_from_pretrained
from polycx.training.similarity_head import SimilarityHead
from polycx.training.tasks import Task, checked_labels, targets, task_loss
from polycx.training.tensor_file import Location, digest_arrays

_HEADS = ("even_head", "odd_head")


def train_model(
    structures: Any,
    labels: Any,
    tasks: Task | Sequence[Task] | None = None,
    *,
    weights: Any = None,
    validation: tuple[Any, Any] | None = None,
    network: NetworkSettings | None = None,
    training: loop.TrainingSettings | None = None,
    features: FeatureSettings | None = None,
    ensemble: int | None = None,
    similarity: bool = True,
    augment: bool = False,
    start_from: PropertyModel | Location | None = None,
    checkpoints: Location | None = None,
    device: str = "cpu",
    progress: bool = True,
    **options: Any,
) -> PropertyModel:
    """Fit a PGET, or an ensemble of them, to ``labels``: (structures, tasks), NaN where missing.

    Args:
        structures: structures, or the graphs that a `Featurizer` made of them.
        tasks: by default, regressions of mixed parity, or those of ``start_from``.
        validation: (structures, labels) that choose the epoch to keep and calibrate the intervals.
        ensemble: the number of networks; by default one, or as many as ``start_from`` has.
        similarity: blend in a Gaussian process on the training molecules, where it applies. The
            model then holds their bond graphs.
        augment: blur the training geometries, for labels that all conformers share.
        start_from: a model, path or shipped name to fine-tune. It keeps its layers and features,
            and gets a new head for each task whose name it does not have.
        checkpoints: a folder for the fit's state. The same call resumes from it.
        options: ``n_jobs`` and ``cache``, for the `Featurizer`.
    """
    training, items = training or loop.TrainingSettings(), as_list(structures)
    if not items:
        raise ValueError("there are no structures to train on")
    source = start_from
    if source is not None:
        if network is not None:
            raise ValueError("give network or start_from, not both: a model keeps its own layers")
        source = source if isinstance(source, PropertyModel) else load_model(source)
        tasks, ensemble = tasks or source.tasks, ensemble or len(source.members)
    if tasks is None:
        tasks = [Task(f"task_{k}") for k in range(max(1, np.size(labels) // len(items)))]
    tasks = [tasks] if isinstance(tasks, Task) else list(tasks)
    ensemble = 1 if ensemble is None else ensemble
    check_positive("ensemble", ensemble, whole=True)
    values, shares = checked_labels(tasks, len(items), labels, weights)
    for task, column in zip(tasks, shares.T, strict=True):
        if not column.any():
            raise ValueError(f"no training row has a label for {task.name!r}")
    if features is None:
        given = items[0].settings if isinstance(items[0], Graph) else None
        features = given or (source.features if source else FeatureSettings())
    if source is not None:
        source.features.check_readable([features])

    def featurized(some: Any) -> list[Graph]:
        return raise_failures(graphs_of(some, features, progress=progress, **options))

    graphs = featurized(items)
    held_out = featurized(validation[0]) if validation is not None else []
    seeds = [training.seed * 1000 + k for k in range(ensemble)]
    network = (
        source.network if source else resolved(network or NetworkSettings(), graphs + held_out)
    )
    couplings = source.members[0].trunk.couplings if source else None
    model = PropertyModel.untrained(tasks, network, features, seeds, couplings)
    samples = samples_of(graphs, network)
    adapt(model, samples, values)
    if source is not None:
        inherit(model, source)
    train, valid = _PropertyExamples(model.tasks, samples, values, shares, augment), None
    if validation is not None and held_out:
        known = checked_labels(tasks, len(held_out), validation[1])
        if known[1].any():
            valid = _PropertyExamples(model.tasks, samples_of(held_out, network), *known)

    model.members.to(loop.checked_device(device))
    for k, (member, seed) in enumerate(zip(model.members, seeds, strict=True)):
        checkpoint = None if checkpoints is None else Path(checkpoints) / f"member-{k}.checkpoint"
        label = "training" if ensemble == 1 else f"training {k + 1}/{ensemble}"
        settings = replace(training, seed=seed)
        model.histories.append(
            loop.fit(member, train, valid, settings, checkpoint, progress, label)
        )
    if not similarity:
        model.similarity = None
    elif source is None or model.similarity is not None:
        fit_similarity(model, samples, values, shares, progress)
    if validation is not None and valid:
        if model.similarity is not None:
            own, pulls, _ = model.parts(valid.samples)
            model.similarity.weigh(pulls.mean(0), known[0] - own.mean(0), known[1])
        model.calibrate([sample.graph for sample in valid.samples], validation[1])
    return model


def resolved(network: NetworkSettings, graphs: Sequence[Graph]) -> NetworkSettings:
    """With ``bonds=None`` decided: they are read if every graph has them."""
    if network.bonds is not None:
        return network
    return replace(network, bonds=all(graph.bonds is not None for graph in graphs))


def adapt(model: PropertyModel, samples: Sequence[Sample], labels: np.ndarray) -> None:
    """Before the first step: take the first weights, and the scales of labels and inputs."""
    start_from_pretrained(model)
    atoms = np.array([sample.atoms for sample in samples])
    model.tasks = [task.scaled_to(labels[:, k], atoms) for k, task in enumerate(model.tasks)]
    note_elements(model, samples)
    channels = np.concatenate([sample.graph.atom_channels[0, sample.nodes] for sample in samples])
    conditions = np.array([sample.conditions(0) for sample in samples])
    spread = _spread(conditions)
    # Most pixels of Ψ are nearly always empty, and must not be blown up to unit variance.
    pixels = slice(samples[0].graph.structure_channels.shape[1], None)
    if model.network.topology:
        spread[pixels] = conditions[:, pixels].std(0) + 0.1 * (np.median(spread[pixels]) + 0.1)
    for member in model.members:
        member.scale_atom_inputs.adopt(channels.mean(0), _spread(channels))
        member.scale_conditions.adopt(conditions.mean(0), spread)


def fit_similarity(
    model: PropertyModel,
    samples: Sequence[Sample],
    labels: np.ndarray,
    weights: np.ndarray,
    progress: bool,
) -> None:
    """Give the model a similarity head, if it reads bonds and the rows suit one.

    A head that it has already is extended by the rows, unless they outdate it.
    """
    graphs = [sample.graph for sample in samples]
    rows = model.tasks, graphs, labels, weights
    if model.similarity is not None and not model.similarity.is_outdated_by(graphs):
        model.similarity = model.similarity.extended(*rows)
    elif model.network.bonds:
        model.similarity = SimilarityHead.fit(*rows, model.network.parity_lane, progress)


def note_elements(model: PropertyModel, samples: Sequence[Sample]) -> None:
    numbers = {number for sample in samples for number in sample.graph.numbers.tolist()}
    symbols = {*model.elements, *(chemical_symbols[number] for number in numbers)}
    model.elements = sorted(symbols, key=atomic_numbers.__getitem__)


def inherit(model: PropertyModel, source: PropertyModel, heads: bool = True) -> set[int]:
    """Copy the weights and input scales of ``source``, and its heads for the tasks in common.

    Returns the numbers of the tasks that keep a new head.
    """
    signatures = [(task.name, task.kind, task.parity, task.extensive) for task in source.tasks]
    shared = {
        k: signatures.index(signature)
        for k, task in enumerate(model.tasks)
        if heads
        and (signature := (task.name, task.kind, task.parity, task.extensive)) in signatures
    }
    for k, old in shared.items():
        model.tasks[k] = replace(source.tasks[old], classes=model.tasks[k].classes)
    model.similarity = source.similarity and source.similarity.for_tasks(shared)
    model.elements = sorted({*model.elements, *source.elements}, key=atomic_numbers.__getitem__)
    for number, member in enumerate(model.members):
        donor = source.members[number % len(source.members)].state_dict()
        for name, tensor in member.state_dict().items():
            if name.startswith(_HEADS):
                tensor[list(shared)] = donor[name][list(shared.values())].to(tensor)
            else:
                tensor.copy_(donor[name])
    return set(range(len(model.tasks))) - set(shared)


def _spread(values: np.ndarray) -> np.ndarray:
    spread = values.std(0)
    return np.where(spread > 1e-6 * (1 + np.abs(values.mean(0))), spread, 1.0)


class _PropertyExamples:
    def __init__(
        self,
        tasks: list[Task],
        samples: list[Sample],
        labels: np.ndarray,
        weights: np.ndarray,
        augment: bool = False,
    ) -> None:
        self.tasks, self.samples, self.weights, self.augment = tasks, samples, weights, augment
        self.targets = targets(tasks, labels, np.array([sample.atoms for sample in samples]))

    def __len__(self) -> int:
        return len(self.samples)

    def fingerprint(self) -> str:
        graphs = [sample.graph for sample in self.samples]
        kinds = np.frombuffer((repr(self.tasks) + "augmented" * self.augment).encode(), np.uint8)
        arrays = [array for graph in graphs for array in (graph.numbers, graph.positions)]
        return digest_arrays(kinds, self.targets, self.weights, *arrays)

    def loss(self, network: nn.Module, rows: np.ndarray, epoch: int | None) -> torch.Tensor:
        samples = [self.samples[row] for row in rows]
        if epoch is None:
            outputs = torch.from_numpy(averaged_outputs([network], samples)[0][0])
        else:
            turns = zip(samples, rows + epoch, strict=True)
            # Seeded by the row, so that neither a resume nor more processes change the noise.
            noise = [np.random.default_rng([epoch, row]) for row in rows if self.augment]
            outputs, _ = network(collate([(s, turn % s.conformers) for s, turn in turns], noise))
        wanted, weights = (
            torch.from_numpy(a[rows]).to(outputs) for a in (self.targets, self.weights)
        )
        return task_loss(self.tasks, outputs, wanted, weights, held_out=epoch is None)
