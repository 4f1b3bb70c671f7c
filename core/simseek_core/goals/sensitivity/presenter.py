"""A sensitivity analysis in sentences and tables."""

from collections.abc import Iterator

from simseek_core.goals.presenter import MOST_ROWS, Estimates, Presenter, Table
from simseek_core.goals.sensitivity.result import Sensitivity, SensitivityAnswer
from simseek_core.result.numerals import listed
from simseek_core.states import ENDED
from simseek_core.study import BaseStudy

_INTERACTIONS_SHOWN = 0.1  # of the variance
_SHARE_SOMEWHERE = 0.2  # at one place of a series


class SensitivityPresenter(Presenter[SensitivityAnswer]):
    stop_rules = ("runs", "seconds")

    def question(self, study: BaseStudy) -> str:
        return f"Which parameters make {study.goal.output or 'the value'} vary?"

    def sentences(self) -> list[str]:
        if not (part := self.answer.sensitivity):
            if not self.result.runs.done:
                return self.no_answer()
            ending = ". Raise stop.runs" if self.result.state in ENDED else " yet"
            return [f"There are too few usable runs to say which parameters matter{ending}."]
        subject = self.result.output or "the value"
        if not part.varies:
            return [
                f"No parameter changed {subject}: it was the same at all {part.points:,} points."
            ]
        subject += f" along {part.along or 'its series'}" * bool(part.at)
        return [f"{_mattering(part, subject)}; {_fixable(part)}.", *self._qualifiers(part)]

    def _qualifiers(self, part: Sensitivity) -> Iterator[str]:
        overall = part.overall
        if self.result.noisy:
            yield f"Chance causes {_share(overall.chance, overall.chance_interval)}."
        if part.at and (local := [n for n in part.fixable if _most(part, n) > _SHARE_SOMEWHERE]):
            yield f"Yet where the series varies little, much of that comes from {listed(local)}."
        alone = sum(high for _, high in overall.first_interval.values())
        if alone + overall.chance_interval[1] < 1 - _INTERACTIONS_SHOWN:
            together = 1 - sum(overall.first.values()) - overall.chance
            yield f"About {together:.0%} comes from interactions, which count in several totals."
        elif sum(round(100 * overall.total[name]) for name in part.important) > 100:
            yield "The shares pass 100% because what parameters cause together counts for each."
        if others := [name for name in part.first if name not in {*part.important, *part.fixable}]:
            most = max(overall.total_interval[name][1] for name in others)
            each = " each" * (len(others) > 1)
            yield f"That leaves {listed(others)}, with at most {_percent(most)}%{each}."

    def brief(self) -> str:
        part = self.answer.sensitivity
        return f"mostly {part.important[0]}" if part and part.important else ""

    def estimates(self) -> Estimates:
        if not (part := self.answer.sensitivity) or not part.varies:
            return {}
        own = part.overall
        totals = {name: _share(own.total[name], own.total_interval[name]) for name in own.total}
        if self.result.noisy:
            totals["(chance)"] = _share(own.chance, own.chance_interval)
        return {"Total shares of the variance, with 95% intervals": totals}

    def tables(self) -> Iterator[Table]:
        if not (part := self.answer.sensitivity) or not part.varies:
            return
        own = part.overall
        rows = [
            [
                name,
                _share(own.first[name], own.first_interval[name]),
                _share(own.total[name], own.total_interval[name]),
                "matters" if name in part.important else "can be fixed" * (name in part.fixable),
            ]
            for name in sorted(own.total, key=lambda name: -own.total[name])[:MOST_ROWS]
        ]
        if self.result.noisy:
            rows.append(["(chance)", "", _share(own.chance, own.chance_interval), ""])
        header = ["Parameter", "Alone (first order)", "In all (total)", "Verdict"]
        title = "Shares of the variance, with 95% intervals"
        yield Table(title=title, header=header, rows=rows, is_answer=True)

    def exports(self) -> dict[str, str]:
        return {"indices": "each parameter's Sobol indices, a series place by place"}

    def reason(self) -> str | None:
        return (
            "no untried point could change the answer" * (self.result.reason == "complete") or None
        )


def _mattering(part: Sensitivity, subject: str) -> str:
    if not part.important:
        return f"No one parameter is sure to matter to {subject}"
    named = [f"{name} ({part.overall.total[name]:.0%})" for name in part.important]
    return f"The variance of {subject} comes from {listed(named)}"


def _most(part: Sensitivity, name: str) -> float:
    """The largest share that it surely has at a place."""
    return max(each[0] for each in part.total_interval[name] if isinstance(each, list))


def _fixable(part: Sensitivity) -> str:
    if part.fixable:
        return f"{listed(part.fixable)} can be fixed"
    return (
        "none can be fixed"
        if len(part.important) == len(part.first)
        else "none is sure to be negligible"
    )


def _percent(share: float) -> str:
    return f"{100 * share:.1f}"


def _share(value: float, interval: list[float]) -> str:
    return f"{_percent(value)}% ({_percent(interval[0])} to {_percent(interval[1])})"
