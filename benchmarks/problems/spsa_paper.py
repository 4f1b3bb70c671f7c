"""The problems of Ito and Dhaene (2016), with misprints corrected. Every minimum is 0."""

import numpy as np

from benchmarks.problems.local import rosenbrock

SIZE = 20
INDEX = np.arange(SIZE)


def skewed_quartic(x):
    sums = np.cumsum(x[::-1])
    return np.sum(sums**2 + 0.1 * sums**3 + 0.01 * sums**4)


def ackley(x):
    radius, ripple = np.sqrt(np.mean(x**2)), np.mean(np.cos(2 * np.pi * x))
    return 20 + np.e - 20 * np.exp(-0.2 * radius) - np.exp(ripple)


FUNCTIONS = {
    "Rosenbrock": rosenbrock,
    "Sphere": lambda x: x @ x,
    "Schwefel": lambda x: np.sum(np.cumsum(x) ** 2),
    "Rastrigin": lambda x: np.sum(x**2 - 10 * np.cos(2 * np.pi * x) + 10),
    "Skewed quartic": skewed_quartic,
    "Griewank": lambda x: 1 + x @ x / 4000 - np.prod(np.cos(x / np.sqrt(INDEX + 1))),
    "Ackley": ackley,
    "Manevich": lambda x: np.sum((1 - x) ** 2 / 2.0**INDEX),
    "Ellipsoid": lambda x: INDEX @ x**2,
    "Rotated ellipsoid": lambda x: np.sum(np.cumsum(x**2) ** 2),
}

LORENZ_PARAMETERS = np.array([10, 28, 8 / 3])
_LORENZ_STEP = 0.005


def _lorenz_slope(state, s, r, b):
    x, y, z = state
    return np.array([s * (y - x), x * (r - z) - y, x * y - b * z])


def _lorenz_next(state, parameters):
    """One Runge-Kutta step, from one state or from a column of them each."""
    k1 = _lorenz_slope(state, *parameters)
    k2 = _lorenz_slope(state + _LORENZ_STEP / 2 * k1, *parameters)
    k3 = _lorenz_slope(state + _LORENZ_STEP / 2 * k2, *parameters)
    k4 = _lorenz_slope(state + _LORENZ_STEP * k3, *parameters)
    return state + _LORENZ_STEP / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def lorenz_loss(every=10):
    """The squared one-step errors, summed over every tenth of the trajectory's 4,000 steps."""
    states = [np.array([2.0, 3.0, 4.0])]
    for _ in range(4000):
        states.append(_lorenz_next(states[-1], LORENZ_PARAMETERS))
    before, after = np.array(states[:-1:every]).T.copy(), np.array(states[1::every]).T.copy()
    return lambda parameters: float(np.sum((_lorenz_next(before, parameters) - after) ** 2))
