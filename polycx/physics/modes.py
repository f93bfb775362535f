"""The paper's four modes: which channels each adds, and the one call that computes them."""

import os
from importlib.util import find_spec
from typing import Any

import numpy as np

from polycx.errors import StructureError
from polycx.physics import channels as names
from polycx.physics.channels import Channels
from polycx.physics.force_field_mode import force_field_channels
from polycx.physics.quantum_mode import quantum_channels
from polycx.physics.settings import QuantumSettings
from polycx.structures import prepare

_LABELS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "abstract": ((), ()),
    "force-field": (names.FORCE_FIELD_ATOM, names.FORCE_FIELD_STRUCTURE),
    "quantum": (names.QUANTUM_ATOM, names.QUANTUM_STRUCTURE),
    "quantum-waves": (
        names.QUANTUM_ATOM + names.WAVE_ATOM,
        names.QUANTUM_STRUCTURE + names.WAVE_STRUCTURE,
    ),
}
MODES = tuple(_LABELS)
_DEFAULT_QUANTUM = QuantumSettings()


def channel_labels(mode: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names of the mode's per-atom channels, and of its per-structure channels.

    >>> channel_labels("quantum")[0][:2]
    ('mulliken_charge', 'lowdin_charge')
    """
    if mode not in MODES:
        raise ValueError(f"unknown mode {mode!r}; choose one of {', '.join(MODES)}")
    return _LABELS[mode]


def check_mode(mode: str) -> None:
    """Raise ValueError for an unknown mode, and ImportError if its extra is not installed."""
    channel_labels(mode)
    if mode.startswith("quantum") and not (find_spec("pyscf") and find_spec("pyscf.dispersion")):
        raise ImportError(
            f"the mode {mode!r} needs pyscf and pyscf-dispersion: pip install 'polycx[quantum]'"
        )


def physics_channels(
    prepared: Any,
    mode: str,
    conformer: int = 0,
    quantum: QuantumSettings = _DEFAULT_QUANTUM,
    cache: str | os.PathLike[str] | None = None,
) -> Channels:
    """The channels that ``mode`` adds, in the order of `channel_labels`.

    No rotation, reflection or translation changes them, and relabelling only permutes the rows.

    Args:
        prepared: A `Prepared`, or any structure.
        mode: One of `MODES`.
        conformer: Which of the prepared conformers to use.
        quantum: Settings of the quantum modes.
        cache: A folder, in whose subfolder ``quantum`` the SCF results are kept.

    Raises:
        StructureError: The mode cannot treat this structure.

    >>> physics_channels("CCO", "force-field").per_atom.shape
    (9, 8)
    """
    check_mode(mode)
    atom_labels, structure_labels = channel_labels(mode)
    prepared = prepare(prepared)
    atoms = prepared.conformers[conformer]
    if mode == "abstract":
        return Channels(np.zeros((len(atoms), 0)), np.zeros(0))
    if atoms.pbc.any():
        raise StructureError(
            f"the mode {mode!r} is for molecules, and this structure is periodic; "
            "use the mode 'abstract' for crystals"
        )
    if mode == "force-field":
        result = force_field_channels(atoms, prepared.molecule)
    else:
        result = quantum_channels(atoms, quantum, cache)
    if not all(np.isfinite(part).all() for part in result):
        raise StructureError(f"the mode {mode!r} gives no finite values at this geometry")
    return Channels(
        result.per_atom[:, : len(atom_labels)], result.per_structure[: len(structure_labels)]
    )
