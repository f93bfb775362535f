"""The classical force model: five kinds of term, with analytic forces."""

from dataclasses import dataclass, field, fields
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polycx.complexes.atomic import COULOMB
from polycx.errors import StructureError


@dataclass(frozen=True, eq=False)
class _Terms:
    """Rows of atom indices, and for each parameter one value per row (or one for all)."""

    atoms: np.ndarray
    width: ClassVar[int] = 2

    def __post_init__(self) -> None:
        name = type(self).__name__
        atoms = np.asarray(self.atoms)
        if atoms.size and (atoms.shape[1:] != (self.width,) or atoms.dtype.kind not in "iu"):
            raise ValueError(f"{name}.atoms must be rows of {self.width} atom indices")
        atoms = atoms.astype(np.int64).reshape(-1, self.width)
        if (np.diff(np.sort(atoms), axis=1) == 0).any():
            raise ValueError(f"a row of {name}.atoms names one atom twice")
        object.__setattr__(self, "atoms", atoms)
        for parameter in fields(self)[1:]:
            values = np.asarray(getattr(self, parameter.name), dtype=np.float64)
            if values.shape not in ((), (len(atoms),)) or not np.isfinite(values).all():
                raise ValueError(
                    f"{name}.{parameter.name} must be one finite number, or {len(atoms)} of them"
                )
            object.__setattr__(self, parameter.name, np.full(len(atoms), values))

    def evaluate(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's energy (n,), and its gradient for the row's atoms (n, width, 3)."""
        measure = {2: _distances, 3: _angles, 4: _dihedrals}[self.width]
        coordinate, gradient = measure(*positions[self.atoms.T])
        energy, slope = self._potential(coordinate)
        return energy, slope[:, None, None] * gradient

    def _potential(self, coordinate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class BondTerms(_Terms):
    """k_r (r − r_eq)², with ``stiffness`` in eV/Å² and ``length`` in Å."""

    stiffness: np.ndarray
    length: np.ndarray

    def _potential(self, coordinate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _harmonic(self.stiffness, coordinate - self.length)


@dataclass(frozen=True, eq=False)
class AngleTerms(_Terms):
    """k_θ (θ − θ_eq)², with ``stiffness`` in eV/rad² and ``degrees`` for θ_eq."""

    stiffness: np.ndarray
    degrees: np.ndarray
    width: ClassVar[int] = 3

    def _potential(self, coordinate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _harmonic(self.stiffness, coordinate - np.radians(self.degrees))


@dataclass(frozen=True, eq=False)
class DihedralTerms(_Terms):
    """k_t [1 + cos(n ω − γ)], with ``height`` in eV, a whole ``periodicity``, γ in ``degrees``."""

    height: np.ndarray
    periodicity: np.ndarray
    degrees: np.ndarray
    width: ClassVar[int] = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.periodicity % 1).any():
            raise ValueError("a dihedral's periodicity must be a whole number")

    def _potential(self, coordinate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        phase = self.periodicity * coordinate - np.radians(self.degrees)
        return self.height * (1 + np.cos(phase)), -self.height * self.periodicity * np.sin(phase)


@dataclass(frozen=True, eq=False)
class LennardJonesTerms(_Terms):
    """A/r¹² − B/r⁶, with ``repulsion`` A in eV Å¹² and ``attraction`` B in eV Å⁶."""

    repulsion: np.ndarray
    attraction: np.ndarray

    def _potential(self, coordinate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sixth = coordinate**-6
        wall, well = self.repulsion * sixth**2, self.attraction * sixth
        return wall - well, (6 * well - 12 * wall) / coordinate


@dataclass(frozen=True, eq=False)
class CoulombTerms(_Terms):
    """q_i q_j / (4π ε₀ r), with ``charge_product`` q_i q_j / ε_r in e²."""

    charge_product: np.ndarray

    def _potential(self, coordinate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        energy = COULOMB * self.charge_product / coordinate
        return energy, -energy / coordinate


class Evaluation(NamedTuple):
    """``energy`` in eV, its split by kind of ``terms`` and by atom, and ``forces`` in eV/Å."""

    energy: float
    terms: dict[str, float]
    energies: np.ndarray
    forces: np.ndarray


@dataclass(frozen=True, eq=False)
class ForceModel:
    """V_total for one molecule or cluster: its atomic ``numbers`` and the terms that act on them.

    >>> spring = BondTerms([(0, 1)], stiffness=2.0, length=1.0)
    >>> ForceModel([1, 1], bonds=spring).evaluate([(0, 0, 0), (0, 0, 1.5)]).energy
    0.5
    """

    numbers: np.ndarray
    bonds: BondTerms | None = field(default=None, kw_only=True)
    angles: AngleTerms | None = field(default=None, kw_only=True)
    dihedrals: DihedralTerms | None = field(default=None, kw_only=True)
    lennard_jones: LennardJonesTerms | None = field(default=None, kw_only=True)
    coulomb: CoulombTerms | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "numbers", np.array(self.numbers, dtype=np.int64))
        for name, terms in self._present().items():
            if ((terms.atoms < 0) | (terms.atoms >= len(self.numbers))).any():
                raise ValueError(f"{name} name an atom outside 0 to {len(self.numbers) - 1}")

    def _present(self) -> dict[str, _Terms]:
        named = {kind.name: getattr(self, kind.name) for kind in fields(self)[1:]}
        return {name: terms for name, terms in named.items() if terms is not None}

    def evaluate(self, positions: ArrayLike) -> Evaluation:
        """The energy and forces at ``positions`` (n_atoms, 3), in Å."""
        n_atoms = len(self.numbers)
        points = np.asarray(positions, dtype=np.float64)
        if points.shape != (n_atoms, 3) or not np.isfinite(points).all():
            raise StructureError(f"the force model needs finite positions of shape ({n_atoms}, 3)")
        totals = {kind.name: 0.0 for kind in fields(self)[1:]}
        energies, forces = np.zeros(n_atoms), np.zeros((n_atoms, 3))
        for name, terms in self._present().items():
            with np.errstate(all="ignore"):
                energy, gradient = terms.evaluate(points)
            if not np.isfinite(gradient).all():
                row = terms.atoms[~np.isfinite(gradient).all(axis=(1, 2))][0]
                raise StructureError(
                    f"the {name} term of atoms {row.tolist()} is undefined: they coincide"
                    + (" or lie on a line" if terms.width == 4 else "")
                )
            totals[name] = float(energy.sum())
            members = terms.atoms.ravel()
            energies += np.bincount(members, np.repeat(energy / terms.width, terms.width), n_atoms)
            for axis in range(3):
                forces[:, axis] -= np.bincount(members, gradient[..., axis].ravel(), n_atoms)
        return Evaluation(sum(totals.values()), totals, energies, forces)


def _harmonic(stiffness: np.ndarray, offset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return stiffness * offset**2, 2 * stiffness * offset


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)[:, None]


def _distances(*points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    along = points[1] - points[0]
    length = np.sqrt(_dot(along, along))
    return length[:, 0], np.stack([-along / length, along / length], axis=1)


def _angles(*points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    u, v = points[0] - points[1], points[2] - points[1]
    normal = np.cross(u, v)
    area = np.sqrt(_dot(normal, normal))
    # A straight angle has no plane to bend in, and by symmetry no force.
    normal = normal / np.where(area > 0, area, 1)
    first, last = np.cross(u, normal) / _dot(u, u), np.cross(normal, v) / _dot(v, v)
    return np.arctan2(area, _dot(u, v))[:, 0], np.stack([first, -first - last, last], axis=1)


def _dihedrals(*points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    before, axis, after = np.diff(points, axis=0)
    m, n = np.cross(before, axis), np.cross(axis, after)
    length = np.sqrt(_dot(axis, axis))
    angle = np.arctan2(length * _dot(before, n), _dot(m, n))
    first, last = -length * m / _dot(m, m), length * n / _dot(n, n)
    shared = (_dot(after, axis) * last - _dot(before, axis) * first) / length**2
    return angle[:, 0], np.stack([first, shared - first, -shared - last, last], axis=1)
