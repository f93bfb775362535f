"""Fixed-length and complete descriptors of a structure: Φ, Ψ, Φ♯ and Φ*."""

from polycx.descriptors.geometric import GeometricMap
from polycx.descriptors.pooling import multisymmetric_parity, multisymmetric_sums
from polycx.descriptors.topological import TopologicalMap

__all__ = ["GeometricMap", "TopologicalMap", "multisymmetric_parity", "multisymmetric_sums"]
