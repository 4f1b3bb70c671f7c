"""The figures of a Pareto study: the front among all runs, and the parameters along it."""

import itertools
from collections.abc import Iterator
from typing import cast

import numpy as np

from simseek_core.data.feasibility import output_limits
from simseek_core.figures import look
from simseek_core.figures.evidence import Evidence
from simseek_core.figures.look import BLUE, GREY, RED, Json, Plot, Point
from simseek_core.figures.panels import Panel, panels
from simseek_core.figures.progress import ProgressCurve, records, towards
from simseek_core.figures.view import Figures, View
from simseek_core.goals.pareto.result import Pareto, ParetoAnswer
from simseek_core.goals.presenter import value_of
from simseek_core.numerics.arrays import Mask, Vector
from simseek_core.outputs import match_name
from simseek_core.result.numerals import estimate, number

_MOST_POINTS = 600  # of the front, over all panels: each has a label of its own
_MOST_LINES = 14  # of a label
_MOST_OUTPUTS = 12
_MOST_PARAMETERS = 8
_MOST_BEYOND = 3.0  # times the front's extent, that an axis reaches past it to show worse runs


def draw(evidence: Evidence, view: View) -> Figures:
    if not (part := evidence.answer(ParetoAnswer).pareto) or not evidence.result.runs.done:
        return Figures(items=[])
    return Figures.of([_front(evidence, part), _parameters(evidence, part)])


def progress(evidence: Evidence) -> Iterator[ProgressCurve]:
    """Each objective's best so far. Under noise that would be only the luckiest run."""
    if not (part := evidence.answer(ParetoAnswer).pareto) or evidence.result.noisy:
        return
    for name, way in part.objectives.items():
        values, sign = _of_runs(evidence, name), 1 if way == "minimize" else -1
        if (kept := np.isfinite(values) & _keeps_limits(evidence)).any():
            steps = records(evidence.ids[kept], values[kept], sign * values[kept], evidence.ids[-1])
            yield ProgressCurve(towards(sign, value_of(name)), name, *steps)


def _keeps_limits(evidence: Evidence) -> Mask:
    is_kept = np.ones(len(evidence.runs), dtype=bool)
    for limit in output_limits(evidence.study):
        is_kept &= [limit.is_kept(value) for value in _of_runs(evidence, limit.output)]
    return is_kept


def _of_runs(evidence: Evidence, name: str) -> Vector:
    outputs = [run.outputs or {} for run in evidence.runs]
    return np.array([own.get(match_name(name, own) or name) for own in outputs], dtype=float)


def _of_front(part: Pareto, name: str, places: list[int]) -> Vector:
    return np.array([part.points[place].outputs[name] for place in places], dtype=float)


