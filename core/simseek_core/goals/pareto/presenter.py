"""A Pareto front in sentences and tables."""

from collections.abc import Iterator

from simseek_core.goals.pareto.keys import ParetoGoal
from simseek_core.goals.pareto.result import FrontPoint, Pareto, ParetoAnswer
from simseek_core.goals.presenter import OUTCOMES, Estimates, Presenter, Table
from simseek_core.result import numerals
from simseek_core.result.numerals import counted, listed
from simseek_core.states import ENDED
from simseek_core.study import BaseStudy

_ROWS_SHOWN = 15
_MOST_PARAMETERS = 40


class ParetoPresenter(Presenter[ParetoAnswer]):
    stop_rules = ("runs", "seconds")

    def question(self, study: BaseStudy) -> str:
        objectives = study.goal.of(ParetoGoal).objectives.items()
        wishes = [f"{'low' if way == 'minimize' else 'high'} {name}" for name, way in objectives]
        return f"What are the best trade-offs between {listed(wishes)}?"

    def sentences(self) -> list[str]:
        part = self.answer.pareto
        if not (part and part.points):
            yet = " yet" * (self.result.state not in ENDED)
            is_limited = any(each.startswith("No point keeps") for each in self.result.warnings)
            return [f"No point keeps every limit{yet}."] if is_limited else self.no_answer()
        if part.knee is None:
            return [f"{self._extent(part)}.", *self._noise(part)]
        point, role = part.points[part.knee], "knee" if part.has_knee else "middle"
        at = numerals.point(self.free(point.params), scientific=self.style.scientific)
        return [
            f"{self._extent(part)}; its {role} has {self._values(part, point)}.",
            f"{'The knee' if part.has_knee else 'It has no knee. The middle'} is at {at}.",
            *self._noise(part),
        ]

    def _extent(self, part: Pareto) -> str:
        points, ends = part.points, list(dict.fromkeys(part.ends.values()))
        if len(points) == 1:
            return f"One point is best in every objective, with {self._values(part, points[0])}"
        front = f"The front of {counted(len(points), 'point')}"
        if len(part.objectives) == 2:
            first, last = (self._values(part, points[end]) for end in ends)
            return f"{front} runs from {first} to {last}"
        best = [f"{name} = {self._value(points[end], name)}" for name, end in part.ends.items()]
        return f"{front} reaches {listed(best)}, though not all at once"

    def _noise(self, part: Pareto) -> Iterator[str]:
        if part.confirmed:
            runs = min(point.runs for point in part.points)
            yield f"Each point was confirmed on {runs:,} or more fresh seeds."
        elif self.result.noisy:
            yield "This is provisional: the points have not been confirmed on fresh seeds."

    def _values(self, part: Pareto, point: FrontPoint) -> str:
        return listed([f"{name} = {self._value(point, name)}" for name in part.objectives])

    def _value(self, point: FrontPoint, name: str) -> str:
        error = numerals.half_width((point.intervals or {}).get(name))
        shown = self.number(point.outputs[name], error)
        return f"{shown} ± {numerals.rough(error)}" if error else shown

    def brief(self) -> str:
        part = self.answer.pareto
        return f"a front of {counted(len(part.points), 'point')}" if part and part.points else ""

    def estimates(self) -> Estimates:
        if not (part := self.answer.pareto) or not part.points:
            return {}
        outcomes = {"points on the front": f"{len(part.points):,}"}
        for name, end in part.ends.items():
            outcomes[name] = f"{self._value(part.points[end], name)} at best"
        if part.knee is None:
            return {OUTCOMES: outcomes}
        knee = part.points[part.knee]
        there = {name: self._value(knee, name) for name in part.objectives}
        title = "At the knee of the front" if part.has_knee else "In the middle of the front"
        return {OUTCOMES: outcomes, title: there | self.shown_point(knee.params)}

    def tables(self) -> Iterator[Table]:
        if not (part := self.answer.pareto) or not part.points:
            return
        marked = sorted({*part.ends.values(), part.knee or 0})
        points = [part.points[place] for place in marked]
        rows = [[name, *(self._value(p, name) for p in points)] for name in part.objectives]
        for name in list(self.free(points[0].params))[:_MOST_PARAMETERS]:
            rows.append([name, *(self.number(point.params[name]) for point in points)])
        roles = [role[:1].upper() + role[1:] for role in map(part.role, marked)]
        yield Table(title="Ends and knee", header=["", *roles], rows=rows, is_answer=True)
        if len(part.points) > len(marked):
            yield self._front(part)

    def _front(self, part: Pareto) -> Table:
        last = len(part.points) - 1
        places = sorted({round(last * row / (_ROWS_SHOWN - 1)) for row in range(_ROWS_SHOWN)})
        points = [part.points[place] for place in places]
        some = f" ({len(places)} of its {last + 1:,} points)" * (len(places) <= last)
        table = self.points_table(f"The front{some}", [point.params for point in points])
        table.header = ["Point", *part.objectives, *table.header]
        for place, point, row in zip(places, points, table.rows, strict=True):
            row[:0] = [str(place), *(self._value(point, name) for name in part.objectives)]
        return table

    def exports(self) -> dict[str, str]:
        return {"front": "each point of the front, with its parameters and outputs"}

    def reason(self) -> str | None:
        return "no untried point could be found" if self.result.reason == "complete" else None
