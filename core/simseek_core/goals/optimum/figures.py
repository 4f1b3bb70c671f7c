"""The figures of a search for an optimum, which a fit has too."""

from collections.abc import Iterable, Iterator

import numpy as np

from simseek_core.figures import look
from simseek_core.figures.cloud import cloud
from simseek_core.figures.evidence import Evidence
from simseek_core.figures.look import GREY, ORANGE, Json, Plot
from simseek_core.figures.panels import panels
from simseek_core.figures.progress import ProgressCurve, records, towards
from simseek_core.figures.view import Figures, View
from simseek_core.goals.optimum import strongest
from simseek_core.goals.presenter import value_of
from simseek_core.numerics.arrays import Vector
from simseek_core.outputs import Params
from simseek_core.result.accuracy import figures, required_accuracy
from simseek_core.result.numerals import number, time_unit
from simseek_core.result.parts import Best
from simseek_core.space.choices import Choices
from simseek_core.space.parameters import Space

_MOST_PANELS = 6
_MOST_BARS = 24
_MOST_BUDGETS = 3
_STRETCHES = 20
_WILD = 10  # times the range of nine tenths of the runs; what lies beyond is off the axis


def draw(evidence: Evidence, view: View) -> Figures:
    return Figures.of(plots(evidence))


def plots(evidence: Evidence) -> list[Plot | None]:
    if not np.isfinite(evidence.values).any():
        return []
    names = list(evidence.study.free)
    found = strongest.effects(evidence) if len(names) > _MOST_PANELS else {}
    shown = list(found or names)[:_MOST_PANELS]
    which = f"{len(shown)} that matter most" if found else f"first {len(shown)}"
    note = f" These are the {which} of {len(names):,} parameters." if shown != names else ""
    return [
        *_budgets(evidence),
        _against_runs(evidence),
        _against_time(evidence),
        _paths(evidence, shown, note),
        _against_parameters(evidence, shown, note),
        _accuracy(evidence),
    ]


def progress(evidence: Evidence) -> Iterator[ProgressCurve]:
    goal, is_noisy = evidence.study.goal, bool(evidence.result.noisy)
    if curve := _trend(evidence, evidence.ids, evidence.values):
        name = goal.value_name
        subject = value_of(goal.output) if goal.output else name.lower()
        title = towards(goal.sign, subject)
        yield ProgressCurve(
            title, name, *curve, is_noisy, evidence.result.best if is_noisy else None
        )


def accuracy_history(evidence: Evidence) -> tuple[Vector, Vector] | None:
    """The runs, and the method's own measure of what was then left to gain."""
    accuracy, counts = evidence.result.accuracy, evidence.result.runs
    if not accuracy or accuracy.actual is None:
        return None
    pairs = [*accuracy.history, (counts.done + counts.failed, accuracy.actual)]
    runs, actual = np.array(pairs, dtype=float).T
    return runs, actual


def value_axis(evidence: Evidence) -> Json:
    values, title = evidence.values[np.isfinite(evidence.values)], evidence.study.goal.value_name
    if look.spans_decades(values):
        return look.decades(title)
    sign = evidence.study.goal.sign
    losses = sign * values
    best, usual = losses.min(), max(np.quantile(losses, 0.9), losses[0])
    if 0 < _WILD * (usual - best) < losses.max() - best:
        ends = sign * (best + np.array([-0.08, 1.5]) * (usual - best))
        return look.axis(title, range=look.numbers(np.sort(ends)))
    return look.axis(title)


