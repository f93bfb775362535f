"""One file of tensors and JSON, never a pickle: the container of models and checkpoints."""

import hashlib
import json
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.torch
import torch

from polycx.atomic_write import atomic_write
from polycx.errors import ModelFileError

FORMAT_VERSION = 2  # 1 has no similarity head, and deflates nothing
SHIPPED = Path(__file__).parent.parent / "models"
_KINDS = {
    "property": "a property model; open it with polycx.load_model",
    "potential": "a potential; open it with ase_polycx.PolyatomicCalculator",
    "checkpoint": "a checkpoint of an unfinished fit; run the same fit again to finish it",
}
_STEPS, _DEFLATED = ".steps", "deflated"

Tensors = dict[str, torch.Tensor]
Location = str | os.PathLike[str]


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.polycx"))


def write(path: Location, kind: str, description: dict[str, Any], tensors: Tensors) -> None:
    tensors = {name: tensor.detach().cpu().contiguous() for name, tensor in tensors.items()}
    text = json.dumps({"kind": kind, **description}, default=_plain)
    metadata = {"format_version": FORMAT_VERSION, "sha256": digest(text, tensors), "model": text}
    # A single entry, because safetensors writes several in an order that changes from run to run.
    content = safetensors.torch.save(tensors, {"polycx": json.dumps(metadata)})
    with atomic_write(path) as temporary:
        temporary.write_bytes(content)


def read(path_or_name: Location, kind: str) -> tuple[dict[str, Any], Tensors]:
    """The description and tensors of a file or a shipped model. A file of that name wins."""
    name, path = os.fspath(path_or_name), Path(path_or_name)
    if not path.is_file():
        if name not in shipped_names():
            shipped = ", ".join(shipped_names())
            raise ModelFileError(f"{name}: no such file, nor a shipped model ({shipped})")
        path = SHIPPED / f"{name}.polycx"
    try:
        with safetensors.safe_open(path, "pt") as file:
            metadata = json.loads(file.metadata()["polycx"])
            newer = metadata["format_version"] > FORMAT_VERSION
            keys = [] if newer else file.keys()
            tensors = {key: file.get_tensor(key).clone() for key in keys}
        intact = newer or metadata["sha256"] == digest(metadata["model"], tensors)
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError) as error:
        raise ModelFileError(f"{name} is damaged, or is not a polycx model file") from error
    if newer:
        raise ModelFileError(
            f"{name} has format version {metadata['format_version']}, and this polycx reads up to "
            f"{FORMAT_VERSION}: it was written by a newer release, so upgrade polycx"
        )
    if not intact:
        raise ModelFileError(f"{name} is damaged: its checksum does not match its content")
    description = json.loads(metadata["model"])
    found = description.pop("kind")
    if found != kind:
        raise ModelFileError(f"{name} is {_KINDS.get(found, 'of an unknown kind')}")
    return description, _dequantized(tensors)


@contextmanager
def understood(name: Location) -> Iterator[None]:
    """Turns the failure to build a model from an intact file into an error that names the file."""
    try:
        yield
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise ModelFileError(f"{name} does not describe a model of this polycx: {error}") from error


def quantized(tensors: Tensors) -> Tensors:
    """Matrices as 8-bit integers with one step size per row. Any weights keep the symmetries.

    All tensors are then deflated into one, since their names and shapes would now be a tenth of
    the file.
    """
    result = dict(tensors)
    for name, tensor in tensors.items():
        if name.endswith(("weight", "elements")) and tensor.dim() == 2:
            steps = (tensor.abs().amax(1, keepdim=True) / 127).bfloat16().clamp(min=1e-30)
            result[name] = (tensor / steps).round().clamp(-127, 127).to(torch.int8)
            result[name + _STEPS] = steps
    inner = safetensors.torch.save({name: t.cpu().contiguous() for name, t in result.items()})
    return {_DEFLATED: torch.frombuffer(bytearray(zlib.compress(inner, 9)), dtype=torch.uint8)}


def with_prefix(prefix: str, tensors: Tensors) -> Tensors:
    return {f"{prefix}/{name}": tensor for name, tensor in tensors.items()}


def under(prefix: str, tensors: Tensors) -> Tensors:
    start = f"{prefix}/"
    return {name.removeprefix(start): t for name, t in tensors.items() if name.startswith(start)}


def _dequantized(tensors: Tensors) -> Tensors:
    if _DEFLATED in tensors:
        tensors = safetensors.torch.load(zlib.decompress(tensors[_DEFLATED].numpy().tobytes()))
    return {
        name: tensor * tensors[name + _STEPS].float() if name + _STEPS in tensors else tensor
        for name, tensor in tensors.items()
        if not name.endswith(_STEPS)
    }


def digest(text: str, tensors: Tensors) -> str:
    result = hashlib.sha256(text.encode())
    for name, tensor in sorted(tensors.items()):
        result.update(f"{name}{tuple(tensor.shape)}{tensor.dtype}".encode())
        result.update(
            tensor.cpu().reshape(-1).view(torch.uint8).numpy().tobytes() if tensor.numel() else b""
        )
    return result.hexdigest()


def digest_arrays(*arrays: np.ndarray) -> str:
    return digest("", {str(k): torch.tensor(array) for k, array in enumerate(arrays)})


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, which users pass as settings, as JSON."""
    return value.tolist()
