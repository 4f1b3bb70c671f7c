"""A state that a release saved goes on as it was, wherever its classes have moved since.

A method whose `version` is raised on purpose goes on from its runs instead: leave it out here.
"""

import json
import re
from pathlib import Path

import pytest

from simseek_core.saved import find_class
from simseek_core.search import Search
from tests.api.test_old_stores import RELEASES, read

CLASSES = Path(__file__).with_name("released_classes.txt").read_text().split()


def without_modules(state):
    return re.sub(r"simseek_core[\w.]*:", "", json.dumps(state))


def test_every_class_that_a_release_could_save_is_found():
    found = [find_class(name, object).__name__ for name in CLASSES]
    assert found == [name.partition(":")[2] for name in CLASSES]


@pytest.mark.parametrize("release", RELEASES)
def test_a_released_state_comes_back_whole_and_not_from_its_runs(release, monkeypatch):
    monkeypatch.delattr(Search, "from_runs")
    for saved in read(release, "searches"):
        assert without_modules(Search.load(saved).snapshot()) == without_modules(saved["state"])
