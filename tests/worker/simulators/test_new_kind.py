"""Follows CONTRIBUTING.md's recipe for a kind of simulator, on a copy of the packages."""

import json
import os
import re
import shutil
import subprocess
import sys
import textwrap

import pytest

from simseek_core.errors import StudyError
from simseek_core.study import SimulatorSpec, validate
from tests.servers import ROOT

STUDY = """
simulator = { awk = "bowl.awk" }
parameters = { x = { start = 1, min = 0, max = 9, integer = true } }
goal = { kind = "minimize" }
stop = { target = 0, runs = 40 }
"""


def add_the_example(folder):
    section = (ROOT / "CONTRIBUTING.md").read_text().partition("## Adding a kind of simulator")[2]
    module, key = re.findall(r"```python\n(.*?)```", section, re.DOTALL)[:2]
    for package in ("core/simseek_core", "worker/simseek_worker"):
        shutil.copytree(ROOT / package, folder / package.partition("/")[2])
    (folder / "simseek_worker/simulators/awk.py").write_text(module)
    spec, validator = folder / "simseek_core/study/simulator.py", "    @model_validator"
    spec.write_text(spec.read_text().replace(validator, textwrap.indent(key, " " * 4) + validator))


def test_one_file_and_one_key_make_a_kind_that_runs_a_study(tmp_path):
    add_the_example(tmp_path / "packages")
    (tmp_path / "bowl.awk").write_text("BEGIN { print (x - 4) ^ 2 }")
    (tmp_path / "study.toml").write_text(STUDY)
    ran = subprocess.run(
        [sys.executable, "-m", "simseek", "run", "study.toml", "--json", "--workers", "1"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "packages")},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stderr
    assert json.loads(ran.stdout)["best"]["params"] == {"x": 4}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"comand": ["a"]}, "Did you mean 'command'"),
        ({"python": "a.py:f", "model": "a.ssd"}, "only one of python and model"),
        ({"python": "a.py:f", "time_step": 1}, "time_step: goes with simulator.model"),
        ({"files": []}, "files: goes with simulator.command"),
    ],
)
def test_keys_that_do_not_belong_together_are_refused(table, message):
    with pytest.raises(StudyError, match=message):
        validate(SimulatorSpec, table)
