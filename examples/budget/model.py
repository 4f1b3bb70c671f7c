"""A made-up epidemic, and nine programs that slow it or treat it. Money is in dollars a year."""

import math

# What each program would cost if it reached two thirds of its people, and its effect on them.
PREVENTION = {
    "condoms": (4e6, 0.20),
    "needle_exchange": (3e5, 0.10),
    "sex_worker_outreach": (8e5, 0.18),
    "prison_outreach": (4e4, 0.02),
    "media_campaigns": (9e6, 0.04),
    "prep": (2e7, 0.25),
}
MOTHER_TO_CHILD, TESTING, TREATMENT = 1.5e6, 5e6, 4e7
PEOPLE, INFECTED_AT_FIRST, YEARS = 2e6, 6e4, 20


def reach(spending, cost):
    """Each further person costs more to reach."""
    return 1 - math.exp(-1.1 * spending / cost)


def simulate(params):
    spread = 0.24 * math.prod(
        1 - effect * reach(params[name], cost) for name, (cost, effect) in PREVENTION.items()
    )
    births = 0.012 * (1 - 0.9 * reach(params["mother_to_child"], MOTHER_TO_CHILD))
    diagnosed = 0.3 + 0.7 * reach(params["testing"], TESTING)
    infected, infections, deaths = INFECTED_AT_FIRST, 0.0, 0.0
    for _ in range(YEARS):
        treated = diagnosed * reach(params["treatment"], TREATMENT * infected / INFECTED_AT_FIRST)
        new = infected * (spread * (1 - 0.9 * treated) * (1 - infected / PEOPLE) + births)
        died = infected * (0.09 - 0.075 * treated)
        infected, infections, deaths = infected + new - died, infections + new, deaths + died
    return {"deaths": deaths, "infections": infections}
