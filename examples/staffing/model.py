"""One day at a help desk: callers queue for the first free agent, and hang up if kept too long."""

import heapq
import random

SHIFTS = {"morning": 50, "afternoon": 90, "evening": 25}  # calls an hour
SHIFT_MINUTES = 240
CALL_MINUTES = 6.0
PATIENCE_MINUTES = 5.0


def calls(rng, start, rate):
    """The times at which calls arrive in a shift."""
    now = start + rng.expovariate(rate / 60)
    while now < start + SHIFT_MINUTES:
        yield now
        now += rng.expovariate(rate / 60)


def serve(rng, arrivals, agents, start):
    """The minutes that callers wait in all, and how many hang up."""
    free_at, waited, lost = [start] * agents, 0.0, 0
    for arrival in arrivals:
        wait, patience = max(free_at[0] - arrival, 0.0), rng.expovariate(1 / PATIENCE_MINUTES)
        waited += min(wait, patience)
        if wait > patience:
            lost += 1
        else:
            heapq.heapreplace(free_at, arrival + wait + rng.expovariate(1 / CALL_MINUTES))
    return waited, lost


def simulate(params, seed):
    rng = random.Random(seed)
    waited = lost = 0
    for number, (shift, rate) in enumerate(SHIFTS.items()):
        start = number * SHIFT_MINUTES
        minutes, callers = serve(rng, calls(rng, start, rate), params[shift], start)
        waited, lost = waited + minutes, lost + callers
    wages = params["wage"] * SHIFT_MINUTES / 60 * sum(params[shift] for shift in SHIFTS)
    cost = wages + params["waiting_cost"] * waited + params["lost_call_cost"] * lost
    return {"cost": cost, "wages": wages, "minutes_waited": waited, "lost_calls": lost}
