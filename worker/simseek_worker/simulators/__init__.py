"""The kinds of simulator, by their key in `[simulator]`."""

from importlib import import_module
from pathlib import Path

from simseek_core.errors import StudyError
from simseek_core.study import SimulatorSpec
from simseek_worker.simulators.base import Simulator

_KINDS = {
    "python": "python:PythonSimulator",
    "command": "command:CommandSimulator",
    "model": "model:ModelSimulator",
}


def open_simulator(spec: SimulatorSpec, folder: Path) -> Simulator:
    if spec.kind is None:
        raise StudyError("simulator", f"say what to run, with one of {', '.join(_KINDS)}")
    module, _, name = _KINDS[spec.kind].partition(":")
    kind: type[Simulator] = getattr(import_module(f"{__name__}.{module}"), name)
    return kind(spec, folder)
