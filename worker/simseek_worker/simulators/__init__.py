"""The kinds of simulator. The key `model` in `[simulator]` means `model.ModelSimulator`."""

from importlib import import_module
from pathlib import Path

from simseek_core.errors import StudyError
from simseek_core.study.simulator import KINDS, SimulatorSpec
from simseek_worker.simulators.base import Simulator


def open_simulator(spec: SimulatorSpec, folder: Path) -> Simulator:
    if spec.kind is None:
        raise StudyError("simulator", f"say what to run, with one of {', '.join(KINDS)}")
    name = f"{spec.kind.title().replace('_', '')}Simulator"
    kind: type[Simulator] = getattr(import_module(f"{__name__}.{spec.kind}"), name)
    return kind(spec, folder)
