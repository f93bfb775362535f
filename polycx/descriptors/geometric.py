"""The geometric feature map Φ."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
from ase import Atoms
from numpy.typing import ArrayLike

from polycx.descriptors import fields, moments, pooling
from polycx.descriptors.elements import PROPERTIES
from polycx.descriptors.screening import SMALL_MOLECULE, Batch, transform_rows
from polycx.errors import StructureError
from polycx.structures import Prepared, as_list, prepare
from polycx.structures.neighbours import Pairs, neighbour_pairs

MAX_ORDER = 1000
MAX_VALUES = 500_000_000  # in one result: 4 GB
_PAIRS_PER_CALL = 2_000_000
_POOLINGS = {
    "componentwise": pooling.componentwise_monomials,
    "multisymmetric": pooling.graded_monomials,
}


@dataclass(frozen=True)
class GeometricMap:
    """Φ: power sums over atoms of local features, with a block that changes sign in a mirror.

    With g_s(d) = exp(-(d - μ_s)² / 2σ²) f_c(d), atom i has the densities ρ_i^s = Σ_j g_s(d_ij),
    the moments m_i^s = Σ_j g_s(d_ij) u_ij, the even features e_i = (Z, χ, ρ^s, |m^s|²) and the odd
    ones o_i = det[m^a m^b m^c]. Then Φ = (Σ_i e_i^k for each order k; Σ_i o_i^k for each odd k).
    Periodic structures take the mean over atoms in place of the sum.

    Attributes:
        shells: The S centres μ_s, in Å.
        width: σ, in Å.
        cutoff: r_c, in Å.
        cutoff_function: ``"cosine"`` (one continuous derivative) or ``"bump"`` (all of them).
        orders: The powers K.
        triples: T, as zero-based shell indices. The default is each (s, s+1, s+2) and then each
            (s, s+2, s+4).
        element_weights: Any of ``"atomic_number"``, ``"covalent_radius"``, ``"electronegativity"``.
            Each repeats the densities, moments and volumes with neighbours weighted by it. Two or
            more also add, for each shell, the volumes spanned by differently weighted moments.
        pooling: ``"componentwise"``, or ``"multisymmetric"`` for Φ♯: the sum of every monomial of
            (e_i, o_i) whose degree is in ``orders``, the even ones first.

    >>> phi = GeometricMap()
    >>> left, right = phi.transform(["C[C@H](N)C(=O)O", "C[C@@H](N)C(=O)O"])
    >>> left.shape, np.allclose(left * phi.parity, right), np.allclose(left, right)
    ((74,), True, False)
    """

    shells: Sequence[float] = (1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5)
    width: float = 0.5
    cutoff: float = 5.0
    cutoff_function: str = "cosine"
    orders: Sequence[int] = (1, 2, 3)
    triples: Sequence[Sequence[int]] | None = None
    element_weights: Sequence[str] = ()
    pooling: str = "componentwise"

    def __post_init__(self) -> None:
        shells = fields.distances("shells", self.shells)
        orders = tuple(
            fields.whole_number("each of orders", order, 1, MAX_ORDER)
            for order in fields.sequence("orders", self.orders)
        )
        weights = fields.sequence("element_weights", self.element_weights)
        if not shells or not orders:
            raise ValueError("shells and orders must each have at least one entry")
        _check_choice("cutoff_function", self.cutoff_function, ("cosine", "bump"))
        _check_choice("pooling", self.pooling, tuple(_POOLINGS))
        for weight in weights:
            _check_choice("each of element_weights", weight, tuple(PROPERTIES))
        triples = _checked_triples(self.triples, len(shells))
        lists = {"shells": shells, "orders": orders, "triples": triples, "element_weights": weights}
        for name, values in lists.items():
            if len(set(values)) < len(values):
                raise ValueError(f"{name} has an entry twice: {values}")
        fields.store(
            self,
            width=fields.distance("width", self.width),
            cutoff=fields.distance("cutoff", self.cutoff),
            **lists,
        )
        _compiled(self)  # Refuses a Φ♯ that is too long.

    @property
    def atom_labels(self) -> list[str]:
        """The m names of the columns of ``per_atom``."""
        suffixes = ["", *(f"_{weight}" for weight in self.element_weights)]
        filters = [f"{shell}{suffix}" for suffix in suffixes for shell in range(len(self.shells))]
        return [
            "Z",
            "chi",
            *(f"density_{name}" for name in filters),
            *(f"moment_{name}" for name in filters),
            *(f"volume_{'_'.join(filters[f] for f in t)}" for t in _compiled(self)[0].triples),
        ]

    @property
    def atom_parity(self) -> np.ndarray:
        """+1 or -1 for each of the m columns of ``per_atom``."""
        return np.repeat([1, -1], [self._n_even, len(_compiled(self)[0].triples)])

    @property
    def labels(self) -> list[str]:
        """The d names of the columns of ``transform``, such as ``density_2^3``."""
        return _compiled(self)[1].labels(self.atom_labels)

    @property
    def parity(self) -> np.ndarray:
        """(d,): +1 for a column that a mirror keeps, -1 for one that it negates."""
        return _compiled(self)[1].parity(self.atom_parity)

    def transform(self, structures: Any, *, n_jobs: int = -1, progress: bool = True) -> np.ndarray:
        """Φ of each structure, float64 (n, d). A StructureError names every row that fails."""
        structures = as_list(structures)
        length = len(_compiled(self)[1].kept)
        if self.pooling == "multisymmetric":
            _check_size("Φ♯ of these structures", len(structures) * length)
        return transform_rows(
            structures, length, self._of_batch, self._of_prepared, n_jobs, progress
        )

    def per_atom(self, structure: Any) -> np.ndarray:
        """(n_atoms, m): Z, χ, the densities, the squared moments and the signed volumes."""
        prepared = prepare(structure)
        features = self.atom_features(prepared.conformers[0])
        if prepared.both_hands:
            features[:, self._n_even :] = 0
        return features

    def jacobian(self, structure: Any) -> np.ndarray:
        """Analytic ∂Φ/∂r, (d, n_atoms, 3). Images move with their atom, in a fixed cell."""
        prepared = prepare(structure)
        atoms = prepared.conformers[0]
        filters, monomials = _compiled(self)
        _check_size("the Jacobian", len(monomials.kept) * len(atoms) * 3)
        pairs = neighbour_pairs(atoms, self.cutoff)
        sums = self._pair_sums(atoms, pairs)
        features = moments.invariants(sums, atoms.numbers, filters)
        live = slice(self._n_even if prepared.both_hands else features.shape[1])
        features[:, live.stop :] = 0

        jacobian = np.zeros((len(atoms), len(monomials.kept), 3))
        bounds = np.searchsorted(pairs.centres, np.arange(len(atoms) + 1))
        for atom, row in enumerate(features):
            own = slice(bounds[atom], bounds[atom + 1])
            neighbours = pairs.neighbours[own]
            slopes = moments.invariant_slopes(
                sums[atom], atoms.numbers[neighbours], pairs.vectors[own], filters
            )
            by_pair = monomials.slopes(row)[:, live] @ slopes[:, live]
            np.add.at(jacobian, neighbours, by_pair)
            jacobian[atom] -= by_pair.sum(axis=0)
        if not np.isfinite(jacobian).all():
            raise StructureError("the Jacobian overflows float64; lower the orders")
        jacobian /= len(atoms) if atoms.pbc.any() else 1
        return jacobian.transpose(1, 0, 2)

    def of_atoms(self, atoms: Atoms) -> np.ndarray:
        """Φ (d,) of atoms that ``to_atoms`` or ``prepare`` has already checked."""
        return self._pool(self.atom_features(atoms), atoms)

    def atom_features(self, atoms: Atoms) -> np.ndarray:
        """``per_atom`` for atoms that are already checked."""
        filters = _compiled(self)[0]
        if len(atoms) <= SMALL_MOLECULE and not atoms.pbc.any():
            bounds = np.array([0, len(atoms)])
            return moments.molecule_features(atoms.positions, atoms.numbers, bounds, filters)
        sums = self._pair_sums(atoms, neighbour_pairs(atoms, self.cutoff))
        return moments.invariants(sums, atoms.numbers, filters)

    def pool_even(self, channels: ArrayLike, periodic: bool = False) -> np.ndarray:
        """Pool further even per-atom channels (n_atoms, c), among themselves, as e_i is pooled."""
        rows = pooling.checked_features(channels)
        sums = _POOLINGS[self.pooling](rows.shape[1], 0, self.orders).sums(rows)
        return sums / len(rows) if periodic else sums

    def even_labels(self, names: Sequence[str]) -> list[str]:
        """The names of what ``pool_even`` returns for channels with these names."""
        return _POOLINGS[self.pooling](len(names), 0, self.orders).labels(names)

    @property
    def _n_even(self) -> int:
        return 2 + 2 * len(self.shells) * (1 + len(self.element_weights))

    def _of_prepared(self, prepared: Prepared) -> np.ndarray:
        return self._pool(self.per_atom(prepared), prepared.conformers[0])

    def _pool(self, features: np.ndarray, atoms: Atoms) -> np.ndarray:
        try:
            sums = _compiled(self)[1].sums(features)
        except ValueError as error:
            raise StructureError(str(error)) from None
        return sums / len(atoms) if atoms.pbc.any() else sums

    def _pair_sums(self, atoms: Atoms, pairs: Pairs) -> np.ndarray:
        filters = _compiled(self)[0]
        sums = np.zeros((len(atoms), filters.weights.shape[1] * len(self.shells), 4))
        for start in range(0, len(pairs.centres), _PAIRS_PER_CALL):
            centres, neighbours, _, vectors = (x[start : start + _PAIRS_PER_CALL] for x in pairs)
            moments.add_pairs(sums, centres, neighbours, vectors, atoms.numbers, filters, False)
        return sums

    def _of_batch(self, batch: Batch) -> np.ndarray:
        filters, monomials = _compiled(self)
        _, positions, numbers, bounds = batch
        features = moments.molecule_features(positions, numbers, bounds, filters)
        return monomials.sums_by_segment(features, bounds)


@lru_cache(maxsize=8)
def _compiled(phi: GeometricMap) -> tuple[moments.Filters, pooling.Monomials]:
    chi = PROPERTIES["electronegativity"]
    weights = np.column_stack(
        [np.ones_like(chi), *map(PROPERTIES.__getitem__, phi.element_weights)]
    )
    n_shells = len(phi.shells)
    firsts = range(0, weights.shape[1] * n_shells, n_shells)
    triples = [np.add(triple, first) for first in firsts for triple in phi.triples or ()]
    triples += [np.add(mix, shell) for mix in combinations(firsts, 3) for shell in range(n_shells)]
    filters = moments.Filters(
        shells=np.array(phi.shells),
        width=phi.width,
        cutoff=phi.cutoff,
        is_bump=phi.cutoff_function == "bump",
        weights=weights,
        electronegativity=chi,
        triples=np.array(triples, np.int64).reshape(-1, 3),
    )
    return filters, _POOLINGS[phi.pooling](phi._n_even, len(triples), phi.orders)


def _check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def _check_size(what: str, n_values: int) -> None:
    if n_values > MAX_VALUES:
        raise ValueError(f"{what} would hold {n_values:,} values; the limit is {MAX_VALUES:,}")


def _checked_triples(triples: Any, n_shells: int) -> tuple[tuple[int, ...], ...]:
    if triples is None:
        return tuple((s, s + k, s + 2 * k) for k in (1, 2) for s in range(n_shells - 2 * k))
    checked = tuple(
        tuple(
            fields.whole_number("each shell index in triples", index, 0, n_shells - 1)
            for index in fields.sequence("each of triples", triple)
        )
        for triple in fields.sequence("triples", triples)
    )
    for triple in checked:
        if len(triple) != 3 or len(set(triple)) != 3:
            raise ValueError(f"a triple must name three different shells, not {triple}")
    return checked
