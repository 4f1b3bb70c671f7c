"""`simseek check`: what was read, what one run gives, how the two match, and how long it takes."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from itertools import groupby
from typing import Any

from simseek.settings import environment
from simseek.study_files import LoadedStudy
from simseek_core import reuse
from simseek_core.data.conditions import Conditions
from simseek_core.data.feasibility import output_limits
from simseek_core.data.keys import DataGoal
from simseek_core.data.series import last_value
from simseek_core.errors import RunError, distinct
from simseek_core.goals import registry
from simseek_core.outputs import Outputs, Params, spell
from simseek_core.result.numerals import abridged, counted, duration, point
from simseek_core.schema import Study
from simseek_core.search import Run, Search
from simseek_core.space.parameters import Space
from simseek_core.study import EarlierStudy, Parameter
from simseek_worker.bundles.setup import ModelSetup
from simseek_worker.offered import Offered
from simseek_worker.process import RunOutcome, SimulatorProcess, usable_cores
from simseek_worker.simulators.base import ProgramNotFoundError, check_simulator

_MOST_LINES = 30


def check_study(loaded: LoadedStudy, workers: int | None, echo: bool = False) -> Iterator[str]:
    """Lines for the user, as they become known. Raises `StudyError`, or `RunError` for the run."""
    study = loaded.study
    # Without its warm start, a search begins with the start, which is the run to try.
    search = Search(study.model_copy(update={"warm_start": None}))
    if isinstance(study.warm_start, list):
        Search(study)
    planned = search.result()
    yield f"{study.name}: {study.goal.kind}, with the method {planned.method}."
    yield from _section("Parameters", _parameters(study))
    yield from _files(loaded)
    if not (study.simulator and study.simulator.kind):
        yield from _warnings(study, None)
        yield "\nThe study is valid. It does not say what to run, so no run was tried."
        return
    offered = Offered.from_spec(
        study.simulator_name or "", study.simulator.on_disk(), loaded.folder
    )
    if offered.simulator:
        check_simulator(offered.simulator, study)
        with suppress(ProgramNotFoundError):  # it comes with the requirements
            for title, lines in offered.simulator.preview(study).items():
                yield from _section(title, lines)
    start, runs = _start(study, search)
    yield from _announce(offered, runs)
    outputs, outcome = _try(offered, runs, study, echo)
    gave = (f"{name} = {abridged(value)}" for name, value in (outcome.outputs or {}).items())
    yield from _section("The simulator gave" + " in the first" * (len(runs) > 1), gave)
    if offered.keep:
        yield from _section("Files kept", sorted(outcome.files) or ["none matches simulator.keep"])
    yield from _section("How the goal uses that", _matching(study, start, outputs))
    slots = min(
        max((workers or usable_cores()) // study.runs.cores, 1), study.runs.parallel or math.inf
    )
    yield from _section("Time", _forecast(planned.stop, outcome.seconds, int(slots)))
    if study.runs.timeout is None and study.simulator and study.simulator.command:
        yield "  if the program can hang, set runs.timeout, or the study will wait for it for ever"
    yield from _warnings(study, outputs)
    yield "\nThe study is ready to run."


def start_value(loaded: LoadedStudy, echo: bool = False) -> dict[str, Any]:
    """`params` at the start, and the goal's `value` there, over all conditions; null if none."""
    study = loaded.study
    start, runs = _start(study, Search(study.model_copy(update={"warm_start": None})))
    if not (study.simulator and study.simulator.kind):
        return {"params": start, "value": None}
    offered = Offered.from_spec(
        study.simulator_name or "", study.simulator.on_disk(), loaded.folder
    )
    if offered.simulator:
        check_simulator(offered.simulator, study)
    value = registry.measure(study).point_value(start, _try(offered, runs, study, echo)[0])
    return {"params": start, "value": None if value is None else spell(value)}


def _start(study: Study, search: Search) -> tuple[Params, list[Run]]:
    """The study's first point, and a run for each of its conditions."""
    first, conditions = search.ask(1)[0], Conditions(study)
    if not conditions.names:
        return first.params, [first]
    space = Space(study)
    start = space.params(space.box.start)
    calibrated = study.calibrated(first.seed)
    return start, [replace(first, params=params | calibrated) for params in conditions.runs(start)]


def _warnings(study: Study, outputs: Outputs | None) -> Iterator[str]:
    warnings = [*reuse.warnings(study, None), *registry.measure(study).warnings(outputs)]
    return (f"\nWarning: {warning}" for warning in warnings)


def _section(title: str, lines: Iterable[str]) -> Iterator[str]:
    if every := list(lines):
        yield f"\n{title}:"
        yield from (f"  {line[:200]}" for line in every[:_MOST_LINES])
    if len(every) > _MOST_LINES:
        yield f"  and {len(every) - _MOST_LINES:,} more"


