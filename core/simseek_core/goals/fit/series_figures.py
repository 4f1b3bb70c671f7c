"""The data of a fit with the best curve, a panel for each series, and the residuals."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from simseek_core.data.column import Column, Indices
from simseek_core.data.fit import Fit
from simseek_core.data.keys import DataGoal
from simseek_core.errors import RunError
from simseek_core.figures import look
from simseek_core.figures.look import BLUE, GREEN, GREY, ORANGE, RED, Json, Plot
from simseek_core.figures.panels import Panel, panels, tag
from simseek_core.goals.fit.band import ScatterBand, band_caption
from simseek_core.goals.fit.scatter import Scatter, scatters
from simseek_core.numerics.arrays import Mask, Vector
from simseek_core.outputs import Outputs

_MOST_PANELS, _MOST_COLUMNS = 48, 6
_MOST_POINTS, _MOST_IN_ALL = 2000, 12_000
_MOST_STACKED, _MOST_IN_PAIRS = 3, 12
_PERIODS = {"window": "rgba(230,159,0,0.09)", "validation": "rgba(0,158,115,0.12)"}
_RESIDUALS = {
    "squares": "data minus fit",
    "absolute": "data minus fit",
    "nse": "data minus fit",
    "kge": "data minus fit",
    "log-squares": "the log of data over fit",
    "poisson": "deviance residuals",
}


@dataclass(frozen=True)
class _Compared:
    """A column's fitted cells at the best point."""

    column: Column
    expected: Vector
    residuals: Vector


def plots(fit: Fit, outputs: Outputs, parameters: int, remark: str) -> list[Plot]:
    """Raises `RunError` for outputs that cannot be compared."""
    criterion, modelled = fit.criterion(outputs), fit.modelled(outputs)
    each = criterion.columns, criterion.expected(modelled), criterion.cell_residuals(modelled)
    compared = [_Compared(c, values, -own) for c, values, own in zip(*each, strict=True)]
    spreads = scatters(fit.goal, criterion, modelled, parameters)
    return [
        _curves(fit, outputs, compared, spreads, remark),
        _residuals(fit, compared, by_size=False),
        _residuals(fit, compared, by_size=True),
    ]


