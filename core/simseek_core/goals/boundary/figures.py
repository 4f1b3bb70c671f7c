"""The three views of Klein, Baym and Eckhoff (2014): the probability, its uncertainty, the runs."""

from itertools import product
from typing import NamedTuple

import numpy as np

from simseek_core.figures import look
from simseek_core.figures.evidence import Evidence
from simseek_core.figures.look import BLUE, GREY, ORANGE, PALE_BLUE, RED, Json, Plot
from simseek_core.figures.slices import Dial, Slice, check_slice, dial
from simseek_core.figures.view import Figures, View
from simseek_core.goals.boundary.keys import BoundaryGoal
from simseek_core.goals.boundary.result import BoundaryAnswer
from simseek_core.numerics.arrays import Vector
from simseek_core.outputs import Params
from simseek_core.result.numerals import number, percent, point
from simseek_core.space.sums import meets_sums

_CURVE_POINTS, _MAP_POINTS = 161, 37
_SWEEP_STEPS = 7
_RUN_BINS = 40
_MAP_HEIGHT = 400
_INK = "#111827"  # drawn only on a map, whose colours are the same in light and dark
_UNCERTAINTY_COLOURS = [[0, "#fcfbfd"], [0.5, "#bcbddc"], [1, "#756bb1"]]


class _Chances(NamedTuple):
    """Over a slice's grid, with a row for each value of its second axis."""

    probability: Vector
    low: Vector
    high: Vector


def draw(evidence: Evidence, view: View) -> Figures:
    check_slice(evidence.study, view.axes, view.at)
    held = _default_point(evidence) | dict(view.at)
    through = Slice.through(evidence.study, held, view.axes, sweep=view.has_slider)
    if not evidence.result.runs.done:
        return Figures(items=[])
    is_map = len(through.axes) > 1
    if view.is_quick:
        runs = _run_map(evidence, through) if is_map else _histogram(evidence, through.axes[0])
        figures = Figures.of([runs], has_more=True)
    else:
        plots = _maps(evidence, through) if is_map else _curves(evidence, through.axes[0])
        figures = Figures.of(plots)
    figures.slice = through if through.held else None
    return figures


def _default_point(evidence: Evidence) -> dict[str, float]:
    study, boundary = evidence.study, evidence.answer(BoundaryAnswer).boundary
    if not boundary or not (boundary.cheapest or boundary.points):
        return {}
    points = [boundary.cheapest.params] if boundary.cheapest else boundary.points
    columns = {name: np.array([point[name] for point in points], float) for name in study.free}
    off_centre = sum((dial(study, name, None).share(x) - 0.5) ** 2 for name, x in columns.items())
    return {name: float(x[np.argmin(off_centre)]) for name, x in columns.items()}


def _predict(evidence: Evidence, grid: dict[str, Vector], held: dict[str, float]) -> _Chances:
    names, shape = list(grid)[::-1], [len(values) for values in grid.values()][::-1]
    combinations = product(*(grid[name].tolist() for name in names))
    points = [held | dict(zip(names, values, strict=True)) for values in combinations]
    table = np.array([(p.probability, p.low, p.high) for p in evidence.predict(points)])
    study = evidence.study
    limits = [rule for rule in study.constraints if rule.equals is None]
    columns = study.fixed | {name: np.array([p[name] for p in points]) for name in study.free}
    # No run is made beyond a sum's limit.
    table[~meets_sums(limits, columns)] = np.nan
    return _Chances(*(column.reshape(shape).round(5) for column in table.T))


def _level(evidence: Evidence) -> float:
    return evidence.study.goal.of(BoundaryGoal).probability or 0.5


def _axis(dial: Dial, **more: object) -> Json:
    return look.axis(dial.name, log=dial.log) | more


