"""How far studies have come, drawn together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simseek_core.figures import look
from simseek_core.figures.evidence import Evidence
from simseek_core.figures.look import COLOURS, Json, Plot
from simseek_core.numerics.arrays import Vector
from simseek_core.result.numerals import time_unit
from simseek_core.result.parts import Best


@dataclass(frozen=True)
class ProgressCurve:
    """One measure of a study against its runs. Studies share a figure if the titles are equal."""

    title: str
    measure: str
    runs: Vector
    values: Vector
    is_typical: bool = False
    """The values are averages of noisy runs, rather than the best so far."""
    answer: Best | None = None
    """Drawn at the end, where the curve itself does not lead to it."""


def towards(sign: int, subject: str) -> str:
    """A title for a search, so that goals with the same aim share a figure."""
    return f"Progress towards the {'lowest' if sign > 0 else 'highest'} {subject}"


def records(x: Vector, y: Vector, losses: Vector, end: float) -> tuple[Vector, Vector]:
    """`x` and `y` wherever the loss is lower than all before it, and the last of them at `end`."""
    is_record = losses < np.minimum.accumulate(np.append(np.inf, losses[:-1]))
    return np.append(x[is_record], end), np.append(y[is_record], y[is_record][-1])


def against_runs(
    key: str, curves: Mapping[int, ProgressCurve], names: Sequence[str], note: str
) -> Plot:
    """`curves` holds one measure, by the studies' places in `names`."""
    traces, first = list[Json](), next(iter(curves.values()))
    for place, curve in curves.items():
        style: Json = {"dash": "dash"} if curve.is_typical else {"shape": "hv"}
        traces.append(_line(place, names, curve.runs, curve.values, **style))
        if best := curve.answer:
            mark = look.dots(traces[-1]["name"], curve.runs[-1:], [best.value], COLOURS[place])
            mark["marker"] |= {"symbol": "star", "size": 13, "opacity": 1}
            if ends := best.interval:
                mark["error_y"] = look.whiskers([best.value], ends[:1], ends[1:], COLOURS[place])
            traces.append(mark | {"showlegend": False, "legendgroup": str(place)})
    is_any_exact = not all(curve.is_typical for curve in curves.values())
    caption = "A line that has gone flat is gaining little. " * is_any_exact
    if any(curve.is_typical for curve in curves.values()):
        caption += "Under noise the dashed line is the typical run, and the star is the answer."
    values = np.concatenate([curve.values for curve in curves.values()])
    axis = look.decades if look.spans_decades(values) else look.axis
    figure = look.figure(
        traces, 360, xaxis=look.axis("Run"), yaxis=axis(first.measure), showlegend=True
    )
    return Plot(key=key, title=first.title, caption=caption.strip() + note, figure=figure)


def against_time(studies: Sequence[Evidence], names: Sequence[str]) -> Plot | None:
    timed = {at: each for at, each in enumerate(studies) if np.isfinite(each.ends).any()}
    if not timed:
        return None
    unit, size = time_unit(max(float(np.nanmax(each.ends)) for each in timed.values()))
    traces = []
    for place, each in timed.items():
        # A run's number counts the runs before it, also where only a sample of them is drawn.
        known = np.isfinite(each.ends)
        ends, runs = np.append(0, np.sort(each.ends[known])), np.append(0, each.ids[known])
        traces.append(_line(place, names, ends / size, runs, shape="hv"))
    axes = {"xaxis": look.axis(f"Time since the first run ({unit})"), "yaxis": look.axis("Runs")}
    return Plot(
        key="time",
        title="Runs in time",
        caption="The steeper, the more runs a study got through. Pauses count.",
        figure=look.figure(traces, 360, showlegend=True, **axes),
    )


def _line(place: int, names: Sequence[str], x: Vector, y: Vector, **style: str) -> Json:
    line = look.line(look.label(names[place]), x, y, COLOURS[place], **style)
    return line | {"legendgroup": str(place), "mode": "lines" if len(x) > 1 else "markers"}
