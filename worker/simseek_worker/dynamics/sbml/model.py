"""An SBML file as a model whose constants are parameters and whose variables are outputs."""

from functools import cached_property
from pathlib import Path

import numpy as np

from simseek_core.errors import RunError
from simseek_core.numerics.arrays import Vector
from simseek_worker.dynamics.base import Clock, Model, ModelError, Series, Variable, most_rows
from simseek_worker.dynamics.sbml.document import SbmlDocument
from simseek_worker.dynamics.sbml.simulation import FEWEST_STEPS, Simulation

_USUAL_STEPS = 1000  # a fit interpolates between them, so they must be fine


class SbmlModel(Model):
    """The solver chooses its own steps. The clock's step says only where outputs are given."""

    integration = "CVODE"
    is_case_sensitive = True

    def __init__(self, path: Path, step: float | None, length: float | None) -> None:
        self._document = SbmlDocument(path, with_local_parameters=True)
        if length is None:
            raise ModelError("SBML does not say how long to simulate; set simulator.time_length")
        self.clock = Clock(0.0, step or length / _USUAL_STEPS, length)
        self.data_files = []

    @property
    def variables(self) -> list[Variable]:
        return [each for name, each in self._document.variables.items() if name != "time"]

    @cached_property
    def _simulation(self) -> Simulation:
        return Simulation(self._document)

    def run(self, values: dict[str, float], seed: int) -> Series:
        names, clock = [each.name for each in self.variables], self.clock
        steps = np.arange(clock.steps + 1) * clock.step
        times = np.append(steps[steps < clock.end - clock.step / 2], clock.end)
        if len(times) > (most := most_rows(names)):
            times = np.linspace(0.0, clock.end, most)

        def simulate() -> Vector:
            self._simulation.start(values, seed)
            return self._simulation.advance(times, names, min(times[1], clock.end / FEWEST_STEPS))

        table = self._simulation.solved(simulate)
        for row, column in np.argwhere(~np.isfinite(table))[:1]:
            raise RunError(f"{names[column]} is {table[row, column]} at time {times[row]:g}.")
        return {"time": times.tolist()} | dict(zip(names, table.T.tolist(), strict=True))
