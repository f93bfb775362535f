"""Sums of products over atoms and pairs, as fused CPU kernels or as plain torch."""

from polycx.network.kernels.formula import Formula
from polycx.network.kernels.pair_index import PairIndex
from polycx.network.kernels.polynomial import TAPS, Factor, Term, filtered, other, own, pair

__all__ = ["TAPS", "Factor", "Formula", "PairIndex", "Term", "filtered", "other", "own", "pair"]
