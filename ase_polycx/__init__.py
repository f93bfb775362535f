"""polycx for ASE: fit a potential, and use it or a classical force field as a calculator."""

from ase_polycx.calculator import PolyatomicCalculator
from ase_polycx.force_field import ForceFieldCalculator
from polycx.network import NetworkSettings
from polycx.potentials import POTENTIAL_NETWORK, LabelKeys, Potential, fit_potential

__all__ = [
    "POTENTIAL_NETWORK",
    "ForceFieldCalculator",
    "LabelKeys",
    "NetworkSettings",
    "PolyatomicCalculator",
    "Potential",
    "fit_potential",
]
