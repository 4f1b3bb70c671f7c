"""Where half of the outbreaks die out in a Starsim agent model, against reference points.

Needs `pip install starsim`.
"""

import argparse

import numpy as np
import starsim as ss

from benchmarks.boundary import show
from simseek import Search

# The infection rate at which half die out, by the mean days that a case is infectious.
REFERENCE = {2: 0.1139, 4: 0.0521, 8: 0.0254}
PEOPLE, OUTBREAK, DAYS = 1000, 40, 100
STUDY = {
    "seed": 0,
    "parameters": {"beta": {"min": 0.01, "max": 0.15}, "days": {"min": 2, "max": 8}},
    "goal": {"kind": "boundary", "probability": 0.5},
}


def simulate(params, seed):
    """One case arrives among people with 10 contacts a day. True if it dies out while small."""
    disease = ss.SIR(
        beta=ss.perday(params["beta"]),
        init_prev=ss.bernoulli(p=0),
        p_death=ss.bernoulli(p=0),
        dur_inf=ss.expon(scale=ss.days(params["days"])),
    )
    sim = ss.Sim(
        n_agents=PEOPLE,
        diseases=disease,
        networks=ss.RandomNet(n_contacts=10),
        start=ss.days(0),
        stop=ss.days(DAYS),
        dt=ss.days(1),
        rand_seed=seed,
        verbose=0,
    )
    sim.init()
    disease = sim.diseases[0]
    disease.set_prognoses(ss.uids([0]))
    for _ in range(DAYS):
        sim.run_one_step()
        if PEOPLE - np.count_nonzero(disease.susceptible) >= OUTBREAK:
            return False
        if not disease.infected.any():
            break
    return True


def compare(search, days, reference):
    betas = np.linspace(0.01, 0.15, 1401)
    guesses = search.predict([{"beta": beta, "days": days} for beta in betas])
    found = betas[np.argmin([abs(guess.probability - 0.5) for guess in guesses])]
    band = betas[[guess.low <= 0.5 <= guess.high for guess in guesses]]
    (there,) = search.predict([{"beta": reference, "days": days}])
    return [
        days,
        reference,
        f"{found:.4f} ({band.min():.4f} to {band.max():.4f})",
        f"{there.probability:.2f} ({there.low:.2f} to {there.high:.2f})",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=800)
    runs = parser.parse_args().runs
    search = Search(STUDY | {"stop": {"runs": runs}})
    while not search.finished:
        for run in search.ask(8):
            search.tell(run.id, simulate(run.params, run.seed))
    heads = ["Days", "Reference rate", "Rate found (95% band)", "Chance at the reference"]
    show(f"Starsim, {runs} runs", heads, [compare(search, *pair) for pair in REFERENCE.items()])


if __name__ == "__main__":
    main()
