"""Test functions for Sobol indices, on the unit cube. A point is a row.

The engineering models are as Surjanovic and Bingham's Virtual Library of Simulation Experiments
states them, with uniform inputs. The families of `genz` are from Genz (1984). Nothing was tuned on
`HELD_OUT`.
"""

import numpy as np
from scipy.stats import qmc

from benchmarks.problems.rugged import hartmann


def _between(u, *bounds):
    low, high = np.array(bounds).T
    return (low + u * (high - low)).T


def ishigami(u):
    a, b, c = (2 * u[:, :3] - 1).T * np.pi
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def borehole(u):
    bounds = [(0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116), (700, 820)]
    rw, r, tu, hu, tl, hl, length, kw = _between(u, *bounds, (1120, 1680), (9855, 12045))
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / log / (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl)


def piston(u):
    bounds = [(30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296)]
    mass, area, v0, k, p0, ambient, t0 = _between(u, *bounds, (340, 360))
    a, gas = p0 * area + 19.62 * mass - k * v0 / area, p0 * v0 * ambient / t0
    volume = area / (2 * k) * (np.sqrt(a**2 + 4 * k * gas) - a)
    return 2 * np.pi * np.sqrt(mass / (k + area**2 * gas / volume**2))


def friedman(u):
    a, b, c, d, e = u[:, :5].T
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def waves(u):
    return np.sin(u * np.arange(3, 11)).sum(axis=1) + 4 * (u[:, 0] - 0.5) * (u[:, 7] - 0.5)


def product(u):
    return np.prod(1 + np.sin(2 * np.pi * u) / np.arange(1, 7), axis=1)


def ridge(u):
    return np.cos(u @ np.linspace(3, 0.5, 8))


def peak(u):
    return np.exp(-np.sum((np.linspace(3, 1, 6) * (u - 0.4)) ** 2, axis=1))


def g_function(u):
    a = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    return np.prod((np.abs(4 * u - 2) + a) / (1 + a), axis=1)


def step(u):
    return 1.0 * (u[:, 0] + 0.6 * u[:, 1] + 0.3 * u[:, 2] > 1)


def cliffs(u):
    return 2.0 * (u[:, 0] > 0.3) * (u[:, 1] > 0.6) + (u[:, 2] > 0.5) + 0.5 * u[:, 3]


def sparse(u):
    """Seven of the inputs matter, two of them only together."""
    return friedman(u[:, 10::40]) + 24 * (u[:, 3] - 0.5) * (u[:, 77] - 0.5)


def bumps(seed, size, count=4):
    """Hartmann's form, with other peaks and on another level."""
    rng = np.random.default_rng(seed)
    centres, widths = rng.random((count, size)), rng.uniform(0, 90 / size, (count, size))
    heights = rng.uniform(1, 3, count)
    return lambda u: 7 + np.exp(-np.sum(widths * (u[:, None] - centres) ** 2, axis=2)) @ heights


def genz(family, seed, size):
    rng = np.random.default_rng(seed)
    c, w = rng.uniform(0.2, 1, size) ** 2, rng.random(size)
    c = c / c.sum()
    return {
        "oscillatory": lambda u: np.cos(2 * np.pi * w[0] + 12 * u @ c),
        "product peak": lambda u: np.prod(1 / (1 + (14 * c * (u - w)) ** 2), axis=1),
        "corner peak": lambda u: (1 + 2 * u @ c) ** -(size + 1.0),
    }[family]


def network(seed, size, count=5):
    """Smooth switches along oblique directions."""
    rng = np.random.default_rng(seed)
    slopes = rng.normal(size=(size, count)) * np.geomspace(3, 0.7, size)[:, None]
    shifts, weights = rng.normal(size=(2, count))
    return lambda u: np.tanh((u - 0.5) @ slopes + shifts / 2) @ weights


