"""Gaussian process regression of one label on a weighted sum of similarities."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize, special

from polycx.similarity.profiles import EVEN, ODD, Profiles

_TUNING_ROWS, _TUNING_STEPS = 900, 6  # few steps, so that no kernel is dropped on thin evidence
_LEAST_NOISE = 1e-3  # of the labels' variance
_BLOCK = 256


@dataclass(frozen=True, eq=False)
class Process:
    """Its score is ``(constant + Σ amplitude · similarity) @ coefficients``."""

    amplitudes: dict[str, float]  # by the name of the similarity
    noises: Sequence[float]  # variances: see `_noises`
    constant: float  # the prior variance of the mean: 0 for an odd label
    odd_fraction: float  # of the prior variance
    coefficients: np.ndarray  # (known molecules,), 0 where there was no label
    explained: float = 0.0  # R² of each label when its bond graph is left out
    logistic: Sequence[float] = ()  # for classes, the slope and shift from a score to a logit

    @property
    def has_odd(self) -> bool:
        return self.odd_fraction > 0

    @classmethod
    def fit(
        cls,
        known: Profiles,
        labels: np.ndarray,
        weights: np.ndarray,
        names: tuple[str, ...],
        classes: bool = False,
    ) -> "Process":
        """``labels`` have about unit variance, or with ``classes`` are 0 or 1."""
        rows, coefficients = np.flatnonzero(weights), np.zeros(len(known))
        some, values = known.take(rows), 2 * labels[rows] - 1 if classes else labels[rows]
        shares, constant = weights[rows] / weights[rows].mean(), float(EVEN[0] in names)
        amplitudes, noises, odd_fraction = _tuned(some, values, shares, names, constant)
        process = cls(amplitudes, noises, constant, odd_fraction, coefficients)
        inverse = _inverse(process._covariance(some, shares))
        coefficients[rows] = inverse @ values
        held_out = values - _held_out_errors(inverse, coefficients[rows], some.keys)
        spread = shares @ (values - constant * np.average(values, weights=shares)) ** 2
        explained = 1 - shares @ (values - held_out) ** 2 / spread if spread > 1e-12 else 0
        logistic = _logistic(held_out, labels[rows], shares, constant) if classes else ()
        return replace(process, explained=float(explained), logistic=logistic)

    def extended(
        self, known: Profiles, more: Profiles, labels: np.ndarray, weights: np.ndarray
    ) -> "Process":
        """With coefficients for ``more`` molecules, which correct what it predicts for them."""
        rows, added = np.flatnonzero(weights), np.zeros(len(more))
        if len(rows):
            some, values = more.take(rows), 2 * labels[rows] - 1 if self.logistic else labels[rows]
            kernels = (some.take(b).similarities(known, self.has_odd) for b in blocks(len(rows)))
            misses = values - np.concatenate([self._score(dict(each)) for each in kernels])
            covariance = self._covariance(some, weights[rows] / weights[rows].mean())
            added[rows] = _inverse(covariance) @ misses
        return replace(self, coefficients=np.concatenate([self.coefficients, added]))

    def predict(self, similarities: dict[str, np.ndarray]) -> np.ndarray:
        """Values, or for classes logits, from the similarities to the known molecules."""
        slope, shift = self.logistic or (1, 0)
        return slope * self._score(similarities) + shift

    def _score(self, similarities: dict[str, np.ndarray]) -> np.ndarray:
        parts = (a * (similarities[n] @ self.coefficients) for n, a in self.amplitudes.items())
        return sum(parts, np.array(self.constant * self.coefficients.sum()))

    def _covariance(self, some: Profiles, shares: np.ndarray) -> np.ndarray:
        covariance = np.full((len(some), len(some)), self.constant)
        for block in blocks(len(some)):
            kernels = dict(some.take(block).similarities(some, self.has_odd))
            noises = _noises(some.keys, shares, block, kernels.get(ODD[0], 0.0))
            covariance[block] += np.tensordot(self.noises, noises, 1)
            covariance[block] += sum(a * kernels[name] for name, a in self.amplitudes.items())
        return covariance


def blocks(count: int) -> list[np.ndarray]:
    """Row numbers in runs that keep the kernels' memory flat."""
    return np.split(np.arange(count), range(_BLOCK, count, _BLOCK))


