"""A fit in sentences and tables."""

from collections.abc import Iterator, Mapping
from typing import cast

from simseek_core.goals.fit.keys import FitGoal
from simseek_core.goals.fit.result import FitAnswer, FitSummary
from simseek_core.goals.optimum.presenter import OptimumPresenter
from simseek_core.goals.presenter import MOST_ROWS, OUTCOMES, PARAMETERS, Estimates, Table
from simseek_core.outputs import Value
from simseek_core.result.numerals import estimate, rough
from simseek_core.result.parts import Best
from simseek_core.study import BaseStudy


class FitPresenter(OptimumPresenter):
    estimates_parameters = True

    @property
    def answer(self) -> FitAnswer:
        return cast(FitAnswer, self.result)

    def question(self, study: BaseStudy) -> str:
        source = study.goal.of(FitGoal).source
        return f"Which parameters fit {source.file if source else 'the data'} best?"

    @property
    def _has_likelihood(self) -> bool:
        return bool(self.answer.fit and self.answer.fit.errors)

    @property
    def _has_true_zero(self) -> bool:
        return not self._has_likelihood

    @property
    def _value_name(self) -> str:
        return "negative log-likelihood" if self._has_likelihood else "loss"

    def _subject(self, best: Best, so_far: str) -> str:
        return f"The best fit{so_far} has a {self._value_name} of"

    def _other_outputs(self, best: Best) -> dict[str, str]:
        return {}  # they are compared with the data, in the scores and the figures

    def estimates(self) -> Estimates:
        if not ((best := self._best) and (fit := self.answer.fit)):
            return {}
        outcomes = {self._value_name: self.estimate(best)}
        outcomes |= {} if fit.aic is None else {"AIC": f"{fit.aic:.1f}"}
        for role, by_column in (("fitted", fit.scores), ("validation", fit.validation or {})):
            for name, own in by_column.items():
                outcomes[f"RMSE of {name}, {role} rows"] = self._score(own.rmse)
        with_intervals = {
            name: estimate(float(best.params[name]), ends)
            for name, ends in (fit.interval or {}).items()
            if ends
        }
        return {OUTCOMES: outcomes, PARAMETERS: self.shown_point(best.params) | with_intervals}

    def brief(self) -> str:
        name = "-log likelihood" if self._has_likelihood else "loss"
        return f"{name} {value}" if (value := super().brief()) else ""

    def tables(self) -> Iterator[Table]:
        tables, fit = list(super().tables()), self.answer.fit
        own = [self._scores(fit), self._errors(fit)] if fit else []
        yield from filter(None, [*tables[:1], *own, *tables[1:]])

    def _scores(self, fit: FitSummary) -> Table | None:
        roles = {"fitted": fit.scores, "validation": fit.validation or {}}
        rows = [
            [
                name,
                role,
                self._score(own.rmse),
                self._score(own.bias),
                *map(_share, (own.nse, own.kge)),
            ]
            for role, by_column in roles.items()
            for name, own in list(by_column.items())[:MOST_ROWS]
        ]
        header = ["Column", "Rows", "RMSE", "Bias", "NSE", "KGE"]
        table = Table(title="Scores", header=header, rows=rows, is_answer=bool(fit.validation))
        return table if rows else None

    def _score(self, value: float | None) -> str:
        return "undefined" if value is None else self.number(float(f"{value:.3g}"))

    def _errors(self, fit: FitSummary) -> Table | None:
        if not fit.errors or fit.aic is None:
            return None
        rows = [
            [name, str(found["kind"]), ", ".join(self._estimates(found)) or "nothing"]
            for name, found in list(fit.errors.items())[:MOST_ROWS]
        ]
        title, header = f"Errors of the data (AIC {fit.aic:.1f})", ["Column", "Kind", "Estimated"]
        return Table(title=title, header=header, rows=rows, is_answer=True)

    def _estimates(self, found: Mapping[str, Value]) -> Iterator[str]:
        for key in ("sigma", "dispersion", "autocorrelation"):
            if key in found:
                yield f"{key} {self._score(float(found[key]))}"

    def remarks(self) -> Iterator[str]:
        if (fit := self.answer.fit) and fit.unused_columns:
            yield f"Data columns not used: {', '.join(fit.unused_columns)}."

    def _best_point(self, best: Best) -> Table:
        table = super()._best_point(best)
        if errors := best.stderr:
            table.header.append("Standard error")
            for row in table.rows:
                row[1] = row[1].removesuffix(" (fixed)")
                row.append(self._error(errors[row[0]]) if row[0] in errors else "fixed")
            if intervals := self.answer.fit and self.answer.fit.interval:
                table.header.append("95% interval")
                for row in table.rows:
                    ends, error = intervals.get(row[0]) or [], errors.get(row[0])
                    row.append(" to ".join(self.number(end, error) for end in ends))
        return table

    def _error(self, error: float | None) -> str:
        return "unknown" if error is None else rough(error, scientific=self.style.scientific)


def _share(value: float | None) -> str:
    return "undefined" if value is None else f"{value:.4f}" if value > -10 else f"{value:.3g}"
