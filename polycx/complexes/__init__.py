"""Atomic and polyatomic cell complexes, their incidence matrices and Hodge Laplacians."""

from polycx.complexes.atomic import AtomicComplex
from polycx.complexes.bonds import Bonds, Environment, InteractionSets
from polycx.complexes.cells import Cell, CellComplex
from polycx.complexes.orbitals import SOrbital
from polycx.complexes.polyatomic import PolyatomicComplex

__all__ = [
    "AtomicComplex",
    "Bonds",
    "Cell",
    "CellComplex",
    "Environment",
    "InteractionSets",
    "PolyatomicComplex",
    "SOrbital",
]
