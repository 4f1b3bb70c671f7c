"""The searches that `auto` can use, and which of them suit a problem."""

from dataclasses import replace

import numpy as np

from simseek_core.algorithms.budget import Budget
from simseek_core.algorithms.local.asd import Asd
from simseek_core.algorithms.local.asd.options import AsdOptions
from simseek_core.algorithms.local.least_squares.gauss_newton import GaussNewton
from simseek_core.algorithms.local.quasi_newton import QuasiNewton
from simseek_core.algorithms.local.simplex import Simplex
from simseek_core.algorithms.local.smoothing import Smoothing
from simseek_core.algorithms.local.trust_region import TrustRegion
from simseek_core.algorithms.minimizer import Minimizer, Setting
from simseek_core.numerics.arrays import Vector

# These count parameters.
MOST_MODELLED = 60  # a quadratic model's cost grows with the cube
MOST_DIFFERENCED = 2000  # a gradient's probes take memory that grows with the square
_MOST_IN_SIMPLEX = 6
# Runs for each parameter that a search needs before it has made its first steps.
_RUNS_TO_FIT, _RUNS_TO_MODEL, _RUNS_TO_DIFFERENCE = 2, 3, 5
_FEW = 10  # with so few parameters a stencil is no worse than ASD, however short the budget
_FEWEST_SLOTS = 4  # a line search or a simplex has so many points to try, whatever the size
_FEWEST_ROUNDS = 12  # a limited budget is not spent in fewer, since each learns from the last

_KINDS: dict[str, type[Minimizer]] = {
    "least-squares": GaussNewton,
    "trust-region": TrustRegion,
    "quasi-newton": QuasiNewton,
    "smoothing": Smoothing,
    "simplex": Simplex,
    "asd": Asd,
}


def choose(setting: Setting, runs: int | None) -> tuple[list[str], str]:
    """The searches to use in turn, and why the first."""
    size = setting.box.size
    each = np.inf if runs is None or size <= _FEW else runs / size
    if setting.is_fit and each >= _RUNS_TO_FIT and size <= MOST_DIFFERENCED:
        return stages_from("least-squares", size), "The goal is a fit, so each run gives residuals."
    if size <= MOST_MODELLED and each >= _RUNS_TO_MODEL:
        why = "There are few enough parameters for a quadratic model of past runs."
        return stages_from("trust-region", size), why
    if size <= MOST_DIFFERENCED and each >= _RUNS_TO_DIFFERENCE:
        why = "There are too many parameters for a full model, but runs enough for gradients."
        return stages_from("quasi-newton", size), why
    return ["asd"], "There are too many parameters, or too few runs, to measure gradients."


def stages_from(first: str, size: int) -> list[str]:
    """A search, and those that take over when it stalls."""
    last = "simplex" if size <= _MOST_IN_SIMPLEX else "asd"
    if first == "trust-region":
        return [first, "smoothing", "quasi-newton", last]
    if first == "least-squares" and size <= MOST_MODELLED:
        return [first, "smoothing", last]
    return [first, "asd"]


def begin(
    name: str, setting: Setting, zoom: Vector, x: Vector, rng: np.random.Generator
) -> Minimizer:
    """A search from `x`, in coordinates whose first steps are `zoom` times the study's."""
    kind = _KINDS[name]
    options = AsdOptions(starts=1, pattern=True) if kind is Asd else kind.Options()
    return kind(replace(setting, box=setting.box.zoomed(zoom, x)), options, rng)


def useful_slots(name: str, size: int, budget: Budget) -> int:
    """More runs at once than this would hardly make the search faster."""
    if name == "least-squares":  # a step, and the Jacobian where it leads
        return min(size + 1, budget.width)
    if name in ("quasi-newton", "simplex"):
        return min(max(size, _FEWEST_SLOTS), budget.width)
    if name == "asd":
        return min(2 * size, budget.width)
    affordable = max((budget.stop.runs or 10**9) // _FEWEST_ROUNDS, 2 * size + 1)
    return min(8 * size + 8, affordable, budget.width)
