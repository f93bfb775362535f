"""The PGET's equivariant operations, each a sum of products that runs as one kernel.

Arrays are named ``x0``, ``x1``, ``x2`` for features of degree 0, 1, 2, of shape
(atoms, 2l + 1, channels), and ``lane`` for pseudoscalars; ``new_*`` are their successors.
"""

from dataclasses import dataclass
from functools import cache
from itertools import permutations
from math import sqrt

from polycx.network.couplings import Couplings, paths
from polycx.network.kernels import Factor, Formula, Term, filtered, other, own, pair

SHELLS = 8
VOLUMES = (SHELLS - 2) + (SHELLS - 4)  # shell triples (s, s+1, s+2), then (s, s+2, s+4)
ATTENTION_WIDTH = 16
_MESSAGE_SCALE = 0.25  # about 1 / sqrt(neighbours)
# Row t holds the coefficients of 1, f, f², f³ in six times the weight of tap t.
B_SPLINE = ((1, -3, 3, -1), (4, 0, -6, 3), (1, 3, 3, -3), (0, 0, 0, 1))


@dataclass(frozen=True)
class LayerShape:
    width: int
    degree: int
    lane: int  # pseudoscalar channels, possibly none
    couplings: Couplings
    first: bool
    last: bool

    @property
    def paths(self) -> list[tuple[int, int, int]]:
        return paths(1 if self.first else self.degree, self.degree)

    @property
    def filters(self) -> int:
        return ATTENTION_WIDTH + len(self.paths) * self.width + self.lane

    def mixed_columns(self, degree: int) -> int:
        """Two mixtures U and V of each degree; three more of the vectors for triple products."""
        return 2 * self.width + (3 * self.lane if degree == 1 else 0)

    @property
    def products(self) -> list[tuple[int, int, int]]:
        """The products U ⊗ V that an atom forms of its own features."""
        scalars = [(degree, degree, 0) for degree in range(1, self.degree + 1)]
        if self.last or self.degree == 1:
            return scalars
        return [*scalars, (2, 1, 1), (1, 1, 2), (2, 2, 2)]

    @property
    def kept_degrees(self) -> range:
        return range(1 if self.last else self.degree + 1)

    @property
    def gates(self) -> int:
        return (len(self.kept_degrees) + len(self.products)) * self.width + 2 * self.lane

    def outputs(self, degrees: range) -> dict[str, tuple[int, ...]]:
        shapes: dict[str, tuple[int, ...]] = {f"new_x{d}": (2 * d + 1, self.width) for d in degrees}
        shapes["new_x0"] = (self.width,)
        return shapes | ({"new_lane": (self.lane,)} if self.lane else {})

    def residuals(self, degrees: range) -> list[Term]:
        terms = [
            Term(self.width, (own(f"new_x{d}", m * self.width), own(f"x{d}", m * self.width)))
            for d in degrees
            for m in range(2 * d + 1)
        ]
        return terms + ([Term(self.lane, (own("new_lane"), own("lane")))] if self.lane else [])


def _harmonic(degree: int, m: int) -> tuple[Factor, ...]:
    return (pair("harmonics", degree**2 - 1 + m),) if degree else ()


def _determinant(
    width: int, lead: tuple[Factor, ...], array: str, stride: int, columns: tuple[int, int, int]
) -> list[Term]:
    """det[a b c] of the vectors that start at ``columns``; components lie ``stride`` apart."""
    return [
        Term(
            width,
            (*lead, *(own(array, m * stride + c) for m, c in zip((i, j, k), columns, strict=True))),
            (j - i) * (k - i) * (k - j) / 2,
        )
        for i, j, k in permutations(range(3))
    ]


@cache
def pair_basis(degree: int, couplings: Couplings) -> Formula:
    """Per pair: real spherical harmonics of unit variance, and spline taps times the envelope."""
    unit = [(own("vectors", m), own("inverse")) for m in range(3)]
    terms = [Term(1, (own("harmonics", m), *unit[m]), sqrt(3)) for m in range(3)]
    if degree == 2:
        terms += [
            Term(1, (own("harmonics", 3 + m), *unit[a], *unit[b]), weight * sqrt(7.5))
            for a, b, m, weight in couplings.entries(1, 1, 2)
        ]
    terms += [
        Term(1, (own("taps", tap), own("envelope"), *[own("fraction")] * power), number / 6)
        for tap, row in enumerate(B_SPLINE)
        for power, number in enumerate(row)
        if number
    ]
    return Formula({"harmonics": ((degree + 1) ** 2 - 1,), "taps": (4,)}, terms)


@cache
def shell_sums() -> Formula:
    """The densities ρ and moment vectors m of Φ."""
    terms = [Term(SHELLS, (own("densities"), filtered()))]
    terms += [
        Term(SHELLS, (own("moments", m * SHELLS), filtered(), *_harmonic(1, m)), 1 / sqrt(3))
        for m in range(3)
    ]
    return Formula({"densities": (SHELLS,), "moments": (3, SHELLS)}, terms)


