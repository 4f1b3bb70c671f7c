"""Split an HIV budget among seven programs: python -m benchmarks.hiv_budget [--runs 1000]

The model is atomica's `hiv_dyn` demonstration (MIT licence; `pip install atomica`). The goal is the
fewest deaths from HIV in 2020-2029, starting from today's split and keeping today's total.
"""

import argparse

import atomica

from simseek_core.search import Search

YEAR, END = 2020, 2030


class Epidemic:
    def __init__(self):
        atomica.logger.setLevel("ERROR")
        self.project = atomica.demo("hiv_dyn", do_run=False)
        self.project.settings.update_time_vector(end=END)
        self.programs = self.project.progsets[0]

    def todays_split(self):
        plan = atomica.ProgramInstructions(YEAR, alloc=self.programs)
        return {name: float(v[0]) for name, v in self.programs.get_alloc([YEAR], plan).items()}

    def deaths(self, split):
        spending = {name: atomica.TimeSeries(YEAR, amount) for name, amount in split.items()}
        plan = atomica.ProgramInstructions(YEAR, alloc=spending)
        model = self.project.run_sim(self.project.parsets[0], self.programs, plan).model
        years = (model.t >= YEAR) & (model.t < END)
        flows = [flow for people in model.pops for flow in people.get_variable(":dead_hiv")]
        return float(sum(flow.vals[years].sum() for flow in flows))


def study(split, method, seed, runs):
    total = sum(split.values())
    return {
        "seed": seed,
        "parameters": {name: {"start": v, "min": 0, "max": total} for name, v in split.items()},
        "goal": {"kind": "minimize"},
        "method": method,
        "constraints": [{"sum": list(split), "equals": total}],
        "stop": {"runs": runs},
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--method", default="auto")
    options, epidemic = parser.parse_args(), Epidemic()
    print("| Seed | Runs | Fewest deaths |\n|---|---|---|")
    for seed in range(options.seeds):
        search = Search(study(epidemic.todays_split(), options.method, seed, options.runs))
        while not search.finished:
            (run,) = search.ask(1)
            search.tell(run.id, epidemic.deaths(run.params))
            if run.id in (1, 50) or run.id % 100 == 0 or search.finished:
                print(f"| {seed} | {run.id} | {search.result().best.value:,.0f} |", flush=True)
    print(f"\n{search.result().why}\n{search.result().best.params}")


if __name__ == "__main__":
    main()
