"""The tutorial, followed from its page. tests/cluster/test_tutorial.py has its last part."""

import runpy
import shlex
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

import simseek
from simseek.cli import app
from tests.docs import tutorial

# For each step, the share by which a quoted number may be off: about two of its sampling errors.
LEEWAY = [0.001, 0.02, 0.05, 0.04, 0.15, 0.15]


def command(line):
    words = shlex.split(line)[1:] + ["--workers", "1"] * line.startswith("simseek run")
    done = CliRunner().invoke(app, words, catch_exceptions=False)
    assert done.exit_code == 0, f"{line}\n{done.output}"
    return done.stdout


def test_the_tutorial_prints_what_it_quotes_and_finds_the_best_policy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed, leeway = "", iter(LEEWAY)
    for language, text, files in tutorial.blocks():
        if language == "text":
            tutorial.assert_quoted(text, printed, next(leeway))
        elif language != "sh":
            tutorial.write(language, text, files)
        elif "submit" not in text:
            printed = "".join(map(command, text.splitlines()))
    assert next(leeway, None) is None
    assert "distancing" in Path("policy.html").read_text()

    with simseek.Store() as store:
        policy, posterior, fit, sensitivity, _ = store.studies()  # the scenario made no new one
    assert [each.warm_start.suited for each in (posterior, fit, sensitivity)] == [128] * 3
    assert (
        posterior.posterior.parameters["r0"].low < 1.5 < posterior.posterior.parameters["r0"].high
    )

    simulate, draws = runpy.run_path("model.py")["simulate"], posterior.draws()[:100]

    def mean_cost(distancing):
        runs = (simulate(draw | {"distancing": distancing}, n) for n, draw in enumerate(draws))
        return np.mean([run["cost"] for run in runs])

    lowest = min(map(mean_cost, np.arange(0.15, 0.4, 0.05)))
    assert mean_cost(policy.best.params["distancing"]) < 1.03 * lowest