def _curves(evidence: Evidence, dial: Dial) -> list[Plot | None]:
    x, level = dial.spread(_CURVE_POINTS), _level(evidence)
    chance, low, high = _predict(evidence, {dial.name: x}, {})
    crossings = (
        [p[dial.name] for p in b.points] if (b := evidence.answer(BoundaryAnswer).boundary) else []
    )
    filled = {"fill": "tonexty", "fillcolor": PALE_BLUE}
    traces = [
        look.line("Lower end", x, low, width=0) | {"showlegend": False},
        look.line("95% interval", x, high, width=0) | filled,
        look.line("Estimate", x, chance),
        look.answer(np.array(crossings, float), [level] * len(crossings), "Boundary"),
        *_cheapest(evidence, dial),
    ]
    chances = look.axis("Chance of success", tickformat=".0%", range=[-0.03, 1.03])
    widths = look.axis("Width of the 95% interval", tickformat=".0%", rangemode="tozero")
    width = look.line("Width", x, high - low) | filled
    return [
        Plot(
            key="probability",
            title="Chance of success",
            caption=f"The boundary is where the curve meets the dashed line at {percent(level)}. "
            "It may lie wherever the shaded interval does.",
            wide=True,
            figure=look.figure(
                traces, 360, xaxis=_axis(dial), yaxis=chances, shapes=[look.level(level)]
            ),
        ),
        _uncertainty(look.figure([width], xaxis=_axis(dial), yaxis=widths), ""),
        _histogram(evidence, dial),
    ]


def _outcomes(evidence: Evidence) -> list[tuple[str, np.ndarray, str, str]]:
    values = evidence.values
    return [
        ("Yes", values == 1, BLUE, "circle"),
        ("No", values == 0, ORANGE, "diamond-open"),
        ("Failed", np.isnan(values), RED, "x"),
    ]


def _histogram(evidence: Evidence, dial: Dial) -> Plot:
    edges, x, traces = dial.spread(_RUN_BINS + 1), evidence.column(dial.name), []
    for name, among, colour, _ in _outcomes(evidence):
        if among.any():
            counts = np.histogram(x[among], edges)[0]
            stacked = {"stackgroup": "runs", "fillcolor": GREY if name == "Failed" else colour}
            steps = look.line(name, edges, np.append(counts, counts[-1]), shape="hv", width=0)
            traces.append(steps | stacked)
    figure = look.figure(traces, xaxis=_axis(dial), yaxis=look.axis("Runs"), showlegend=True)
    return _runs_plot(evidence, figure, "")


def _uncertainty(figure: Json, where: str) -> Plot:
    caption = (
        f"The width of the chance's 95% interval. It needs to be low only at the boundary.{where}"
    )
    return Plot(key="uncertainty", title="Uncertainty", caption=caption, figure=figure)


def _runs_plot(evidence: Evidence, figure: Json, note: str) -> Plot:
    caption = f"Where the runs went, and what they said.{note}{evidence.thinning}"
    return Plot(key="runs", title="The runs", caption=caption, figure=figure)


def _cheapest(evidence: Evidence, *axes: Dial) -> list[Json]:
    boundary = evidence.answer(BoundaryAnswer).boundary
    if not (boundary and (cheapest := boundary.cheapest)):
        return []
    x, y, *_ = *(float(cheapest.params[dial.name]) for dial in axes), cheapest.probability
    mark = look.answer([x], [y], "Cheapest")
    mark["marker"] |= {"symbol": "diamond", "color": "white", "size": 11}
    return [mark | {"cliponaxis": False}]


def _maps(evidence: Evidence, through: Slice) -> list[Plot | None]:
    grid = {dial.name: dial.spread(_MAP_POINTS) for dial in through.axes}
    held = {dial.name: dial.value for dial in through.held}
    chances, level = _predict(evidence, grid, held), _level(evidence)
    place = dict(zip("xy", map(look.numbers, grid.values()), strict=True))
    colours = [[0, "#e08214"], [level, "#f7f7f7"], [1, "#2f8fd0"]]
    boundary = _contour(place, level, "Boundary", width=2.5)
    probability = [
        _heat(place, colours, zmax=1),
        boundary,
        _contour(place, level, "95% band", dash="dot"),
        _contour(place, level, "95% band", dash="dot") | {"showlegend": False},
    ]
    uncertainty = [_heat(place, _UNCERTAINTY_COLOURS), boundary]
    marks = [] if held else _cheapest(evidence, *through.axes)
    first = _map(through, probability, _probability_layers(chances), marks)
    second = _map(through, uncertainty, _uncertainty_layers(chances), [])
    where = _where(through.held)
    if through.sweep and held:
        _add_sliders(evidence, through, grid, first, second)
        where = _where(through.held[1:])
    caption = f"The line is where the chance is {percent(level)}: blue is above, orange below. "
    caption += f"It may lie anywhere between the dotted lines.{where}"
    return [
        Plot(key="probability", title="Chance of success", caption=caption, figure=first),
        _uncertainty(second, where),
        _run_map(evidence, through, boundary | {"z": look.numbers(chances.probability)}),
    ]


