"""The figures of a fit: the data with the best curve, the residuals, the estimates, the search."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from scipy.special import stdtrit

from simseek_core.data.fit import Fit
from simseek_core.data.keys import DataGoal
from simseek_core.errors import RunError
from simseek_core.figures import look
from simseek_core.figures.evidence import Evidence
from simseek_core.figures.look import BLUE, Plot
from simseek_core.figures.progress import ProgressCurve
from simseek_core.figures.view import Figures, View
from simseek_core.goals.fit import series_figures
from simseek_core.goals.fit.result import FitAnswer
from simseek_core.goals.optimum import figures as optimum
from simseek_core.result.numerals import estimate

_MOST_ESTIMATES = 12


def draw(evidence: Evidence, view: View) -> Figures:
    has_conditions = bool(evidence.study.goal.input_names)
    search = [_condition_runs(evidence)] if has_conditions else optimum.plots(evidence)
    return Figures.of([*_comparison(evidence), _estimates(evidence), *search])


def progress(evidence: Evidence) -> Iterator[ProgressCurve]:
    """With conditions no run has the whole loss, so the method's accuracy stands for it."""
    if not evidence.study.goal.input_names:
        yield from optimum.progress(evidence)
    elif history := optimum.accuracy_history(evidence):
        yield ProgressCurve(
            "What is left to gain, by the method's own measure", "Accuracy", *history
        )


def _comparison(evidence: Evidence) -> Sequence[Plot]:
    best, remark = evidence.result.best, ""
    if not best or not best.outputs:
        return []
    if evidence.result.noisy:
        which = "the mean of its fresh runs" if best.interval else "provisional"
        remark = f" It is noisy, and this is {which}."
    with suppress(RunError):  # a result stored by 0.1.0 may hold averaged times that miss the data
        fit = Fit(evidence.study.goal.of(DataGoal))
        return series_figures.plots(fit, best.outputs, len(evidence.study.free), remark)
    return []


def _condition_runs(evidence: Evidence) -> Plot | None:
    """No run is the best one here: each has the value of its own condition's rows."""
    if not np.isfinite(evidence.values).any():
        return None
    return Plot(
        key="progress",
        title="Progress by run",
        caption="Each run is one condition, and its value is that of this condition's rows alone. "
        "Bands that have gone flat mean that more runs are gaining little." + evidence.thinning,
        figure=look.figure(
            [look.dots("Run", evidence.ids, evidence.values, BLUE)],
            xaxis=look.axis("Run"),
            yaxis=optimum.value_axis(evidence),
        ),
    )


def _estimates(evidence: Evidence) -> Plot | None:
    """Parameters differ in their units, so each interval is drawn relative to its estimate."""
    fit, best = evidence.answer(FitAnswer).fit, evidence.result.best
    if not (fit and best and best.stderr):
        return None
    # A result of version 0.1.0 has standard errors alone, and its intervals were Student's.
    is_scatter_given = len(evidence.study.goal.of(DataGoal).sigma or {}) >= len(fit.matched)
    freedom = 1e9 if is_scatter_given else max(fit.observations - len(best.stderr), 1)
    known, reach = [], float(stdtrit(freedom, 0.975))
    for name, error in best.stderr.items():
        if error is not None and np.isfinite(error) and (value := float(best.params[name])):
            plain = [value - reach * error, value + reach * error]
            known.append((name, value, (fit.interval or {}).get(name) or plain))
    if not (shown := known[:_MOST_ESTIMATES]):
        return None
    low, high = np.array([np.subtract(ends, value) / abs(value) for _, value, ends in shown]).T
    centre = np.zeros(len(shown))
    trace = look.dots("Estimate", centre, np.arange(len(shown)), BLUE, size=9, opacity=1) | {
        "mode": "markers+text",
        "text": [look.label(estimate(value, ends), 80) for _, value, ends in shown],
        "textposition": "top center",
        "error_x": look.whiskers(centre, low, high),
        "hoverinfo": "skip",
        "cliponaxis": False,
    }
    left_out = len(best.stderr) - len(shown)
    return Plot(
        key="estimates",
        title="Estimates and their intervals",
        caption="The longer the bar, the less the data say about that parameter."
        + (f" {left_out} more are in the table." if left_out else ""),
        figure=look.figure(
            [trace],
            look.rows_height(len(shown)) + 16 * len(shown),
            xaxis=look.axis("Relative to the estimate", tickformat=".3~p", nticks=5),
            yaxis=look.rows([name for name, _, _ in shown]),
        ),
    )
