"""Fixed-length and complete descriptors of a structure: Φ, Ψ, Φ♯ and Φ*."""

from polycx.descriptors.complete import complete_descriptor, rebuild_structure
from polycx.descriptors.congruence import congruent, is_chiral
from polycx.descriptors.geometric import GeometricMap
from polycx.descriptors.pooling import multisymmetric_parity, multisymmetric_sums
from polycx.descriptors.topological import TopologicalMap

__all__ = [
    "GeometricMap",
    "TopologicalMap",
    "complete_descriptor",
    "congruent",
    "is_chiral",
    "multisymmetric_parity",
    "multisymmetric_sums",
    "rebuild_structure",
]
