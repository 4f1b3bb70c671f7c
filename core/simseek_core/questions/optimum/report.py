"""The answer of an optimum question, in the user's names, units and sign."""

from typing import TYPE_CHECKING

import numpy as np

from simseek_core.budget import Budget
from simseek_core.fit import Fit
from simseek_core.questions.optimum.leaders import Leader
from simseek_core.questions.optimum.standard_errors import Uncertainty, bound_warnings, uncertainty
from simseek_core.result import Answer
from simseek_core.result.optimum import FitSummary, Optimum
from simseek_core.result.parts import Accuracy, Best
from simseek_core.score import Score

if TYPE_CHECKING:
    from simseek_core.questions.optimum.question import OptimumQuestion

_LOOKS_NOISY = (
    "The simulator looks noisy, but the method assumed that it is not, so the best point may only "
    'be lucky. Set runs.noisy = true, or runs.seeds = "locked".'
)


def report(question: "OptimumQuestion", budget: Budget) -> Answer:
    descent, study = question.descent, question.study
    name, why = question.choice()
    answer = Answer(
        method=name,
        why=why,
        noisy=None if question.check and not question.check.is_settled else question.is_noisy,
        iterations=descent.iterations,
        accuracy=Accuracy(
            required=budget.stop.tolerance, actual=descent.accuracy(), history=question.accuracies
        ),
        warnings=[_LOOKS_NOISY] if question.doubts_its_assumption else [],
    )
    leader = _noisy_leader(question) if question.is_noisy else descent.leaders.best
    if leader is None:
        answer.warnings += _forbidden_warnings(question)
        return answer
    if not leader.score.feasible:
        answer.warnings.append(_limits_warning(question, leader.score))
        if not question.is_noisy or descent.leaders.lowest == np.inf:
            return answer
    params = leader.params or question.space.params(leader.x)
    answer.best = Best(
        params=params, value=study.goal.sign * leader.score.value, outputs=leader.outputs
    )
    if question.is_noisy:
        _add_measurement(question, budget, answer, answer.best)
    elif optima := descent.optima():
        answer.optima = [
            Optimum(params=question.space.params(x), value=study.goal.sign * value)
            for x, value in optima
        ]
    if question.scorer.fit:
        _add_fit(question, question.scorer.fit, leader, answer, answer.best)
    return answer


def _noisy_leader(question: "OptimumQuestion") -> Leader | None:
    """The winner; until it is measured, the likeliest one with the value of a point beside it."""
    finale, stand_in = question.finale, question.beside_iterate or question.descent.leaders.best
    if finale and finale.mean:
        mean = Score(finale.value, finale.mean.residuals, finale.mean.excess)
        return Leader(finale.leader, mean, finale.outputs)
    x = finale.leader if finale else question.descent.iterate()
    if x is None or stand_in is None:
        return stand_in
    return Leader(x, stand_in.score, stand_in.outputs)


def _add_measurement(
    question: "OptimumQuestion", budget: Budget, answer: Answer, best: Best
) -> None:
    finale, bench = question.finale, question.bench
    is_out_of_runs = budget.left == 0 and len(bench.open) == len(bench.queue)
    is_cut_short = is_out_of_runs or budget.seconds >= (budget.stop.seconds or np.inf)
    if not finale or not (finale.is_done or is_cut_short):
        return
    if interval := finale.interval():
        best.interval = sorted(question.study.goal.sign * end for end in interval)
    if finale.lost:
        answer.warnings.append(
            f"The best point failed or was forbidden on {finale.lost} of "
            f"{finale.lost + len(finale.values)} fresh tries; its value leaves those out."
        )


def _forbidden_warnings(question: "OptimumQuestion") -> list[str]:
    if not question.forbidden:
        return []
    return [
        "Every point tried was forbidden or failed, so there is no best one. Give a start at "
        "which the simulator returns a finite value."
    ]


def _limits_warning(question: "OptimumQuestion", score: Score) -> str:
    assert score.excess is not None
    misses = [
        f"{limit.output} = {limit.bound + limit.sign * excess:g} "
        f"(at {'most' if limit.sign > 0 else 'least'} {limit.bound:g})"
        for limit, excess in zip(question.scorer.limits, score.excess, strict=True)
        if excess > 0
    ]
    if question.descent.leaders.lowest < np.inf:
        return (
            f"The best point may not be feasible: its runs gave {', '.join(misses)}. Allow more "
            "runs, or set the constraint a little tighter than you need."
        )
    return (
        "No feasible point was found: none kept the output constraints. The nearest gave "
        f"{', '.join(misses)}. Loosen the constraints, or widen the bounds."
    )


def _add_fit(
    question: "OptimumQuestion", fit: Fit, leader: Leader, answer: Answer, best: Best
) -> None:
    space, columns = question.space, fit.columns(leader.outputs)
    found, residuals = Uncertainty(), leader.score.residuals
    # The absolute loss has no curvature to read a standard error from.
    if question.study.goal.loss != "absolute" and residuals is not None:
        slopes = question.descent.jacobian(leader.x)
        if slopes is not None and len(slopes) >= len(residuals) and np.isfinite(slopes).all():
            slopes, known = slopes[: len(residuals)], fit.has_sigma(columns)
            found = uncertainty(space.box, space.names, leader.x, slopes, residuals, known)
    best.stderr = found.stderr
    answer.warnings += found.warnings + bound_warnings(space.box, space.names, leader.x)
    answer.fit = FitSummary(
        matched={column.name: column.output for column in columns},
        unused_columns=fit.unused(leader.outputs),
        observations=sum(len(column.data) for column in columns),
        correlations=found.correlations,
    )