def _noises(
    keys: np.ndarray, shares: np.ndarray, rows: np.ndarray, centres: np.ndarray | float
) -> np.ndarray:
    """(3, rows, all): the noise of a row, and the even and odd noise of rows with one bond graph.

    Without the last two, a label listed again for the mirror image would pass for a lack of noise.
    """
    same = (keys[rows, None] == keys) / np.sqrt(shares[rows, None] * shares)
    return np.array([same * (rows[:, None] == np.arange(len(keys))), same, same * centres])


def _tuned(
    known: Profiles, values: np.ndarray, shares: np.ndarray, names: tuple[str, ...], constant: float
) -> tuple[dict[str, float], list[float], float]:
    """Amplitudes, noises and odd fraction, by MacKay's steps up the marginal likelihood."""
    rows = np.argsort(known.keys, kind="stable")[:_TUNING_ROWS]  # hashes are as good as random
    some = known.take(rows)
    kernels = {n: k for n, k in some.similarities(some, ODD[0] in names) if n in names}
    variances = {name: kernel.diagonal().mean() - kernel.mean() for name, kernel in kernels.items()}
    for name in set(ODD) & set(kernels):  # those of a molecule with one centre
        variances[name] = float(kernels[name].any())
    variances = {name: variance for name, variance in variances.items() if variance > 1e-9}
    noises = _noises(some.keys, shares[rows], np.arange(len(rows)), kernels.get(ODD[0], 0.0))
    stack = np.array([*(kernels[name] / v for name, v in variances.items()), *noises])
    weights = np.array([0.1] * len(variances) + [0.015, 0.015 * constant, 0.015])
    for _ in range(_TUNING_STEPS):
        inverse = _inverse(np.tensordot(weights, stack, 1) + constant)
        solved = inverse @ values[rows]
        traces = stack.reshape(len(stack), -1) @ inverse.ravel()
        weights *= stack @ solved @ solved / traces.clip(1e-30)
        weights = weights.clip([1e-4] * len(variances) + [_LEAST_NOISE, 0, 0], 1e3)
    amplitudes = {n: float(w / v) for (n, v), w in zip(variances.items(), weights, strict=False)}
    power = weights[:-3] * np.trace(stack[:-3], axis1=1, axis2=2)
    odd = sum(each for name, each in zip(variances, power, strict=True) if name in ODD)
    return amplitudes, weights[-3:].tolist(), float(odd and odd / power.sum())


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Of a positive definite matrix, which is overwritten."""
    factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    lower, _ = linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)
    lower += np.tril(lower, -1).T
    return lower.T


def _held_out_errors(inverse: np.ndarray, solved: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Each label minus its prediction from the rows with another key, in closed form."""
    errors = solved / inverse.diagonal()
    distinct, repeats = np.unique(keys, return_counts=True)
    for key in distinct[repeats > 1]:
        rows = np.flatnonzero(keys == key)
        errors[rows] = np.linalg.solve(inverse[np.ix_(rows, rows)], solved[rows])
    return errors


def _logistic(
    scores: np.ndarray, classes: np.ndarray, shares: np.ndarray, constant: float
) -> tuple[float, float]:
    """Platt's slope and shift. The softened classes keep both finite if the scores separate."""
    wanted = (classes * len(classes) + 1) / (len(classes) + 2)
    columns = np.column_stack([scores, np.full_like(scores, constant)])

    def loss(line: np.ndarray) -> tuple[float, np.ndarray]:
        logits = columns @ line
        gradient = shares * (special.expit(logits) - wanted) @ columns
        return shares @ (np.logaddexp(0, logits) - wanted * logits), gradient

    slope, shift = optimize.minimize(loss, np.array([2.0, 0.0]), jac=True).x
    return float(slope), float(shift * constant)
