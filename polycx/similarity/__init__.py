"""A Gaussian process on bond graphs and stereocentres, which predicts from similar molecules."""

from polycx.similarity.process import Process
from polycx.similarity.profiles import Profiles
from polycx.similarity.skeletons import Skeletons

__all__ = ["Process", "Profiles", "Skeletons"]
