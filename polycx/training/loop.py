"""The training loop: schedule, weight averaging, early stopping, resuming, several processes."""

import copy
import math
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np
import torch
from torch import distributed, nn
from tqdm import tqdm

from polycx.checks import check_positive
from polycx.training import tensor_file
from polycx.training.optimizer import Soap
from polycx.training.tensor_file import Tensors, under, with_prefix

History = list[dict[str, float]]


@dataclass(frozen=True)
class TrainingSettings:
    epochs: int = 30
    batch_size: int = 32
    learning_rate: float = 3e-3
    weight_decay: float = 0.1
    patience: int | None = None  # epochs without a better validation loss; None: a third, or 15
    seed: int = 0

    def __post_init__(self) -> None:
        check_positive("epochs", self.epochs, whole=True)
        check_positive("batch_size", self.batch_size, whole=True)
        check_positive("learning_rate", self.learning_rate)
        check_positive("weight_decay", self.weight_decay, or_zero=True)
        check_positive("seed", self.seed, whole=True, or_zero=True)
        if self.patience is not None:
            check_positive("patience", self.patience, whole=True)


class Examples(Protocol):
    """Labelled data that can score a network."""

    def __len__(self) -> int: ...

    def loss(self, network: nn.Module, rows: np.ndarray, epoch: int | None) -> torch.Tensor:
        """The loss summed over ``rows``. ``epoch`` picks the augmentation; None in validation."""

    def fingerprint(self) -> str:
        """Changes when the data do."""


def learning_rate_factor(step: int, steps: int) -> float:
    """A short linear rise, then a linear fall to zero."""
    rise = max(1.0, min(100.0, 0.1 * steps))
    return max(0.0, min((step + 1) / rise, (steps - step) / max(1.0, steps - rise)))


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Draw initial weights from ``seed``, and leave torch's own generator as it was."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield


def checked_device(name: str) -> torch.device:
    try:
        return torch.zeros(1, device=name).device
    except (AssertionError, ImportError, RuntimeError) as error:  # torch raises all three
        reason = str(error).splitlines()[0][:200]
        raise ValueError(f"the device {name!r} cannot be used: {reason}") from error


def process_rank() -> tuple[int, int]:
    """This process's rank and the number of processes: (0, 1) outside a process group."""
    if distributed.is_available() and distributed.is_initialized():
        return distributed.get_rank(), distributed.get_world_size()
    return 0, 1


class _Scored(nn.Module):
    """Makes the loss the module's output, which is what DistributedDataParallel hooks into."""

    def __init__(self, network: nn.Module, examples: Examples) -> None:
        super().__init__()
        self.network, self.examples = network, examples

    def forward(self, rows: np.ndarray, epoch: int) -> torch.Tensor:
        return self.examples.loss(self.network, rows, epoch)


@dataclass
class _Run:
    """All that changes during a fit, and so all that a checkpoint holds."""

    network: nn.Module
    averaged: nn.Module
    optimizer: Soap
    identity: dict[str, object]
    best: Tensors = field(default_factory=dict)
    history: History = field(default_factory=list)

    def save(self, path: Path) -> None:
        tensors = with_prefix("network", self.network.state_dict()) | with_prefix("best", self.best)
        tensors |= with_prefix("averaged", self.averaged.state_dict())
        for number, state in self.optimizer.state_dict()["state"].items():
            tensors |= with_prefix(f"optimizer/{number}", state)
        description = {"identity": self.identity, "history": self.history}
        tensor_file.write(path, "checkpoint", description, tensors)

    def resume(self, path: Path) -> None:
        description, tensors = tensor_file.read(path, "checkpoint")
        if description["identity"] != self.identity:
            warnings.warn(f"{path} is from other data or settings; starting afresh", stacklevel=4)
            return
        self.network.load_state_dict(under("network", tensors))
        self.averaged.load_state_dict(under("averaged", tensors))
        self.best, self.history = under("best", tensors), description["history"]
        saved = self.optimizer.state_dict()
        states = {k: under(f"optimizer/{k}", tensors) for k in saved["param_groups"][0]["params"]}
        self.optimizer.load_state_dict(saved | {"state": {k: v for k, v in states.items() if v}})

    def epochs_since_best(self) -> int:
        losses = [entry["valid_loss"] for entry in self.history if "valid_loss" in entry]
        return len(losses) - 1 - int(np.argmin(losses)) if losses else 0


