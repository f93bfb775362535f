"""The parity-graded equivariant transformer (PGET), for properties and for energies."""

from polycx.network.batch import Batch
from polycx.network.couplings import Couplings
from polycx.network.energy import EnergyNetwork
from polycx.network.properties import InputSizes, PropertyNetwork
from polycx.network.settings import PRESETS, NetworkSettings

__all__ = [
    "PRESETS",
    "Batch",
    "Couplings",
    "EnergyNetwork",
    "InputSizes",
    "NetworkSettings",
    "PropertyNetwork",
]