def _trend(evidence: Evidence, x: Vector, y: Vector) -> tuple[Vector, Vector] | None:
    """`y` at the best run so far. Under noise that run is only the luckiest, so an average."""
    usable = np.isfinite(evidence.values) if evidence.result.noisy else evidence.feasible
    kept = np.flatnonzero(usable & np.isfinite(x))
    if not kept.size:
        return None
    kept = kept[np.argsort(x[kept], kind="stable")]
    if evidence.result.noisy:
        stretches = np.array_split(kept, min(len(kept) // 8 + 1, _STRETCHES))
        middles = [(x[part].mean(), _middle_mean(y[part])) for part in stretches]
        places, typical = np.transpose(middles)
        return places, typical
    losses = evidence.study.goal.sign * evidence.values[kept]
    return records(x[kept], y[kept], losses, np.nanmax(x))


def _trend_line(evidence: Evidence, x: Vector, y: Vector) -> Json | None:
    if not (curve := _trend(evidence, x, y)):
        return None
    if evidence.result.noisy:
        return look.line("Typical run", *curve)
    return look.line("Best so far", *curve, shape="hv")


def _middle_mean(values: Vector) -> float:
    quarter = len(values) // 4
    return float(np.sort(values)[quarter : len(values) - quarter].mean())


def _progress(evidence: Evidence, x: Vector, title: str) -> Json:
    axes = look.axis(title), value_axis(evidence)
    traces = [*cloud(evidence, x, evidence.values, axes), _trend_line(evidence, x, evidence.values)]
    if best := evidence.result.best:
        traces.append(_answer(evidence, best, x))
    return look.figure(traces, xaxis=axes[0], yaxis=axes[1])


def _answer(evidence: Evidence, best: Best, x: Vector) -> Json:
    """A star at the first run of the best point; a level line if none of its runs is drawn."""
    is_there = [run.params == best.params for run in evidence.runs] & np.isfinite(evidence.values)
    if not is_there.any():
        ends = [np.nanmin(x), np.nanmax(x)]
        return look.line("Answer", ends, [best.value] * 2, ORANGE, dash="dash")
    star = look.answer([x[is_there.argmax()]], [best.value])
    if best.interval:
        star["error_y"] = look.whiskers([best.value], best.interval[:1], best.interval[1:], ORANGE)
    return star


def _against_runs(evidence: Evidence) -> Plot:
    caption = "A line that has gone flat means that more runs are gaining little."
    if evidence.result.noisy:
        caption = (
            "Under noise the best run is only the luckiest, and most runs probe around the answer."
        )
    return Plot(
        key="progress",
        title="Progress by run",
        caption=caption + evidence.thinning,
        figure=_progress(evidence, evidence.ids, "Run"),
    )


def _against_time(evidence: Evidence) -> Plot | None:
    if np.isnan(ends := evidence.ends).all():
        return None
    unit, size = time_unit(float(np.nanmax(ends)))
    return Plot(
        key="time",
        title="Progress in time",
        caption="Each run is placed where it ended. Pauses count.",
        figure=_progress(evidence, ends / size, f"Time since the first run ({unit})"),
    )


def _parameter_axis(evidence: Evidence, name: str) -> Json:
    if labels := _labels(evidence, name):
        return look.choices(name, [number(value) for value in labels.values])
    return look.axis(name, log=evidence.study.free[name].log, nticks=5)


def _labels(evidence: Evidence, name: str) -> Choices | None:
    """The parameter's choices, unless they are numbers."""
    choices = Choices(evidence.study.free[name].choices or [])
    return None if choices.is_ordered else choices


def _on_axis(evidence: Evidence, name: str, points: Iterable[Params]) -> Vector:
    labels, values = _labels(evidence, name), [point[name] for point in points]
    return np.array(list(map(labels.place, values)) if labels else values, dtype=float)


def _pixels(rows: int) -> int:
    return {1: 240, 2: 130}.get(rows, 110)


def _paths(evidence: Evidence, names: list[str], note: str) -> Plot:
    parts = []
    for name in names:
        x, y = evidence.ids, _on_axis(evidence, name, (run.params for run in evidence.runs))
        axes = look.axis("Run"), _parameter_axis(evidence, name)
        if evidence.study.free[name].log:  # a low panel has no room for ticks between the decades
            axes = axes[0], (look.decades if look.spans_decades(y) else look.axis)(name)
        is_averaged = evidence.result.noisy and _labels(evidence, name)  # text has no average
        trend = None if is_averaged else _trend_line(evidence, x, y)
        parts.append(([*cloud(evidence, x, y, axes, len(names)), trend], *axes))
    return Plot(
        key="paths",
        title="Each parameter's path",
        caption=f"A parameter that is still drifting has not settled.{note}",
        figure=panels(parts, 1, max(250 // len(names), 66), share_x=True, headed=len(names) > 1),
    )


def _against_parameters(evidence: Evidence, names: list[str], note: str) -> Plot:
    parts, best, values = [], evidence.result.best, value_axis(evidence)
    columns = 1 if len(names) == 1 else 2
    for place, name in enumerate(names):
        x = _parameter_axis(evidence, name)
        places = _on_axis(evidence, name, (run.params for run in evidence.runs))
        traces = cloud(evidence, places, evidence.values, (x, values), len(names))
        traces += (
            [look.answer(_on_axis(evidence, name, [best.params]), [best.value])] if best else []
        )
        parts.append((traces, x, values | ({"matches": "y"} if place else {})))
    return Plot(
        key="parameters",
        title="Value against each parameter",
        caption=f"The other parameters vary from run to run too.{note}",
        figure=panels(parts, columns, _pixels(-(-len(names) // columns))),
    )


def _accuracy(evidence: Evidence) -> Plot | None:
    history, required = accuracy_history(evidence), required_accuracy(evidence.result)
    if not history or not (history[1][-1] or required):
        return None
    runs, actual = history
    traces = [look.line("Actual", runs, actual) | {"mode": "lines+markers", "marker": {"size": 4}}]
    now, wanted = figures(evidence.result)
    caption = f"The method's own measure of what is left to gain is now {now}."
    if required is not None:
        traces.append(look.line("Required", [0, runs[-1]], [required] * 2, ORANGE, dash="dash"))
        caption += f" It may stop at {wanted}."
    return Plot(
        key="accuracy",
        title="Actual against required accuracy" if len(traces) > 1 else "Accuracy",
        caption=caption,
        figure=look.figure(
            traces,
            xaxis=look.axis("Run", rangemode="tozero"),
            yaxis=(look.decades if (actual > 0).any() else look.axis)("Accuracy"),
        ),
    )


def _budgets(evidence: Evidence) -> list[Plot]:
    study, best = evidence.study, evidence.result.best
    sums = [list(rule.weights) for rule in study.constraints if rule.is_plain_sum][:_MOST_BUDGETS]
    if not (sums and best):
        return []
    space = Space(study)
    start = space.params(space.box.start)
    return [
        _budget(place, {name: (float(start[name]), float(best.params[name])) for name in names})
        for place, names in enumerate(sums)
    ]


def _budget(place: int, amounts: dict[str, tuple[float, float]]) -> Plot:
    totals = [number(sum(pair[side] for pair in amounts.values())) for side in (0, 1)]
    change = f"is {totals[0]}" if totals[0] == totals[1] else f"goes from {' to '.join(totals)}"
    caption, names = f"The total {change}.", list(amounts)
    if len(names) > _MOST_BARS:
        names = sorted(names, key=lambda name: -abs(np.ptp(amounts[name])))[:_MOST_BARS]
        caption += f" These are the {len(names)} largest changes of {len(amounts):,}."
    before, after = np.array([amounts[name] for name in names]).T
    hover = {"hovertemplate": "%{x:,.6~g}"}
    return Plot(
        key=f"budget-{place + 1}" if place else "budget",
        title="The budget before and after",
        caption=caption,
        wide=True,
        figure=look.figure(
            [look.bars("At the start", before, GREY, **hover), look.bars("Answer", after, **hover)],
            look.rows_height(len(names)) + 10 * len(names),
            xaxis=look.axis("Amount"),
            yaxis=look.rows(names),
        ),
    )