def fit(
    network: nn.Module,
    train: Examples,
    valid: Examples | None,
    settings: TrainingSettings,
    checkpoint: Path | None = None,
    progress: bool = True,
    label: str = "training",
) -> History:
    """Train in place, ending at the averaged weights of the epoch with the best validation loss.

    The order of rows depends only on the seed and the epoch, so a run resumed from ``checkpoint``
    ends at the same weights as an unbroken one. In a process group, each batch is shared out.
    """
    rank, processes = process_rank()
    identity = asdict(settings) | {
        "data": [examples.fingerprint() for examples in (train, valid) if examples],
        "start": tensor_file.digest(repr(getattr(network, "settings", "")), network.state_dict()),
    }
    optimizer = Soap(network.parameters(), settings.learning_rate, settings.weight_decay)
    run = _Run(network, copy.deepcopy(network).eval().requires_grad_(False), optimizer, identity)
    if checkpoint is not None and checkpoint.exists():
        run.resume(checkpoint)
    if _summed_over_processes(len(run.history)) != processes * len(run.history):
        raise ValueError(f"only some processes see {checkpoint}: share its folder, or delete it")
    scored: nn.Module = _Scored(network.train(), train)
    if processes > 1:
        scored = nn.parallel.DistributedDataParallel(scored, find_unused_parameters=True)

    patience = settings.patience or max(15, settings.epochs // 3)
    saved_at = -math.inf
    shown = progress and rank == 0
    with tqdm(
        desc=label, total=settings.epochs, initial=len(run.history), unit="epoch", disable=not shown
    ) as bar:
        while len(run.history) < settings.epochs and run.epochs_since_best() < patience:
            entry = {"train_loss": _train_epoch(run, scored, len(train), settings)}
            if valid:
                entry["valid_loss"] = _validation_loss(run.averaged, valid, settings.batch_size)
            run.history.append({"epoch": len(run.history) + 1, **entry})
            if run.epochs_since_best() == 0:
                run.best = copy.deepcopy(run.averaged.state_dict())
            if checkpoint is not None and rank == 0 and time.monotonic() > saved_at + 2:
                run.save(checkpoint)
                saved_at = time.monotonic()
            bar.set_postfix(entry, refresh=False)
            bar.update()
    if checkpoint is not None and rank == 0:
        run.save(checkpoint)
    network.load_state_dict(run.best)
    network.eval()
    return run.history


def _train_epoch(run: _Run, scored: nn.Module, count: int, settings: TrainingSettings) -> float:
    rank, processes = process_rank()
    epoch, per_epoch = len(run.history), math.ceil(count / settings.batch_size)
    order = np.random.default_rng([settings.seed, epoch]).permutation(count)
    parameters: list[torch.Tensor] = list(run.network.parameters())
    averages: list[torch.Tensor] = list(run.averaged.parameters())
    total = 0.0
    for step, rows in enumerate(np.array_split(order, per_epoch), epoch * per_epoch):
        factor = learning_rate_factor(step, settings.epochs * per_epoch)
        run.optimizer.param_groups[0]["lr"] = settings.learning_rate * factor
        run.optimizer.zero_grad()
        # A process with no row of its own must still join the exchange of gradients.
        mine = rows[rank::processes]
        loss = scored(mine, epoch) if len(mine) else 0 * scored(rows[:1], epoch)
        (loss * (processes / len(rows))).backward(inputs=parameters)
        run.optimizer.step()
        with torch.no_grad():
            torch._foreach_lerp_(averages, parameters, max(0.01, 9 / (9 + step)))
        total += loss.item()
    return _summed_over_processes(total) / count


def _validation_loss(network: nn.Module, examples: Examples, batch_size: int) -> float:
    rank, processes = process_rank()
    batches = np.array_split(np.arange(len(examples)), math.ceil(len(examples) / batch_size))
    with torch.no_grad():
        total = sum(examples.loss(network, rows, None).item() for rows in batches[rank::processes])
    return _summed_over_processes(total) / len(examples)


def _summed_over_processes(value: float) -> float:
    if process_rank()[1] == 1:
        return value
    values = [0.0] * process_rank()[1]
    distributed.all_gather_object(values, value)
    return sum(values)
