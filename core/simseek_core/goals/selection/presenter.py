"""A selection in sentences and tables."""

from collections.abc import Iterator

from simseek_core.goals.optimum.presenter import extreme, output_of
from simseek_core.goals.presenter import OUTCOMES, PARAMETERS, Estimates, Presenter, Table, value_of
from simseek_core.goals.selection.result import Leader, Selection, SelectionAnswer
from simseek_core.result import numerals
from simseek_core.result.numerals import percent
from simseek_core.study import BaseStudy


class SelectionPresenter(Presenter[SelectionAnswer]):
    stop_rules = ("runs", "seconds", "confidence")

    @property
    def kind(self) -> str:
        return "selection"

    def question(self, study: BaseStudy) -> str:
        output = value_of(study.goal.output)
        return f"Which candidate gives the {extreme(study.goal.kind)} {output}?"

    def sentences(self) -> list[str]:
        result, selection = self.result, self.answer.selection
        if not (selection and (best := result.best)):
            return self.no_answer()
        varied = numerals.varying([best.params, *(each.params for each in selection.leaders)])[0]
        params = self.free(best.params, list(varied))
        where = numerals.point(params, scientific=self.style.scientific)
        what = f"{extreme(result.goal)} {value_of(output_of(result.output, best))}"
        leads = f"Candidate {best.candidate} ({where}) leads, with the {what}: "
        chances = _confidence(selection.leaders[0], result.stop.get("tolerance"))
        return [f"{leads}{self.estimate(best)}.", *chances]

    def brief(self) -> str:
        best = self.result.best
        return f"{self.brief_value(best)}, candidate {best.candidate}" if best else ""

    def estimates(self) -> Estimates:
        if not (best := self.result.best):
            return {}
        outcomes = {output_of(self.result.output, best): self.estimate(best)}
        if best.probability_best is not None:
            outcomes["chance that it is the best"] = percent(best.probability_best)
        return {OUTCOMES: outcomes, PARAMETERS: self.shown_point(best.params)}

    def exports(self) -> dict[str, str]:
        tried = self.answer.selection.tried if self.answer.selection else 0
        return {"candidates": f"a table of the {tried:,} tried"}

    def tables(self) -> Iterator[Table]:
        if (selection := self.answer.selection) and selection.leaders:
            yield self._leaders(selection)

    def _leaders(self, selection: Selection) -> Table:
        leaders = selection.leaders[:5]
        points = numerals.varying([leader.params for leader in leaders])
        rows = []
        for leader, params in zip(leaders, points, strict=True):
            ends, chance = leader.interval or [], leader.probability_best
            rows.append(
                [
                    str(leader.candidate),
                    self.number(leader.value, numerals.half_width(ends)),
                    numerals.span(ends, scientific=self.style.scientific),
                    f"{leader.runs:,}",
                    "" if chance is None else numerals.percent(chance),
                    numerals.point(params, scientific=self.style.scientific),
                ]
            )
        header = ["Candidate", "Value", "95% interval", "Runs", "Chance best", "Parameters"]
        return Table(title="Leaders", header=header, rows=rows, is_answer=True)


def _confidence(best: Leader, tie: float | None) -> Iterator[str]:
    if best.probability_best is not None:
        or_near = f", or within {tie:g} of it," if tie else ""
        among = "" if best.probability_feasible is None else " of those that keep the limits"
        chance = percent(best.probability_best)
        yield f"The probability that it is the best{among}{or_near} is {chance}."
    if best.probability_feasible is not None:
        yield f"The probability that it keeps them is {percent(best.probability_feasible)}."
