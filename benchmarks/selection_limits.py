"""Are a selection's probabilities honest under a limit on a noisy output?

    python -m benchmarks.selection_limits [STUDIES]

Each study has 20 candidates, and the mean wait is limited. Where those with a lower cost tend to
wait longer, the best one that keeps the limit has better neighbours that just break it.
"""

import sys

import numpy as np

from simseek import Search

CANDIDATES = 20
# The limit on the mean wait; that mean, from a normal score; and one run's wait.
WAITS = {
    "normal": (0.0, lambda z: z, lambda mean, rng: mean + rng.normal()),
    "skewed": (1.0, lambda z: np.exp(z / 2), lambda mean, rng: rng.exponential(mean)),
    "yes or no": (0.2, lambda z: 1 / (1 + 4 * np.exp(-z)), lambda p, rng: float(rng.random() < p)),
}


def trial(wait, cost_noise, stop, seed, trade_off=0.7):
    """The result, whether its winner is the best that keeps the limit, and whether it keeps it."""
    (limit, mean_of, draw), rng = WAITS[wait], np.random.default_rng(seed)
    scores = rng.normal(size=CANDIDATES)
    costs, waits = 0.7 * rng.normal(size=CANDIDATES) - trade_off * scores, mean_of(scores)
    search = Search(
        {
            "candidates": [{"plan": plan} for plan in range(CANDIDATES)],
            "goal": {"kind": "minimize", "output": "cost"},
            "constraints": [{"output": "wait", "at_most": limit}],
            "stop": stop,
            "seed": seed,
        }
    )
    while runs := search.ask(4):
        for run in runs:
            plan = run.params["plan"]
            cost = costs[plan] + cost_noise * rng.normal()
            search.tell(run.id, {"cost": cost, "wait": draw(waits[plan], rng)})
    result, best = search.result(), np.where(waits <= limit, costs, np.inf).argmin()
    winner = result.best.candidate if result.best else None
    return result, winner == best, winner is not None and waits[winner] <= limit


def main(studies):
    print("| Wait | Cost's noise | Trade-off | Said best | Was | Said feasible | Was |")
    print("|---" * 7 + "|")
    for wait in WAITS:
        for cost_noise, trade_off in ((0, 0.7), (1, 0.7), (0, 0)):
            rows = []
            for seed in range(studies):
                result, is_best, is_feasible = trial(
                    wait, cost_noise, {"runs": 200}, seed, trade_off
                )
                for won in result.selection.leaders[:1]:
                    rows.append(
                        [won.probability_best, is_best, won.probability_feasible, is_feasible]
                    )
            shares = " | ".join(f"{share:.0%}" for share in np.mean(rows, axis=0))
            print(f"| {wait} | {cost_noise} | {trade_off} | {shares} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
