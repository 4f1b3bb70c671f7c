"""A posterior, its forecasts and the scenarios' effects, in sentences and tables."""

from collections.abc import Iterator

from simseek_core.data.keys import DataGoal
from simseek_core.goals.posterior.keys import BASE
from simseek_core.goals.posterior.result import OutputBand, Posterior, PosteriorAnswer
from simseek_core.goals.presenter import MOST_ROWS, PARAMETERS, Estimates, Presenter, Table
from simseek_core.result.numerals import MOST_NAMED, half_width, number
from simseek_core.study import BaseStudy

_MOST_SENTENCES = 3

Points = tuple[float, float, float]
"""Low, median and high."""


class PosteriorPresenter(Presenter[PosteriorAnswer]):
    stop_rules = ("runs", "seconds")
    estimates_parameters = True

    @property
    def _posterior(self) -> Posterior:
        return self.answer.posterior or Posterior()

    def question(self, study: BaseStudy) -> str:
        source = study.goal.of(DataGoal).source
        return f"Given {source.file if source else 'the data'}, what may the parameters be?"

    def sentences(self) -> list[str]:
        posterior = self._posterior
        if not posterior.parameters:
            if not self.result.runs.done:
                return self.no_answer()
            return ["There is no estimate of the posterior yet.", *self._reliability()[1:]]
        effects = [
            self._effect(scenario, output, band)
            for scenario in posterior.effects
            for output, band in _numbers_first(posterior.effects[scenario])[:1]
        ]
        forecasts = [
            self._forecast(output, band)
            for output, band in _numbers_first(posterior.forecast.get(BASE, {}))[:1]
        ]
        answers = [*effects[:_MOST_SENTENCES], *forecasts, self._parameters()]
        if not posterior.reliable:  # it must not be lost where only the first sentence is shown
            answers[0] = f"Provisional: {answers[0]}"
        return [*answers, *self._uninformed(), *self._reliability()]

    def _shown(self, points: Points) -> list[str]:
        error = half_width([points[0], points[2]])
        is_whole = all(float(each).is_integer() and abs(each) < 1e15 for each in points)
        return [self.number(int(each) if is_whole else each, error) for each in points]

    def _estimate(self, points: Points) -> str:
        low, median, high = self._shown(points)
        return f"{median} (95% interval {low} to {high})"

    def _telling(self, output: str, band: OutputBand) -> tuple[Points, str]:
        """Of a series, the place where the median is largest in size, and where that is."""
        low, median, high = band.low, band.median, band.high
        if not (isinstance(low, list) and isinstance(median, list) and isinstance(high, list)):
            return (low, median, high), ""  # type: ignore[return-value]
        at = max(range(len(median)), key=lambda place: (abs(median[place]), place))
        rows = self._posterior.rows.get(output, {})
        where = ", ".join(f"{key} {number(cells[at])}" for key, cells in rows.items())
        return (low[at], median[at], high[at]), where or f"place {at + 1}"

    def _effect(self, scenario: str, output: str, band: OutputBand) -> str:
        (low, median, high), where = self._telling(output, band)
        if not (low or high or where):
            return f"The scenario {scenario} does not change {output}."
        verb, points = "changes", (low, median, high)
        if high < 0 or low > 0:
            verb, points = ("raises", points) if low > 0 else ("lowers", (-high, -median, -low))
        most = f" most at {where}," if where else ""
        return f"The scenario {scenario} {verb} {output}{most} by {self._estimate(points)}."

    def _forecast(self, output: str, band: OutputBand) -> str:
        points, where = self._telling(output, band)
        largest = f"largest at {where}, with " if where else ""
        subject = "With no change, the" if self._posterior.effects else "The"
        return f"{subject} forecast of {output} is {largest}{self._estimate(points)}."

    def _parameters(self) -> str:
        parameters = self._posterior.parameters
        named = [
            f"{name} = {self._estimate((each.low, each.median, each.high))}"
            for name, each in list(parameters.items())[:_MOST_SENTENCES]
        ]
        more = len(parameters) - len(named)
        return f"Given the data, {', '.join(named)}{f'; the table has {more:,} more' * bool(more)}."

    def _uninformed(self) -> list[str]:
        names = self._posterior.uninformed
        more = f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
        listed = ", ".join(names[:MOST_NAMED]) + more
        return [f"The data say next to nothing about {listed}."] if names else []

    def _reliability(self) -> list[str]:
        posterior = self._posterior
        if posterior.reliable:
            return ["The posterior passed its checks on fresh runs."]
        more = f"It needs roughly {posterior.more_runs or 0:,} more runs."
        problem = f"The posterior is not reliable: {posterior.problem}."
        return [problem, more] if posterior.more_runs else [problem]

    def doubts(self) -> list[str]:
        return [*self._reliability()[: not self._posterior.reliable], *self.result.warnings]

    def brief(self) -> str:
        posterior = self._posterior
        for name, each in posterior.parameters.items():
            low, _, high = self._shown((each.low, each.median, each.high))
            return f"{name} {low} to {high}{' (provisional)' * (not posterior.reliable)}"
        return ""

    def estimates(self) -> Estimates:
        posterior = self._posterior
        found = {
            PARAMETERS: {
                name: self._estimate((each.low, each.median, each.high))
                for name, each in posterior.parameters.items()
            }
        }
        for title, bands in (("Forecast", posterior.forecast), ("Effects", posterior.effects)):
            found[title] = {
                f"{scenario}: {output}": self._estimate(points) + f", at {where}" * bool(where)
                for scenario in bands
                for output, band in bands[scenario].items()
                for points, where in [self._telling(output, band)]
            }
        return found

    def tables(self) -> Iterator[Table]:
        posterior = self._posterior
        rows = [
            [name, *self._shown((each.low, each.median, each.high))]
            for name, each in list(posterior.parameters.items())[:MOST_ROWS]
        ]
        points = ["2.5%", "Median", "97.5%"]
        if rows:
            yield Table(title="Posterior", header=["Parameter", *points], rows=rows, is_answer=True)
        for title, bands in (("Forecast", posterior.forecast), ("Effects", posterior.effects)):
            rows = [
                self._row(scenario, output, band)
                for scenario in bands
                for output, band in bands[scenario].items()
            ]
            if rows:
                header = ["Scenario", "Output", *points]
                yield Table(title=title, header=header, rows=rows[:MOST_ROWS], is_answer=True)

    def _row(self, scenario: str, output: str, band: OutputBand) -> list[str]:
        points, where = self._telling(output, band)
        return [scenario, f"{output} (largest: {where})" if where else output, *self._shown(points)]

    def remarks(self) -> Iterator[str]:
        if (fit := self.answer.fit) and fit.unused_columns:
            yield f"Data columns not used: {', '.join(fit.unused_columns)}."

    def exports(self) -> dict[str, str]:
        return {
            "draws": "draws from the posterior",
            "predictive": "each datum beside its 95% predictive band",
        }

    def reason(self) -> str | None:
        is_done = self.result.reason == "converged" and self._posterior.reliable
        return "the posterior is reliable" if is_done else None


def _numbers_first(bands: dict[str, OutputBand]) -> list[tuple[str, OutputBand]]:
    return sorted(bands.items(), key=lambda item: isinstance(item[1].median, list))
