"""Find the energy, forces and stress of each frame, wherever they were put."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import ase.io
import numpy as np
from ase import Atoms
from ase.calculators.calculator import PropertyNotImplementedError
from ase.calculators.singlepoint import SinglePointCalculator
from ase.stress import voigt_6_to_full_3x3_stress

from polycx.files import InputFileError, read_table
from polycx.structures import to_atoms

Frames: TypeAlias = Atoms | str | os.PathLike[str] | Iterable[Atoms | str | os.PathLike[str]]

_PREFIXES = ("ref_", "dft_", "")  # a key marked as the reference outranks a plain one
_USUAL = {
    "energy": ("energy", "total_energy", "free_energy"),
    "forces": ("forces", "force"),
    "stress": ("stress", "virial", "virials"),
}


@dataclass(frozen=True)
class LabelKeys:
    """Names of the labels; None looks under the usual ones. A key with "virial" in it is -V·σ."""

    energy: str | None = None
    forces: str | None = None
    stress: str | None = None


@dataclass(frozen=True, eq=False)
class Frame:
    atoms: Atoms
    energy: float
    forces: np.ndarray  # (atoms, 3)
    stress: np.ndarray | None  # (3, 3)

    @property
    def is_lone_atom(self) -> bool:
        return len(self.atoms) == 1 and not self.atoms.pbc.any()


def read_frames(frames: Frames, keys: LabelKeys | None = None) -> list[Frame]:
    """Checked, labelled frames from `Atoms`, from files that ASE reads, or from a mixture."""
    keys = keys or LabelKeys()
    sources = [frames] if isinstance(frames, Atoms | str | os.PathLike) else frames
    result = []
    for number, source in enumerate(sources):
        if isinstance(source, str | os.PathLike):
            named = [(f"{source}, frame {k}", a) for k, a in enumerate(_read(Path(source)))]
        else:
            named = [(f"frame {number}", source)]
        for name, atoms in named:
            try:
                result.append(_labelled(atoms, keys))
            except ValueError as error:
                raise type(error)(f"{name}: {error}") from error
    if not result:
        raise ValueError("there are no frames")
    if keys.stress and all(frame.stress is None for frame in result):
        raise ValueError(f"no frame has a stress under the key {keys.stress!r}")
    return result


def _read(path: Path) -> list[Atoms]:
    if {".xyz", ".extxyz"}.intersection(suffix.lower() for suffix in path.suffixes[-2:]):
        # ASE alone stops at a blank line without a word, and refuses a byte-order mark.
        records = list(read_table(path))
        for number, record in enumerate(records):
            if record.error:
                raise InputFileError(f"{path}, frame {number}: {record.error}")
        return [record.structure for record in records]
    try:
        return ase.io.read(path.expanduser(), ":", do_not_split_by_at_sign=True)
    except Exception as error:  # ASE's readers raise anything, from KeyError to StopIteration
        raise InputFileError(f"{path}: ASE cannot read it ({error!r})") from error


def _labelled(atoms: Atoms, keys: LabelKeys) -> Frame:
    if not isinstance(atoms, Atoms):
        raise ValueError(f"expected ase.Atoms, not {type(atoms).__name__}")
    checked = to_atoms(atoms)
    stored = {**atoms.info, **atoms.arrays}
    energy = _label(atoms, stored, "energy", keys.energy, [(), (1,)])
    forces = _label(atoms, stored, "forces", keys.forces, [(len(atoms), 3)])
    if forces is None and len(atoms) == 1:
        forces = "forces", np.zeros((1, 3))  # by symmetry
    if energy is None or forces is None:
        missing = "energy" if energy is None else "forces"
        present = ", ".join(sorted({*stored, *getattr(atoms.calc, "results", ())}))
        raise ValueError(
            f"no {missing} under {getattr(keys, missing) or 'the usual keys'} in its calculator, "
            f"info or arrays (it has: {present}); name the key, or remove the frame"
        )
    stress = None
    if atoms.cell.rank == 3 and atoms.pbc.any():
        found = _label(atoms, stored, "stress", keys.stress, [(6,), (9,), (3, 3)])
        if found is not None:
            key, value = found
            stress = voigt_6_to_full_3x3_stress(value) if value.size == 6 else value.reshape(3, 3)
            stress = stress / -atoms.get_volume() if "virial" in key.lower() else stress
    return Frame(checked, energy[1].item(), forces[1], stress)


def _label(
    atoms: Atoms, stored: dict[str, Any], name: str, key: str | None, shapes: list[tuple[int, ...]]
) -> tuple[str, np.ndarray] | None:
    spelled = {str(each).lower(): each for each in stored}
    usual = [prefix + each for prefix in _PREFIXES for each in _USUAL[name]]
    for each in [key] if key else [spelled.get(each, each) for each in usual]:
        value = stored[each] if each in stored else _calculated(atoms, each)
        if value is None:
            continue
        try:
            array = np.array(value, dtype=float)
        except (TypeError, ValueError):
            raise ValueError(f"its {each} is not numeric: {value!r}") from None
        if array.shape not in shapes:
            raise ValueError(f"its {each} has shape {array.shape}, not {shapes[0]}")
        if not np.isfinite(array).all():
            atom = f" of atom {np.argwhere(~np.isfinite(array))[0, 0]}" if name == "forces" else ""
            raise ValueError(f"its {each}{atom} is not finite")
        return each, array
    return None


def _calculated(atoms: Atoms, name: str) -> Any:
    """Asks the calculator itself, because the methods of `Atoms` would apply constraints."""
    calculator = atoms.calc
    if isinstance(calculator, SinglePointCalculator):
        changes = {"positions", "numbers", "cell"}.intersection(calculator.check_state(atoms, 1e-6))
        if name in calculator.results and changes:
            raise ValueError(
                f"its {', '.join(sorted(changes))} changed after its {name} was stored"
            )
        return calculator.results.get(name)
    if name not in getattr(calculator, "implemented_properties", ()):
        return None
    try:
        return calculator.get_property(name, atoms)
    except PropertyNotImplementedError:
        return None
