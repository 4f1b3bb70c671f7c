"""Runs a second with a simulator that does nothing, beside Optuna on the same databases.

python -m benchmarks.capacity.throughput
"""

import time

import optuna

import simseek
from benchmarks.capacity.setup import PARAMETERS, cluster, idle_study, print_table, simulator_file

OPTUNA_TRIALS = 100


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


def main():
    with cluster() as running:
        folder, server = running.folder, running.server
        worker = running.add_worker(simulator_file(folder, "nothing"), slots=2).ready()
        cluster_rate(server, 100, 10)  # the slots load their simulator
        on_postgres = running.database_url.replace("postgresql:", "postgresql+psycopg:")
        peer = optuna_rate(on_postgres.rpartition("/")[0] + "/postgres")
        rows = [
            ("Postgres and Celery, one at a time", cluster_rate(server, 1000, 1), peer, 5),
            ("Postgres and Celery, 256 at a time", cluster_rate(server, 30_000, 256), peer, 100),
        ]
        worker.kill()
        embedded_rate(folder, 10)
        peer = optuna_rate(f"sqlite:///{folder}/optuna.db")
        rows.append(("Embedded on SQLite, one at a time", embedded_rate(folder, 3000), peer, 10))
    print_table(
        ("Runs a second", "simseek", f"Optuna {optuna.__version__}", "Times", "Target"),
        [(what, f"{a:,.0f}", f"{b:.1f}", f"{a / b:.1f}", target) for what, a, b, target in rows],
    )


if __name__ == "__main__":
    main()
