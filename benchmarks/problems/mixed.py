"""Problems whose parameters have mixed units, as a modeller's do. Every minimum is 0.

Each parameter is measured in a unit of its own, drawn from 1e-4 to 1e5, and has the default first
step, a fifth of its start. `auto` was tuned on TUNING and never on HELD_OUT.
"""

import zlib

import numpy as np

from benchmarks.problems.local import Problem

TIMES = np.linspace(0.0, 10.0, 25)


class MixedProblem(Problem):
    def __init__(self, name, f, start, lower, upper, rng):
        self.name, self.noise, self.n = name, 0.0, len(start)
        units = 10 ** rng.uniform(-4, 5, self.n)
        self.f = lambda x: float(f(x / units))
        self.lower, self.upper = lower * units, upper * units
        self.x0 = np.clip(start * rng.uniform(0.95, 1.05, self.n), lower, upper) * units
        self.step = 0.2 * np.abs(self.x0)
        self.f0 = self.f(self.x0)

    def study(self, method="auto", seed=0, parallel=None, **stop):
        study = super().study(method, seed, parallel, **stop)
        for i, name in enumerate(study["parameters"]):
            given = {"start": self.x0[i], "min": self.lower[i], "max": self.upper[i]}
            study["parameters"][name] = {key: float(value) for key, value in given.items()}
        return study


def _guess(best, rng):
    """A start within a factor of three of the answer, and bounds that a modeller might give."""
    return best * 3 ** rng.uniform(-1, 1, len(best)), best / 50, best * 20


def _mixing(n, spread, rng):
    return np.geomspace(1, spread, n)[:, None] * np.linalg.qr(rng.standard_normal((n, n)))[0]


def _bowl(n, spread, shape, rng):
    mixing = _mixing(n, spread, rng)
    return lambda x: shape(mixing @ (x - 1)), *_guess(np.ones(n), rng)


def _curve(model, best, rng, power=2):
    """A calibration whose simulator reports only the total misfit."""
    best = np.array(best, float)
    return lambda x: np.sum(np.abs(model(*x) - model(*best)) ** power), *_guess(best, rng)


def _classic(f, start, far):
    start = np.array(start, float)
    return f, start, np.full(len(start), -far), np.full(len(start), far)


def decay5(rng):
    def level(a, fast, b, slow, floor):
        return a * np.exp(-fast * TIMES) + b * np.exp(-slow * TIMES) + floor

    return _curve(level, [5, 2, 3, 0.25, 1], rng)


def wood4(rng):
    def f(x):
        a, b, c, d = x
        valleys = 100 * (b - a * a) ** 2 + (1 - a) ** 2 + 90 * (d - c * c) ** 2 + (1 - c) ** 2
        return valleys + 10 * (b + d - 2) ** 2 + 0.1 * (b - d) ** 2

    return _classic(f, [-3, -1, -3, -1], 10.0)


def inventory15(rng):
    """Ordering and holding costs, with a shared warehouse."""
    costs = np.geomspace(1, 300, 15)
    return (
        lambda x: costs @ (x + 1 / x - 2) + 200 * (x.sum() - 15) ** 2 / 15,
        *_guess(np.ones(15), rng),
    )


def corner12(rng):
    """A third of the parameters end up pressed against their bounds."""
    mixing, pressed = _mixing(12, 20, rng), np.arange(12) < 4
    start, lower, upper = _guess(np.ones(12), rng)
    return (
        lambda x: np.sum((mixing @ (x - 1)) ** 2) + 30 * pressed @ (x - 1),
        np.where(pressed, 1 + start, start),
        np.where(pressed, 1, lower),
        upper,
    )


def saturating10(rng):
    return _bowl(10, 30, lambda z: np.sum(np.sqrt(1 + z * z) - 1), rng)


def steep6(rng):
    return _bowl(6, 4, lambda z: np.sum(np.expm1(z) - z), rng)


def cone6(rng):
    return _bowl(6, 30, np.linalg.norm, rng)


def worst_case5(rng):
    return _bowl(5, 5, lambda z: np.abs(z).max(), rng)


def printed8(rng):
    """Printed to three digits."""
    return _bowl(8, 20, lambda z: float(f"{z @ z:.2e}"), rng)


def beale2(rng):
    sides = np.array([1.5, 2.25, 2.625])
    return _classic(lambda x: np.sum((sides - x[0] * (1 - x[1] ** [1, 2, 3])) ** 2), [1, 1], 4.5)


def helix3(rng):
    def f(x):
        turn = (np.arctan2(x[1], x[0]) / (2 * np.pi) + 0.25) % 1 - 0.25
        return 100 * ((x[2] - 10 * turn) ** 2 + (np.hypot(x[0], x[1]) - 1) ** 2) + x[2] ** 2

    return _classic(f, [-1, 0.5, 0.5], 10.0)


def dose4(rng):
    def response(floor, rise, half, slope):
        return floor + rise / (1 + (half / (TIMES + 0.1)) ** slope)

    return _curve(response, [1, 8, 3, 2], rng)


def growth3_absolute(rng):
    def size(limit, rate, first):
        return limit / (1 + (limit / first - 1) * np.exp(-rate * TIMES))

    return _curve(size, [100, 0.9, 1.5], rng, power=1)


def peaks7(rng):
    def signal(a, at, width, b, later, wider, floor):
        first, second = (TIMES - at) / width, (TIMES - later) / wider
        return a / (1 + first**2) + b / (1 + second**2) + floor

    f, _, lower, upper = _curve(signal, best := [4, 3, 1, 2, 7, 1.5, 0.5], rng)
    return f, best * 1.4 ** rng.uniform(-1, 1, 7), lower, upper


def zakharov10(rng):
    def f(x):
        mixed = np.arange(1, 11) @ (x - 1) / 2
        return np.sum((x - 1) ** 2) + mixed**2 + mixed**4

    return f, *_guess(np.ones(10), rng)


def tridiagonal16(rng):
    """Broyden's tridiagonal equations."""

    def f(x):
        padded = np.pad(x, 1)
        return np.sum(((3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1) ** 2)

    return _classic(f, -np.ones(16), 5.0)


def powers8(rng):
    return _bowl(8, 3, lambda z: np.sum(np.abs(z) ** np.linspace(2, 6, 8)), rng)


def penalty9(rng):
    """A bowl whose best point lies on the kinks of two penalties."""

    def shape(z):
        return z @ z + 3 * np.sum(np.maximum(-z[:2], 5 * z[:2]))

    return _bowl(9, 5, shape, rng)


def bumpy6(rng):
    return _bowl(6, 5, lambda z: np.sum(z * z + 0.02 * (1 - np.cos(20 * z))), rng)


def chain40(rng):
    return lambda x: np.sum(np.diff(np.log(x), prepend=0) ** 2), *_guess(np.ones(40), rng)


_TUNING = (decay5, wood4, inventory15, corner12, saturating10, steep6, cone6, worst_case5, printed8)
_HELD_OUT = (
    *(beale2, helix3, dose4, growth3_absolute, peaks7, zakharov10),
    *(tridiagonal16, powers8, penalty9, bumpy6, chain40),
)
_BUILDERS = {build.__name__: build for build in _TUNING + _HELD_OUT}
TUNING = tuple(build.__name__ for build in _TUNING)
HELD_OUT = tuple(build.__name__ for build in _HELD_OUT)


def make(name, seed=0):
    rng = np.random.default_rng([zlib.crc32(name.encode()), seed])
    return MixedProblem(name, *_BUILDERS[name](rng), rng)
