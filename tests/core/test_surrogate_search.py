"""The global search's Gaussian process, against slow versions, and its test for many optima."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import approx_fprime

from simseek_core.algorithms.global_.kernel import RippleKernel
from simseek_core.algorithms.global_.line_test import RUNS, LineTest
from simseek_core.algorithms.global_.model import RippleProcess, Warp, log_prior
from simseek_core.numerics.emulator import Emulator
from simseek_core.numerics.gaussian_process import MarginalLikelihood

LOGS = np.log([0.3, 0.5, 0.2, 0.1, 0.05, 0.3, 0.6, 0.9, 1.4])


def sample(count, seed=0):
    points = np.random.default_rng(seed).uniform(-1, 1, (count, 3))
    return points, np.sin(5 * points).sum(axis=1) + points[:, 0] * points[:, 1]


def slow_covariance(a, b):
    additive, joint, squares, products, _, length, *lengths = np.exp(LOGS)
    r = np.sqrt(5) * np.linalg.norm((a - b) / lengths)
    return (
        4
        + additive * np.mean(np.exp(-((a - b) ** 2) / 2 / length**2))
        + joint * (1 + r + r**2 / 3) * np.exp(-r)
        + squares * np.mean(3 * a * b + 9 * a**2 * b**2)
        + products * 1.5 * (a @ b) ** 2
    )


def test_the_posterior_is_the_textbooks_and_a_planned_run_counts_as_made():
    (points, values), (new, _) = sample(20), sample(4, seed=1)
    model = RippleProcess(points, values, LOGS, tune=False)
    forecast = model.predict(new)
    forecast.expect_run(0)
    scaled = (np.vstack([points, new]) - points.mean(axis=0)) / model.reach
    prior = np.array([[slow_covariance(a, b) for b in scaled] for a in scaled])
    noisy = prior + 0.05 * np.eye(24)
    mean = prior[20:, :20] @ np.linalg.solve(noisy[:20, :20], values)
    left = prior[20:, 20:] - prior[20:, :21] @ np.linalg.solve(noisy[:21, :21], prior[:21, 20:])
    assert model.mean(new) == approx(mean, abs=1e-3)
    assert forecast.deviations == approx(np.sqrt(left.diagonal()), abs=1e-3)


def test_the_likelihoods_gradient_matches_differences():
    points, values = sample(30)
    likelihood = MarginalLikelihood(RippleKernel.around(points), points, values, log_prior)
    ahead, behind = (approx_fprime(LOGS, lambda x: likelihood(x)[0], h) for h in (1e-2, -1e-2))
    assert likelihood(LOGS)[1] == approx((ahead + behind) / 2, abs=0.01)


def test_ripples_along_the_axes_are_learnt_from_runs_too_few_for_the_emulator():
    points, new = sample(70)[0], sample(200, seed=1)[0]
    model = RippleProcess(points, np.cos(14 * points).sum(axis=1), None, tune=True)
    assert np.std(model.mean(new) - np.cos(14 * new).sum(axis=1)) < 0.25
    emulator = Emulator(points, np.cos(14 * points).sum(axis=1), smooth=True)
    assert np.std(emulator.predict(new) - np.cos(14 * new).sum(axis=1)) > 1


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_values_are_modelled_in_their_order_with_failures_worst(unit):
    values = unit * np.array([-3, 0, 1, 2, 1e80, np.inf])
    warp = Warp(values)
    assert (np.diff(warp.scores[:-1]) > 0).all() and warp.scores[-1] == warp.scores.max()
    assert warp.value(warp.scores[0]) == approx(values[0])


@pytest.mark.parametrize(
    ("values", "is_hill", "is_bulge"),
    [
        ([9, 4, 1, 0, 1, 4, 9, 16, 25, 36], False, False),
        ([0, 5, 8, 9, 9, 9, 9, 9, 9, 9], False, True),
        ([9, 4, np.inf, 0, 1, 4, 9, 16, 25, 36], False, False),
        ([9, 4, 1, 0, 1, 4, 9, 4, 25, 36], True, True),
    ],
)
def test_a_bowl_a_plateau_and_a_hill_are_told_apart(values, is_hill, is_bulge):
    line = LineTest([], np.linspace(0, 1, RUNS), values)
    assert (line.finds_hill, line.finds_bulge) == (is_hill, is_bulge)


@pytest.mark.parametrize(
    ("values", "is_bulge"),
    [
        ([0, 1, 2, 4, 8, 16], False),
        ([0, 1, 1.2, 4, 16, 64], True),
        ([0, 0.01, 0, 4, 16, 64], False),
        ([0, 1, 4, 30, 31, 32], False),
        ([0, 1, 30, 5, 31, 32], True),
    ],
)
def test_going_outward_fine_ripples_and_high_plateaus_do_not_count(values, is_bulge):
    line = LineTest([], np.array([0, 1, 2, 4, 8, 16]) / 16, values, ceiling=10)
    assert line.finds_bulge == is_bulge
