"""What all figures share: colours, layout, and the way that users' text gets into them."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel

from simseek_core.numerics.arrays import Vector

Json = dict[str, Any]

# From Okabe and Ito's palette for colour-blind readers; each shows on white and on near-black.
BLUE, SKY, ORANGE, RED, GREY = "#1683c7", "#56b4e9", "#e69f00", "#d55e00", "#8a94a3"
PALE_BLUE, CLEAR = "rgba(22,131,199,0.2)", "rgba(0,0,0,0)"
GREEN = "#009e73"
COLOURS = (BLUE, ORANGE, GREEN, "#cc79a7", RED, SKY)

_AXIS = {
    "gridcolor": "rgba(138,148,163,0.2)",
    "linecolor": "rgba(138,148,163,0.6)",
    "zeroline": False,
    "automargin": True,
    "ticklabelstandoff": 4,
    "exponentformat": "SI",
    "title": {"standoff": 8, "font": {"size": 13}},
}
_TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#4a5565"},
        "paper_bgcolor": "white",
        "plot_bgcolor": CLEAR,
        # Enough for most labels: plotly draws a figure all over again if a margin must grow.
        "margin": {"l": 68, "r": 16, "t": 44, "b": 52},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "bgcolor": CLEAR},
        "hovermode": "closest",
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}
# plotly reads tags and entities, fills in %{...}, and hands $...$ to MathJax where that is loaded.
_ESCAPES = {ord(mark): f"&#{ord(mark)};" for mark in "&<>%$"} | {ord("\n"): " "}
_BAND_POINTS = 600
_ROW_PIXELS = 30
_LOG_RATIO = 30  # values that span more than this get a log axis
_MOST_LABELS = 24
_PHONE_PIXELS, _PHONE_ROW_LETTERS, _PHONE_TITLE_LETTERS = 400, 17, 26


class Point(BaseModel):
    """What is shown, as plain text, when a marker is chosen."""

    title: str
    values: list[tuple[str, str]]


class Plot(BaseModel):
    key: str
    title: str
    """Plain text, as is the caption."""
    caption: str
    wide: bool = False
    figure: Json
    """plotly's `data` and `layout`."""
    points: list[Point] = []
    """Those that can be chosen: in order, the markers of each trace whose `meta` is `points`."""


def shortened(text: str, most: int) -> str:
    """Long text loses its middle, since the names of one model often differ only at their ends."""
    end = (most - 1) * 2 // 5
    return text if len(text) <= most else f"{text[: most - 1 - end]}…{text[-end:]}"


def label(text: str, most: int = 36) -> str:
    """Users' text, in a form that plotly shows letter for letter."""
    return shortened(text, most).translate(_ESCAPES)


def numbers(values: ArrayLike) -> list[Any]:
    """As JSON: what is not finite becomes a gap."""
    array = np.asarray(values, dtype=float)
    gapped: list[Any] = np.where(np.isfinite(array), array.astype(object), np.array(None)).tolist()
    return gapped


def figure(traces: Iterable[Json | None], height: int = 330, **layout: Any) -> Json:
    data = [trace for trace in traces if trace and len(trace["x"])]
    return {"data": data, "layout": {"template": _TEMPLATE, "height": height} | _for_phones(layout)}


def _for_phones(layout: Json) -> Json:
    """The layout, and among its `narrower` ones a first in which long names leave room to draw."""
    narrower = layout.get("meta", {}).get("narrower", [])
    narrowest = narrower[0]["layout"] if narrower else layout
    changes: Json = {}
    for key, y in narrowest.items():
        if key.startswith("yaxis") and "ticktext" in y:
            names = [label(html.unescape(name), _PHONE_ROW_LETTERS) for name in y["ticktext"]]
            x = narrowest[across := f"x{key[1:]}"]
            title = label(html.unescape(x["title"]["text"]), _PHONE_TITLE_LETTERS)
            changes |= {key: y | {"ticktext": names}, across: x | {"title": {"text": title}}}
    if not changes:
        return layout
    own = {"below": _PHONE_PIXELS, "layout": (narrowest if narrower else {}) | changes}
    return layout | {"meta": {"narrower": [own, *narrower]}}


def scatter(name: str, x: ArrayLike, y: ArrayLike, **more: Any) -> Json:
    return {"type": "scatter", "name": name, "x": numbers(x), "y": numbers(y)} | more


