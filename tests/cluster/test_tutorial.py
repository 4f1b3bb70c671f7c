"""The tutorial's files, unchanged, on a cluster whose workers have never seen them."""

import shlex

import pytest
from typer.testing import CliRunner

import simseek
from simseek.cli import app
from tests.docs import tutorial
from tests.servers import TOKEN, Cluster


def test_the_tutorials_files_are_sent_and_build_on_each_other(postgres, tmp_path, monkeypatch):
    (tmp_path / "laptop").mkdir()
    monkeypatch.chdir(tmp_path / "laptop")
    for language, text, files in tutorial.blocks():
        if language not in ("sh", "text"):
            tutorial.write(language, text, files)
    *_, (_, commands, _) = tutorial.blocks()
    # The posterior would take longer than all the rest, so a short fit calibrates the policy.
    short = "--send --wait --set stop.runs=12"
    commands += f"simseek submit fit.toml {short}\n"
    commands += f"simseek submit policy.toml {short} --set calibration.study=fit"
    with Cluster(tmp_path, postgres) as cluster:
        url = cluster.add_server().ready().url
        cluster.add_worker("--any-model").ready()
        for line in commands.splitlines():
            env = {"SIMSEEK_URL": url, "SIMSEEK_TOKEN": TOKEN}
            done = CliRunner().invoke(app, shlex.split(line)[1:], env=env, catch_exceptions=False)
            assert done.exit_code == 0, done.output
        with simseek.Client(url, TOKEN) as client:
            policy, fit, sensitivity, sweep = client.studies()
            runs = client.study(policy.id).runs()
    assert sweep.sweep.outputs["infected"].median == pytest.approx(36_541, abs=1)
    assert (sensitivity.warm_start.study, sensitivity.warm_start.suited) == (sweep.id, 128)
    assert sensitivity.sensitivity.important == ["r0"]
    assert not any("changed" in warning for warning in sensitivity.warnings)
    assert {run.params["r0"] for run in runs} == {fit.best.params["r0"]}
