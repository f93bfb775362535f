"""A polycx model as the torch module, and the optimizer, that a ``TorchModel`` drives."""

import json
from dataclasses import dataclass
from typing import Any

import torch
from deepchem.models.optimizers import LearningRateSchedule, Optimizer
from torch import nn

from polycx.network import Batch
from polycx.training import PropertyModel
from polycx.training.optimizer import Soap
from polycx.training.tensor_file import Tensors


class PGETModule(nn.Module):
    """Its state includes the label scaling and all settings, so that a checkpoint is complete."""

    def __init__(self, core: PropertyModel) -> None:
        super().__init__()
        self.adopt(core)

    def adopt(self, core: PropertyModel) -> None:
        self.core, self.members = core, core.members

    def forward(self, batch: Batch) -> torch.Tensor:
        """The members' outputs, one below the other: (members * structures, tasks)."""
        return torch.cat([member(batch)[0] for member in self.members])

    def get_extra_state(self) -> str | tuple[str, Tensors]:
        text = json.dumps(self.core.description(), default=lambda number: number.tolist())
        return text if self.core.similarity is None else (text, self.core.similarity_tensors())

    def set_extra_state(self, state: str | tuple[str, Tensors]) -> None:
        """Runs before the members' weights are loaded, so the layers may still be exchanged."""
        text, tensors = (state, {}) if isinstance(state, str) else state
        core = PropertyModel.from_description(json.loads(text), tensors)
        if _layout(core) == _layout(self.core):
            core.members = self.members  # the optimizer holds these very parameters
        self.adopt(core)


def _layout(core: PropertyModel) -> Any:
    shapes = [parameter.shape for parameter in core.members.parameters()]
    return core.network, core.members[0].trunk.couplings, [t.parity for t in core.tasks], shapes


@dataclass
class SoapOptimizer(Optimizer):
    learning_rate: float | LearningRateSchedule
    weight_decay: float

    def _create_pytorch_optimizer(self, params: Any) -> Soap:
        rate = getattr(self.learning_rate, "initial_rate", self.learning_rate)
        return Soap(params, rate, self.weight_decay)  # type: ignore[arg-type]
