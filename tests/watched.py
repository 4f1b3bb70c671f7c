"""A study whose simulator logs each start, and waits while a file named `hold` exists."""

import json
from collections import Counter
from typing import NamedTuple

from tests.servers import until

MODEL = """
import os, time
from pathlib import Path

import psutil

def simulate(params, seed):
    folder, slot = Path(params["folder"]), psutil.Process().parent().parent()
    with open(folder / "starts", "a") as log:
        log.write(f"{seed} {os.getpid()} {slot.pid} {slot.ppid()}\\n")
    if seed == params["fatal seed"]:
        slot.kill()
    while (folder / "hold").exists():
        time.sleep(0.02)
    time.sleep(params["seconds"])
    return {"x": params["x"], "seed": seed}
"""


class Start(NamedTuple):
    seed: int
    simulator: int
    slot: int
    worker: int


def write_simulator(folder):
    (folder / "model.py").write_text(MODEL)
    file = folder / "simulator.toml"
    file.write_text('[simulator]\nname = "watched"\npython = "model.py:simulate"\n')
    return file


class Watched:
    def __init__(self, folder, runs=12, seconds=0.0, fatal_seed=-1, **changes):
        self.folder, self.count = folder, runs
        plain = {"folder": str(folder), "seconds": seconds, "fatal seed": fatal_seed}
        self.study = {
            "name": "watched",
            "seed": 1,
            "simulator": {"name": "watched"},
            "parameters": {"x": {"min": 0, "max": 1}, **plain},
            "goal": {"kind": "boundary", "probability": 0.5, "output": "x", "above": 0.5},
            "method": {"name": "lhs"},
            "stop": {"runs": runs},
        } | changes

    def write(self):
        write_simulator(self.folder)
        study = self.study | {"simulator": {"python": "model.py:simulate"}}
        (file := self.folder / "study.json").write_text(json.dumps(study))
        return file

    def hold(self):
        (self.folder / "hold").touch()
        return self

    def release(self):
        (self.folder / "hold").unlink()

    def starts(self):
        log = self.folder / "starts"
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        return [Start(*map(int, line.split())) for line in lines]

    def await_starts(self, count):
        until(lambda: len(self.starts()) >= count, what=f"{count} starts")
        return self.starts()

    def repeated(self):
        """The seeds that were started more than once."""
        return {seed for seed, n in Counter(start.seed for start in self.starts()).items() if n > 1}

    def assert_whole(self, runs):
        """Exactly its runs, each stored once with its own point."""
        assert [(run["id"], run["state"]) for run in runs] == [
            (number, "done") for number in range(1, self.count + 1)
        ]
        for run in runs:
            assert run["outputs"] == {"x": run["params"]["x"], "seed": run["seed"]}
        assert {start.seed for start in self.starts()} == {run["seed"] for run in runs}
