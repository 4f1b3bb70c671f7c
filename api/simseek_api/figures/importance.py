"""Which parameters matter: each one's total effect on a quadratic fitted to the runs.

A method's runs are no designed sample, so this describes only the region that they covered. The
effects are Jansen's (1999) estimate, with each parameter drawn independently from its own runs.
"""

from typing import NamedTuple

import numpy as np

from simseek_core.series import Vector

_WORST_SHARE = 0.1  # left out: a few wild runs would decide the whole fit
_RIDGE = 1e-4  # for each run; it shares an effect among parameters that only ever moved together
_RUNS_A_TERM = 2
_MOST_TERMS = 400
_DRAWS = 1000
_LEAST_EXPLAINED = 0.3


class Importance(NamedTuple):
    shares: Vector
    """They add up to 1."""
    explained: float
    """The share of the variance that the fit predicts, for runs left out of it one at a time."""


def importance(points: Vector, losses: Vector) -> Importance | None:
    """A point is a row, and lower is better. None if the runs are too few, or fit too badly."""
    kept = losses <= np.quantile(losses, 1 - _WORST_SHARE)
    x, y = _standard(points[kept]), _standard(losses[kept])
    pairs = _products(x.shape[1], min(len(y) // _RUNS_A_TERM, _MOST_TERMS))
    if pairs is None or not y.any():
        return None
    terms = _terms(x, pairs)
    gram = terms.T @ terms + _RIDGE * len(y) * np.eye(terms.shape[1])
    solved = np.linalg.solve(gram, terms.T)
    weights, leverage = solved @ y, np.einsum("ij,ji->i", terms, solved)
    # The runs that lie furthest out are predicted badly by any fit, and say little about it.
    misses = np.sort(((y - terms @ weights) / (1 - leverage)) ** 2)
    explained = 1 - float(np.mean(misses[: len(y) - len(y) // 20]))
    effects = _total_effects(x, pairs, weights)
    if not (explained >= _LEAST_EXPLAINED and effects.sum() > 0):
        return None
    return Importance(effects / effects.sum(), explained)


def _standard(values: Vector) -> Vector:
    values = values / np.maximum(np.abs(values).max(axis=0), np.finfo(float).tiny)
    spread = values.std(axis=0)
    return np.asarray((values - values.mean(axis=0)) / np.where(spread > 1e-14, spread, np.inf))


def _products(size: int, most_terms: int) -> tuple[np.ndarray, ...] | None:
    """The pairs of parameters that are multiplied: all, each with itself, or none."""
    each = np.arange(size)
    if (size + 1) * (size + 2) // 2 <= most_terms:
        return np.triu_indices(size)
    if 2 * size < most_terms:
        return each, each
    return (each[:0], each[:0]) if size < most_terms else None


def _terms(x: Vector, pairs: tuple[np.ndarray, ...]) -> Vector:
    return np.hstack([np.ones((len(x), 1)), x, x[:, pairs[0]] * x[:, pairs[1]]])


def _total_effects(x: Vector, pairs: tuple[np.ndarray, ...], weights: Vector) -> Vector:
    size, rng = x.shape[1], np.random.default_rng(0)
    before, after = (x[rng.integers(len(x), size=(_DRAWS, size)), np.arange(size)] for _ in "ab")
    upper = np.zeros((size, size))
    upper[pairs] = weights[size + 1 :]
    moves = after - before
    slopes = weights[1 : size + 1] + before @ (upper + upper.T)
    return np.asarray(np.mean((slopes * moves + np.diag(upper) * moves**2) ** 2, axis=0))
