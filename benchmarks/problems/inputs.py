"""Each kind of input at any size, and what simseek does with it, for `benchmarks.input_sizes`."""

import csv
import io
import json
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from typing import NamedTuple

import numpy as np

import simseek
from simseek.settings import environment
from simseek_core.search import Search
from simseek_worker.bundles.archive import digest_of, pack
from simseek_worker.bundles.contents import bundle_contents
from simseek_worker.bundles.setup import ModelSetup
from simseek_worker.simulators import open_simulator
from tests.formats import workbooks
from tests.petab.problems import at_start, sbml, write_problem
from tests.sent_models import write_study, write_wheel

POINTS = 4  # that a fit is told of
TIMES = 20  # in each series
DAY_0 = date(1900, 1, 1)
MODEL = {"model.py": "def simulate(params): return 1"}


class Case(NamedTuple):
    size: int
    unit: str
    write: Callable
    use: Callable


def as_csv(Data):
    csv.writer(text := io.StringIO()).writerows(Data)
    return text.getvalue().encode()


def write_fit(folder, rows, form=as_csv, **keys):
    (folder / "data").write_bytes(form(Data=list(rows)))
    goal = {"kind": "fit", "data": "data", "along": "t", "errors": "normal"} | keys
    write_study(folder, MODEL, goal=goal, method={"name": "least-squares"}, stop={})


def long_rows(count, cell=lambda n: n % 7 + 0.5):
    yield ["site", "t", "y"]
    yield from ([f"site {n // TIMES}", n % TIMES, cell(n)] for n in range(count))


def long_table(folder, count, form=as_csv):
    write_fit(folder, long_rows(count), form, by=["site"])


def censored(folder, count):
    write_fit(folder, long_rows(count, lambda n: n % 7 if n % 7 > 1 else "<2"), by=["site"])


def conditions(folder, count):
    write_fit(folder, long_rows(count * TIMES), conditions=["site"])


def dates(folder, count):
    rows = ([f"{DAY_0 + timedelta(7 * n + 7):%d %b %Y}", n % 7] for n in range(count))
    write_fit(folder, [["t", "y"], *rows], origin=str(DAY_0), period=7, compare={"y": "sum"})


def fit(folder):
    """Read the study, take the runs of a few points, and answer."""
    study = simseek.load_study(folder / "study.json").study
    search, goal = Search(study), study.goal
    layout = {name: goal.table[name] for name in goal.by}
    times = np.array(goal.table["t"]) if goal.by else np.arange(max(goal.table["t"]) + 1)
    for _ in range(POINTS * len(goal.observations.conditions)):
        for run in search.ask(1):
            search.tell(run.id, layout | {"t": times, "y": run.params["x"] ** 2 + np.sin(times)})
    assert search.result().best


def candidates(folder, count):
    rows = ([f"policy {n}", n / 7, n] for n in range(count))
    (folder / "table.csv").write_bytes(as_csv([["policy", "share", "doses"], *rows]))
    study = {"candidates": "table.csv", "goal": {"kind": "sweep"}, "runs": {"noisy": False}}
    (folder / "study.json").write_text(json.dumps(study))


def parameters(folder, count):
    lines = [f"p{n} = {{ min = 0, max = 2, prior = {{ normal = [1, 1] }} }}" for n in range(count)]
    head = 'seed = 1\n[goal]\nkind = "sweep"\npoints = 64\n[parameters]\n'
    (folder / "study.toml").write_text(head + "\n".join(lines))


def sweep(folder):
    search = Search(simseek.load_study(next(folder.glob("study.*"))).study)
    while not search.finished:
        for run in search.ask(100):
            search.tell(run.id, {"cost": run.id % 11})
    assert search.result().runs.done


def petab_measurements(folder, count):
    rows = "".join(f"\nx c {n / 100} 3 {0.1 + n / count}" for n in range(count))
    write_problem(
        folder,
        observable="observableId observableFormula noiseFormula\nx X noiseParameter1_x",
        measurement=f"observableId simulationConditionId time measurement noiseParameters{rows}",
    )


