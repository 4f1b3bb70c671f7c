"""A study in a notebook: plotly figures, pandas tables, and a progress bar."""

import html
import sys
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from simseek_core.errors import SimseekError, suggest
from simseek_core.result import RunRecord
from simseek_core.result.exports import Row, candidate_rows
from simseek_core.result.queries import Candidate

if TYPE_CHECKING:
    import pandas

_SPELT = {text: float(text) for text in ("inf", "-inf", "nan")}
_TITLE_PIXELS, _TITLE_LETTERS = 44, 70


class FigureList(list[Any]):
    """plotly figures, by place or by name. As the last value of a cell, all of them are shown."""

    def __init__(self, plots: Iterable[Mapping[str, Any]] = ()) -> None:
        by_name = {plot["key"]: _figure(plot) for plot in plots}
        super().__init__(by_name.values())
        self.names = list(by_name)

    def __getitem__(self, which: Any) -> Any:
        if isinstance(which, str) and which not in self.names:
            raise KeyError(f"There is no figure {which!r}. {suggest(which, self.names)}")
        return super().__getitem__(self.names.index(which) if isinstance(which, str) else which)

    def __repr__(self) -> str:
        return f"<Figures: {', '.join(self.names) or 'none yet'}>"

    def show(self) -> None:
        for figure in self:
            figure.show()

    def _ipython_display_(self) -> None:
        display = import_module("IPython.display")
        for figure in self:
            # A figure's own way of showing itself insists on nbformat, which a kernel may lack.
            display.display(figure._repr_mimebundle_(), raw=True)
            display.display(display.Pretty(figure.layout.meta["caption"]))


def _figure(plot: Mapping[str, Any]) -> Any:
    from plotly.graph_objects import Figure

    from simseek_core.figures.look import label

    figure = Figure(plot["figure"])
    return figure.update_layout(
        title={
            "text": label(plot["title"], _TITLE_LETTERS),
            "x": 0.01,
            "y": 1,
            "yanchor": "top",
            "pad": {"t": 12},
        },
        margin={"t": figure.layout.template.layout.margin.t + _TITLE_PIXELS},
        height=figure.layout.height + _TITLE_PIXELS,
        meta={"caption": plot["caption"]},
    )


def _require_pandas() -> None:
    if find_spec("pandas") is None:
        raise SimseekError("This needs pandas. Install it with `pip install pandas`.")


def candidates_table(candidates: Sequence[Candidate]) -> "pandas.DataFrame":
    """Best first, and indexed by the candidates' numbers."""
    _require_pandas()
    import pandas

    numeric = [each.model_copy(update={"outputs": _unspelt(each.outputs)}) for each in candidates]
    header, *rows = candidate_rows(numeric)
    estimates = dict.fromkeys(("value", "low", "high", "probability_best", "average"), float)
    return pandas.DataFrame(rows, columns=header).astype(estimates).set_index("candidate")


def goal_table(rows: Sequence[Row]) -> "pandas.DataFrame":
    _require_pandas()
    import pandas

    return pandas.DataFrame(_unspelt(list(rows[1:])), columns=rows[0])


def runs_table(runs: Iterable[RunRecord]) -> "pandas.DataFrame":
    """Indexed by the runs' ids. A name that is taken gets `param.` or `output.` before it."""
    _require_pandas()
    import pandas

    records = list(runs)
    table = pandas.DataFrame(list(map(dict, records)), columns=list(RunRecord.model_fields))
    params = pandas.DataFrame(list(table.pop("params")))
    outputs = pandas.DataFrame([_unspelt(given or {}) for given in table.pop("outputs")])
    if "value" in outputs and outputs["value"].equals(table["value"]):
        del outputs["value"]
    params = params.rename(columns=lambda name: f"param.{name}" if name in table else name)
    taken = {*table, *params}
    outputs = outputs.rename(columns=lambda name: f"output.{name}" if name in taken else name)
    table["started"] = pandas.to_datetime(table["started"].astype(float), unit="s", utc=True)
    parts = [table[["id", "state"]], params, outputs, table.drop(columns=["id", "state"])]
    return pandas.concat(parts, axis=1).set_index("id")


def _unspelt(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _unspelt(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_unspelt, value))
    return _SPELT.get(value, value)


class CellProgress:
    """A bar in the output of the cell that is running."""

    _handle: Any = None

    @staticmethod
    def is_possible() -> bool:
        shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
        return getattr(shell, "kernel", None) is not None

    def show(self, line: str, share: float | None) -> None:
        value = "" if share is None else f' value="{share:.3f}"'
        bar = f"<progress{value}></progress> {html.escape(line)}"
        content = {"text/html": bar, "text/plain": line}
        if self._handle is None:
            display = import_module("IPython.display").display
            self._handle = display(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)

    def clear(self) -> None:
        if self._handle is not None:
            self._handle.update({"text/plain": ""}, raw=True)
