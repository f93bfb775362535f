"""The channels of the two quantum modes, cached in memory and on disk."""

import hashlib
import json
import os
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from ase import Atoms

from polycx.atomic_write import atomic_write
from polycx.errors import StructureError
from polycx.physics import channels as names
from polycx.physics.channels import Channels
from polycx.physics.pose import standard_pose
from polycx.physics.settings import QuantumSettings

# Part of every key: raise it when a channel's value changes, and old entries are left unread.
CACHE_VERSION = 1


class _SinglePoint(NamedTuple):
    numbers: tuple[int, ...]
    positions: tuple[tuple[float, ...], ...]
    charge: int
    multiplicity: int | None
    settings: QuantumSettings


def quantum_channels(
    atoms: Atoms, settings: QuantumSettings, cache: str | os.PathLike[str] | None
) -> Channels:
    """All channels of ``quantum-waves``; those of ``quantum`` come first."""
    if len(atoms) > settings.max_basis_functions:
        raise StructureError(
            f"too large for the quantum modes: {len(atoms)} atoms, and max_basis_functions is "
            f"{settings.max_basis_functions}"
        )
    pose = standard_pose(atoms)
    multiplicity = atoms.info.get("multiplicity")
    job = _SinglePoint(
        tuple(pose.numbers.tolist()),
        tuple(map(tuple, pose.positions.tolist())),
        int(atoms.info.get("charge", 0)),
        None if multiplicity is None else int(multiplicity),
        settings,
    )
    result = _calculate(job) if cache is None else _read_or_calculate(job, Path(cache))
    return Channels(pose.restore(result.per_atom), result.per_structure.copy())


@lru_cache(maxsize=4096)
def _calculate(job: _SinglePoint) -> Channels:
    from polycx.physics.observables import scf_channels
    from polycx.physics.scf import build_molecule, converged_scf

    return scf_channels(converged_scf(build_molecule(*job), job.settings))


def _read_or_calculate(job: _SinglePoint, cache: Path) -> Channels:
    settings = asdict(job.settings)
    # Limits decide whether there is a result, not what it is.
    del settings["max_cycles"], settings["max_basis_functions"]
    key = json.dumps([CACHE_VERSION, job[:-1], settings], sort_keys=True)
    path = cache / "quantum" / f"{hashlib.sha256(key.encode()).hexdigest()}.json"
    result = _read(path, len(job.numbers))
    if result is None:
        result = _calculate(job)
        entry = {name: values.tolist() for name, values in result._asdict().items()}
        with atomic_write(path) as temporary:
            temporary.write_text(json.dumps({"version": CACHE_VERSION, **entry}))
    return result


def _read(path: Path, n_atoms: int) -> Channels | None:
    """The stored channels, or None if the entry is absent or damaged."""
    try:
        entry = json.loads(path.read_text())
        result = Channels(*(np.array(entry[name], dtype=np.float64) for name in Channels._fields))
    except (OSError, ValueError, KeyError, TypeError):
        return None
    shapes = [
        (n_atoms, len(names.QUANTUM_ATOM + names.WAVE_ATOM)),
        (len(names.QUANTUM_STRUCTURE + names.WAVE_STRUCTURE),),
    ]
    whole = [part.shape for part in result] == shapes
    return result if whole and all(np.isfinite(part).all() for part in result) else None