def petab_experiments(folder, count):
    """Each sets another combination of the model's constants, as knock-outs do."""
    names, each = [f"p{bit}" for bit in range(12)], range(1, count + 1)
    changes = [f"c{n} {name} 0" for n in each for bit, name in enumerate(names) if n >> bit & 1]
    write_problem(
        folder,
        2,
        {"parameters": dict.fromkeys(["supply", "k", *names], 1)},
        condition="\n".join(["conditionId targetId targetValue", *changes]),
        experiment="\n".join(["experimentId time conditionId", *(f"e{n} 0 c{n}" for n in each)]),
        measurement="observableId experimentId time measurement"
        + "".join(f"\nx e{n} {time} 3" for n in each for time in range(5)),
    )


def petab(folder):
    """Read it, check it and simulate every experiment."""
    assert np.isfinite(at_start(folder / "problem.yaml")[0])


def species(folder, count):
    names = [f"S{n}" for n in range(count)]
    reactions = {f"r{n}": (name, "", f"k * {name}") for n, name in enumerate(names)}
    model = sbml(dict.fromkeys(names, 1), {"k": 1}, reactions)
    write_study(folder, {"m.xml": model}, {"model": "m.xml", "time_length": 5})


def simulate(folder):
    study = simseek.load_study(folder / "study.json").study
    assert open_simulator(study.simulator, folder).run({"k": 2}, 1)


def included(folder, count):
    files = {f"inputs/{n // 100}/{n}.csv": f"{n},1.5\n" * 100 for n in range(count)}
    spec = {"python": "model.py:simulate", "include": ["inputs/**/*.csv"]}
    write_study(folder, MODEL | files, spec)


def requirements(folder, count):
    for n in range(count):
        write_wheel(folder / "wheels", f"package{n}", "1.0")
    lines = ["--no-index", "-f wheels", *(f"package{n}==1.0" for n in range(count))]
    spec = {"python": "model.py:simulate", "requirements": "list.txt"}
    write_study(folder, MODEL | {"list.txt": "\n".join(lines)}, spec)


def send(folder):
    """Pack the model, and set it up as a worker does."""
    spec = simseek.load_study(folder / "study.json").study.simulator
    pack(bundle_contents(open_simulator(spec, folder)), archive := io.BytesIO())
    sent = spec.model_copy(update={"bundle": digest_of(archive)})
    with ModelSetup(environment().cache()) as setup:
        setup.installed(setup.unpacked("sent", sent, lambda: [archive.getvalue()]))


def one_run(work, folder, count):
    model = f"def simulate(params):\n    for n in range({count}): {work}\n    return 1"
    write_study(folder, {"model.py": model}, {"python": "model.py:simulate", "keep": ["*.bin"]}, 1)


def run(folder):
    result = simseek.run(folder / "study.json", workers=1, store=folder / ".store/studies.db")
    assert result.runs.done


CASES = {
    "by": Case(10_000, "rows", long_table, fit),
    "conditions": Case(100, "conditions", conditions, fit),
    "dates": Case(2_000, "weeks", dates, fit),
    "censored": Case(5_000, "rows", censored, fit),
    **{
        form.__name__: Case(2_000, "rows", partial(long_table, form=form), fit)
        for form in (workbooks.xlsx, workbooks.xls, workbooks.ods)
    },
    "candidates": Case(2_000, "rows", candidates, sweep),
    "study-file": Case(100, "parameters with priors", parameters, sweep),
    "petab-measurements": Case(1_000, "rows", petab_measurements, petab),
    "petab-experiments": Case(20, "experiments", petab_experiments, petab),
    "sbml": Case(30, "species", species, simulate),
    "include": Case(300, "files", included, send),
    "requirements": Case(20, "packages", requirements, send),
    "keep": Case(100, "files", partial(one_run, "open(f'{n}.bin', 'w').write('x' * 9999)"), run),
    "log": Case(20_000, "lines", partial(one_run, "print(n, 'x' * 70)"), run),
}
