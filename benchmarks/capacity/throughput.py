"""Runs a second with a simulator that does nothing, beside Optuna on the same databases.

The two take turns for several rounds. A figure is the median, with the range in brackets.

python -m benchmarks.capacity.throughput
"""

import time

import numpy as np
import optuna

import simseek
from benchmarks.capacity.setup import PARAMETERS, cluster, idle_study, print_table, simulator_file

OPTUNA_TRIALS = 100
ROUNDS = 5
TARGETS = {
    "Postgres and Celery, one at a time": 5,
    "Postgres and Celery, 256 at a time": 100,
    "Embedded on SQLite, one at a time": 10,
}


def optuna_rate(url):
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(storage=url, sampler=optuna.samplers.RandomSampler(1))

    def objective(trial):
        return [trial.suggest_float(f"x{i}", 0, 1) for i in range(PARAMETERS)][0]  # noqa: RUF015

    study.optimize(objective, n_trials=5)
    began = time.perf_counter()
    study.optimize(objective, n_trials=OPTUNA_TRIALS)
    return OPTUNA_TRIALS / (time.perf_counter() - began)


def cluster_rate(server, runs, parallel):
    """From the submission to the finished result."""
    began = time.perf_counter()
    result = server.ended(server.post("/v1/studies", idle_study(runs, parallel))["id"])
    return result["runs"]["done"] / (time.perf_counter() - began)


def embedded_rate(folder, runs):
    """The whole call, with the start of the simulator's process."""
    study = idle_study(runs, 1, simulator={"python": "benchmarks.capacity.idle:nothing"})
    began = time.perf_counter()
    result = simseek.run(study, workers=1, store=folder / "studies.db", resume=False)
    return result.runs.done / (time.perf_counter() - began)


def one_round(running):
    """For each case, simseek's rate and Optuna's."""
    folder, server = running.folder, running.server
    on_postgres = running.database_url.replace("postgresql:", "postgresql+psycopg:")
    peer = optuna_rate(on_postgres.rpartition("/")[0] + "/postgres")
    return [
        (cluster_rate(server, 1000, 1), peer),
        (cluster_rate(server, 30_000, 256), peer),
        (embedded_rate(folder, 3000), optuna_rate(f"sqlite:///{folder}/optuna.db")),
    ]


def main():
    with cluster() as running:
        running.add_worker(simulator_file(running.folder, "nothing"), slots=2).ready()
        cluster_rate(running.server, 100, 10)  # the slots load their simulator
        embedded_rate(running.folder, 10)
        rounds = np.array([one_round(running) for _ in range(ROUNDS)])
    rows = []
    for (what, target), (own, peer) in zip(TARGETS.items(), rounds.transpose(1, 2, 0), strict=True):
        times = own / peer
        rates = f"{np.median(own):,.0f}", f"{np.median(peer):.1f}"
        rows.append(
            (
                what,
                *rates,
                f"{np.median(times):.1f} ({times.min():.1f} to {times.max():.1f})",
                target,
            )
        )
    print_table(
        ("Runs a second", "simseek", f"Optuna {optuna.__version__}", "Times", "Target"), rows
    )


if __name__ == "__main__":
    main()
