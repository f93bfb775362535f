"""Join the other processes of a torchrun job."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import torch
from joblib import cpu_count
from torch import distributed

from polycx.training.loop import checked_device, process_rank

# One process may featurize for much longer than another. torchrun ends them all if one dies.
_LONGEST_WAIT = timedelta(days=2)


@contextmanager
def process_group(device: str | None) -> Iterator[str]:
    """Under torchrun, start the group and end it. Yields this process's checked device."""
    device = device or "cpu"
    is_launched = "MASTER_ADDR" in os.environ and int(os.environ.get("WORLD_SIZE", 1)) > 1
    if is_launched and device == "cuda":
        device = f"cuda:{os.environ.get('LOCAL_RANK', 0)}"
    is_cuda = checked_device(device).type == "cuda"
    if not is_launched:
        yield device
        return
    if is_cuda:
        torch.cuda.set_device(device)
    distributed.init_process_group("nccl" if is_cuda else "gloo", timeout=_LONGEST_WAIT)
    try:
        yield device
    finally:
        distributed.destroy_process_group()


def shared_out(
    function: Callable[..., list[Any]], items: Sequence[Any], **options: Any
) -> list[Any]:
    """``function(items, **options)``, of which each process computes a share and gets the whole."""
    rank, processes = process_rank()
    if processes == 1:
        return function(items, **options)
    options.setdefault("n_jobs", max(1, cpu_count() // int(os.environ.get("LOCAL_WORLD_SIZE", 1))))
    shares: list[Any] = [None] * processes
    distributed.all_gather_object(shares, function(items[rank::processes], **options))
    return [shares[k % processes][k // processes] for k in range(len(items))]
