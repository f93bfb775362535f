"""The low spectrum of the graph Laplacian whose edges are weighted by the cosine cutoff."""

from typing import Any

import numpy as np
from ase import Atoms
from numba import njit

from polycx.descriptors.moments import fade
from polycx.errors import StructureError
from polycx.structures.neighbours import neighbour_pairs

_DENSE_ATOMS = 600
MAX_BALL_ATOMS = 2_000


def finite_spectrum(atoms: Atoms, cutoff: float, count: int) -> np.ndarray:
    """The ``count`` lowest eigenvalues after the first, which is 0; zeros where there are fewer."""
    spectrum = np.zeros(count)
    if count:
        if len(atoms) <= _DENSE_ATOMS:
            values = np.linalg.eigvalsh(_laplacian(atoms.positions, cutoff))
        else:
            values = _sparse_spectrum(atoms, cutoff, count + 1)
        values = values[1 : count + 1]
        spectrum[: len(values)] = np.maximum(values, 0)
    return spectrum


def periodic_spectrum(atoms: Atoms, cutoff: float, count: int) -> np.ndarray:
    """The mean over sites of the ``count`` lowest eigenvalues of the Laplacian confined to a ball.

    A crystal's own spectrum is a continuum from 0. In the ball of radius ``cutoff`` round a site
    we take c - W(c - L)W, where L is the crystal's Laplacian, c bounds its spectrum, and
    W = 1 - (r / cutoff)⁶. That is L near the site and c at the rim, so an atom that enters the ball
    brings the eigenvalue c, which is also what stands in for those that a small ball lacks.
    """
    spectrum = np.zeros(count)
    if count == 0:
        return spectrum
    pairs = neighbour_pairs(atoms, cutoff)
    distances = np.linalg.norm(pairs.vectors, axis=1)
    degrees = np.bincount(pairs.centres, _edge_weights(distances, cutoff), len(atoms))
    ceiling = 2.0 * degrees.max()
    bounds = np.searchsorted(pairs.centres, np.arange(len(atoms) + 1))
    if (sizes := np.diff(bounds)).max() > MAX_BALL_ATOMS:
        raise StructureError(
            f"atom {sizes.argmax()} has {sizes.max():,} neighbours within {cutoff:g} Å; the limit "
            f"for the topological map is {MAX_BALL_ATOMS:,}"
        )
    for site in range(len(atoms)):
        own = slice(bounds[site], bounds[site + 1])
        matrix = _laplacian(np.vstack([np.zeros(3), pairs.vectors[own]]), cutoff)
        np.fill_diagonal(matrix, degrees[np.append(site, pairs.neighbours[own])] - ceiling)
        window = 1 - (np.append(0, distances[own]) / cutoff) ** 6
        values = np.linalg.eigvalsh(window[:, None] * matrix * window)[:count]
        spectrum[: len(values)] += values
    return np.maximum(ceiling + spectrum / len(atoms), 0)


def _sparse_spectrum(atoms: Atoms, cutoff: float, count: int) -> np.ndarray:
    from scipy.sparse import csgraph, csr_array

    pairs = neighbour_pairs(atoms, cutoff)
    weights = _edge_weights(np.linalg.norm(pairs.vectors, axis=1), cutoff)
    graph = csr_array((weights, (pairs.centres, pairs.neighbours)), shape=(len(atoms),) * 2)
    n_parts, parts = csgraph.connected_components(graph, directed=False)
    if n_parts >= count:
        return np.zeros(count)
    laplacian = csgraph.laplacian(graph).tocsr()
    # Part by part, because Lanczos can miss copies of an eigenvalue that equal fragments repeat.
    members = (np.flatnonzero(parts == part) for part in range(n_parts))
    return np.sort(np.hstack([_lowest(laplacian[rows][:, rows], count) for rows in members]))


def _lowest(laplacian: Any, count: int) -> np.ndarray:
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh, splu

    size = laplacian.shape[0]
    if size <= _DENSE_ATOMS:
        return np.linalg.eigvalsh(laplacian.toarray())[:count]
    # Spare eigenvalues let every copy of a repeated one appear before the iteration stops.
    options = {"k": count + 8, "v0": np.random.default_rng(0).normal(size=size)}
    try:
        # A compact body has well-spaced eigenvalues, and factors that are too large.
        values = eigsh(laplacian, which="SA", maxiter=100, ncv=2 * count + 48, **options)[0]
    except ArpackNoConvergence:
        # A chain or sheet is the other way round.
        shift = 1e-6
        factors = splu(
            (laplacian + shift * eye_array(size)).tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        inverse = LinearOperator(laplacian.shape, factors.solve, dtype=float)
        values = eigsh(laplacian, sigma=-shift, OPinv=inverse, **options)[0]
    values = np.sort(values)
    # ARPACK's test is relative, and may pass over the one eigenvalue that is exactly 0.
    return (values if values[0] < 1e-11 else np.append(0, values))[:count]


@njit(cache=True)
def _edge_weights(distances: np.ndarray, cutoff: float) -> np.ndarray:
    weights = np.empty(len(distances))
    for edge in range(len(distances)):
        weights[edge] = fade(distances[edge], cutoff, False)
    return weights


@njit(cache=True)
def _laplacian(positions: np.ndarray, cutoff: float) -> np.ndarray:
    matrix = np.zeros((len(positions), len(positions)))
    for i in range(len(positions)):
        for j in range(i):
            square = 0.0
            for axis in range(3):
                square += (positions[i, axis] - positions[j, axis]) ** 2
            weight = fade(np.sqrt(square), cutoff, False)
            matrix[i, j] = matrix[j, i] = -weight
            matrix[i, i] += weight
            matrix[j, j] += weight
    return matrix
