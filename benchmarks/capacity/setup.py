"""What the capacity benchmarks share: the study, the servers and the tables."""

import json
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.servers import ROOT, Cluster, Postgres

PARAMETERS = 10


def idle_study(runs, parallel=None, **changes):
    """Random points in ten parameters, like Optuna's random sampler."""
    return {
        "name": "nothing",
        "seed": 1,
        "simulator": {"name": "nothing"},
        "parameters": {f"x{i}": {"min": 0, "max": 1} for i in range(PARAMETERS)},
        "goal": {"kind": "boundary", "probability": 0.5},
        "method": {"name": "lhs"},
        "runs": {"parallel": parallel},
        "stop": {"runs": runs},
    } | changes


def simulator_file(folder, function):
    file = folder / f"{function}.json"
    target = f"benchmarks.capacity.idle:{function}"
    file.write_text(json.dumps({"simulator": {"name": function, "python": target}}))
    (folder / "benchmarks").exists() or (folder / "benchmarks").symlink_to(ROOT / "benchmarks")
    return file


@contextmanager
def cluster():
    """A server on a Postgres that waits for its disk, as one in production does."""
    postgres = Postgres(durable=True).start().ready()
    try:
        with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder), postgres) as started:
            started.add_server().ready()
            yield started
    finally:
        postgres.remove()


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
