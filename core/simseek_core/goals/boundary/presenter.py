"""A boundary in sentences and tables."""

from collections.abc import Iterator

from simseek_core.goals.boundary.keys import BoundaryGoal
from simseek_core.goals.boundary.result import Boundary, BoundaryAnswer
from simseek_core.goals.presenter import (
    MOST_POINTS,
    OUTCOMES,
    PARAMETERS,
    Estimates,
    Presenter,
    Table,
    value_of,
)
from simseek_core.outputs import Params
from simseek_core.result.numerals import MOST_NAMED, number, percent, point, span
from simseek_core.study import BaseStudy

_FINEST_SHARE = 0.005  # of a boundary's extent; no estimate of it is surer


class BoundaryPresenter(Presenter[BoundaryAnswer]):
    value_words = ("no", "yes")

    def question(self, study: BaseStudy) -> str:
        goal = study.goal.of(BoundaryGoal)
        event, output = f"of {goal.output or 'success'}", value_of(goal.output)
        for side, limit in (("above", goal.above), ("below", goal.below)):
            event = event if limit is None else f"that the {output} is {side} {number(limit)}"
        return f"Where does the chance {event} reach {100 * (goal.probability or 0):g}%?"

    def sentences(self) -> list[str]:
        if not ((boundary := self.answer.boundary) and self.result.runs.done):
            return self.no_answer()
        scientific = self.style.scientific
        said = list(_boundary(boundary, scientific))
        if cheapest := boundary.cheapest:
            errors = boundary_errors(boundary, cheapest.params)
            where = point(self.free(cheapest.params), errors, scientific=scientific)
            cost = number(cheapest.cost, scientific=scientific)
            said += [f"The cheapest point that surely reaches it is {where}, at a cost of {cost}."]
        return said

    def brief(self) -> str:
        if best := self.result.best:
            return f"cost {self.brief_value(best)}"
        if not (boundary := self.answer.boundary) or boundary.reached_share is None:
            return ""
        if boundary.points and len(first := boundary.points[0]) == 1:
            return point(first, boundary_errors(boundary, first))
        return f"reached in {boundary.reached_share:.0%} of the space"

    def estimates(self) -> Estimates:
        if not (boundary := self.answer.boundary):
            return {}
        shares = {
            "share of the space that reaches the chance": boundary.reached_share,
            "share that may be on the wrong side": boundary.misclassified,
        }
        outcomes = {name: percent(share) for name, share in shares.items() if share is not None}
        if not (best := self.result.best):
            return {OUTCOMES: outcomes}
        outcomes["cost of the cheapest point"] = self.number(best.value)
        cheapest = self.shown_point(best.params, boundary_errors(boundary, best.params))
        return {OUTCOMES: outcomes, PARAMETERS: cheapest}

    def tables(self) -> Iterator[Table]:
        if not (boundary := self.answer.boundary):
            return
        if best := self.result.best:
            errors = boundary_errors(boundary, best.params)
            yield self.point_table("Cheapest point", best.params, errors)
        if len(points := boundary.points) > 1:
            points = points[:: -(-len(points) // MOST_POINTS)]
            rounding = [boundary_errors(boundary, each) for each in points]
            yield self.points_table("On the boundary", points, rounding)


def boundary_errors(boundary: Boundary, at: Params) -> dict[str, float]:
    """Roughly how far the boundary may be off along each parameter, to round a point by."""
    band = boundary.band
    known = [*boundary.points, *(band.reached + band.missed if band else [])]
    is_one_point = len(boundary.points) == 1
    share = 0.5 if is_one_point else max(boundary.misclassified or 0, _FINEST_SHARE)
    columns = {name: [float(each[name]) for each in known] for name in (known[0] if known else ())}
    # Along a parameter that goes by factors, a small value is not a rough one.
    return {
        name: min(share * (max(values) - min(values)), abs(float(at[name])) / 2)
        for name, values in columns.items()
    }


def _boundary(boundary: Boundary, scientific: bool) -> Iterator[str]:
    chance = f"{100 * boundary.probability:g}%"
    if boundary.outside:
        yield f"The chance of success is {boundary.outside} {chance} everywhere within the bounds."
    elif not boundary.points:
        yield f"No point with a {chance} chance of success has been found yet."
    elif len(boundary.points[0]) == 1:
        places = (
            point(p, boundary_errors(boundary, p), scientific=scientific)
            for p in boundary.points[:MOST_NAMED]
        )
        within = _crossing_interval(boundary, scientific)
        yield f"The chance of success is {chance} at {' and '.join(places)}{within}."
    else:
        share = percent(boundary.reached_share or 0)
        yield f"The chance of success reaches {chance} in {share} of the space."
    if boundary.misclassified is not None and not boundary.outside:
        yield f"About {100 * boundary.misclassified:.2g}% of the space may be on the wrong side."


def _crossing_interval(boundary: Boundary, scientific: bool) -> str:
    band = boundary.band
    if not band or not len(boundary.points) == len(band.reached) == len(band.missed) == 1:
        return ""
    edges = band.reached + band.missed
    ends = sorted(value for edge in edges for value in edge.values() if not isinstance(value, str))
    return f" (95% interval {span(ends, scientific=scientific)})"
