"""Models for published data sets, which are read from a folder outside the project."""

import json
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.integrate import odeint, solve_ivp

LYNX_OPTIMUM = 594.745

NIST = {
    "Misra1a": lambda b, x: b[0] * (1 - np.exp(-b[1] * x)),
    "Thurber": lambda b, x: polyval(x, b[:4]) / polyval(x, [1, *b[4:]]),
    "BoxBOD": lambda b, x: b[0] * (1 - np.exp(-b[1] * x)),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
}


@dataclass
class Fit:
    model: Callable
    data: np.ndarray
    names: list
    parameters: list

    def study(self, method="auto", seed=0, **stop):
        return {
            "seed": seed,
            "parameters": dict(zip(self.names, self.parameters, strict=True)),
            "goal": {"kind": "fit", "data": {"y": self.data.tolist()}},
            "method": method,
            "stop": stop,
        }

    def simulate(self, params, seed=None):
        with np.errstate(all="ignore"):
            return {"y": self.model(np.array([params[name] for name in self.names]))}


def nist(folder, name, start):
    """The fit from NIST's first or second start, and the certified values."""
    reference = json.loads((folder / "nist_reference.json").read_text())[name]
    x, y = np.loadtxt(folder / f"nist_{name}.csv", delimiter=",", skiprows=1).T
    starts = reference[f"start{start}"]
    parameters = [{"start": value} for value in starts.values()]
    return Fit(lambda b: NIST[name](b, x), y, list(starts), parameters), reference


def influenza(folder, digits=17, tolerance=1e-9):
    """An SIR epidemic among 763 boys, with one case on day 0."""
    table = np.loadtxt(folder / "flu_1978.csv", delimiter=",", skiprows=1, usecols=(0, 2))
    days, in_bed = table.T

    def model(rates):
        def change(_, people):
            infections = rates[0] * people[0] * people[1] / 763
            return -infections, infections - rates[1] * people[1]

        solved = solve_ivp(change, (0, days[-1]), [762, 1], t_eval=days, rtol=tolerance)
        return np.array([float(f"{ill:.{digits}g}") for ill in solved.y[1]])

    beta, gamma = {"start": 1, "min": 0, "max": 5}, {"start": 0.3, "min": 1e-3, "max": 10}
    return Fit(model, in_bed, ["beta", "gamma"], [beta, gamma | {"log": True}])


def lynx_and_hare(folder, seed):
    """Lotka and Volterra's equations, from a start drawn evenly within the bounds."""
    years, lynx, hare = np.loadtxt(folder / "lynx_hare.csv", delimiter=",", skiprows=1).T

    def model(x):
        alpha, beta, gamma, delta, *first = x.tolist()

        def change(logs, _):
            hares, lynxes = np.exp(logs).tolist()
            return alpha - beta * lynxes, delta * hares - gamma

        logs = odeint(change, np.log(first), years - years[0], rtol=1e-8, atol=1e-8, mxstep=5000)
        return np.exp(logs).T.ravel()

    rate, coupling, rng = (0.05, 3), (0.002, 0.2), np.random.default_rng(seed)
    bounds = {"alpha": rate, "beta": coupling, "gamma": rate, "delta": coupling}
    bounds |= {"hare0": (5, 80), "lynx0": (1, 20)}
    parameters = [{"start": rng.uniform(a, b), "min": a, "max": b} for a, b in bounds.values()]
    return Fit(model, np.concatenate([hare, lynx]), list(bounds), parameters)
