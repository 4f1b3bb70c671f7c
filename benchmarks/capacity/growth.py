"""What a run and a poll cost late in a study, against early in it.

python -m benchmarks.capacity.growth [--runs 100000]
"""

import argparse
import statistics
import time
from pathlib import Path

from benchmarks.capacity.setup import cluster, idle_study, print_table, simulator_file

EARLY = 1000
SINGLES = 500
POLLS = 300


def go_on(server, study, runs, parallel):
    """Seconds that it takes to bring the study to so many runs."""
    change = {"stop": {"runs": runs}, "runs": {"parallel": parallel}}
    server.http.patch(f"/v1/studies/{study}", json=change).raise_for_status()
    began = time.perf_counter()
    server.post(f"/v1/studies/{study}/resume")
    assert server.ended(study, 3600)["runs"]["done"] == runs
    return time.perf_counter() - began


def costs(server, study, runs):
    """Milliseconds for a run, made one at a time, and for a poll; seconds for the answers.

    The answer is worked out on resuming, before the first of these runs, and after the last.
    """
    whole = go_on(server, study, runs + SINGLES, 1)
    singles = server.get(f"/v1/studies/{study}/runs?cursor={runs}&limit={SINGLES}")["items"]
    run = (singles[-1]["started"] - singles[0]["started"]) / (len(singles) - 1)
    polls = [server.http.get(f"/v1/studies/{study}").elapsed.total_seconds() for _ in range(POLLS)]
    return 1000 * run, 1000 * statistics.median(polls), whole - run * SINGLES


def peak_megabytes(server):
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100_000)
    runs = parser.parse_args().runs
    with cluster() as running:
        server = running.server
        running.add_worker(simulator_file(running.folder, "nothing"), slots=2).ready()
        study = server.post("/v1/studies", idle_study(EARLY, 256))["id"]
        server.ended(study)
        early = costs(server, study, EARLY)
        go_on(server, study, runs, 256)
        late, before = costs(server, study, runs), peak_megabytes(server)
        began = time.perf_counter()
        with server.http.stream("GET", f"/v1/studies/{study}/runs.csv") as response:
            lines = sum(1 for _ in response.iter_lines())
        seconds, after = time.perf_counter() - began, peak_megabytes(server)
    pairs = zip(("A run (ms)", "A poll (ms)", "Resuming and ending (s)"), early, late, strict=True)
    rows = [(what, f"{a:.2f}", f"{b:.2f}", f"{b / a:.2f}") for what, a, b in pairs]
    print_table(("", f"At {EARLY:,} runs", f"At {runs:,}", "Times"), rows)
    print(f"The server's peak memory: {before:.0f} MB.")
    print(f"After exporting {lines - 1:,} runs, in {seconds:.1f} s: {after:.0f} MB.")


if __name__ == "__main__":
    main()
