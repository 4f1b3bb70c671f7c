"""The figures of a selection: the leaders, their chances, and where the runs went."""

import numpy as np

from simseek_core.figures import look
from simseek_core.figures.evidence import Evidence
from simseek_core.figures.look import BLUE, GREY, ORANGE, Json, Plot
from simseek_core.figures.view import Figures, View
from simseek_core.goals.selection.result import Leader, Selection, SelectionAnswer
from simseek_core.result.numerals import number, point, varying


def draw(evidence: Evidence, view: View) -> Figures:
    return Figures.of(_plots(evidence))


def _plots(evidence: Evidence) -> list[Plot | None]:
    selection = evidence.answer(SelectionAnswer).selection
    if not selection or not (leaders := selection.leaders):
        return []
    params = varying([leader.params for leader in leaders])
    named = zip(leaders, (", ".join(map(number, own.values())) for own in params), strict=True)
    rows = look.rows([f"{leader.candidate} ({values})" for leader, values in named])
    hover = {"hovertext": [look.label(point(own), 120) for own in params], "hoverinfo": "x+text"}
    return [
        _values(evidence, leaders, rows, hover, list(params[0])),
        _chances(leaders, rows, hover, evidence.result.stop.get("tolerance")),
        _effort(selection),
    ]


def _colours(leaders: list[Leader]) -> list[str]:
    return [ORANGE, *[BLUE] * (len(leaders) - 1)]


def _values(
    evidence: Evidence, leaders: list[Leader], rows: Json, hover: Json, names: list[str]
) -> Plot:
    values, places = [leader.value for leader in leaders], np.arange(len(leaders))
    ends = np.array([leader.interval or [np.nan] * 2 for leader in leaders]).T
    estimates = look.dots("Estimate", values, places, BLUE, size=10, opacity=1)
    estimates["error_x"] = look.whiskers(values, *ends)
    averages = [leader.average for leader in leaders]
    traces = [
        estimates | hover,
        look.dots("Plain average", averages, places, GREY, symbol="diamond-open", size=8) | hover,
        look.answer(values[:1], [0], "Leader") | hover,
    ]
    return Plot(
        key="leaders",
        title="The leaders",
        caption="Each estimate, with its 95% interval, allows for the luck that brings a "
        "candidate to the top. The plain average of its runs does not. "
        f"In brackets: {', '.join(names[:6])}.",
        figure=look.figure(
            traces,
            look.rows_height(len(leaders)),
            xaxis=look.axis(evidence.study.goal.value_name),
            yaxis=rows,
        ),
    )


def _chances(leaders: list[Leader], rows: Json, hover: Json, tie: float | None) -> Plot | None:
    chances = np.array([leader.probability_best for leader in leaders], dtype=float)
    if np.isnan(chances).all():
        return None
    text = {"texttemplate": "%{x:.1%}", "textposition": "outside"}
    ties = (
        f" by more than {tie:g}. Ties count for each, so these may pass 100% in all" if tie else ""
    )
    ticks: Json = {"tickformat": ".0%", "tickvals": [0, 0.5, 1], "range": [0, 1.25]}
    return Plot(
        key="chances",
        title="Probability of being best",
        caption=f"The chance that no other candidate is better{ties}.",
        figure=look.figure(
            [look.bars("Chance", chances, marker={"color": _colours(leaders)}, **text, **hover)],
            look.rows_height(len(leaders)),
            xaxis=look.axis("Probability", **ticks),
            yaxis=rows,
        ),
    )


def _effort(selection: Selection) -> Plot:
    bands = sorted(selection.effort, key=lambda band: -band.fewest)
    names = [
        f"{band.fewest:,}{f' to {band.most:,}' * (band.most > band.fewest)} each" for band in bands
    ]
    text = [f"{band.candidates:,} candidate{'s' * (band.candidates != 1)}" for band in bands]
    among = "" if selection.candidates is None else f" of {selection.candidates:,}"
    return Plot(
        key="effort",
        title="Where the runs went",
        caption=f"{selection.tried:,}{among} candidates have been tried. They are grouped by how "
        "many runs each got: close rivals get many, and clear losers few.",
        figure=look.figure(
            [look.bars("Runs", [band.runs for band in bands], text=text, hoverinfo="x+text")],
            look.rows_height(len(bands)),
            xaxis=look.axis("Runs in all"),
            yaxis=look.rows(names),
        ),
    )