def epidemic(u):
    """The peak of an SEIR epidemic, which in a part of the space never takes off."""
    bounds = [(4, 12), (0.03, 0.08), (2, 6), (3, 8), (0, 0.5), (0.4, 0.9)]
    contacts, risk, latent, ill, vaccinated, efficacy = _between(u, *bounds)
    s, e, i, most = 1 - vaccinated * efficacy, 1e-3, 0.0, 0.0
    for _ in range(250):
        new = contacts * risk * s * i
        s, e, i = s - new, e + new - e / latent, i + e / latent - i / ill
        most = np.maximum(most, i)
    return most


def circuit(u):
    bounds = [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)]
    b1, b2, f, c1, c2, gain = _between(u, *bounds)
    load = gain * (c2 + 9)
    return ((12 * b2 / (b1 + b2) + 0.74) * load + 11.35 * f + 0.74 * f * load / c1) / (load + f)


def robot_arm(u):
    reach = u[:, 4:] * np.exp(2j * np.pi * np.cumsum(u[:, :4], axis=1))
    return np.abs(reach.sum(axis=1))


def dose_response(u):
    bounds = [(0, 3), (0, 2), (1, 4), (0.5, 1), (0.1, 0.6), (1, 6), (0, 0.1)]
    dose, half, hill, most, decay, delay, baseline = _between(u, *bounds)
    return baseline + most / (1 + np.exp(hill * (half - dose + decay * delay)))


def other_g_function(u):
    a = np.array([0.5, 0.5, 2, 2, 6, 20])
    return np.prod((np.abs(4 * ((u + 0.15) % 1) - 2) + a) / (1 + a), axis=1)


def ball(u):
    return 1.0 * (np.sum((np.linspace(1, 0.4, 4) * (u[:, :4] - 0.3)) ** 2, axis=1) < 0.15)


def stairs(u):
    return np.floor(3 * u[:, 0] * u[:, 1] + 2 * u[:, 2]) + 0.5 * (u[:, 3] > u[:, 4])


SMOOTH = {
    "Ishigami": (ishigami, 3),
    "Borehole": (borehole, 8),
    "Piston": (piston, 7),
    "Friedman": (friedman, 8),
    "Waves": (waves, 8),
    "Product": (product, 6),
    "Ridge": (ridge, 8),
    "Peak": (peak, 6),
    "Hartmann": (lambda u: hartmann(u[:, None]), 6),
    "Bumps": (bumps(1, 7), 7),
    "Product-peak": (genz("product peak", 1, 6), 6),
    "Network": (network(1, 7), 7),
}
ROUGH = {"g-function": (g_function, 8), "Step": (step, 6), "Cliffs": (cliffs, 6)}
HELD_OUT = {
    "Circuit": (circuit, 6),
    "Epidemic": (epidemic, 6),
    "Dose-response": (dose_response, 7),
    "Oscillatory": (genz("oscillatory", 2, 7), 7),
    "Product-peak-8": (genz("product peak", 3, 8), 8),
    "Corner-peak": (genz("corner peak", 4, 6), 6),
    "Network-8": (network(5, 8), 8),
    "Bumps-6": (bumps(6, 6), 6),
    "Robot-arm": (robot_arm, 8),
    "Other-g-function": (other_g_function, 6),
    "Ball": (ball, 6),
    "Stairs": (stairs, 7),
}
PROBLEMS = HELD_OUT | SMOOTH | ROUGH | {"Sparse": (sparse, 200)}


def true_indices(function, size):
    """First-order and total indices, and the variance, by Saltelli's and Jansen's estimators."""
    points = 2**18 if size < 20 else 2**13
    a, b = np.hsplit(qmc.Sobol(2 * size, seed=0).random(points), 2)
    at_a, at_b = function(a), function(b)
    changes = np.array([function(np.where(own, b, a)) - at_a for own in np.eye(size, dtype=bool)])
    variance = np.var([at_a, at_b])
    first = changes @ (at_b - at_b.mean()) / points
    return first / variance, np.mean(changes**2, axis=1) / 2 / variance, variance
