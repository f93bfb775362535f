"""The per-atom features of Φ and their derivatives, as compiled loops.

With C element weights w_c (w_0 = 1) and S shells there are F = C·S filters. An atom's ``sums``
(F, 4) hold, for filter c·S + s, the density Σ_j w_c(Z_j) g_s(d_ij) and then the moment vector.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from polycx.descriptors.arithmetic import add_four, decay, quarter_sine

_BLOCK = 256  # pairs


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
    rest = max(1 - distance / cutoff, 1e-300)
    if is_bump:
        return decay(1 / (rest * (2 - rest)) - 1)
    # (cos(πd / r_c) + 1) / 2, in a form that keeps its digits near the cutoff.
    return quarter_sine(rest) ** 2


@njit(cache=True, inline="always")
def _fade_slope(distance: float, cutoff: float, is_bump: bool) -> float:
    ratio = distance / cutoff
    if ratio >= 1:
        return 0.0
    if is_bump:
        return -2 * ratio / cutoff * fade(distance, cutoff, True) / (1 - ratio * ratio) ** 2
    return -0.5 * math.pi / cutoff * math.sin(math.pi * ratio)


@njit(cache=True, inline="always")
def _cross(sums: np.ndarray, a: int, b: int) -> tuple[float, float, float]:
    return (
        sums[a, 2] * sums[b, 3] - sums[a, 3] * sums[b, 2],
        sums[a, 3] * sums[b, 1] - sums[a, 1] * sums[b, 3],
        sums[a, 1] * sums[b, 2] - sums[a, 2] * sums[b, 1],
    )


@njit(cache=True)
def _even_spacing(shells: np.ndarray, width: float, cutoff: float) -> float:
    """The step between the shells; 0 if it varies, or if a Gaussian might underflow."""
    if len(shells) < 3 or max(cutoff, shells[0], shells[-1]) > 16 * width:
        return 0.0
    spacing = shells[1] - shells[0]
    for shell in range(2, len(shells)):
        if abs(shells[shell] - shells[shell - 1] - spacing) > 1e-14:
            return 0.0
    return float(spacing)


@njit(cache=True, nogil=True)
def molecule_features(
    positions: np.ndarray, numbers: np.ndarray, bounds: np.ndarray, filters: Filters
) -> np.ndarray:
    """``invariants`` of a batch of small molecules, atoms ``bounds[k]:bounds[k + 1]`` each."""
    n_filters = filters.weights.shape[1] * len(filters.shells)
    features = np.empty((len(numbers), 2 + 2 * n_filters + len(filters.triples)))
    most = np.diff(bounds).max() ** 2 // 2
    centres, neighbours = np.empty(most, np.int32), np.empty(most, np.int32)
    vectors = np.empty((most, 3))
    for molecule in range(len(bounds) - 1):
        first, last = bounds[molecule], bounds[molecule + 1]
        own, elements = positions[first:last], numbers[first:last]
        count = np.uint64(0)
        for i in range(np.uint64(len(own))):
            x_i, y_i, z_i = own[i, 0], own[i, 1], own[i, 2]
            for j in range(i):
                x, y, z = own[j, 0] - x_i, own[j, 1] - y_i, own[j, 2] - z_i
                centres[count], neighbours[count] = i, j
                vectors[count, 0], vectors[count, 1], vectors[count, 2] = x, y, z
                count += np.uint64(x * x + y * y + z * z < filters.cutoff**2)
        sums = np.zeros((len(own), n_filters, 4))
        add_pairs(sums, centres[:count], neighbours, vectors, elements, filters, True)
        _fill_invariants(features[first:last], sums, elements, filters)
    return features


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
def add_pairs(
    sums: np.ndarray,
    centres: np.ndarray,
    neighbours: np.ndarray,
    vectors: np.ndarray,
    numbers: np.ndarray,
    filters: Filters,
    both_ends: bool,
) -> None:
    """Add pairs to ``sums`` (N, F, 4): to the centre's, and with ``both_ends`` the neighbour's."""
    shells, width, cutoff, is_bump, weights, _, _ = filters
    sharpness = 0.5 / (width * width)
    stride = 4 * sums.shape[1]
    spacing = _even_spacing(shells, width, cutoff)
    distances, envelopes, ratios = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    radial = np.empty((len(shells), _BLOCK))
    # In passes over a block of pairs, so that each pass is a loop of vector instructions.
    for start in range(0, len(centres), _BLOCK):
        size = min(_BLOCK, len(centres) - start)
        block = vectors[start : start + size]
        for k in range(size):
            distances[k] = math.sqrt(block[k, 0] ** 2 + block[k, 1] ** 2 + block[k, 2] ** 2)
        for k in range(size):
            envelopes[k] = fade(distances[k], cutoff, is_bump)
        for shell in range(1 if spacing else len(shells)):
            centre = shells[shell]
            for k in range(size):
                radial[shell, k] = envelopes[k] * decay(sharpness * (distances[k] - centre) ** 2)
        if spacing:
            # On evenly spaced shells each Gaussian follows from the last by two multiplications.
            nearest = shells[0]
            for k in range(size):
                ratios[k] = decay(sharpness * spacing * (spacing - 2 * (distances[k] - nearest)))
            factor, step = 1.0, decay(2 * sharpness * spacing * spacing)
            for shell in range(1, len(shells)):
                last, new = radial[shell - 1], radial[shell]
                for k in range(size):
                    new[k] = last[k] * ratios[k] * factor
                factor *= step
        for k in range(size):
            i, j = centres[start + k], neighbours[start + k]
            inverse = 1 / distances[k]
            x, y, z = block[k, 0] * inverse, block[k, 1] * inverse, block[k, 2] * inverse
            here, there = i * stride, j * stride
            for channel in range(weights.shape[1]):
                weight_i, weight_j = weights[numbers[i], channel], weights[numbers[j], channel]
                for_i = (weight_j, weight_j * x, weight_j * y, weight_j * z)
                for_j = (weight_i, -weight_i * x, -weight_i * y, -weight_i * z)
                for shell in range(len(shells)):
                    value = radial[shell, k]
                    add_four(sums, here, value, for_i)
                    if both_ends:
                        add_four(sums, there, value, for_j)
                    here, there = here + 4, there + 4


@njit(cache=True, nogil=True)
def invariants(sums: np.ndarray, numbers: np.ndarray, filters: Filters) -> np.ndarray:
    """(N, 2 + 2F + T): Z, χ, the densities, the squared moments and the signed volumes."""
    features = np.empty((len(numbers), 2 + 2 * sums.shape[1] + len(filters.triples)))
    _fill_invariants(features, sums, numbers, filters)
    return features


@njit(cache=True, nogil=True)
def _fill_invariants(
    features: np.ndarray, sums: np.ndarray, numbers: np.ndarray, filters: Filters
) -> None:
    n_filters, triples = sums.shape[1], filters.triples
    for atom in range(len(numbers)):
        own = sums[atom]
        features[atom, 0] = numbers[atom]
        features[atom, 1] = filters.electronegativity[numbers[atom]]
        densities, squares = features[atom, 2:], features[atom, 2 + n_filters :]
        for f in range(n_filters):
            densities[f] = own[f, 0]
            squares[f] = own[f, 1] ** 2 + own[f, 2] ** 2 + own[f, 3] ** 2
        for t in range(len(triples)):
            a = triples[t, 0]
            x, y, z = _cross(own, triples[t, 1], triples[t, 2])
            features[atom, 2 + 2 * n_filters + t] = own[a, 1] * x + own[a, 2] * y + own[a, 3] * z


@njit(cache=True)
def invariant_slopes(
    own: np.ndarray, neighbour_numbers: np.ndarray, vectors: np.ndarray, filters: Filters
) -> np.ndarray:
    """(p, m, 3): how one atom's features, from its sums ``own``, change with each pair's vector."""
    shells, width, cutoff, is_bump, weights, _, triples = filters
    n_filters = len(own)
    slopes = np.zeros((len(vectors), 2 + 2 * n_filters + len(triples), 3))
    # ∂m/∂r = across·1 + along·uuᵀ, for each filter.
    across, along = np.empty(n_filters), np.empty(n_filters)
    for pair in range(len(vectors)):
        distance = math.sqrt((vectors[pair] ** 2).sum())
        u = vectors[pair] / distance
        envelope = fade(distance, cutoff, is_bump)
        envelope_slope = _fade_slope(distance, cutoff, is_bump)
        radial = np.exp(-0.5 * ((distance - shells) / width) ** 2)
        for f in range(n_filters):
            channel, shell = divmod(f, len(shells))
            gaussian = weights[neighbour_numbers[pair], channel] * radial[shell]
            slope = gaussian * (envelope_slope - envelope * (distance - shells[shell]) / width**2)
            across[f] = gaussian * envelope / distance
            along[f] = slope - across[f]
            projection = own[f, 1] * u[0] + own[f, 2] * u[1] + own[f, 3] * u[2]
            for axis in range(3):
                slopes[pair, 2 + f, axis] = slope * u[axis]
                slopes[pair, 2 + n_filters + f, axis] = 2 * (
                    across[f] * own[f, 1 + axis] + along[f] * projection * u[axis]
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