def _drawn(part: Pareto, panels: int) -> list[int]:
    every = -(-len(part.points) * panels // _MOST_POINTS) or 1
    return [p for p in range(len(part.points)) if p % every == 0 or part.role(p)]


def _point(evidence: Evidence, part: Pareto, place: int) -> Point:
    """The objectives, the other outputs, then the parameters."""
    point, role = part.points[place], part.role(place)
    others = [name for name, value in point.outputs.items() if isinstance(value, int | float)]
    intervals, names = point.intervals or {}, dict.fromkeys([*part.objectives, *others])
    values = [
        (name, estimate(cast(float, point.outputs[name]), intervals.get(name)))
        for name in list(names)[:_MOST_OUTPUTS]
    ]
    values += [(name, number(point.params[name])) for name in evidence.study.free]
    return Point(title=f"Point {place}" + f": {role}" * bool(role), values=values)


def _hover(point: Point) -> str:
    lines = [f"{look.label(name, 24)} = {look.label(text, 44)}" for name, text in point.values]
    more = [f"and {len(lines) - _MOST_LINES:,} more"] * (len(lines) > _MOST_LINES)
    return "<br>".join([f"<b>{look.label(point.title)}</b>", *lines[:_MOST_LINES], *more])


def _front(evidence: Evidence, part: Pareto) -> Plot:
    pairs = list(itertools.combinations(part.objectives, 2))
    places = _drawn(part, len(pairs))
    points = [_point(evidence, part, place) for place in places]
    labels = list(map(_hover, points))
    parts = [_panel(evidence, part, pair, places, labels) for pair in pairs]
    bars = " Bars are 95% intervals; single runs scatter beyond the front." * part.confirmed
    some = f" {len(places):,} of its {len(part.points):,} points are drawn."
    return Plot(
        key="front",
        title="The front among all runs",
        caption="Choose a point of the front to see its parameters."
        f"{bars}{some * (len(places) < len(part.points))}{evidence.thinning}",
        wide=True,
        figure=panels(parts, 2, 340 if len(pairs) == 1 else 240, wide=True),
        points=points,
    )


def _panel(
    evidence: Evidence, part: Pareto, pair: tuple[str, str], places: list[int], labels: list[str]
) -> Panel:
    x, y = (_of_runs(evidence, name) for name in pair)
    has_value, is_kept = np.isfinite(x) & np.isfinite(y), _keeps_limits(evidence)
    good, bad, quiet = has_value & is_kept, has_value & ~is_kept, {"hoverinfo": "skip"}
    across, down = (_of_front(part, name, places) for name in pair)
    front = look.dots("Front", across, down, BLUE, size=7, opacity=1)
    front |= {"text": labels, "hovertemplate": "%{text}<extra></extra>"}
    front |= {"meta": "points"}
    for key, name, values in zip(("error_x", "error_y"), pair, (across, down), strict=True):
        if part.confirmed and places:
            ends = np.transpose([(part.points[place].intervals or {})[name] for place in places])
            front[key] = look.whiskers(values, *ends) | {"thickness": 1, "width": 0}
    traces = [
        look.dots("Run", x[good], y[good], GREY) | quiet,
        look.dots("Breaks a limit", x[bad], y[bad], RED, symbol="circle-open") | quiet,
        front,
    ]
    if part.knee is not None:
        at = [places.index(part.knee)]
        traces.append(
            look.answer(across[at], down[at], "Knee" if part.has_knee else "Middle") | quiet
        )
    return (
        traces,
        _axis(part, pair[0], across, x[has_value]),
        _axis(part, pair[1], down, y[has_value]),
    )


def _axis(part: Pareto, name: str, front: Vector, runs: Vector) -> Json:
    """A few very bad runs must not squeeze the front into a corner."""
    axis = look.axis(f"{name} ({part.objectives[name]})")
    if len(front) < 3 or not len(runs) or not 0 < (extent := float(np.ptp(front))) < np.inf:
        return axis
    low = max(min(runs.min(), front.min()), front.min() - _MOST_BEYOND * extent)
    high = min(max(runs.max(), front.max()), front.max() + _MOST_BEYOND * extent)
    if low <= runs.min() and runs.max() <= high:
        return axis
    return axis | {"range": look.numbers([low - (high - low) / 20, high + (high - low) / 20])}


def _parameters(evidence: Evidence, part: Pareto) -> Plot | None:
    if len(part.points) < 2:
        return None
    first, free = next(iter(part.objectives)), evidence.study.free
    names, parts = list(free)[:_MOST_PARAMETERS], list[Panel]()
    places = _drawn(part, 1)
    for name in names:
        values = [part.points[place].params[name] for place in places]
        axis = look.axis(name, log=free[name].log)
        if choices := free[name].choices:
            axis = look.choices(name, list(map(number, choices)))
            values = list(map(choices.index, values))
        elif not free[name].log:  # else a constant's rounding would fill the panel
            low, high = free[name].lower, free[name].upper
            axis["range"] = [low - (high - low) / 20, high + (high - low) / 20]
        dots = look.dots("Front", _of_front(part, first, places), np.array(values, float), BLUE)
        parts.append(([dots | {"showlegend": False}], look.axis(first), axis))
    more = f" These are the first {len(names)} of {len(free):,}." * (len(free) > len(names))
    return Plot(
        key="parameters",
        title="Parameters along the front",
        caption=f"What must change to move along it.{more}",
        wide=True,
        figure=panels(parts, 2, 240 if len(parts) <= 2 else 120, wide=True, headed=True),
    )
