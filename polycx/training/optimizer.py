"""SOAP (Vyas et al. 2024): Adam in the eigenbasis of each weight matrix's gradient statistics."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import torch

_LARGEST_ROTATED = 160  # a longer side of a matrix is left to plain Adam
_REFRESH_EVERY = 20
_EPSILON = 1e-10


class Soap(torch.optim.Optimizer):
    """Parameters of one shape are stacked and stepped together; vectors get plain Adam.

    Weight decay is decoupled, and acts on matrices only. The gradient's norm is clipped to three
    times its running mean, so that one odd batch cannot undo a fit.
    """

    def __init__(
        self,
        parameters: Iterable[torch.Tensor],
        lr: float,
        weight_decay: float = 0.0,
        betas: tuple[float, float] = (0.95, 0.99),
    ) -> None:
        super().__init__(parameters, {"lr": lr, "weight_decay": weight_decay, "betas": betas})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            by_shape = defaultdict(list)
            for parameter in group["params"]:
                if parameter.requires_grad:
                    is_matrix = parameter.dim() == 2 and min(parameter.shape) > 1
                    by_shape[parameter.shape if is_matrix else (1, -1)].append(parameter)
            gradients = [
                torch.cat([_gradient(p).flatten() for p in members]).view(
                    1 if shape == (1, -1) else len(members), *shape
                )
                for shape, members in by_shape.items()
            ]
            self._clip(gradients, self.state[group["params"][0]])
            for (shape, members), gradient in zip(by_shape.items(), gradients, strict=True):
                direction = _direction(gradient, self.state[members[0]], *group["betas"])
                pieces = direction.flatten().split([p.numel() for p in members])
                if group["weight_decay"] and shape != (1, -1):
                    torch._foreach_mul_(members, 1 - group["lr"] * group["weight_decay"])
                steps = [piece.view_as(p) for piece, p in zip(pieces, members, strict=True)]
                torch._foreach_add_(members, steps, alpha=-group["lr"])

    @staticmethod
    def _clip(gradients: list[torch.Tensor], state: dict[str, torch.Tensor]) -> None:
        norm = torch.nn.utils.get_total_norm(gradients)
        if not torch.isfinite(norm):
            raise FloatingPointError("training diverged: lower the learning rate")
        if norm > 0:
            usual = state.setdefault("usual_norm", norm.clone())
            if norm > 3 * usual:
                torch._foreach_mul_(gradients, float(3 * usual / norm))
            usual.lerp_(torch.minimum(norm, 3 * usual), 0.05)


def _gradient(parameter: torch.Tensor) -> torch.Tensor:
    return torch.zeros_like(parameter) if parameter.grad is None else parameter.grad


def _direction(
    gradient: torch.Tensor, state: dict[str, torch.Tensor], beta1: float, beta2: float
) -> torch.Tensor:
    """Adam's step for a stack of matrices, (count, rows, columns)."""
    if "step" not in state:
        state["step"] = torch.zeros(())
        state["mean"], state["square"] = torch.zeros_like(gradient), torch.zeros_like(gradient)
    step = int(state["step"].add_(1))
    state["mean"].lerp_(gradient, 1 - beta1)
    for side, matrix in (("left", gradient), ("right", gradient.mT)):
        if gradient.shape[1] > 1 and matrix.shape[1] <= _LARGEST_ROTATED:
            _track(state, side, matrix, step, beta2)

    def rotated(matrix: torch.Tensor, back: bool = False) -> torch.Tensor:
        if "left_basis" in state:
            matrix = torch.bmm(state["left_basis"] if back else state["left_basis"].mT, matrix)
        if "right_basis" in state:
            matrix = torch.bmm(matrix, state["right_basis"].mT if back else state["right_basis"])
        return matrix

    state["square"].lerp_(rotated(gradient).square(), 1 - beta2)
    size = state["square"].sqrt()
    # Directions that the data never excite hold only rounding noise, which must not be blown up.
    size += size.amax((1, 2), keepdim=True).mul_(1e-5).add_(_EPSILON)
    direction = rotated(rotated(state["mean"]) / size, back=True)
    return direction * ((1 - beta2**step) ** 0.5 / (1 - beta1**step))


def _track(
    state: dict[str, torch.Tensor], side: str, matrix: torch.Tensor, step: int, beta: float
) -> None:
    """Update the running G Gᵀ of one side and, now and then, its eigenvectors."""
    if side not in state:
        identity = torch.eye(matrix.shape[1]).to(matrix).repeat(len(matrix), 1, 1)
        state[side], state[f"{side}_basis"] = torch.zeros_like(identity), identity
    statistics = state[side].baddbmm_(matrix, matrix.mT, beta=beta, alpha=1 - beta)
    if step % _REFRESH_EVERY:
        return
    # One step of subspace iteration. The ridge keeps it well posed where gradients have low rank.
    old = state[f"{side}_basis"]
    ridge = statistics.diagonal(dim1=1, dim2=2).sum(1)[:, None, None] * 1e-5 + 1e-30
    pushed = statistics @ old / ridge + old
    order = (old * pushed).sum(1).argsort(dim=1, descending=True, stable=True)
    new = torch.linalg.qr(pushed.gather(2, order[:, None].expand_as(pushed))).Q.contiguous()
    overlap = (new.mT @ old).square()
    state["square"] = overlap @ state["square"] if side == "left" else state["square"] @ overlap.mT
    state[f"{side}_basis"] = new
