"""The per-atom features of Φ and their derivatives, as compiled loops.

With C element weights w_c (w_0 = 1) and S shells there are F = C·S filters. An atom's ``sums``
(4, F) hold, for filter c·S + s, the density Σ_j w_c(Z_j) g_s(d_ij) and below it the moment vector.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit


class Filters(NamedTuple):
    shells: np.ndarray  # (S,)
    width: float
    cutoff: float
    is_bump: bool
    weights: np.ndarray  # (elements, C)
    electronegativity: np.ndarray  # (elements,)
    triples: np.ndarray  # (T, 3) filter indices


@njit(cache=True, inline="always")
def fade(distance: float, cutoff: float, is_bump: bool) -> float:
    """The cutoff function f_c."""
    ratio = distance / cutoff
    if ratio >= 1:
        return 0.0
    if is_bump:
        return math.exp(1 - 1 / (1 - ratio * ratio))
    return 0.5 * (math.cos(math.pi * ratio) + 1)


@njit(cache=True, inline="always")
def _fade_slope(distance: float, cutoff: float, is_bump: bool) -> float:
    ratio = distance / cutoff
    if ratio >= 1:
        return 0.0
    if is_bump:
        return -2 * ratio / cutoff * fade(distance, cutoff, True) / (1 - ratio * ratio) ** 2
    return -0.5 * math.pi / cutoff * math.sin(math.pi * ratio)


@njit(cache=True, inline="always")
def _gaussians(
    distance: float, shells: np.ndarray, width: float, scale: float, out: np.ndarray
) -> None:
    sharpness = -0.5 / (width * width)
    for shell in range(len(shells)):
        out[shell] = scale * math.exp(sharpness * (distance - shells[shell]) ** 2)


@njit(cache=True, inline="always")
def _add_neighbour(
    sums: np.ndarray,
    atom: int,
    radial: np.ndarray,
    weights: np.ndarray,
    number: int,
    direction: tuple[float, float, float],
) -> None:
    for channel in range(weights.shape[1]):
        weight, first = weights[number, channel], channel * len(radial)
        for shell in range(len(radial)):
            value = weight * radial[shell]
            sums[atom, 0, first + shell] += value
            sums[atom, 1, first + shell] += value * direction[0]
            sums[atom, 2, first + shell] += value * direction[1]
            sums[atom, 3, first + shell] += value * direction[2]


@njit(cache=True, inline="always")
def _cross(sums: np.ndarray, a: int, b: int) -> tuple[float, float, float]:
    return (
        sums[2, a] * sums[3, b] - sums[3, a] * sums[2, b],
        sums[3, a] * sums[1, b] - sums[1, a] * sums[3, b],
        sums[1, a] * sums[2, b] - sums[2, a] * sums[1, b],
    )


@njit(cache=True, nogil=True)
def molecule_sums(
    positions: np.ndarray, numbers: np.ndarray, bounds: np.ndarray, filters: Filters
) -> tuple[np.ndarray, np.ndarray]:
    """The sums (N, 4, F) of a batch of small molecules, and each molecule's shortest distance.

    Molecule k is atoms ``bounds[k]:bounds[k + 1]``. Each pair is visited once, for both its atoms.
    """
    shells, width, cutoff, is_bump, weights, _, _ = filters
    sums = np.zeros((len(numbers), 4, weights.shape[1] * len(shells)))
    shortest = np.full(len(bounds) - 1, np.inf)
    radial = np.empty(len(shells))
    for molecule in range(len(shortest)):
        for i in range(bounds[molecule], bounds[molecule + 1]):
            for j in range(bounds[molecule], i):
                x = positions[j, 0] - positions[i, 0]
                y = positions[j, 1] - positions[i, 1]
                z = positions[j, 2] - positions[i, 2]
                distance = math.sqrt(x * x + y * y + z * z)
                shortest[molecule] = min(shortest[molecule], distance)
                if 0 < distance < cutoff:
                    _gaussians(distance, shells, width, fade(distance, cutoff, is_bump), radial)
                    x, y, z = x / distance, y / distance, z / distance
                    _add_neighbour(sums, i, radial, weights, numbers[j], (x, y, z))
                    _add_neighbour(sums, j, radial, weights, numbers[i], (-x, -y, -z))
    return sums, shortest


@njit(cache=True, nogil=True)
def add_pair_sums(
    sums: np.ndarray,
    centres: np.ndarray,
    neighbour_numbers: np.ndarray,
    vectors: np.ndarray,
    filters: Filters,
) -> None:
    """Add the pairs of a neighbour list to ``sums`` (N, 4, F)."""
    shells, width, cutoff, is_bump, weights, _, _ = filters
    radial = np.empty(len(shells))
    for pair in range(len(centres)):
        x, y, z = vectors[pair, 0], vectors[pair, 1], vectors[pair, 2]
        distance = math.sqrt(x * x + y * y + z * z)
        _gaussians(distance, shells, width, fade(distance, cutoff, is_bump), radial)
        direction = (x / distance, y / distance, z / distance)
        _add_neighbour(sums, centres[pair], radial, weights, neighbour_numbers[pair], direction)


@njit(cache=True, nogil=True)
def invariants(sums: np.ndarray, numbers: np.ndarray, filters: Filters) -> np.ndarray:
    """(N, 2 + 2F + T): Z, χ, the densities, the squared moments and the signed volumes."""
    n_filters, triples = sums.shape[2], filters.triples
    features = np.empty((len(numbers), 2 + 2 * n_filters + len(triples)))
    for atom in range(len(numbers)):
        own = sums[atom]
        features[atom, 0] = numbers[atom]
        features[atom, 1] = filters.electronegativity[numbers[atom]]
        for f in range(n_filters):
            features[atom, 2 + f] = own[0, f]
            features[atom, 2 + n_filters + f] = own[1, f] ** 2 + own[2, f] ** 2 + own[3, f] ** 2
        for t in range(len(triples)):
            a = triples[t, 0]
            x, y, z = _cross(own, triples[t, 1], triples[t, 2])
            features[atom, 2 + 2 * n_filters + t] = own[1, a] * x + own[2, a] * y + own[3, a] * z
    return features


@njit(cache=True)
def invariant_slopes(
    own: np.ndarray, neighbour_numbers: np.ndarray, vectors: np.ndarray, filters: Filters
) -> np.ndarray:
    """(p, m, 3): how one atom's features, from its sums ``own``, change with each pair's vector."""
    shells, width, cutoff, is_bump, weights, _, triples = filters
    n_filters = own.shape[1]
    slopes = np.zeros((len(vectors), 2 + 2 * n_filters + len(triples), 3))
    radial = np.empty(len(shells))
    # ∂m/∂r = across·1 + along·uuᵀ, for each filter.
    across, along = np.empty(n_filters), np.empty(n_filters)
    for pair in range(len(vectors)):
        distance = math.sqrt((vectors[pair] ** 2).sum())
        u = vectors[pair] / distance
        envelope = fade(distance, cutoff, is_bump)
        envelope_slope = _fade_slope(distance, cutoff, is_bump)
        _gaussians(distance, shells, width, 1.0, radial)
        for f in range(n_filters):
            channel, shell = divmod(f, len(shells))
            gaussian = weights[neighbour_numbers[pair], channel] * radial[shell]
            slope = gaussian * (envelope_slope - envelope * (distance - shells[shell]) / width**2)
            across[f] = gaussian * envelope / distance
            along[f] = slope - across[f]
            projection = own[1, f] * u[0] + own[2, f] * u[1] + own[3, f] * u[2]
            for axis in range(3):
                slopes[pair, 2 + f, axis] = slope * u[axis]
                slopes[pair, 2 + n_filters + f, axis] = 2 * (
                    across[f] * own[1 + axis, f] + along[f] * projection * u[axis]
                )
        for t in range(len(triples)):
            for turn in range(3):
                f = triples[t, turn]
                normal = _cross(own, triples[t, (turn + 1) % 3], triples[t, (turn + 2) % 3])
                projection = normal[0] * u[0] + normal[1] * u[1] + normal[2] * u[2]
                for axis in range(3):
                    slopes[pair, 2 + 2 * n_filters + t, axis] += (
                        across[f] * normal[axis] + along[f] * projection * u[axis]
                    )
    return slopes
