"""Problems with many optima, in 2 to 10 parameters. `auto` was tuned on TUNING, never on HELD_OUT.

    problem = make("levy6", seed, noisy=False)  # the seed fixes shift, rotation, start and noise
    problem(x)                                  # what an optimiser sees
    problem.error(x)                            # the gap to the least value, without noise

Each parameter runs from 0 to 1, and the start is random. Values are scaled so that the least is 0
and the median over the box is 1. A name that ends in `_rot` is rotated about its optimum.
"""

import zlib

import numpy as np

from benchmarks.problems.local import Problem

NOISE = 0.02  # standard deviation, as a share of the median gap
TAU = 2 * np.pi

_A = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
_P = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


class RuggedProblem(Problem):
    step, lower, upper = None, 0.0, 1.0

    def __init__(self, name, f, best, noisy, rng):
        self.name, self.n, self.best, self._rng = name, len(best), best, rng
        least = f(best)
        median = np.median([f(x) for x in rng.random((200, self.n))])
        self.f = lambda x: float((f(x) - least) / (median - least))
        self.x0, self.f0, self.noise = rng.random(self.n), 1.0, NOISE * noisy


def _rotation(n, rng):
    return np.linalg.qr(rng.standard_normal((n, n)))[0]


def _shifted(f, width, optimum=0.0):
    """`f` on a box of this width, with its optimum anywhere in the middle 70% of each range."""

    def build(n, rotated, rng):
        best, turn = rng.uniform(0.15, 0.85, n), _rotation(n, rng) if rotated else np.eye(n)
        return lambda x: f(optimum + width * turn @ (x - best)), best

    return build


def _mirrored(f, low, high, optimum):
    """`f` on its own box, beyond which it is not meant to hold, with axes swapped and reversed."""

    def build(n, rotated, rng):
        order, flipped = rng.permutation(n), rng.random(n) < 0.5
        best = ((np.resize(optimum, n) - low) / (high - low))[np.argsort(order)]
        return (
            lambda x: f(low + (high - low) * np.where(flipped, 1 - x, x)[order]),
            np.where(flipped, 1 - best, best),
        )

    return build


def hartmann(z):
    return np.exp(-(_A * (z - _P) ** 2).sum(-1)) @ -np.array([1, 1.2, 3, 3.2])


def levy(z):
    w = 1 + z / 4
    middle = ((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)).sum()
    return np.sin(np.pi * w[0]) ** 2 + middle + (w[-1] - 1) ** 2 * (1 + np.sin(TAU * w[-1]) ** 2)


def ackley(z):
    return -20 * np.exp(-0.2 * np.sqrt((z**2).mean())) - np.exp(np.cos(TAU * z).mean())


def rastrigin(z):
    return (z**2 + 10 - 10 * np.cos(TAU * z)).sum()


def styblinski_tang(z):
    return (z**4 - 16 * z**2 + 5 * z).sum()


def michalewicz(z):
    return -(np.sin(z) * np.sin(np.arange(1, len(z) + 1) * z**2 / np.pi) ** 20).sum()


def griewank(z):
    return z @ z / 4000 - np.cos(z / np.sqrt(np.arange(1, len(z) + 1))).prod()


def peaks(n, rotated, rng):
    """After Gallagher: the highest of 20 Gaussian hills, each with its own shape."""
    tops, heights = rng.uniform(0.1, 0.9, (20, n)), np.r_[10, np.linspace(2, 9, 19)]
    shapes = np.array([np.geomspace(2, 8, n)[:, None] * _rotation(n, rng) for _ in tops])

    def f(x):
        return -(heights * np.exp(-(np.einsum("kij,kj->ki", shapes, x - tops) ** 2).sum(1))).max()

    return f, tops[0]


def goldstein_price(z):
    a, b = z
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return np.log(first * (30 + (2 * a - 3 * b) ** 2 * second))


def pinter(z):
    i, before, after = np.arange(1, len(z) + 1), np.roll(z, 1), np.roll(z, -1)
    a = before * np.sin(z) + np.sin(after)
    b = before**2 - 2 * z + 3 * after - np.cos(z) + 1
    return i @ (z**2 + 20 * np.sin(a) ** 2 + np.log10(1 + i * b**2))


def cosine_mixture(z):
    return (z**2 - 0.1 * np.cos(5 * np.pi * z)).sum()


def quintic(z):
    return np.log1p(np.abs(z * ((z - 1.2) ** 2 + 0.05) * ((z + 1.5) ** 2 + 0.1))).sum()


def schwefel(z):
    return -(z * np.sin(np.sqrt(np.abs(z)))).sum()


def schaffer(z):
    radii = np.hypot(z[:-1], z[1:])
    return (np.sqrt(radii) * (1 + np.sin(50 * radii**0.2) ** 2)).mean() ** 2


def weierstrass(z):
    k = np.arange(4)[:, None]
    return (0.5**k * (1 - np.cos(TAU * 3**k * z))).sum()