def _parameters(study: Study) -> Iterator[str]:
    yield from (f"{name}: {_freedom(parameter)}" for name, parameter in study.free.items())
    yield from (f"{name} = {abridged(value)}" for name, value in study.fixed.items())
    if isinstance(study.candidates, list):
        count = counted(len(study.candidates), "candidate")
        yield f"{count}; the first: {point(study.candidates[0])}"
    if rows := study.calibration_rows:
        yield f"a calibration of {counted(len(rows), 'row')}; the first: {point(rows[0])}"
    if isinstance(study.warm_start, list):
        yield f"a warm start from {counted(len(study.warm_start), 'run')}"
    elif isinstance(study.warm_start, EarlierStudy):
        yield f"a warm start from {study.warm_start.study!r}, to be looked up when the study starts"


def _freedom(parameter: Parameter) -> str:
    if parameter.choices:
        return f"one of {abridged(parameter.choices)}"
    given = [] if parameter.start is None else [parameter.start]
    low, high, *starts = distinct(parameter.lower, parameter.upper, *given)
    start = f", starting at {starts[0]}" if starts else ""
    steps = f", in steps of {parameter.step:.12g}" if parameter.step else ""
    kinds = (steps or ", whole numbers" * parameter.integer) + ", by factors" * parameter.log
    prior = (
        ", with the prior {}({:g}, {:g})".format(*parameter.prior.given) if parameter.prior else ""
    )
    return f"{low} to {high}{start}{kinds}{prior}"


def _files(loaded: LoadedStudy) -> Iterator[str]:
    data = goal.table if isinstance(goal := loaded.study.goal, DataGoal) else {}
    for field, table in loaded.tables.items():
        rows = f"{counted(len(table.lines), 'row')}, lines {table.lines[0]} to {table.lines[-1]}"
        read = (
            data
            if field == "goal.data"
            else {name: table.values(name) for name in table.columns if name not in table.repeated}
        )
        lines = (f"{name}: {abridged(cells)}" for name, cells in read.items())
        yield from _section(f"Read from {table.file} ({table.form}; {rows})", lines)
    if data and "goal.data" not in loaded.tables:
        yield from _section("Data", (f"{k}: {abridged(cells)}" for k, cells in data.items()))


def _announce(offered: Offered, runs: list[Run]) -> Iterator[str]:
    settings = [f"{key} = {abridged(value)}" for key, value in offered.offer.details.items()]
    title = (
        "One run" if len(runs) == 1 else f"{len(runs):,} runs, one for each condition; the first"
    )
    yield from _section(title, [point(runs[0].params), f"with the seed {runs[0].seed}", *settings])


def _try(offered: Offered, runs: list[Run], study: Study, echo: bool) -> tuple[Outputs, RunOutcome]:
    """The point's outputs, and how its first run went."""
    conditions, measure, outcomes = Conditions(study), registry.measure(study), []
    with (
        ModelSetup(environment().cache()) as setup,
        closing(SimulatorProcess(setup.installed(offered), echo=echo)) as process,
    ):
        for run, condition in zip(runs, conditions.all, strict=True):
            outcomes.append(outcome := process.run(run.params, run.seed, study.runs.timeout))
            where = f"For {point(condition.params)}: " * bool(condition.params)
            if outcome.outputs is None:
                raise RunError(f"The run failed. {where}{outcome.error}")
            try:
                measure.value(outcome.outputs, run.params)
            except RunError as error:
                gave = ", ".join(list(outcome.outputs)[:_MOST_LINES])
                fault = f"The goal cannot use the run. {where}{error}\nIt gave: {gave}"
                raise RunError(fault) from None
    return conditions.joined([each.outputs or {} for each in outcomes]), outcomes[0]


def _matching(study: Study, start: Params, outputs: Outputs) -> Iterator[str]:
    yield from registry.measure(study).explain_point(start, outputs)
    conditions = Conditions(study)
    for output, group in groupby(output_limits(study), lambda limit: limit.output):
        limits = sorted(group, key=lambda limit: limit.sign)
        for name in conditions.output_names(output):
            found, *ends = distinct(last_value(outputs, name), *(limit.bound for limit in limits))
            sides = (f"{limit.side} {end}" for limit, end in zip(limits, ends, strict=True))
            yield f"{name} must be {' and '.join(sides)}: {found}"


def _forecast(stop: dict[str, int | float], seconds: float, slots: int) -> Sequence[str]:
    def taking(runs: float) -> float:
        return math.ceil(runs / slots) * seconds

    rules = " or ".join(f"{key} = {limit:.10g}" for key, limit in stop.items())
    lines = [
        f"this run took {seconds:.2g} s",
        f"the study stops at {rules}" if rules else "the study stops when its method converges",
    ]
    longest = min(
        taking(stop["runs"]) if "runs" in stop else math.inf, stop.get("seconds", math.inf)
    )
    pace = f"with {counted(slots, 'run')} at once"
    if math.isinf(longest):
        return [
            *lines,
            f"{pace}, each 100 runs should take {_about(taking(100))}; set stop.runs to limit it",
        ]
    return [*lines, f"{pace}, it should take {'at most ' * (len(stop) > 1)}{_about(longest)}"]


def _about(seconds: float) -> str:
    return "a few seconds" if seconds < 3 else f"about {duration(seconds)}"
