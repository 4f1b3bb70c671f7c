"""The speed-up of 16 Celery slots on the real clock, as a share of that on the virtual one.

    python -m benchmarks.capacity.real_clock [--seeds 5]

Runs sleep 0.2 s. Each search must reach the error that one slot reaches in 50 runs a parameter.
The time of one slot is the same on both clocks, so the share is a ratio of the times with 16.
"""

import argparse
import time
from statistics import median

from benchmarks import virtual_clock
from benchmarks.capacity.setup import cluster, print_table, simulator_file
from benchmarks.problems.local import make
from simseek import Search

SLOTS = 16
SECONDS = 0.2
PROBLEM = "powell12"
SERIAL_RUNS = 600


def study(method, seed, parallel, **stop):
    return make(PROBLEM, seed).study(method, seed, parallel, **stop)


def virtual_times(method, seed):
    """The value to reach, and the times that one slot and 16 take."""
    problem, alone = make(PROBLEM, seed), Search(study(method, seed, 1, runs=SERIAL_RUNS))
    virtual_clock.run_to_end(alone, problem.simulate)
    stop = {"target": max(alone.result().best.value, 1e-8 * problem.f0), "runs": 100 * SERIAL_RUNS}
    searches = {slots: Search(study(method, seed, slots, **stop)) for slots in (1, SLOTS)}
    times = [virtual_clock.run_to_end(s, problem.simulate, n, seed) for n, s in searches.items()]
    return stop, *(SECONDS * steps for steps in times)


def real_time(server, method, seed, stop):
    spec = study(method, seed, SLOTS, **stop) | {"simulator": {"name": "sleeper"}}
    spec["parameters"] |= {"seconds": SECONDS, "problem": PROBLEM, "instance": seed}
    began = time.perf_counter()
    server.ended(server.post("/v1/studies", spec)["id"], 600)
    return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds, rows = range(parser.parse_args().seeds), []
    virtual_clock.SIGMA = 0.0  # every run sleeps equally long
    with cluster() as running:
        running.add_worker(simulator_file(running.folder, "sleeper"), slots=SLOTS).ready()
        real_time(running.server, "asd", 0, {"runs": 300})  # the slots load their simulator
        for method in ("asd", "auto"):
            stops, alone, virtual = zip(*(virtual_times(method, s) for s in seeds), strict=True)
            real = [real_time(running.server, method, seed, stops[seed]) for seed in seeds]
            ups = [median(alone) / median(times) for times in (virtual, real)]
            rows.append((method, f"{ups[0]:.1f}", f"{ups[1]:.1f}", f"{ups[1] / ups[0]:.0%}"))
    print_table(("Method", "Virtual speed-up", "Real speed-up", "Share"), rows)


if __name__ == "__main__":
    main()
