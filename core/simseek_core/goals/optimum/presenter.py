"""An optimum in sentences and tables."""

import json
from collections.abc import Iterator
from typing import Any

from simseek_core.goals.optimum.best_point import gain, without_rounding, zeroed
from simseek_core.goals.optimum.result import OptimumAnswer
from simseek_core.goals.presenter import (
    MOST_POINTS,
    MOST_ROWS,
    OUTCOMES,
    PARAMETERS,
    Estimates,
    Presenter,
    Table,
    value_of,
)
from simseek_core.outputs import match_name
from simseek_core.result.numerals import point
from simseek_core.result.parts import Best
from simseek_core.study import BaseStudy

_MOST_TUNED = 4  # parameters


class OptimumPresenter(Presenter[OptimumAnswer]):
    @property
    def _best(self) -> Best | None:
        return self.result.best and without_rounding(self.answer, self.result.best)

    def question(self, study: BaseStudy) -> str:
        return f"Which parameters give the {extreme(self.kind)} {value_of(study.goal.output)}?"

    def sentences(self) -> list[str]:
        if not (best := self._best):
            return self.no_answer()
        scientific, params = (
            self.style.scientific,
            self.free(best.params, self.answer.ranking or ()),
        )
        where = point(params, best.stderr, scientific=scientific, plus_minus=True)
        subject = self._subject(best, "" if self.result.state == "finished" else " so far")
        change = gain(self.answer, best, scientific=scientific, as_share=self._has_true_zero)
        return [f"{subject} {self.estimate(best)}, at {where}{change}."]

    @property
    def _has_true_zero(self) -> bool:
        """Whether a share of the value means anything."""
        return True

    def _subject(self, best: Best, so_far: str) -> str:
        return (
            f"The {extreme(self.kind)} {value_of(output_of(self.result.output, best))}{so_far} is"
        )

    def brief(self) -> str:
        return self.brief_value(best) if (best := self._best) else ""

    def tables(self) -> Iterator[Table]:
        answer = self.answer
        if best := self._best:
            yield self._best_point(best)
            if rows := [list(row) for row in self._other_outputs(best).items()][:MOST_ROWS]:
                title = "Other outputs there" + ", on average" * bool(self.result.noisy)
                yield Table(title=title, header=["Output", "Value"], rows=rows, is_answer=True)
        if others := (answer.optima or [])[1 : MOST_POINTS + 1]:
            table = self.points_table("Other optima", [zeroed(answer, o.params) for o in others])
            rows = [[self.number(o.value), *r] for o, r in zip(others, table.rows, strict=True)]
            yield Table(title=table.title, header=["Value", *table.header], rows=rows)
        if answer.tuned:
            yield _tuned(answer.tuned, answer.ranking or [])

    def estimates(self) -> Estimates:
        if not (best := self._best):
            return {}
        value = {output_of(self.result.output, best): self.estimate(best)}
        return {
            OUTCOMES: value | self._other_outputs(best),
            PARAMETERS: self.shown_point(best.params),
        }

    def _other_outputs(self, best: Best) -> dict[str, str]:
        """Those that are single numbers, such as the ones that a constraint limits."""
        own = match_name(output_of(self.result.output, best), best.outputs)
        return {
            name: self.number(value)
            for name, value in best.outputs.items()
            if name != own and isinstance(value, int | float)
        }

    def _best_point(self, best: Best) -> Table:
        return self.point_table("Best point", best.params, best.stderr or {})


def extreme(kind: str) -> str:
    return "highest" if kind == "maximize" else "lowest"


def output_of(named: str | None, best: Best) -> str:
    """The name of the output that counts."""
    return named or (next(iter(best.outputs)) if len(best.outputs) == 1 else "value")


def _tuned(tuned: dict[str, dict[str, Any]], ranking: list[str]) -> Table:
    """The method's options, then those of the parameters that matter most."""
    method = tuned["method"]
    settings = {f"method.{k}": v for k, v in method.items() if not isinstance(v, dict)}
    settings |= {f"runs.{key}": value for key, value in tuned.get("runs", {}).items()}
    for name in ranking[:_MOST_TUNED]:
        if step := tuned["parameters"][name].get("first_step"):
            settings[f"parameters.{name}.first_step"] = step
        for key, by_name in method.items():
            if isinstance(by_name, dict) and name in by_name:
                settings[f"method.{key}.{name}"] = by_name[name]
    more = " (the JSON has every parameter's)" * (len(ranking) > _MOST_TUNED)
    return Table(
        title=f"Tuned settings, for a study that starts at the best point{more}",
        header=["Key", "Value"],
        rows=[[key, _setting(value)] for key, value in settings.items()],
    )


def _setting(value: Any) -> str:
    """As a study file takes it."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_setting(each)}' for key, each in value.items())} }}"
    if isinstance(value, float):
        # A factor just above 1 must not be rounded to 1.
        return f"{1 + float(f'{value - 1:.3g}'):.15g}" if 1 < value < 2 else f"{value:.3g}"
    return json.dumps(value)
