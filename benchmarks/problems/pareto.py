"""Problems with several objectives, all minimised, on the unit cube.

ZDT is from Zitzler, Deb and Thiele (2000), DTLZ2 from Deb et al. (2005), and the others from
Fonseca and Fleming (1995) and Li and Zhang (2009). ZDT's fronts lie on a face of the cube, which
flatters a method that clips to the bounds; the "inner" and "coupled" forms move them inside.
Nothing was tuned on `HELD_OUT`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Problem:
    size: int
    objectives: Callable
    front: np.ndarray
    """Objectives of many points, among which are those of the true front."""


SHAPES = {
    "convex": lambda f, g: g - np.sqrt(f * g),
    "concave": lambda f, g: g - f**2 / g,
    "broken": lambda f, g: g - np.sqrt(f * g) - f * np.sin(10 * np.pi * f),
    "four pieces": lambda f, g: g * (1 - (f / g) ** 2 - f / g * np.sin(8 * np.pi * f)),
    "three pieces": lambda f, g: g * (1.3 - f + 0.25 * np.cos(5 * np.pi * f + 1)),
}
LINE = np.linspace(0, 1, 2001)


def zdt(shape, size, distance=lambda u: 9 * u[1:].mean()):
    def objectives(u):
        return u[0], SHAPES[shape](u[0], 1 + distance(u))

    return Problem(size, objectives, np.column_stack([LINE, SHAPES[shape](LINE, 1.0)]))


def inner(u):
    return 9 * np.mean((u[1:] - np.linspace(0.2, 0.7, len(u) - 1)) ** 2)


def coupled(u):
    """The best values of the others wind with the first."""
    phases = np.arange(1, len(u)) * np.pi / len(u)
    return 4 * np.sum((u[1:] - 0.5 - 0.35 * np.sin(np.pi * u[0] + phases)) ** 2)


def fonseca(size, reach):
    def objectives(u):
        x = reach * (2 * u - 1)
        return tuple(1 - np.exp(-np.sum((x + side / np.sqrt(size)) ** 2)) for side in (-1, 1))

    along = 2 * LINE - 1
    return Problem(size, objectives, 1 - np.exp(-(np.column_stack([along - 1, along + 1]) ** 2)))


def dtlz2(size, count):
    def objectives(u):
        angles, radius = u[: count - 1] * np.pi / 2, 1 + np.sum((u[count - 1 :] - 0.5) ** 2)
        cosines = np.append(1, np.cumprod(np.cos(angles)))
        return tuple(radius * cosines * np.append(np.sin(angles), 1))

    sphere = np.abs(np.random.default_rng(0).standard_normal((20_000, count))) ** 2
    return Problem(size, objectives, sphere / np.linalg.norm(sphere, axis=1)[:, None])


def turned(shape, size, seed):
    """The place along the front depends on two parameters, and the distance is a rotated bowl."""
    rng = np.random.default_rng(seed)
    turn, best = np.linalg.qr(rng.normal(size=(size - 2,) * 2))[0], rng.uniform(0.2, 0.8, size - 2)

    def objectives(u):
        f, offsets = 0.7 * u[0] + 0.3 * u[1], turn @ (u[2:] - best) * np.linspace(1, 3, size - 2)
        return f, SHAPES[shape](f, np.sqrt(1 + offsets @ offsets))

    return Problem(size, objectives, zdt(shape, size).front)


def powers(u):
    """The best values of the others are powers of the first."""
    return 2 * np.sum((u[1:] - 0.1 - 0.8 * u[0] ** np.linspace(0.5, 2, len(u) - 1)) ** 2)


def kinked(u):
    return np.sum(np.abs(u[1:] - np.linspace(0.8, 0.35, len(u) - 1)) ** 1.5)


def dtlz7(size):
    """Three objectives and four pieces, moved inside."""

    def last(f, g):
        return 3 * g - np.sum(f * (1 + np.sin(3 * np.pi * f)), axis=-1)

    plane = np.random.default_rng(0).random((40_000, 2))
    front = np.column_stack([plane, last(plane, 2.0)])
    return Problem(size, lambda u: (*u[:2], last(u[:2], 2 + inner(u[1:]))), front)


HELD_OUT = {
    "powers-convex": zdt("convex", 8, powers),
    "turned-concave": turned("concave", 9, 1),
    "kinked-broken": zdt("four pieces", 7, kinked),
    "turned-broken": turned("three pieces", 8, 2),
    "DTLZ7-3": dtlz7(6),
}
PROBLEMS = HELD_OUT | {
    "ZDT1": zdt("convex", 10),
    "ZDT2": zdt("concave", 4),
    "ZDT3": zdt("broken", 6),
    "inner-convex": zdt("convex", 4, inner),
    "inner-broken": zdt("broken", 10, inner),
    "coupled-concave": zdt("concave", 6, coupled),
    "Fonseca": fonseca(6, 2),
    "DTLZ2-3": dtlz2(7, 3),
    "DTLZ2-4": dtlz2(8, 4),
}
