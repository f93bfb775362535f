"""Interatomic potentials: labelled frames, the fit, and the fitted model."""

from polycx.potentials.fitting import POTENTIAL_NETWORK, fit_potential
from polycx.potentials.frames import LabelKeys, read_frames
from polycx.potentials.potential import Potential

__all__ = ["POTENTIAL_NETWORK", "LabelKeys", "Potential", "fit_potential", "read_frames"]
