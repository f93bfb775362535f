"""The one loss: a weighted sum over entries, in which an absent label has weight zero."""

import torch
from torch.nn import functional


def weighted_loss(
    outputs: torch.Tensor, labels: torch.Tensor, weights: torch.Tensor, huber_delta: float | None
) -> torch.Tensor:
    """Σ weight · loss: Huber's in units of ``huber_delta``, or cross-entropy of logits for None."""
    labels = torch.where(weights != 0, labels, 0).to(outputs.dtype)
    if huber_delta is None:
        losses = functional.binary_cross_entropy_with_logits(outputs, labels, reduction="none")
    else:
        losses = functional.smooth_l1_loss(outputs, labels, reduction="none", beta=huber_delta)
    return (losses * weights).sum()
