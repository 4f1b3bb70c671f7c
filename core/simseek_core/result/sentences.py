"""How far a study has got, under any goal."""

from collections.abc import Iterator

from simseek_core.result import BaseResult, accuracy
from simseek_core.result.numerals import MOST_NAMED, counted

_REASONS = {
    "runs": "it reached its limit of {counted_runs}",
    "iterations": "it reached {iterations:,} iterations",
    "seconds": "its {seconds:g} seconds were up",
    "target": "it reached the target, {target:g}",
    "tolerance": "it reached the required accuracy, {required}",
    "relative_tolerance": "it reached the required accuracy, {required} "
    "({relative_tolerance:g} times the best value)",
    "confidence": "the winner is best with {confidence:.1%} confidence",
    "converged": "the method converged: it can get no further",
}


def standing(result: BaseResult, own_reason: str | None = None) -> str:
    """Why the study stopped, or what it waits for."""
    if result.state == "failed":
        return f"The study failed: {result.error}"
    if result.state != "finished":
        return result.waiting or f"The study is {result.state}."
    if own_reason:
        return f"It stopped because {own_reason}."
    reason = result.reason or "converged"
    if reason in result.stop or reason == "converged":
        required = accuracy.figures(result)[1] or f"{result.stop.get('tolerance', 0):g}"
        runs = counted(int(result.stop.get("runs", 0)), "run")
        why = _REASONS[reason].format(**result.stop, required=required, counted_runs=runs)
        return f"It stopped because {why}."
    return f"It stopped on the rule `{reason}`."


def earlier_work(result: BaseResult) -> Iterator[tuple[str, str]]:
    """What the study took from its warm start and its calibration, each under its title."""
    if past := result.warm_start:
        runs = counted(past.runs, "earlier run") + f" from study {past.study}" * bool(past.study)
        suited = f"{past.suited:,} of {runs}; of the others, mostly {past.why}"
        yield "Warm start", suited if past.why else runs
    if values := result.calibration:
        more = len(values.parameters) - MOST_NAMED
        names = ", ".join(values.parameters[:MOST_NAMED]) + f" and {more:,} more" * (more > 0)
        origin = f" from study {values.study}" * bool(values.study)
        how = f"one of {values.rows:,} draws{origin}, so means are over their uncertainty"
        single = f"one set of values{origin}, with no uncertainty"
        yield "Calibration", f"for {names}, each run takes {how if values.rows > 1 else single}"


def progress(result: BaseResult) -> float | None:
    """The share of the study that is behind it, if a stop rule tells."""
    spent = {
        "runs": result.runs.done + result.runs.failed,
        "iterations": result.iterations or 0,
        "seconds": result.seconds,
    }
    shares = [spent[rule] / limit for rule, limit in result.stop.items() if rule in spent]
    return 1.0 if result.state == "finished" else min(max(shares), 1.0) if shares else None


def seconds_left(result: BaseResult) -> float | None:
    """At the pace so far, until the first limit is reached. Another rule may stop it sooner."""
    share = progress(result)
    if result.state != "running" or result.waiting or not (share and result.seconds):
        return None
    return result.seconds * (1 - share) / share
