"""Drive a minimising method through `Search`, as a user's own loop would."""

import json
import math
from dataclasses import dataclass

import numpy as np

from simseek_core.search import Search

# No search in these tests needs more; one that gets here would never have ended.
ENDLESS = 60_000


def drive(search, simulate, width=1, between=None):
    """Keep `width` runs out and finish them in a seeded random order. Returns the last search.

    `simulate(run)` gives the outputs. `between(search)` may swap the search after every step.
    """
    order, out = np.random.default_rng(width), []
    for _ in range(ENDLESS):
        if search.finished:
            return search
        out += search.ask(width - len(out))
        assert out, "a search that goes on has no run to give"
        search = between(search) if between else search
        run = out.pop(order.integers(len(out)))
        search.tell(run.id, simulate(run))
        search = between(search) if between else search
    raise AssertionError("the search does not end")


def through_json(search):
    return Search.load(json.loads(json.dumps(search.save(), allow_nan=False)))


def path(search):
    """The points of all runs, a row each."""
    return np.array([list(run.params.values()) for run in search.runs()], dtype=float)


def answer(search):
    return list(search.result().best.params.values())


def named(*parameters):
    return {f"x{index}": parameter for index, parameter in enumerate(parameters)}


def minimise(method, function, parameters, width=1, **tables):
    """Run `method` (a name or a table) on a function of the vector of parameters, to the end."""
    study = {"seed": 1, "method": method, "goal": {"kind": "minimize"}} | tables
    search = Search(study | {"parameters": named(*parameters)})
    return drive(search, lambda run: function(np.array(list(run.params.values()))), width)


@dataclass(frozen=True)
class Solver:
    """A method, with so many runs out, on problems whose value is a sum of squares plus a shift.

    That lets one problem serve both a method that sees the value and one that needs residuals.
    """

    method: str
    is_fit: bool
    width: int

    def __str__(self):
        return f"{self.method}{'-fit' * self.is_fit}-{self.width}"

    def solve(self, residuals, *parameters, terms=None, shift=0.0, between=None, **tables):
        """`residuals(x)` gives `terms` numbers (default: one a parameter), or NaN or inf alone."""
        terms = terms or len(parameters)
        goal = {"kind": "fit", "data": {"r": [shift] * terms}} if self.is_fit else None
        study = {"seed": 1, "method": self.method, "goal": goal or {"kind": "minimize"}} | tables
        sign = -1 if study["goal"]["kind"] == "maximize" else 1

        def simulate(run):
            with np.errstate(over="ignore"):
                found = np.broadcast_to(residuals(np.array(list(run.params.values()))), terms)
                return {"r": found + shift} if self.is_fit else sign * (found @ found + shift)

        search = Search(study | {"parameters": named(*parameters)})
        return drive(search, simulate, self.width, between)


def failing_where(is_bad, residuals, giving=math.nan):
    return lambda x: giving if is_bad(x) else residuals(x)
