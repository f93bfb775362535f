"""A fitted potential, or a committee of them, as an ASE calculator."""

import copy
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from ase import Atoms
from ase.calculators.calculator import Calculator, PropertyNotImplementedError, all_changes
from ase.stress import full_3x3_to_voigt_6_stress

from ase_polycx.skin import SkinList
from polycx.checks import check_choice, check_positive
from polycx.potentials import Potential
from polycx.training.loop import checked_device
from polycx.training.tensor_file import Location


class PolyatomicCalculator(Calculator):
    """Energy, per-atom energies, forces and stress, all from one smooth energy.

    Args:
        model: a path, a shipped name such as "silicon", or a `Potential`. A list of them makes a
            committee: the results are its means, and ``results`` gains the standard deviations
            ``energy_std`` (eV) and ``forces_std`` (eV/Å, one per component).
        dtype: "float64" for phonons and tight relaxations. Totals are float64 either way.
        skin: Å added to the cutoff, so that a neighbour search serves many steps.

    >>> from ase.build import bulk
    >>> atoms = bulk("Si")
    >>> atoms.calc = PolyatomicCalculator("silicon")
    >>> round(atoms.get_potential_energy() / len(atoms), 1)
    -5.4
    """

    implemented_properties = ["energy", "free_energy", "energies", "forces", "stress"]  # noqa: RUF012

    def __init__(
        self,
        model: Potential | Location | Sequence[Potential | Location],
        *,
        dtype: Any = "float32",
        skin: float = 0.6,
        device: str = "cpu",
        **kwargs: Any,
    ) -> None:
        precision = np.dtype(
            str(dtype).removeprefix("torch.") if isinstance(dtype, torch.dtype) else dtype
        ).name
        check_choice("dtype", precision, ("float32", "float64"))
        check_positive("skin", skin, or_zero=True)
        models = [model] if isinstance(model, Potential | str | os.PathLike) else list(model)
        if not models:
            raise ValueError("a committee needs at least one model")
        self.potentials = [
            copy.deepcopy(each) if isinstance(each, Potential) else Potential.load(each)
            for each in models
        ]
        for potential in self.potentials:
            potential.network.to(checked_device(device), getattr(torch, precision))
        self.neighbours = SkinList(max(potential.cutoff for potential in self.potentials), skin)
        if len(models) > 1:
            self.implemented_properties = [*self.implemented_properties, "energy_std", "forces_std"]
        super().__init__(**kwargs)

    def check_state(self, atoms: Atoms, tol: float = 1e-15) -> list[str]:
        # ASE does not watch `info`, and would hand out the neutral result for an ion.
        changes = super().check_state(atoms, tol)
        if self.atoms is not None and not np.array_equal(
            atoms.info.get("charge", 0), self.atoms.info.get("charge", 0)
        ):
            return [*changes, "charge"]
        return changes

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = all_changes,
    ) -> None:
        super().calculate(atoms, properties, system_changes)
        atoms, self.results = self.atoms, {}
        if "stress" in properties and atoms.cell.rank < 3:
            raise PropertyNotImplementedError(
                "stress needs a volume: give three cell vectors, as center(vacuum=...) does"
            )
        members = []
        for potential in self.potentials:
            potential.check_charge(atoms)
            members.append(potential.evaluate(self.neighbours.geometry(atoms, potential.cutoff)))
        energies, forces, virials = (np.array(each) for each in zip(*members, strict=True))
        if len(broken := np.flatnonzero(~np.isfinite(forces.sum((0, 2)) + energies.sum(0)))):
            raise ValueError(
                f"the energy overflows at atom {broken[0]}: the structure is too dense"
            )
        energy = float(energies.sum(1).mean())
        self.results = {
            "energy": energy,
            "free_energy": energy,
            "energies": energies.mean(0),
            "forces": forces.mean(0),
        }
        if atoms.cell.rank == 3:
            self.results["stress"] = (
                full_3x3_to_voigt_6_stress(virials.mean(0)) / atoms.get_volume()
            )
        if len(members) > 1:
            self.results["energy_std"] = float(energies.sum(1).std(ddof=1))
            self.results["forces_std"] = forces.std(0, ddof=1)
