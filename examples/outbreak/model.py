"""An imported mosquito-borne infection, as a branching process."""

import numpy as np

EPIDEMIC = 200  # with this many cases at once, dying out is as good as impossible


def spread(params):
    """How many people one case infects on average."""
    return params["r0"] * (1 - 0.8 * params["vaccine"]) * (1 - 0.7 * params["nets"])


def simulate(params, seed):
    """True if the outbreak ends by itself."""
    rng = np.random.default_rng(seed)
    cases = params["imported"]
    while 0 < cases < EPIDEMIC:
        infectious_periods = rng.exponential(size=cases)
        cases = rng.poisson(spread(params) * infectious_periods.sum())
    return cases == 0


def true_chance(params):
    """The answer from theory, to check the study against: each case's line ends with chance 1/R."""
    return min(1.0, 1 / spread(params)) ** params["imported"]
