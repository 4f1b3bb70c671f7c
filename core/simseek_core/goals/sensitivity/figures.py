"""The figures of a sensitivity analysis: indices, main effects, series and failed runs."""

import numpy as np

from simseek_core.figures import cloud, look
from simseek_core.figures.evidence import Evidence
from simseek_core.figures.look import BLUE, GREY, ORANGE, Json, Plot
from simseek_core.figures.panels import Panel, panels
from simseek_core.figures.view import Figures, View
from simseek_core.goals.sensitivity.result import MainEffect, Sensitivity, SensitivityAnswer
from simseek_core.result.numerals import number

_MOST_BARS = 15
_MOST_SERIES = 6


def draw(evidence: Evidence, view: View) -> Figures:
    part = evidence.answer(SensitivityAnswer).sensitivity
    if not part or not part.varies:
        return Figures(items=[])
    is_noisy = bool(evidence.result.noisy)
    plots = _bars(part, is_noisy), _effects(evidence, part), _along(part, is_noisy)
    return Figures.of([*plots, _failures(evidence, part)])


def _ranked(part: Sensitivity) -> list[str]:
    return sorted(part.overall.total, key=lambda name: -part.overall.total[name])


def _some(shown: int, among: int) -> str:
    return f" These are the largest {shown} of {among:,}." * (among > shown)


def _bars(part: Sensitivity, is_noisy: bool) -> Plot:
    own, names = part.overall, _ranked(part)[:_MOST_BARS]
    traces = [
        _bar(
            "Alone (first order)", [(own.first[n], *own.first_interval[n]) for n in names], BLUE, -1
        ),
        _bar("In all (total)", [(own.total[n], *own.total_interval[n]) for n in names], ORANGE, 1),
    ]
    if is_noisy:
        chance = _bar("Chance", [(own.chance, *own.chance_interval)], GREY, 0)
        traces.append(chance | {"y": [len(names)]})
    rows = [*names, *["(chance)"] * is_noisy]
    return Plot(
        key="indices",
        title="Which parameters matter",
        caption="Sobol indices with 95% intervals. The gap between a parameter's two bars is what "
        f"it causes only together with others.{_some(len(names), len(own.total))}",
        figure=look.figure(
            traces,
            look.rows_height(len(rows) * 3 // 2),
            barmode="overlay",
            xaxis=look.axis("Share of the variance", tickformat=".0%", rangemode="tozero"),
            yaxis=look.rows(rows),
        ),
    )


def _bar(name: str, shares: list[tuple[float, ...]], colour: str, side: int) -> Json:
    values, lows, highs = np.transpose(shares)
    whiskers = look.whiskers(values, lows, highs, "#6b7686") | {"thickness": 1.5, "width": 3}
    bars = look.bars(name, values, colour, width=0.34, error_x=whiskers, hovertemplate="%{x:.1%}")
    return bars | {"y": [row + 0.18 * side for row in range(len(values))]}


def _effects(evidence: Evidence, part: Sensitivity) -> Plot:
    means = np.concatenate([effect.means for effect in part.effects.values()])
    margin = 0.08 * (means.max() / 2 - means.min() / 2) * 2
    shown: Json = (
        {"range": look.numbers([means.min() - margin, means.max() + margin])} if margin else {}
    )
    values = look.axis(evidence.study.goal.value_name, **shown)
    parts = [(*_curve(evidence, name, effect), values) for name, effect in part.effects.items()]
    place = "" if part.effects_at is None else number(part.effects_at)
    at = f" The series is taken at {part.along or 'place'} {place}, where it varies most."
    return Plot(
        key="effects",
        title="Main effects",
        caption="The emulator's mean over all the other parameters, on one scale."
        f"{at * bool(place)}{_some(len(parts), len(part.first))}",
        figure=panels(parts, 2, 240 if len(parts) <= 2 else 110),
    )


def _curve(evidence: Evidence, name: str, effect: MainEffect) -> tuple[list[Json], Json]:
    parameter = evidence.study.free[name]
    if not parameter.choices:
        curve = look.line("Mean", np.array(effect.values, dtype=float), effect.means)
        return [curve | {"showlegend": False}], look.axis(name, log=parameter.log)
    dots = look.dots("Mean", range(len(effect.means)), effect.means, BLUE, size=10, opacity=1)
    return [dots | {"showlegend": False}], look.choices(name, list(map(number, effect.values)))


def _along(part: Sensitivity, is_noisy: bool) -> Plot | None:
    if not part.at or len(part.at) < 2:
        return None
    names, x = _ranked(part)[:_MOST_SERIES], np.array(part.at)
    rows = [(name, part.first[name], part.total[name], part.total_interval[name]) for name in names]
    rows += [("(chance)", [], part.chance, part.chance_interval)] * is_noisy
    parts = list[Panel]()
    for name, first, total, interval in rows:
        low, high = np.transpose(interval)
        traces = [
            look.area("95% interval", x, low, high, ORANGE),
            look.line("In all (total)", x, total, ORANGE),
            look.line("Alone (first order)", x, first) if first else None,
        ]
        share = look.axis(name, range=[-0.03, 1.03], tickformat=".0%")
        parts.append((traces, look.axis(part.along or "Place"), share))
    return Plot(
        key="along",
        title=f"Indices along {part.along or 'the series'}",
        caption="Each parameter's share of the variance at each place."
        + _some(len(names), len(part.first)),
        figure=panels(parts, 2, 240 if len(parts) <= 2 else 130, headed=True),
    )


def _failures(evidence: Evidence, part: Sensitivity) -> Plot | None:
    if not part.failures or np.isfinite(evidence.values).all():
        return None
    names = list(dict.fromkeys([*part.failures.where, *_ranked(part)]))[:2]
    (x, across), *others = [cloud.parameter_axis(evidence, name) for name in names]
    y, down = others[0] if others else (evidence.ids, look.axis("Run"))
    return Plot(
        key="failures",
        title="Where runs failed",
        caption=f"The other parameters vary from run to run too.{evidence.thinning}",
        figure=look.figure(cloud.cloud(evidence, x, y, (across, down)), xaxis=across, yaxis=down),
    )
