"""The s-orbital that labels each electron."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from ase.units import Bohr
from numpy.typing import ArrayLike
from scipy.special import eval_genlaguerre

from polycx.errors import StructureError

# (n, l) in Madelung's order of filling.
_SUBSHELLS = sorted(
    ((n, angular) for n in range(1, 10) for angular in range(min(n, 5))),
    key=lambda subshell: (sum(subshell), subshell[0]),
)


@dataclass(frozen=True)
class SOrbital:
    """The hydrogen-like ns wavefunction w_e for a screened nuclear charge.

    >>> round(SOrbital(shell=1, effective_charge=1.0).rms_radius, 3)
    0.917
    """

    shell: int
    effective_charge: float

    def __call__(self, radius: ArrayLike) -> np.ndarray:
        """The amplitude in Å^(-3/2) at distances from the nucleus in Å."""
        decay = self.effective_charge / (self.shell * Bohr)
        scaled = decay * np.asarray(radius, dtype=np.float64)
        polynomial = eval_genlaguerre(self.shell - 1, 1, 2 * scaled)
        return np.sqrt(decay**3 / np.pi) / self.shell * np.exp(-scaled) * polynomial

    @property
    def rms_radius(self) -> float:
        """√⟨r²⟩ in Å."""
        return Bohr * self.shell * ((5 * self.shell**2 + 1) / 2) ** 0.5 / self.effective_charge


@lru_cache(maxsize=512)
def electron_orbitals(protons: int, electrons: int) -> tuple[SOrbital, ...]:
    """One orbital per electron, innermost first, screened by Slater's rules."""
    # Slater treats the s and p electrons of a shell as one group.
    groups = sorted((n, max(angular, 1)) for n, angular in _configuration(protons, electrons))
    orbitals = []
    for group in groups:
        screening = sum(_screening(group, other) for other in groups) - _screening(group, group)
        if screening >= protons:
            raise StructureError(f"{protons} protons cannot bind {electrons} electrons")
        orbitals.append(SOrbital(group[0], round(protons - screening, 6)))
    return tuple(orbitals)


def _configuration(protons: int, electrons: int) -> list[tuple[int, int]]:
    places = [subshell for subshell in _SUBSHELLS for _ in range(4 * subshell[1] + 2)]
    if electrons > len(places):
        raise StructureError(f"{protons} protons cannot bind {electrons} electrons")
    filled = places[: max(protons, electrons)]
    # A cation loses its outermost electrons, not the last filled (Fe²⁺ is 3d⁶), but keeps its
    # noble-gas core longest (Gd³⁺ is 4f⁷).
    core = max(count for count in (0, 2, 10, 18, 36, 54, 86) if count < len(filled))
    return (sorted(filled[:core]) + sorted(filled[core:]))[:electrons]


def _screening(group: tuple[int, int], other: tuple[int, int]) -> float:
    if other == group:
        return 0.30 if group[0] == 1 else 0.35
    if other > group:
        return 0.0
    return 0.85 if group[1] == 1 and other[0] == group[0] - 1 else 1.0
