"""What a run and a poll cost late in a study, against early in it.

Two clusters, one with each study, take turns, so that a machine whose speed drifts favours neither.

python -m benchmarks.capacity.growth [--runs 100000]
"""

import argparse
import time
from pathlib import Path

import numpy as np

from benchmarks.capacity.setup import cluster, idle_study, print_table, simulator_file

EARLY = 1000
SINGLES, ROUNDS = 300, 5
POLLS = 300


def go_on(server, study, runs, parallel):
    """Seconds that it takes to bring the study to so many runs."""
    change = {"stop": {"runs": runs}, "runs": {"parallel": parallel}}
    server.http.patch(f"/v1/studies/{study}", json=change).raise_for_status()
    began = time.perf_counter()
    server.post(f"/v1/studies/{study}/resume")
    assert server.ended(study, 3600)["runs"]["done"] == runs
    return time.perf_counter() - began


def grow(running, runs):
    running.add_worker(simulator_file(running.folder, "nothing"), slots=2).ready()
    study = running.server.post("/v1/studies", idle_study(runs, 256))["id"]
    running.server.ended(study, 3600)
    return running.server, study, runs


def run_costs(server, study, runs):
    """Milliseconds for a run, made one at a time, and seconds for the answers.

    The answer is worked out on resuming, before the first of these runs, and after the last.
    """
    whole = go_on(server, study, runs + SINGLES, 1)
    singles = server.get(f"/v1/studies/{study}/runs?cursor={runs}&limit={SINGLES}")["items"]
    run = (singles[-1]["started"] - singles[0]["started"]) / (len(singles) - 1)
    return 1000 * run, whole - run * SINGLES


def poll_cost(server, study, _):
    return 1000 * server.http.get(f"/v1/studies/{study}").elapsed.total_seconds()


def peak_megabytes(server):
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100_000)
    runs = parser.parse_args().runs
    with cluster() as small, cluster() as large:
        both = grow(small, EARLY), grow(large, runs)
        rounds = [
            [run_costs(server, study, done + n * SINGLES) for server, study, done in both]
            for n in range(ROUNDS)
        ]
        polls = [[poll_cost(*each) for each in both] for _ in range(POLLS)]
        server, study, _ = both[1]
        before = peak_megabytes(server)
        began = time.perf_counter()
        with server.http.stream("GET", f"/v1/studies/{study}/runs.csv") as response:
            lines = sum(1 for _ in response.iter_lines())
        seconds, after = time.perf_counter() - began, peak_megabytes(server)
    run, answer = np.median(rounds, axis=0).T
    costs = {
        "A run (ms)": run,
        "A poll (ms)": np.median(polls, axis=0),
        "Resuming and ending (s)": answer,
    }
    rows = [(what, f"{a:.2f}", f"{b:.2f}", f"{b / a:.2f}") for what, (a, b) in costs.items()]
    print_table(("", f"At {EARLY:,} runs", f"At {runs:,}", "Times"), rows)
    print(f"The server's peak memory: {before:.0f} MB.")
    print(f"After exporting {lines - 1:,} runs, in {seconds:.1f} s: {after:.0f} MB.")


if __name__ == "__main__":
    main()