def lunacek(z):
    """Two funnels under Rastrigin's ripples; the worse is the wider."""
    return min(z @ z, len(z) + 0.7 * ((z + 4) ** 2).sum()) + 3 * (1 - np.cos(TAU * z)).sum()


def alpine(z):
    return (np.abs(z * np.sin(z)) + 0.3 * np.abs(z)).sum()


def salomon(z):
    return 0.1 * np.linalg.norm(z) - np.cos(TAU * np.linalg.norm(z))


def bohachevsky(z):
    a, b = z[:-1], z[1:]
    return (a**2 + 2 * b**2 - 0.3 * np.cos(3 * np.pi * a) - 0.4 * np.cos(4 * np.pi * b)).sum()


def drop_wave(z):
    return -(1 + np.cos(12 * np.linalg.norm(z))) / (0.5 * z @ z + 2)


def camels(z):
    """A three-hump camel on each pair of parameters."""
    a, b = z.reshape(2, -1)
    return np.log1p(2 * a**2 - 1.05 * a**4 + a**6 / 6 + a * b + b**2).sum()


def double_wells(z):
    """Each parameter has a narrow, deep well and a wide, shallow one."""
    return np.minimum(4 * z**2, 0.5 + (z - 1.5) ** 2).sum()


def foxholes(n, rotated, rng):
    """After Shekel: eight holes with long, shallow slopes."""
    holes, widths = rng.uniform(0.1, 0.9, (8, n)), np.r_[0.1, rng.uniform(0.2, 0.7, 7)]
    return lambda x: -(1 / (100 * ((x - holes) ** 2).sum(1) + widths)).max(), holes[0]


def two_tones(n, rotated, rng):
    """The misfit of two sine waves: an amplitude, a frequency and a phase for each."""
    times, best = np.linspace(0, 1, 60)[:, None], rng.uniform(0.15, 0.85, n)

    def signal(x):
        amplitude, frequency, phase = x.reshape(3, -1)
        return np.sin(TAU * ((4 * frequency + [1, 5]) * times + phase)) @ (0.5 + amplitude)

    return lambda x: ((signal(x) - signal(best)) ** 2).mean(), best


_HARTMANN = [0.20168951, 0.15001069, 0.47687398, 0.27533243, 0.31165162, 0.65730053]
_MICHALEWICZ = [2.20290552, 1.57079633, 1.28499157, 1.92305847, 1.72046977]
_TANG = -2.90353403
_TUNING = {
    "hartmann6": (6, _mirrored(hartmann, 0, 1, _HARTMANN)),
    "levy6": (6, _shifted(levy, 20)),
    "ackley6": (6, _shifted(ackley, 40)),
    "rastrigin5": (5, _shifted(rastrigin, 10.2)),
    "tang6": (6, _mirrored(styblinski_tang, -5, 5, _TANG)),
    "michalewicz5": (5, _mirrored(michalewicz, 0, np.pi, _MICHALEWICZ)),
    "rastrigin2_rot": (2, _shifted(rastrigin, 10.2)),
    "griewank3_rot": (3, _shifted(griewank, 200)),
    "peaks4_rot": (4, peaks),
    "tang4_rot": (4, _shifted(styblinski_tang, 10, _TANG)),
    "levy8_rot": (8, _shifted(levy, 20)),
    "ackley10_rot": (10, _shifted(ackley, 40)),
    "goldstein2": (2, _mirrored(goldstein_price, -2, 2, [0, -1])),
    "peaks3_rot": (3, peaks),
    "quintic3_rot": (3, _shifted(quintic, 5)),
    "rastrigin4_rot": (4, _shifted(rastrigin, 6)),
    "pinter5": (5, _shifted(pinter, 20)),
    "quintic7": (7, _shifted(quintic, 5)),
    "griewank7_rot": (7, _shifted(griewank, 60)),
    "cosines9_rot": (9, _shifted(cosine_mixture, 2)),
}
_HELD_OUT = {
    "drop_wave2": (2, _shifted(drop_wave, 10)),
    "weierstrass3_rot": (3, _shifted(weierstrass, 1)),
    "foxholes3": (3, foxholes),
    "schwefel4": (4, _mirrored(schwefel, -500, 500, 420.968746)),
    "camels4_rot": (4, _shifted(camels, 6)),
    "schaffer5_rot": (5, _shifted(schaffer, 40)),
    "salomon5": (5, _shifted(salomon, 40)),
    "lunacek6_rot": (6, _shifted(lunacek, 10)),
    "two_tones6": (6, two_tones),
    "double_wells7": (7, _shifted(double_wells, 5)),
    "alpine8_rot": (8, _shifted(alpine, 20)),
    "bohachevsky10_rot": (10, _shifted(bohachevsky, 6)),
}
TUNING, HELD_OUT = tuple(_TUNING), tuple(_HELD_OUT)


def make(name, seed=0, noisy=False):
    rng = np.random.default_rng([zlib.crc32(name.encode()), seed])
    n, build = (_TUNING | _HELD_OUT)[name]
    return RuggedProblem(name, *build(n, name.endswith("_rot"), rng), noisy, rng)
