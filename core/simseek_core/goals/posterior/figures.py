"""The figures of a posterior: forecasts, the data in their band, the marginals and the pairs."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from simseek_core.data.keys import DataGoal
from simseek_core.figures import look
from simseek_core.figures.evidence import Evidence
from simseek_core.figures.look import BLUE, COLOURS, GREY, ORANGE, RED, Json, Plot
from simseek_core.figures.panels import Panel, panels
from simseek_core.figures.view import Figures, View
from simseek_core.goals.posterior.cube import Cube
from simseek_core.goals.posterior.result import OutputBand, Posterior, PosteriorAnswer
from simseek_core.numerics.arrays import Vector
from simseek_core.result.exports import Row
from simseek_core.result.numerals import number

_MOST_PANELS = 12
_MOST_PAIRS = 6
_DRAWS_PAIRED = 400
_BINS = 30


def draw(evidence: Evidence, view: View) -> Figures:
    posterior = evidence.answer(PosteriorAnswer).posterior
    if not (posterior and posterior.parameters):
        return Figures(items=[])
    if view.is_quick:
        return Figures.of([_fans(posterior), _outcomes(posterior)], has_more=True)
    cube, draws = Cube(evidence.study), np.array(evidence.table("draws")[1:], dtype=float)
    return Figures.of(
        [
            _fans(posterior),
            _outcomes(posterior),
            _predictive(evidence),
            _marginals(cube, draws, posterior),
            _pairs(cube, draws),
        ]
    )


def _grid(parts: list[Panel]) -> Json:
    return panels(parts[:_MOST_PANELS], 2, 240 if len(parts) <= 2 else 140)


def _left_out(count: int, most: int = _MOST_PANELS) -> str:
    return f" These are the first {most} of {count:,}." * (count > most)


def _fans(posterior: Posterior) -> Plot | None:
    parts = list[Panel]()
    scenarios = list(zip(posterior.forecast.items(), COLOURS, strict=False))
    for output, rows in posterior.rows.items():
        columns = {key: np.array(cells) for key, cells in rows.items()}
        axis = next((key for key in list(rows)[:1] if columns[key].dtype.kind in "if"), None)
        labels = [
            ", ".join(map(number, cells))
            for cells in zip(*(rows[k] for k in rows if k != axis), strict=True)
        ]
        for label in dict.fromkeys(labels) or [""]:
            traces = list[Json]()
            for (name, bands), colour in scenarios:
                if band := bands.get(output):
                    points = np.array([band.low, band.median, band.high])
                    x = columns[axis] if axis else np.arange(1.0, points.shape[1] + 1)
                    own = np.flatnonzero(np.array(labels) == label) if labels else np.arange(len(x))
                    own = own[np.argsort(x[own], kind="stable")]
                    traces += look.band(look.label(name), x[own], points[:, own], colour)
            title = f"{output}, {label}" if label else output
            parts.append((traces, look.axis(axis or "Place"), look.axis(title)))
    if not any(traces for traces, _, _ in parts):
        return None
    return Plot(
        key="forecast",
        title="Forecast",
        caption="For each scenario, the median over the draws and the band that holds 95% of them."
        + _left_out(len(parts))
        + f" The table has the scenarios past the first {len(COLOURS)}."
        * (len(posterior.forecast) > len(COLOURS)),
        figure=_grid(parts),
    )


def _outcomes(posterior: Posterior) -> Plot | None:
    """Effects if there are scenarios, or else the forecast: of the outputs that are numbers."""
    by_output = defaultdict[str, dict[str, OutputBand]](dict)
    for scenario, bands in (posterior.effects or posterior.forecast).items():
        for output, band in bands.items():
            if not isinstance(band.median, list):
                by_output[output][scenario] = band
    parts = list[Panel]()
    for output, bands in list(by_output.items())[:_MOST_PANELS]:
        low, median, high = np.array([[b.low, b.median, b.high] for b in bands.values()]).T
        trace = look.dots("Median", median, np.arange(len(bands)), BLUE, size=9, opacity=1)
        trace |= {"error_x": look.whiskers(median, low, high), "showlegend": False}
        zero: Json = {"zeroline": True, "zerolinecolor": GREY, "rangemode": "tozero"}
        axis = look.axis(f"Change in {output}", **zero) if posterior.effects else look.axis(output)
        parts.append(([trace], axis, look.rows(list(bands))))
    if not parts:
        return None
    paired = " Each draw is compared with itself in the unchanged model." * bool(posterior.effects)
    return Plot(
        key="effects" if posterior.effects else "outcomes",
        title="Effects of the scenarios" if posterior.effects else "Forecast outcomes",
        caption=f"The median and the 95% interval.{paired}",
        figure=panels(parts, 1, 40 + 30 * len(posterior.forecast)),
    )


def _predictive(evidence: Evidence) -> Plot | None:
    series, goal = defaultdict[str, list[Row]](list), evidence.study.goal.of(DataGoal)
    for column, label, *cells in evidence.table("predictive")[1:]:
        series[f"{column}, {label}" if label else column].append(cells)
    parts, inside = list[Panel](), list[bool]()
    along = f"Days since {goal.origin}" if goal.origin else goal.along or "Row"
    for title, rows in series.items():
        rows.sort(key=lambda row: row[0])
        roles = np.array([row[1] for row in rows])
        at, data, *band = np.array([[row[0], *row[2:]] for row in rows], dtype=float).T
        inside += ((band[0] <= data) & (data <= band[2]))[roles != "censored"].tolist()
        traces = look.band("Model, with 95% band", at, np.array(band), BLUE)
        for role, name, colour, symbol in (
            ("fitted", "Data", ORANGE, "circle"),
            ("validation", "Not fitted", RED, "diamond"),
            ("censored", "A limit only", ORANGE, "triangle-down-open"),
        ):
            own = np.flatnonzero(roles == role)[:: len(rows) // 2000 + 1]
            traces.append(look.dots(name, at[own], data[own], colour, symbol=symbol, opacity=1))
        parts.append((traces, look.axis(along), look.axis(title)))
    if not parts:
        return None
    chance = ", the simulator's chance" * bool(evidence.result.noisy)
    return Plot(
        key="predictive",
        title="Data and predictive band",
        caption=f"The band allows for the parameters{chance} and the errors of measurement. It "
        f"holds {sum(inside):,} of the {len(inside):,} data.{_left_out(len(parts))}",
        figure=_grid(parts),
    )


def _marginals(cube: Cube, draws: Vector, posterior: Posterior) -> Plot:
    shares = np.linspace(0, 1, 20_001)[1:-1, None].repeat(cube.size, axis=1)
    parts = list[Panel]()
    for name, ours, prior, log in zip(
        cube.names[:_MOST_PANELS], draws.T, cube.priors.quantile(shares).T, cube.log, strict=False
    ):
        ours, prior = (np.log(ours), np.log(prior)) if log else (ours, prior)
        edges = _edges(ours, prior)
        x = np.repeat(np.exp(edges) if log else edges, 2)[1:-1]
        heights = [np.repeat(np.histogram(each, edges)[0] / len(each), 2) for each in (ours, prior)]
        traces = [
            look.line("Posterior", x, heights[0])
            | {"fill": "tozeroy", "fillcolor": look.PALE_BLUE},
            look.line("Prior", x, heights[1], GREY, dash="dash"),
        ]
        title = f"{name} (as its prior)" if name in posterior.uninformed else name
        bare = look.axis("", showticklabels=False, showgrid=False, rangemode="tozero")
        parts.append((traces, look.axis(title, log=bool(log)), bare))
    return Plot(
        key="posterior",
        title="Prior and posterior",
        caption="Both on one scale, around the posterior: the flatter the prior lies, the more the "
        f"data have said.{_left_out(cube.size)}",
        figure=_grid(parts),
    )


def _edges(ours: Vector, prior: Vector) -> Vector:
    """Bins over the posterior and as much again, within the prior."""
    low, high = np.quantile(ours, [0.001, 0.999])
    margin = (high - low) / 2
    low, high = max(low - margin, min(prior[0], low)), min(high + margin, max(prior[-1], high))
    if (ours == np.round(ours)).all():
        return np.arange(np.floor(low) - 1.5, high + 2, np.ceil((high - low + 1) / _BINS))
    return np.linspace(low, high, _BINS + 1)


def _pairs(cube: Cube, draws: Vector) -> Plot | None:
    if cube.size < 2:
        return None
    ties = np.nan_to_num(np.abs(np.corrcoef(cube.place(draws).T)))
    every = sorted(combinations(range(cube.size), 2), key=lambda pair: -ties[pair])
    some, parts = draws[:_DRAWS_PAIRED], list[Panel]()
    for pair in every[:_MOST_PAIRS]:
        x, y = (look.axis(cube.names[k], log=bool(cube.log[k])) for k in pair)
        dots = look.dots("Draw", some[:, pair[0]], some[:, pair[1]], BLUE)
        parts.append(([dots | {"showlegend": False}], x, y))
    fewer = f" These are the {len(parts)} most correlated of {len(every):,} pairs."
    return Plot(
        key="pairs",
        title="Pairs of parameters",
        caption="Posterior draws. Along a ridge, one parameter makes up for another."
        + fewer * (len(every) > len(parts)),
        figure=_grid(parts),
    )
