import math
import os
import shutil
from pathlib import Path

import pytest

from simseek.study_files import load_study
from simseek_core.errors import RunError
from simseek_core.search import Search
from simseek_worker.simulators import open_simulator

pytestmark = pytest.mark.skipif(
    not shutil.which("ngspice") and not os.environ.get("CI"), reason="ngspice is not installed"
)


@pytest.fixture
def example(tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "examples/filter", tmp_path, dirs_exist_ok=True)
    study = load_study(tmp_path / "study.toml").study
    return study, open_simulator(study.simulator, tmp_path)


def test_the_tuned_filter_is_the_analytic_one(example):
    study, ngspice = example
    search = Search(study)
    while not search.finished:
        for run in search.ask(1):
            search.tell(run.id, ngspice.run(run.params, run.seed))

    damping_squared = (1 - math.sqrt(1 - 1.25**-2)) / 2
    a = 1 - 2 * damping_squared
    natural = 2 * math.pi * 10_000 / math.sqrt(a + math.hypot(a, 1))
    inductance = 1 / (natural**2 * 100e-9)
    resistance = 2 * math.sqrt(damping_squared * inductance / 100e-9)
    best = search.result().best.params
    assert best["inductance"] == pytest.approx(inductance, rel=1e-3)
    assert best["resistance"] == pytest.approx(resistance, rel=1e-3)


def test_a_failed_measurement_fails_the_run_although_ngspice_exits_with_0(example):
    _, ngspice = example
    with pytest.raises(RunError, match=r"(?s)output 'cutoff'.*exit status 0"):
        ngspice.run({"resistance": 1, "inductance": 1e-12, "capacitance": 1e-12}, 0)
