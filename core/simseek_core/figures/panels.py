"""A grid of small figures, with other arrangements of it for narrower screens."""

import html
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from simseek_core.figures import look
from simseek_core.figures.look import Json

Panel = tuple[Sequence[Json | None], Json, Json]
"""Traces, an x axis and a y axis."""

# In pixels.
_LETTER = 7.4
_TICKS, _TITLE, _HEADING = 38, 26, 22
_SHARED_GAP = 14
_MARGINS = 96
_LEAST_WIDTH, _LEAST_WIDE_WIDTH = 245, 325  # of a column, with its share of the margins
_LETTERS, _WIDE_LETTERS = 22, 34  # that fit across such a column
# Shares of the width, between two columns.
_ROOM_FOR_TICKS, _ROOM_FOR_TITLES = 0.12, 0.18
_SLANT = 40  # degrees


def panels(
    parts: Sequence[Panel],
    columns: int,
    pixels: int,
    *,
    share_x: bool = False,
    wide: bool = False,
    headed: bool = False,
) -> Json:
    """One figure with one legend. `pixels` is the height of each panel.

    The y titles stand level above their panels if `headed`, or if one is longer than its axis.
    `layout.meta.narrower` holds the layouts with fewer columns, each for `below` a width.
    """
    headed = headed or any(_LETTER * len(_title(y)) > pixels for _, _, y in parts)
    grid = _Grid(parts, min(columns, len(parts)), pixels, share_x, wide, headed)
    least = _LEAST_WIDE_WIDTH if wide else _LEAST_WIDTH
    narrower = [
        {"below": (count + 1) * least, "layout": replace(grid, columns=count).layout()}
        for count in range(1, grid.columns)
    ]
    return look.figure(_traces(parts), **grid.layout(), meta={"narrower": narrower})


def tag(place: int) -> str:
    """What follows `x` and `y` in the names of a panel's axes."""
    return str(place + 1) if place else ""


def _traces(parts: Sequence[Panel]) -> Iterator[Json]:
    named: set[str] = set()
    for place, (own, _, _) in enumerate(parts):
        for trace in own:
            if trace and trace["x"]:
                legend = {"legendgroup": trace["name"], "showlegend": trace["name"] not in named}
                yield legend | trace | {"xaxis": f"x{tag(place)}", "yaxis": f"y{tag(place)}"}
                named.add(trace["name"])


def _title(axis: Json) -> str:
    return html.unescape(axis.get("title", {}).get("text", ""))


@dataclass(frozen=True)
class _Grid:
    parts: Sequence[Panel]
    columns: int
    pixels: int
    share_x: bool
    wide: bool
    headed: bool

    def layout(self) -> Json:
        xs, ys = self._x_axes(), self._y_axes()
        rows, above = -(-len(xs) // self.columns), _HEADING * self.headed
        has_inner_titles = any(map(_title, xs[: -self.columns]))
        below = _SHARED_GAP if self.share_x else _TICKS + _TITLE * has_inner_titles
        below += 0 if self.share_x else max(map(_slant_pixels, xs[: -self.columns]), default=0)
        height = rows * (above + self.pixels + below) - below
        layout: Json = {"height": height + _MARGINS, "annotations": []}
        for place, (x, y) in enumerate(zip(xs, ys, strict=True)):
            row, own = place // self.columns, tag(place)
            top = 1 - (row * (above + self.pixels + below) + above) / height
            down = [max(top - self.pixels / height, 0), top]
            if self.headed and _title(y):
                layout["annotations"].append(_heading(own, self._fitted(_title(y))))
                y = _titled(y, "")
            layout[f"xaxis{own}"] = x | {"domain": self._across(place, ys), "anchor": f"y{own}"}
            layout[f"yaxis{own}"] = y | {"domain": down, "anchor": f"x{own}"}
        return layout

    def _across(self, place: int, ys: list[Json]) -> list[float]:
        has_titles = not self.headed and any(map(_title, ys[1 :: self.columns]))
        room = (_ROOM_FOR_TITLES if has_titles else _ROOM_FOR_TICKS) * (0.7 if self.wide else 1)
        room *= 2 / self.columns
        width = (1 + room) / self.columns
        left = place % self.columns * width
        return [left, min(left + width - room, 1)]

    def _fitted(self, title: str) -> str:
        return look.label(title, _WIDE_LETTERS if self.wide or self.columns == 1 else _LETTERS)

    def _x_axes(self) -> list[Json]:
        """A title that all share stands under the last row alone."""
        axes = [_titled(x, self._fitted(_title(x))) for _, x, _ in self.parts]
        axes = [x | {"tickangle": -_SLANT} if _slant_pixels(x) else x for x in axes]
        shared = {"showticklabels": False, "matches": f"x{len(axes)}"} if self.share_x else {}
        if len(set(map(_title, axes))) == 1:
            axes[: -self.columns] = [_titled(x, "") | shared for x in axes[: -self.columns]]
        return axes

    def _y_axes(self) -> list[Json]:
        """A title that all share stands at the first column alone, as do the ticks of one scale."""
        axes = [y for _, _, y in self.parts]
        if len(set(map(_title, axes))) > 1:
            return axes
        return [
            _titled(y, "") | ({"showticklabels": False} if "matches" in y else {})
            if place % self.columns
            else y
            for place, y in enumerate(axes)
        ]


def _slant_pixels(axis: Json) -> int:
    """The added height of an x axis' names, if they have to be slanted to fit."""
    names = axis.get("ticktext", [])
    longest = max((len(html.unescape(name)) for name in names), default=0)
    is_crowded = len(names) * (longest + 1) > _LETTERS
    return round(_LETTER * longest * math.sin(math.radians(_SLANT))) * is_crowded


def _titled(axis: Json, text: str) -> Json:
    return axis | {"title": {"text": text}}


def _heading(panel: str, text: str) -> Json:
    where = {"xref": f"x{panel} domain", "yref": f"y{panel} domain", "x": 0, "y": 1}
    anchors = {
        "xanchor": "left",
        "yanchor": "bottom",
        "showarrow": False,
        "borderpad": 0,
        "yshift": 3,
    }
    return {"text": text, "font": {"weight": 600, "size": 11}} | where | anchors
