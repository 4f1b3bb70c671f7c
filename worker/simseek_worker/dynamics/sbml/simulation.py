"""Integrating an SBML model with libroadrunner: from new initial values, and to a steady state."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np
import roadrunner

from simseek_core.errors import RunError
from simseek_core.numerics.arrays import Vector
from simseek_worker.dynamics.sbml.document import SbmlDocument
from simseek_worker.dynamics.sbml.rewriting import (
    FIRST_TIME,
    gate_id,
    given_id,
    start_id,
    trigger_id,
)

_Outputs = TypeVar("_Outputs")


class _Tolerance(NamedTuple):
    relative: float
    absolute: float
    """libroadrunner multiplies it by each initial amount, or if that is 0 by the compartment's
    size. So for a species that starts at 0 it is in the model's units, whatever those are."""


# Slopes are differences between runs, so a run's error must lie far below them, even in moles.
# Where rounding keeps the solver from one tolerance, it nearly always meets the next.
_TOLERANCES = (_Tolerance(1e-9, 1e-24), _Tolerance(1e-8, 1e-18), _Tolerance(1e-6, 1e-14))
# At rest the solver's steps grow without bound, past any dose that a formula in time gives later.
FEWEST_STEPS = 1000
# A stiff solver crosses a decade in a few steps once nothing moves, so the first is far out:
# a slow process is then not taken for rest.
_HORIZONS = 10.0 ** np.arange(5, 14)
# Of its largest size: a state that falls towards 0 never stops changing. One that falls as slowly
# as 1 / time is given up on at the last horizon.
_VANISHED, _FADED = 1e-12, 1e-7
_NOISE = 100  # times the tolerance: a smaller change over one decade of time is none
_INSTANT = 1e-11  # relative; the solver cannot take a much shorter step


class SolverError(RunError):
    """CVODE gave up."""


class Simulation:
    """One model's state through time. Values mean what their identifiers do in SBML's formulas.

    A `start` compiles the model again if it sets an entity that is not yet `settable`.
    """

    def __init__(self, document: SbmlDocument, settable: Iterable[str] = ()) -> None:
        # What goes wrong is raised too.
        roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
        self._document = document
        self._stocks = [name for name, each in document.variables.items() if each.kind == "stock"]
        self._events = range(document.model.getNumEvents())
        self._selections = {
            name: f"[{name}]" if document.is_concentration(name) else name
            for name in document.readable
        }
        self._settable = set(settable)
        self._initial: dict[str, float] = {}
        self._runner: Any = None
        self._first_time, self._tolerance = 0.0, _TOLERANCES[0]

    def solved(self, run: Callable[[], _Outputs]) -> _Outputs:
        """Make a run, from its `start` on, at the tightest tolerance that the solver meets."""
        for self._tolerance in _TOLERANCES[:-1]:
            with suppress(SolverError):
                return run()
        self._tolerance = _TOLERANCES[-1]
        return run()

    def _compile(self, settable: set[str]) -> None:
        try:
            self._runner = roadrunner.RoadRunner(self._document.prepared(sorted(settable)))
        except RuntimeError as error:
            raise RunError(f"libroadrunner cannot load the model: {_reason(error)}") from None
        self._settable, self._initial = settable, {}

    def start(self, values: Mapping[str, float], seed: int, time: float = 0.0) -> None:
        """Begin anew. Initial assignments see these values, and yield to them."""
        if self._runner is None or not self._settable.issuperset(values):
            self._compile(self._settable.union(values))
        runner, self._first_time = self._runner, time
        runner.setSeed(seed, False)
        initial = {given_id(name): float(name in values) for name in self._settable}
        initial |= {start_id(name): value for name, value in values.items()} | {FIRST_TIME: time}
        for name, value in initial.items() - self._initial.items():
            runner.model[f"init({name})"] = value
        self._initial |= initial
        runner.resetAll()
        runner.integrator.relative_tolerance = self._tolerance.relative
        runner.integrator.absolute_tolerance = self._tolerance.absolute  # for the new amounts

    def read(self, names: Iterable[str]) -> dict[str, float]:
        model = self._runner.model
        return {name: model[self._selections[name]] for name in names}

    def change(self, values: Mapping[str, float], time: float) -> None:
        """Set the clock and these values at once. Other species keep their values.

        So in a compartment of a new size, a concentration stays, unlike after an SBML event.
        """
        model, now = self._runner.model, time - self._first_time
        values = self.read(self._document.concentrations_in(values)) | dict(values)
        held = [model[trigger_id(event)] for event in self._events]
        model.setTime(now)
        # Compartments go first, since a concentration is turned into an amount.
        for name in sorted(values, key=self._document.is_concentration):
            model[self._selections[name]] = values[name]
        instant = _instant(now)
        fired = [event for event in self._events if model[trigger_id(event)] > held[event]]
        for event in fired:
            model[gate_id(event)] = now + instant
        if fired:
            self._integrate([now, now + 2 * instant], [])

    def advance(
        self, times: Sequence[float] | Vector, names: Sequence[str], longest_step: float = 0.0
    ) -> Vector:
        """Integrate up to the last of these rising times. A row for each, a column a name.

        `longest_step` holds if it is not 0, and a formula of the model uses the time.
        """
        self._runner.integrator.maximum_time_step = longest_step * self._document.uses_time
        now = self._runner.model.getTime()
        wanted = np.asarray(times) - self._first_time
        later = wanted[wanted > now + _INSTANT * abs(now)]
        present = np.tile(list(self.read(names).values()), (len(wanted) - len(later), 1))
        if not later.size:
            return present
        return np.vstack([present, self._integrate([now, *later], names)[1:]])

    def just_before(self, time: float) -> float:
        """Where to stop so that an event at `time` comes after a change at that time."""
        return time - _instant(time - self._first_time)

    def settle(self) -> None:
        """Integrate until nothing changes any more."""
        began = self._runner.model.getTime() + self._first_time
        state = np.array(list(self.read(self._stocks).values()))
        largest, (steady, noise) = np.abs(state), _NOISE * np.array(self._tolerance)
        for horizon in _HORIZONS:
            try:
                state, earlier = self.advance([began + horizon], self._stocks)[0], state
            except SolverError as error:
                raise SolverError(f"No steady state was reached. {error}") from None
            largest = np.maximum(largest, np.abs(state))
            gone = _VANISHED if horizon < _HORIZONS[-1] else _FADED
            slack = steady * np.abs(state) + gone * largest + noise
            is_moving = ~(np.abs(state - earlier) <= slack)
            if horizon > _HORIZONS[0] and not is_moving.any():
                return
        name = self._stocks[int(np.argmax(is_moving))]
        raise RunError(f"No steady state was reached: {name} still changes at {horizon:g}.")

    def _integrate(self, times: list[float], names: Sequence[str]) -> Vector:
        selections = ["time", *(self._selections[name] for name in names)]
        try:
            table = self._runner.simulate(times=times, selections=selections)
        except RuntimeError as error:
            raise SolverError(f"The solver failed: {_reason(error)}") from None
        return np.array(table)[:, 1:]


def _instant(time: float) -> float:
    return _INSTANT * (abs(time) or 1.0)


def _reason(error: RuntimeError) -> str:
    """Without the C++ function that raised it."""
    return re.split(r"[;,] (?:In|at) (?:virtual|static|void|double)", str(error))[0][:500]
