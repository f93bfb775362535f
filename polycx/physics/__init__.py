"""The classical force model, and the physics channels of the four modes."""

from polycx.physics.channels import Channels
from polycx.physics.force_model import (
    AngleTerms,
    BondTerms,
    CoulombTerms,
    DihedralTerms,
    ForceModel,
    LennardJonesTerms,
)
from polycx.physics.modes import MODES, channel_labels, check_mode, physics_channels
from polycx.physics.parameters import typed_force_model, uff_force_model
from polycx.physics.settings import QuantumSettings

__all__ = [
    "MODES",
    "AngleTerms",
    "BondTerms",
    "Channels",
    "CoulombTerms",
    "DihedralTerms",
    "ForceModel",
    "LennardJonesTerms",
    "QuantumSettings",
    "channel_labels",
    "check_mode",
    "physics_channels",
    "typed_force_model",
    "uff_force_model",
]
