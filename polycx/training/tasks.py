"""What a model predicts, and how labels map to the network's outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.special import expit

from polycx.checks import check_choice
from polycx.network.settings import PARITIES
from polycx.training.losses import weighted_loss

KINDS = ("regression", "classification")


@dataclass(frozen=True)
class Task:
    """One thing to predict. Training sets the scaling: a regression label is
    ``constant + size * (offset + scale * output)``, where size is 1, or if the task is extensive,
    the atom count.
    """

    name: str
    kind: str = "regression"
    parity: str = "mixed"
    extensive: bool = False  # doubles with a supercell, like a total energy
    offset: float = 0.0
    scale: float = 1.0
    constant: float = 0.0
    classes: tuple[str, ...] = ()  # the user's names for class 0 and class 1, if any

    def __post_init__(self) -> None:
        check_choice("the kind of task", self.kind, KINDS)
        check_choice("parity", self.parity, PARITIES)
        if self.extensive and self.kind == "classification":
            raise ValueError(f"{self.name}: a class cannot be extensive")
        object.__setattr__(self, "classes", tuple(self.classes))

    def size(self, atoms: np.ndarray) -> np.ndarray:
        return atoms if self.extensive else np.ones_like(atoms)

    def scaled_to(self, labels: np.ndarray, atoms: np.ndarray) -> "Task":
        """With the offset and scale of ``labels``. An odd task has no offset: it would be even."""
        values = (labels / self.size(atoms))[~np.isnan(labels)]
        if self.kind == "classification" or len(values) == 0:
            return self
        offset = 0.0 if self.parity == "odd" else float(values.mean())
        spread = float(np.sqrt(np.mean((values - offset) ** 2)))
        scale = spread if spread > 1e-12 * abs(offset) else 1.0
        return replace(self, offset=offset, scale=scale, constant=0.0)

    def target(self, labels: np.ndarray, atoms: np.ndarray) -> np.ndarray:
        return ((labels - self.constant) / self.size(atoms) - self.offset) / self.scale

    def value(self, outputs: np.ndarray, atoms: np.ndarray) -> np.ndarray:
        if self.kind == "classification":
            return expit(outputs)
        return (outputs * self.scale + self.offset) * self.size(atoms) + self.constant


def checked_labels(
    tasks: Sequence[Task], rows: int, labels: object, weights: object = None
) -> tuple[np.ndarray, np.ndarray]:
    """(rows, tasks) labels and weights in float64; a missing label is NaN and has weight zero."""
    values = np.array(labels, dtype=float)
    if values.size != rows * len(tasks) or values.shape[:1] != (rows,):
        raise ValueError(f"expected labels of shape ({rows}, {len(tasks)}), not {values.shape}")
    values = values.reshape(rows, len(tasks))
    shares = np.ones_like(values)
    if weights is not None and rows:
        shares *= np.array(weights, dtype=float).reshape(rows, -1)
    missing = np.isnan(values) | (shares == 0)
    values[missing], shares[missing] = np.nan, 0
    is_class = np.array([task.kind == "classification" for task in tasks])
    for wrong, cause in (
        (~np.isfinite(shares) | (shares < 0), "has a negative or non-finite weight"),
        (np.isinf(values), "is infinite"),
        (is_class & ~missing & (values != 0) & (values != 1), "is neither class 0 nor class 1"),
    ):
        for row, column in np.argwhere(wrong)[:1]:
            name, value = tasks[column].name, values[row, column]
            raise ValueError(f"row {row}: the label {value:g} of {name!r} {cause}")
    return values, shares


def targets(tasks: Sequence[Task], labels: np.ndarray, atoms: np.ndarray) -> np.ndarray:
    """Labels in the network's units. Missing ones are 0, and must be given weight zero."""
    columns = [task.target(labels[:, k], atoms) for k, task in enumerate(tasks)]
    return np.nan_to_num(np.column_stack(columns))


def task_loss(
    tasks: Sequence[Task],
    outputs: torch.Tensor,
    wanted: torch.Tensor,
    weights: torch.Tensor,
    held_out: bool = False,
) -> torch.Tensor:
    """The loss summed over rows and averaged over tasks.

    Held-out classes get Brier's score. Cross-entropy rises with the first few confident mistakes,
    and would stop a fit while its accuracy still grows.
    """
    total = outputs.new_zeros(())
    for kind, delta in zip(KINDS, (1.0, None), strict=True):
        if columns := [k for k, task in enumerate(tasks) if task.kind == kind]:
            chosen = outputs[:, columns], wanted[:, columns], weights[:, columns]
            if held_out and delta is None:
                total = total + 2 * weighted_loss(chosen[0].sigmoid(), *chosen[1:], 1.0)
            else:
                total = total + weighted_loss(*chosen, delta)
    return total / len(tasks)
