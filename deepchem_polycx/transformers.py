"""Fold the undoing of DeepChem's label transformers into a model's own scaling."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from deepchem.trans import undo_transforms

from polycx.training import PropertyModel

_PROBES = np.array([0.0, 1.0, -2.0, 3.0])


class NotLinearError(ValueError):
    """The transformers do more to the labels than shift and scale them."""


def with_transformers(model: PropertyModel, transformers: Sequence[Any]) -> PropertyModel:
    """A model with the same weights that answers in the units from before ``transformers``."""
    acting = [transformer for transformer in transformers if transformer.transform_y]
    if not acting:
        return model
    undone = undo_transforms(np.tile(_PROBES[:, None], len(model.tasks)), acting)
    shifts, factors = undone[0], undone[1] - undone[0]
    is_linear = np.allclose(undone - shifts, _PROBES[:, None] * factors, 1e-6, 1e-12 * abs(shifts))
    if not is_linear or any(task.kind == "classification" for task in model.tasks):
        names = ", ".join(type(transformer).__name__ for transformer in acting)
        raise NotLinearError(
            f"only a shift and scale of regression labels can be part of a model, not {names}; "
            "leave it out, and undo it on the predictions"
        )
    tasks, calibrations = [], {}
    for task, shift, factor in zip(model.tasks, shifts.tolist(), factors.tolist(), strict=True):
        if task.parity == "odd" and abs(shift) > 0.05 * abs(factor):
            warnings.warn(
                f"{task.name} is odd, so the transformers' shift of {shift:.3g} is left out; "
                "fit it on labels that are not centred (transformers=[])",
                stacklevel=3,
            )
        constant = 0.0 if task.parity == "odd" else task.constant * factor + shift
        tasks.append(
            replace(task, scale=task.scale * factor, offset=task.offset * factor, constant=constant)
        )
        if calibration := model.calibrations.get(task.name):
            calibrations[task.name] = replace(calibration, floor=calibration.floor * abs(factor))
    return replace(model, tasks=tasks, calibrations=calibrations)
