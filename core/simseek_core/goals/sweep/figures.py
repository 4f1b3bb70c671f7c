"""The figures of a sweep: outputs against parameters, series as bands, and distributions."""

import numpy as np

from simseek_core.figures import cloud, look
from simseek_core.figures.evidence import Evidence
from simseek_core.figures.look import BLUE, GREY, Json, Plot
from simseek_core.figures.panels import Panel, panels
from simseek_core.figures.view import Figures, View
from simseek_core.goals.sweep.result import OutputSummary, Sweep, SweepAnswer
from simseek_core.numerics.arrays import Vector

_MOST_OUTPUTS = 4
_MOST_PARAMETERS = 6
_MOST_SERIES = 6
_STRETCHES = 12  # of a parameter's range, in each of which the runs are averaged


def draw(evidence: Evidence, view: View) -> Figures:
    if not (sweep := evidence.answer(SweepAnswer).sweep):
        return Figures(items=[])
    varying = list(sweep.in_order(evidence.result.output))
    columns = {name: _output(evidence, name) for name in varying[:_MOST_OUTPUTS]}
    columns = {name: values for name, values in columns.items() if np.isfinite(values).any()}
    titles = {
        name: name + " (last)" * isinstance(sweep.outputs[name].mean, list) for name in columns
    }
    against = [
        _against_parameters(evidence, place, titles[name], values)
        for place, (name, values) in enumerate(columns.items())
    ]
    spread = _distributions({titles[name]: values for name, values in columns.items()})
    return Figures.of([*against[:1], _bands(sweep, varying), *against[1:], spread])


def _output(evidence: Evidence, name: str) -> Vector:
    values = np.array([(run.outputs or {}).get(name) for run in evidence.runs], dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


def _against_parameters(evidence: Evidence, place: int, title: str, y: Vector) -> Plot | None:
    runs = evidence.runs
    names = [n for n, own in runs[0].params.items() if any(r.params.get(n) != own for r in runs)]
    if not names:
        return None
    parts = list[Panel]()
    for name in names[:_MOST_PARAMETERS]:
        x, axis = cloud.parameter_axis(evidence, name)
        traces = [look.dots("Run", x, y, GREY), _means(x, y, is_ordered="tickvals" not in axis)]
        parts.append((traces, axis, look.axis(title)))
    more = f" These are the first {len(parts)} of {len(names):,}." * (len(names) > len(parts))
    return Plot(
        key=f"parameters-{place + 1}" if place else "parameters",
        title=f"{title} against each parameter",
        caption=f"The other parameters vary from run to run too.{more}{evidence.thinning}",
        figure=panels(parts, 2, 240 if len(parts) <= 2 else 130),
    )


def _means(x: Vector, y: Vector, *, is_ordered: bool) -> Json:
    """At each value of x, or if it has many, in stretches with equally many runs."""
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    levels, groups = np.unique(x, return_inverse=True)
    if is_ordered and len(levels) > 2 * _STRETCHES:
        groups = np.argsort(np.argsort(x)) * min(_STRETCHES, len(x) // 8) // len(x)
    counts = np.bincount(groups)
    means = np.bincount(groups, x) / counts, np.bincount(groups, y) / counts
    if is_ordered:
        return look.line("Mean", *means)
    return look.dots("Mean", *means, BLUE, size=10, opacity=1)


def _bands(sweep: Sweep, names: list[str]) -> Plot | None:
    series = [name for name in names if np.size(sweep.outputs[name].mean) > 1]
    if not series:
        return None
    parts = [_band(sweep, name, sweep.outputs[name]) for name in series[:_MOST_SERIES]]
    more = f" These are the first {len(parts)} of {len(series):,}." * (len(series) > len(parts))
    return Plot(
        key="series",
        title="Series",
        caption=f"At each place, the median run and the range that holds 95% of the runs.{more}",
        figure=panels(parts, 2, 240 if len(parts) <= 2 else 130),
    )


def _band(sweep: Sweep, name: str, summary: OutputSummary) -> Panel:
    points = np.array([summary.low, summary.median, summary.high])
    x, title = np.arange(points.shape[1], dtype=float), "Place"
    if sweep.along and np.size(axis := sweep.outputs[sweep.along].mean) == len(x):
        x, title = np.array(axis), sweep.along
    return look.band("Median and 95% of runs", x, points), look.axis(title), look.axis(name)


def _distributions(columns: dict[str, Vector]) -> Plot | None:
    parts = list[Panel]()
    for title, values in columns.items():
        bars = {"type": "histogram", "name": "Runs", "x": values[np.isfinite(values)].tolist()}
        style = {"marker": {"color": BLUE}, "showlegend": False}
        parts.append(([bars | style], look.axis(title), look.axis("Runs")))
    if not parts:
        return None
    return Plot(
        key="distributions",
        title="Distributions",
        caption="How often each value came up, among the runs that are drawn.",
        figure=panels(parts, 2, 240 if len(parts) <= 2 else 130),
    )
