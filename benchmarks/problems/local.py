"""Problems for local optimisers. Every minimum is 0.

    problem = make("powell12", seed)  # the seed fixes the start, shift, rotation and noise
    problem(x)                        # what an optimiser sees
    problem.error(x)                  # f(x) / f(x0), without noise
    problem.study("asd", runs=600)    # the study for `Search`; run it with `problem.simulate`

Starts are jittered, so that no method lands on an optimum through round numbers, and deterministic
methods have a spread too. Score the point that an optimiser recommends.
"""

import numpy as np

NAMES = (
    "rosen2",
    "rosen10",
    "rosen10_2active",
    "powell12",
    "powell20",
    "ellipsoid10_rot",
    "scaled20",
    "sphere20_noisy",
    "rosen4_noisy",
    "powell100",
    "l1_rot10",
    "ripple10",
)


def rosenbrock(x):
    return float(np.sum(100.0 * (x[1:] - x[:-1] ** 2) ** 2 + (1.0 - x[:-1]) ** 2))


def rosenbrock_2active(x):
    """Kerr et al. 2018: only the first two parameters matter."""
    return float(100.0 * (x[1] - x[0] ** 2) ** 2 + (1.0 - x[0]) ** 2)


def powell(x):
    """Powell's quartic in the block layout of Kerr et al. 2018, Eq. 3."""
    a, b, c, d = x.reshape(4, -1)
    return float(
        np.sum((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4)
    )


def powell_start(n):
    return np.repeat([3.0, -1.0, 0.0, 1.0], n // 4)


def quadratic(n, condition, rng, rotate):
    """Shifted quadratic whose Hessian eigenvalues are log-spaced over `condition`."""
    weights = condition ** np.linspace(0.0, 1.0, n)
    centre = rng.uniform(-2.0, 2.0, n)
    basis = np.linalg.qr(rng.standard_normal((n, n)))[0] if rotate else np.eye(n)
    return lambda x: float(weights @ (basis @ (x - centre)) ** 2)


def rough(kind, rng):
    """Rotated 10-D bowls that defeat a quadratic model: kinks, or a fine 5% ripple."""
    centre, weights = rng.uniform(-2.0, 2.0, 10), np.logspace(0.0, 1.0, 10)
    basis = np.linalg.qr(rng.standard_normal((10, 10)))[0]
    if kind == "l1":
        return lambda x: float(weights @ abs(basis @ (x - centre)))
    return lambda x: float(
        np.sum((weights * (basis @ (x - centre))) ** 2) * (1 + 0.05 * np.sin(1e4 * weights @ x))
    )


class Problem:
    step, lower, upper = 0.5, -5.0, 5.0

    def __init__(self, name, f, x0, noise, rng):
        self.name, self.f, self.noise, self._rng = name, f, noise, rng
        self.n = len(x0)
        self.x0 = np.asarray(x0, float) + rng.uniform(-0.1, 0.1, self.n)
        self.f0 = f(self.x0)

    def __call__(self, x):
        y = self.f(np.asarray(x, float))
        return y + self.noise * self._rng.standard_normal() if self.noise else y

    def error(self, x):
        return self.f(np.asarray(x, float)) / self.f0

    def study(self, method="auto", seed=0, parallel=None, **stop):
        """`method` is a name, or the whole `[method]` table. Other keywords are stop rules."""
        ranges = {"min": self.lower, "max": self.upper, "first_step": self.step}
        return {
            "name": self.name,
            "seed": seed,
            "parameters": {f"x{i}": {"start": float(x), **ranges} for i, x in enumerate(self.x0)},
            "goal": {"kind": "minimize"},
            "method": {"name": method} if isinstance(method, str) else method,
            "runs": {"noisy": self.noise > 0, "parallel": parallel},
            "stop": stop,
        }

    def vector(self, params):
        return np.array([params[f"x{i}"] for i in range(self.n)])

    def simulate(self, params, seed=None):
        """The noise ignores the seed, so that paired seeds give no edge over the peers."""
        return self(self.vector(params))


def make(name, seed=0):
    rng = np.random.default_rng([NAMES.index(name), seed])
    f, x0, noise = {
        "rosen2": lambda: (rosenbrock, [-1.2, 1.0], 0.0),
        "rosen10": lambda: (rosenbrock, [-1.2, 1.0] * 5, 0.0),
        "rosen10_2active": lambda: (rosenbrock_2active, [1.5, -1.5] + [0.0] * 8, 0.0),
        "powell12": lambda: (powell, powell_start(12), 0.0),
        "powell20": lambda: (powell, powell_start(20), 0.0),
        "ellipsoid10_rot": lambda: (quadratic(10, 1e4, rng, True), np.zeros(10), 0.0),
        "scaled20": lambda: (quadratic(20, 1e6, rng, False), np.zeros(20), 0.0),
        "sphere20_noisy": lambda: (quadratic(20, 1.0, rng, False), np.zeros(20), 0.1),
        "rosen4_noisy": lambda: (rosenbrock, [-1.2, 1.0] * 2, 0.1),
        "powell100": lambda: (powell, powell_start(100), 0.0),
        "l1_rot10": lambda: (rough("l1", rng), np.zeros(10), 0.0),
        "ripple10": lambda: (rough("ripple", rng), np.zeros(10), 0.0),
    }[name]()
    return Problem(name, f, x0, noise, rng)