def dots(name: str, x: ArrayLike, y: ArrayLike, colour: str, **marker: Any) -> Json:
    many = np.size(x) > 200
    style: Json = {"color": colour, "size": 4 if many else 6, "opacity": 0.55 if many else 0.75}
    if marker.get("symbol", "").endswith("-open"):
        style |= {"opacity": 0.9, "line": {"width": 1.2}}
    return scatter(name, x, y, mode="markers", marker=style | marker)


def line(name: str, x: ArrayLike, y: ArrayLike, colour: str = BLUE, **style: Any) -> Json:
    return scatter(name, x, y, mode="lines", line={"color": colour, "width": 2} | style)


def band(name: str, x: ArrayLike, points: ArrayLike, colour: str = BLUE) -> list[Json]:
    """A median inside its interval. The rows of `points` are the low, median and high values."""
    x, (low, median, high) = np.asarray(x), np.asarray(points)
    if len(x) == 1:
        return [dots(name, x, median, colour) | {"error_y": whiskers(median, low, high, colour)}]
    kept = np.flatnonzero(np.isfinite(median))
    kept = kept[:: -(-len(kept) // _BAND_POINTS) or 1]
    shaded = area(f"{name} (95%)", x[kept], low[kept], high[kept], colour)
    return [
        shaded | {"showlegend": False, "legendgroup": name},
        line(name, x[kept], median[kept], colour),
    ]


def area(name: str, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str = BLUE) -> Json:
    """Shading between two curves."""
    outline = np.append(x, np.flip(x)), np.append(low, np.flip(high))
    filled = {"fill": "toself", "fillcolor": colour, "opacity": 0.2, "hoverinfo": "skip"}
    return line(name, *outline, colour, width=0) | filled


def answer(x: ArrayLike, y: ArrayLike, name: str = "Answer") -> Json:
    outline = {"color": "black", "width": 1}
    return dots(name, x, y, ORANGE, symbol="star", size=14, opacity=1, line=outline)


def whiskers(values: ArrayLike, lows: ArrayLike, highs: ArrayLike, colour: str = BLUE) -> Json:
    above, below = np.subtract(highs, values), np.subtract(values, lows)
    return {"array": numbers(above), "arrayminus": numbers(below), "color": colour, "width": 4}


def bars(name: str, lengths: ArrayLike, colour: str = BLUE, **more: Any) -> Json:
    """Horizontal, one for each of `rows`."""
    x = numbers(lengths)
    place = {"x": x, "y": list(range(len(x))), "orientation": "h", "cliponaxis": False}
    return {"type": "bar", "name": name, "marker": {"color": colour}} | place | more


def axis(title: str, *, log: bool = False, **more: Any) -> Json:
    scale = {"type": "log", "tickformat": "~g"} if log else {"type": "linear"}
    return {"title": {"text": label(title)}} | scale | more


def spans_decades(values: Vector) -> bool:
    values = values[np.isfinite(values)]
    above_zero = values[values > 0]
    if not above_zero.size or values.min() < 0:
        return False
    return bool(above_zero.max() > _LOG_RATIO * above_zero.min())


def decades(title: str) -> Json:
    """A log axis for values that span many powers of ten."""
    return axis(title, type="log", minorloglabels="none", exponentformat="power")


def choices(title: str, names: Sequence[str]) -> Json:
    """A horizontal axis with these at 0, 1, 2 and so on."""
    labelled = list(range(0, len(names), -(-len(names) // _MOST_LABELS)))
    texts = [label(names[place], 16) for place in labelled]
    ticks: Json = {"tickvals": labelled, "ticktext": texts, "ticklabeloverflow": "allow"}
    return axis(title, range=[-0.5, len(names) - 0.5], **ticks)


def rows(names: Sequence[str]) -> Json:
    """An axis of names, the first on top. As categories, equal or numeric names would merge."""
    ticks = {"tickvals": list(range(len(names))), "ticktext": [label(name, 26) for name in names]}
    return ticks | {"range": [len(names) - 0.5, -0.5], "showgrid": False, "ticklabelstandoff": 6}


def rows_height(count: int) -> int:
    return max(100 + _ROW_PIXELS * count, 240)


def level(y: float, colour: str = GREY) -> Json:
    """A dashed line across a figure."""
    place = {"xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y}
    return {"type": "line", "line": {"color": colour, "width": 1.5, "dash": "dash"}} | place
