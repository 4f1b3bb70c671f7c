"""A sweep in sentences and tables."""

import math
from collections.abc import Iterator

from simseek_core.goals.presenter import MOST_ROWS, Estimates, Presenter, Table, value_of
from simseek_core.goals.sweep.result import OutputSummary, Statistic, SweepAnswer
from simseek_core.result.numerals import counted
from simseek_core.study import BaseStudy

_COLUMNS = {"mean": "Mean", "sd": "SD", "low": "2.5%", "median": "Median", "high": "97.5%"}
_COLUMNS |= {"min": "Lowest", "max": "Highest"}
_SHARE_SHOWN = 0.1  # of an output's standard deviation: finer digits are only the design's chance


class SweepPresenter(Presenter[SweepAnswer]):
    stop_rules = ("runs", "seconds")

    def question(self, study: BaseStudy) -> str:
        return "How do the outputs vary over the points?"

    @property
    def _outputs(self) -> dict[str, OutputSummary]:
        return self.answer.sweep.in_order(self.result.output) if self.answer.sweep else {}

    def sentences(self) -> list[str]:
        for name, summary in self._outputs.items():
            shown = self._shown(summary)
            subject = f"the {'last ' * isinstance(summary.mean, list)}{value_of(name)}"
            so_far = "" if self.result.state == "finished" else " so far"
            return [
                f"Over {counted(summary.runs, 'run')}{so_far}, {subject} has a median of "
                f"{shown['median']}; 95% of the runs gave {shown['low']} to {shown['high']}."
            ]
        if self.result.runs.done:
            return ["No output is a number or a series. The table of runs has them all."]
        return self.no_answer()

    def brief(self) -> str:
        return next(
            (f"median {self._shown(each)['median']}" for each in self._outputs.values()), ""
        )

    def estimates(self) -> Estimates:
        spread = {
            _row_name(name, each): "{median} ({low} to {high})".format_map(self._shown(each))
            for name, each in self._outputs.items()
        }
        return {"Medians, with the range of 95% of the runs": spread}

    def _shown(self, summary: OutputSummary) -> dict[str, str]:
        spread = None if self.style.to_copy else _SHARE_SHOWN * _last(summary.sd)
        values = {key: _last(getattr(summary, key)) for key in _COLUMNS}
        return {
            key: self.number(value, None if value.is_integer() else spread)
            for key, value in values.items()
        }

    def tables(self) -> Iterator[Table]:
        rows = [
            [_row_name(name, each), *self._shown(each).values()]
            for name, each in list(self._outputs.items())[:MOST_ROWS]
        ]
        if rows:
            header = ["Output", *_COLUMNS.values()]
            yield Table(title="Outputs", header=header, rows=rows, is_answer=True)

    def exports(self) -> dict[str, str]:
        tables = {"summary": "each output's summary, a series place by place"}
        has_table = self.answer.sweep and self.answer.sweep.has_table
        return tables | ({"points": "each point's mean outputs"} if has_table else {})

    def reason(self) -> str | None:
        return "every point has been run" if self.result.reason == "complete" else None


def _row_name(name: str, summary: OutputSummary) -> str:
    return name + " (last value)" * isinstance(summary.mean, list)


def _last(statistic: Statistic) -> float:
    values = statistic if isinstance(statistic, list) else [statistic]
    return values[-1] if values else math.nan