def _extremes(y: Vector, most: int) -> Indices:
    """The places to draw: of a long series, the lowest and highest of each stretch."""
    if len(y) <= most:
        return np.arange(len(y))
    stretches = np.array_split(np.arange(len(y)), most // 2)
    return np.unique([part[[y[part].argmin(), y[part].argmax()]] for part in stretches])


def _along(goal: DataGoal) -> Json:
    return look.axis(f"Days since {goal.origin}" if goal.origin else goal.along or "Row")


def _x(goal: DataGoal, column: Column) -> Vector:
    return column.place if goal.along else column.place + 1


def _chosen(fit: Fit, outputs: Outputs, compared: list[_Compared]) -> list[tuple[Column, float]]:
    """Each series of each column, with how badly it is fitted beside the column's others."""
    misfit = {
        (each.column.name, series): float(np.mean(each.residuals[cells] ** 2) / (usual or 1))
        for each in compared
        for usual in [np.mean(each.residuals**2)]
        for series, cells in each.column.by_series.items()
    }
    return [
        (cells.column.take(own), misfit.get((cells.column.name, series), 0.0))
        for cells in fit.cells(outputs, "all")
        for series, own in cells.column.by_series.items()
    ]


def _curves(
    fit: Fit, outputs: Outputs, compared: list[_Compared], spreads: dict[str, Scatter], remark: str
) -> Plot:
    goal, every = fit.goal, _chosen(fit, outputs, compared)
    worst = np.sort(np.argsort([-misfit for _, misfit in every], kind="stable")[:_MOST_PANELS])
    shown, runs = [every[i][0] for i in worst], fit.runs(outputs)
    most = min(_MOST_POINTS, _MOST_IN_ALL // len(shown))
    bands = [ScatterBand.of(fit, column, runs, spreads.get(column.name)) for column in shown]
    parts = [_panel(fit, c, runs, band, most) for c, band in zip(shown, bands, strict=True)]
    is_grid = len(parts) > _MOST_STACKED or len(fit.observations.series) > 1
    across = 2 if len(parts) <= _MOST_IN_PAIRS else 3
    figure = panels(parts, across, 170, wide=True, headed=True) if is_grid else _stacked(parts)
    figure["layout"]["shapes"] = [one for i, c in enumerate(shown) for one in _periods(goal, i, c)]
    caption = "The simulator's output at the best point, over the data." + remark
    if any(column.compare != "at" for column in shown):
        caption += " Amounts over a period, and the rises of running totals, stand at their rows."
    if goal.window or goal.validation:
        caption += " The fitted period is shaded orange." * bool(goal.window)
        caption += " The green period was scored and not fitted." * bool(goal.validation)
    if len(every) > len(shown):
        caption += f" These are the {len(shown)} worst fitted of {len(every):,} series."
    caption += band_caption([band for band in bands if band])
    return Plot(key="fit", title="Data and best fit", caption=caption, figure=figure, wide=is_grid)


def _stacked(parts: list[Panel], *, share_x: bool = True) -> Json:
    return panels(parts, 1, max(250 // len(parts), 130), share_x=share_x)


def _title(fit: Fit, column: Column) -> str:
    keys, label = (
        [*fit.goal.conditions, *fit.goal.by],
        fit.observations.series[column.series[0]].label,
    )
    if not label:
        return column.name
    return f"{column.name}, {keys[0]} {label}" if len(keys) == 1 else f"{column.name}, {label}"


def _periods(goal: DataGoal, place: int, column: Column) -> list[Json]:
    own, shapes = tag(place), []
    for key, colour in _PERIODS.items():
        if ends := goal.span(key):
            low, high = max(ends[0], column.place.min()), min(ends[1], column.place.max())
            where = {
                "xref": f"x{own}",
                "yref": f"y{own} domain",
                "x0": float(low),
                "x1": float(high),
            }
            style = {"type": "rect", "fillcolor": colour, "line": {"width": 0}, "layer": "below"}
            shapes += [where | style | {"y0": 0, "y1": 1}] if low < high else []
    return shapes


def _panel(
    fit: Fit, column: Column, runs: list[Outputs], band: ScatterBand | None, most: int
) -> Panel:
    goal, found = fit.goal, fit.observations
    column = column.take(np.argsort(column.place, kind="stable"))
    is_fitted, is_scored = found.is_fitted[column.rows], found.is_validation[column.rows]
    run = runs[found.series[column.series[0]].condition]
    x, y = _curve(fit, column, is_fitted | is_scored, run)
    kept = _extremes(y, most)
    curve = look.line("Best fit", x[kept], y[kept])
    if len(np.unique(x)) == 1:
        curve = look.dots("Best fit", x, y, BLUE, symbol="diamond-open", size=12)
    drawn = _extremes(column.data, most)
    roles = [
        ("Data", ORANGE, is_fitted),
        ("Validation", GREEN, is_scored),
        ("Not fitted", GREY, ~(is_fitted | is_scored)),
    ]
    traces = [
        trace
        for name, colour, rows in roles
        for trace in _data(goal, column.take(drawn[rows[drawn]]), name, colour)
    ]
    values = look.axis(_title(fit, column), log=goal.is_logarithmic(column.name))
    return [band.trace(x[kept], y[kept]) if band else None, curve, *traces], _along(goal), values


def _curve(fit: Fit, column: Column, is_compared: Mask, run: Outputs) -> tuple[Vector, Vector]:
    if fit.goal.along and column.compare == "at" and column.trials is None:
        with suppress(RunError):  # this series may not be compared at all
            ((axis, values),) = fit.reader.curves(column, run).values()
            low, high = np.clip([column.place[0], column.place[-1]], axis[0], axis[-1])
            x = np.union1d([low, high], axis[(axis > low) & (axis < high)])
            return x, np.interp(x, axis, values)
    for cells in (column, column.take(is_compared)):
        with suppress(RunError):  # rows that are not compared need not be simulated
            values = fit.reader.values(cells, run)
            return _x(fit.goal, cells), values if cells.trials is None else values * cells.trials
    return np.zeros(0), np.zeros(0)


def _data(goal: DataGoal, column: Column, name: str, colour: str) -> list[Json]:
    exact = column.take(column.censored == 0)
    measured = look.dots(name, _x(goal, exact), exact.data, colour, opacity=1)
    model = goal.error_model(column.name)
    is_spread = not goal.is_logarithmic(column.name) and not (model and model.is_count)
    if exact.sigma is not None and is_spread and colour != GREY:
        low, high = exact.data - exact.sigma, exact.data + exact.sigma
        measured["error_y"] = look.whiskers(exact.data, low, high, colour)
    traces = [measured]
    for side, words, symbol in ((-1, "At or below", "down"), (1, "At or above", "up")):
        own, style = column.take(column.censored == side), f"triangle-{symbol}-open"
        traces.append(look.dots(words, _x(goal, own), own.data, RED, symbol=style, size=9))
    return traces


def _residuals(fit: Fit, compared: list[_Compared], *, by_size: bool) -> Plot:
    goal, parts = fit.goal, list[Panel]()
    for each in compared[:_MOST_COLUMNS]:
        column, is_exact = each.column, each.column.censored == 0
        x = (each.expected if by_size else _x(goal, column))[is_exact]
        order = np.argsort(x, kind="stable")
        kept = order[_extremes(each.residuals[is_exact][order], _MOST_POINTS)]
        trace = look.dots("Residual", x[kept], each.residuals[is_exact][kept], BLUE)
        if len(fit.observations.series) > 1:
            labels = (fit.observations.series[i].label for i in column.series[is_exact][kept])
            trace["text"] = [look.label(label) for label in labels]
        zero: Json = {"zeroline": True, "zerolinecolor": GREY, "rangemode": "tozero"}
        size = look.axis("Fitted value", log=goal.is_logarithmic(column.name))
        axes = size if by_size else _along(goal), look.axis(column.name, **zero)
        parts.append(([trace | {"showlegend": False}], *axes))
    advice = "A pattern, rather than scatter about zero, is something that the model misses."
    if by_size:
        advice = "If they fan out, the errors grow with the values: see goal.errors."
    if len(compared) > len(parts):
        advice += f" These are the first {len(parts)} of {len(compared)} columns."
    return Plot(
        key="residuals-by-size" if by_size else "residuals",
        title="Residuals against size" if by_size else "Residuals",
        caption=f"{_meaning(goal, compared)}. {advice}",
        figure=_stacked(parts, share_x=not by_size),
    )


def _meaning(goal: DataGoal, compared: list[_Compared]) -> str:
    if goal.has_likelihood:
        censored = ", without the censored cells" * any(c.column.censored.any() for c in compared)
        return f"Deviance residuals, which should be independent and of about size 1{censored}"
    kinds = dict.fromkeys(_RESIDUALS[goal.loss_of(each.column.name)] for each in compared)
    scaled = ", in standard deviations where those are given" * bool(goal.used_sigma)
    return f"{', or '.join(kinds).capitalize()}{scaled}"
