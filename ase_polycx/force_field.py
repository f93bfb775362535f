"""The classical force model as an ASE calculator."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator, all_changes

from polycx.errors import StructureError
from polycx.physics import ForceModel, uff_force_model

# A bond this many times its rest length means other connectivity, not a vibration.
_BROKEN = 1.7


class ForceFieldCalculator(Calculator):
    """Bond, angle, dihedral, Lennard-Jones and Coulomb energy of a molecule or cluster.

    Args:
        model: A `ForceModel`, or a structure with the same atom order to derive one from. Without
            it, bonds are perceived in the first atoms calculated, and get UFF's parameters and
            Gasteiger charges. They then stay fixed until the elements or the charge change.

    ``results["terms"]`` holds the energy of each kind of term.

    >>> from ase.build import molecule
    >>> ethanol = molecule("CH3CH2OH", calculator=ForceFieldCalculator())
    >>> ethanol.get_forces().shape
    (9, 3)
    """

    implemented_properties: ClassVar[list[str]] = ["energy", "free_energy", "energies", "forces"]

    def __init__(self, model: Any = None, **kwargs: Any) -> None:
        self._automatic = model is None
        self.model: ForceModel | None = (
            model if model is None or isinstance(model, ForceModel) else uff_force_model(model)
        )
        self._charge = 0
        super().__init__(**kwargs)

    def check_state(self, atoms: Atoms, tol: float = 1e-15) -> list[str]:
        changes = super().check_state(atoms, tol)
        # ASE does not look at info, so a new charge would leave the old results in place.
        if self._automatic and atoms.info.get("charge", 0) != self._charge:
            return [*changes, "charge"]
        return changes

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = all_changes,
    ) -> None:
        super().calculate(atoms, properties, system_changes)
        self.results: dict[str, Any] = {}
        result = self._model_for(self.atoms).evaluate(self.atoms.positions)
        self.results = {**result._asdict(), "free_energy": result.energy}

    def _model_for(self, atoms: Atoms) -> ForceModel:
        if atoms.pbc.any():
            raise StructureError("the classical force model is for molecules; these are periodic")
        model, charge = self.model, atoms.info.get("charge", 0)
        fits = model is not None and np.array_equal(model.numbers, atoms.numbers)
        if model is None or (self._automatic and (not fits or charge != self._charge)):
            self.model, self._charge = uff_force_model(atoms), charge
            return self.model
        if not fits:
            raise StructureError("the force model was made for other elements or another order")
        if self._automatic and model.bonds is not None:
            first, second = atoms.positions[model.bonds.atoms.T]
            broken = np.linalg.norm(first - second, axis=1) > _BROKEN * model.bonds.length
            if broken.any():
                raise StructureError(
                    f"atoms {model.bonds.atoms[broken][0].tolist()} were bonded and are now far "
                    "apart; use a new calculator for another isomer, or pass a model to keep bonds"
                )
        return model