@cache
def shell_invariants() -> Formula:
    """ρ and |m|² as one array, and the signed volumes v."""
    terms = [Term(SHELLS, (own("even"), own("densities")))]
    terms += [
        Term(SHELLS, (own("even", SHELLS), *[own("moments", m * SHELLS)] * 2)) for m in range(3)
    ]
    terms += _determinant(SHELLS - 2, (own("volumes"),), "moments", SHELLS, (0, 1, 2))
    terms += _determinant(SHELLS - 4, (own("volumes", SHELLS - 2),), "moments", SHELLS, (0, 2, 4))
    return Formula({"even": (2 * SHELLS,), "volumes": (VOLUMES,)}, terms)


@cache
def attention_scores() -> Formula:
    """Per pair: the centre's query times the neighbour's key, weighted by a radial filter."""
    factors = pair("scores"), own("probes"), other("probes", ATTENTION_WIDTH), filtered()
    return Formula({"scores": (1,)}, [Term(ATTENTION_WIDTH, factors, ATTENTION_WIDTH**-0.5)])


@cache
def messages(shape: LayerShape) -> Formula:
    """x_i += Σ_j filter(d_ij) · (x_j ⊗ Y(û_ij)) on every path; the lane passes as it is."""
    width = shape.width
    terms = shape.residuals(range(2 if shape.first else shape.degree + 1))
    for number, (source, harmonic, result) in enumerate(shape.paths):
        radial = filtered(ATTENTION_WIDTH + number * width)
        for a, b, m, weight in shape.couplings.entries(source, harmonic, result):
            value = other(f"x{source}", a * width) if source else other("values", result * width)
            factors = own(f"new_x{result}", m * width), radial, value, *_harmonic(harmonic, b)
            terms.append(Term(width, factors, weight * _MESSAGE_SCALE))
    if shape.lane:
        factors = own("new_lane"), filtered(shape.filters - shape.lane), other("lane")
        terms.append(Term(shape.lane, factors, _MESSAGE_SCALE))
    return Formula(shape.outputs(range(shape.degree + 1)), terms)


def _mixed(shape: LayerShape, degree: int, m: int, which: int) -> Factor:
    return own(f"mixed{degree}", m * shape.mixed_columns(degree) + which * shape.width)


@cache
def invariants(shape: LayerShape) -> Formula:
    """The scalars, |V|² of each degree, and with degree 2 the cubic invariant U₁ V₁ V₂.

    Squares, not norms: a norm has a kink where symmetry makes V vanish, as in a perfect crystal.
    """
    width = shape.width
    terms = [Term(width, (own("invariants"), own("x0")))]
    for degree in range(1, shape.degree + 1):
        target, size = own("invariants", degree * width), 2 * degree + 1
        terms += [
            Term(width, (target, *[_mixed(shape, degree, m, 1)] * 2), 1 / size) for m in range(size)
        ]
    if shape.degree == 2:
        for a, b, m, weight in shape.couplings.entries(1, 1, 2):
            factors = _mixed(shape, 1, a, 0), _mixed(shape, 1, b, 1), _mixed(shape, 2, m, 1)
            terms.append(Term(width, (own("invariants", 3 * width), *factors), weight / sqrt(5)))
    return Formula({"invariants": (2 * shape.degree * width,)}, terms)


@cache
def gated_update(shape: LayerShape) -> Formula:
    """x += gate · U + Σ gate · (U ⊗ V), and lane += gate · det[A B C] + gate · mixed lane."""
    width = shape.width
    gates = (own("gates", column) for column in range(0, shape.gates, width))
    terms = [*shape.residuals(shape.kept_degrees), Term(width, (own("new_x0"), next(gates)))]
    for degree, gate in zip(shape.kept_degrees[1:], gates, strict=False):
        terms += [
            Term(width, (own(f"new_x{degree}", m * width), gate, _mixed(shape, degree, m, 0)))
            for m in range(2 * degree + 1)
        ]
    for (left, right, result), gate in zip(shape.products, gates, strict=False):
        for a, b, m, weight in shape.couplings.entries(left, right, result):
            factors = gate, _mixed(shape, left, a, 0), _mixed(shape, right, b, 1)
            terms.append(Term(width, (own(f"new_x{result}", m * width), *factors), weight))
    if lane := shape.lane:
        lead = own("new_lane"), own("gates", shape.gates - 2 * lane)
        columns = 2 * width, 2 * width + lane, 2 * width + 2 * lane
        terms += _determinant(lane, lead, "mixed1", shape.mixed_columns(1), columns)
        gate = own("gates", shape.gates - lane)
        terms.append(Term(lane, (own("new_lane"), gate, own("mixed_lane"))))
    return Formula(shape.outputs(shape.kept_degrees), terms)


@cache
def pair_forces() -> Formula:
    """Forces and per-atom virials from ``pulls``, the energy's gradient in each pair's vector."""
    terms = []
    for m in range(3):
        terms.append(Term(1, (own("forces", m), pair("pulls", m))))
        terms.append(Term(1, (other("forces", m), pair("pulls", m)), -1.0))
        terms += [
            Term(1, (own("virials", 3 * m + n), pair("pulls", m), pair("vectors", n)))
            for n in range(3)
        ]
    return Formula({"forces": (3,), "virials": (3, 3)}, terms)