def _where(held: list[Dial]) -> str:
    values: Params = {dial.name: int(dial.value) if dial.integer else dial.value for dial in held}
    rounding = {d.name: (d.value if d.log else d.high - d.low) / 100 for d in held}
    return f" The slice is at {point(values, rounding)}." if held else ""


def _probability_layers(chances: _Chances) -> list[Vector]:
    return [chances.probability, *chances]


def _uncertainty_layers(chances: _Chances) -> list[Vector]:
    return [(chances.high - chances.low).round(5), chances.probability]


def _heat(place: Json, colours: list[list[object]], **more: object) -> Json:
    bar = {"tickformat": ".0%", "thickness": 10, "outlinewidth": 0}
    hover = "(%{x:.4g}, %{y:.4g}): %{z:.1%}<extra></extra>"
    style = {"colorscale": colours, "colorbar": bar, "zsmooth": "best", "hovertemplate": hover}
    return {"type": "heatmap", "zmin": 0, "hoverongaps": False} | place | style | more


def _contour(place: Json, level: float, name: str, **line: object) -> Json:
    contours = {"type": "constraint", "operation": "=", "value": level}
    style = {"line": {"color": _INK, "width": 1.2} | line, "hoverinfo": "skip", "showlegend": True}
    return (
        {"type": "contour", "name": name, "legendgroup": name, "contours": contours} | place | style
    )


def _map(through: Slice, traces: list[Json], layers: list[Vector], marks: list[Json]) -> Json:
    filled = [trace | {"z": look.numbers(z)} for trace, z in zip(traces, layers, strict=True)]
    x, y = (
        _axis(dial, range=look.numbers(np.log10(ends) if dial.log else ends), showgrid=False)
        for dial in through.axes
        for ends in [dial.spread(2)]
    )
    # The lines are dark, so their legend keeps a light ground.
    legend = {"bgcolor": "#f7f7f7", "font": {"color": _INK}, "y": 1.02}
    return look.figure([*filled, *marks], _MAP_HEIGHT, xaxis=x, yaxis=y, legend=legend)


def _add_sliders(
    evidence: Evidence, through: Slice, grid: dict[str, Vector], first: Json, second: Json
) -> None:
    dial, held = through.held[0], {dial.name: dial.value for dial in through.held}
    values = dial.spread(_SWEEP_STEPS)
    stops = sorted({dial.value, *map(dial.nearest, values.tolist())})
    slices = [_predict(evidence, grid, held | {dial.name: stop}) for stop in stops]
    for figure, layers in ((first, _probability_layers), (second, _uncertainty_layers)):
        steps = [
            {"method": "restyle", "label": number(float(f"{stop:.3g}")), "args": [{"z": z}]}
            for stop, chances in zip(stops, slices, strict=True)
            for z in [list(map(look.numbers, layers(chances)))]
        ]
        slider = {
            "active": stops.index(dial.value),
            "currentvalue": {"prefix": f"{look.label(dial.name)} = "},
            "pad": {"t": 45},
            "steps": steps,
        }
        figure["layout"] |= {"sliders": [slider], "height": _MAP_HEIGHT + 100}


def _run_map(evidence: Evidence, through: Slice, boundary: Json | None = None) -> Plot:
    x, y = (evidence.column(dial.name) for dial in through.axes)
    traces = [
        look.dots(name, x[among], y[among], colour, symbol=symbol, size=6)
        for name, among, colour, symbol in _outcomes(evidence)
    ]
    if boundary and not through.held:
        traces.append(boundary | {"line": {"color": GREY, "width": 2.5}})
    axes = {"xaxis": _axis(through.axes[0]), "yaxis": _axis(through.axes[1])}
    note = " They are drawn whatever their other parameters." if through.held else ""
    return _runs_plot(evidence, look.figure(traces, _MAP_HEIGHT, showlegend=True, **axes), note)
