"""Keep a structure's features in the cache folder, beside its conformers."""

import hashlib
from collections.abc import Callable

import numpy as np
import safetensors.numpy

from polycx.structures import Prepared
from polycx.structures.entries import EntryFolder

Arrays = dict[str, np.ndarray]


def remembered(
    compute: Callable[[Prepared], Arrays], folder: EntryFolder, recipe: str, prepared: Prepared
) -> Arrays:
    """``compute(prepared)``. The ``recipe`` must name all else that the result depends on."""
    first = prepared.conformers[0]
    state = prepared.both_hands, first.info.get("charge"), first.info.get("multiplicity")
    digest = hashlib.sha256(f"{recipe} {state}".encode())
    for array in (first.numbers, first.get_masses(), first.cell.array, first.pbc):
        digest.update(array.tobytes())
    for atoms in prepared.conformers:
        digest.update(atoms.positions.tobytes())
    if prepared.molecule is not None:
        digest.update(prepared.molecule.ToBinary())
    if body := folder.read(digest.hexdigest()):
        return safetensors.numpy.load(body)
    arrays = {name: np.asarray(array, order="C") for name, array in compute(prepared).items()}
    folder.write(digest.hexdigest(), safetensors.numpy.save(arrays))
    return arrays
