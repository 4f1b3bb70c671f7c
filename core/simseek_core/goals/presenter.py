"""How a goal puts its answer into sentences and tables."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar, cast

from pydantic import BaseModel

from simseek_core.outputs import Params, Value
from simseek_core.result import Answer, BaseResult, numerals
from simseek_core.result.parts import Best
from simseek_core.states import ENDED
from simseek_core.study import BaseStudy

MOST_ROWS = 200
MOST_POINTS = 8
_MOST_COLUMNS = 8

OwnAnswer = TypeVar("OwnAnswer", bound=Answer)
Errors = Mapping[str, float | None]
Estimates = dict[str, dict[str, str]]
"""By a table's title, the text of each named quantity."""
OUTCOMES, PARAMETERS = "Outcomes", "Parameters"
"""Titles that goals share, so that a fit's estimates stand beside a posterior's."""


class Table(BaseModel):
    title: str
    header: list[str]
    rows: list[list[str]]
    is_answer: bool = False
    """It belongs beside the headline."""


@dataclass(frozen=True)
class Style:
    scientific: bool = False
    to_copy: bool = False
    """Keep five digits of the best point, however uncertain it is, and no separators."""


@dataclass
class Presenter(ABC, Generic[OwnAnswer]):
    """The command line, the dashboard, the report and a notebook all show what this gives."""

    stop_rules: ClassVar[tuple[str, ...]] = ("runs", "seconds", "tolerance")
    """Those that a form for going on offers."""
    value_words: ClassVar[tuple[str, ...]] = ()
    """What a run's values 0, 1, ... stand for, if they are not quantities."""
    estimates_parameters: ClassVar[bool] = False
    """Whether its draws, or else its best point, can be another study's `calibration`."""

    result: BaseResult
    fixed: set[str]
    style: Style

    @property
    def answer(self) -> OwnAnswer:
        """The result, typed with the goal's own part."""
        return cast(OwnAnswer, self.result)

    @property
    def kind(self) -> str:
        """What a list of studies calls it."""
        return self.result.goal

    @abstractmethod
    def question(self, study: BaseStudy) -> str:
        """What the study asks."""

    @abstractmethod
    def sentences(self) -> list[str]:
        """The answer in a sentence, then any that qualify it."""

    @abstractmethod
    def brief(self) -> str:
        """The answer in a few words, for a list of studies; empty if there is none yet."""

    @abstractmethod
    def tables(self) -> Iterable[Table]: ...

    @abstractmethod
    def estimates(self) -> Estimates:
        """The answer's numbers by name, to set beside those of other studies."""

    def remarks(self) -> Iterable[str]:
        """Shown after the result's warnings."""
        return ()

    def doubts(self) -> Iterable[str]:
        """What a study that builds on this one must say too."""
        return self.result.warnings

    def exports(self) -> dict[str, str]:
        """The names that `Driver.table` takes, each with what it holds."""
        return {}

    def reason(self) -> str | None:
        """Why the study stopped, if for a reason of the goal's own: "It stopped because ..."."""
        return None

    def no_answer(self) -> list[str]:
        return [f"No run has given a usable value{' yet' * (self.result.state not in ENDED)}."]

    def number(self, value: Value, error: float | None = None) -> str:
        style = self.style
        return numerals.number(value, error, scientific=style.scientific, grouped=not style.to_copy)

    def free(self, params: Params, order: Sequence[str] = ()) -> Params:
        """The parameters that the study varied, those in `order` first."""
        names = [name for name in (*order, *params) if name in params and name not in self.fixed]
        return {name: params[name] for name in names} or params

    def estimate(self, best: Best) -> str:
        text = numerals.estimate(best.value, best.interval, scientific=self.style.scientific)
        return f"{text} (provisional)" if self.result.noisy and best.interval is None else text

    def shown_point(self, params: Params, errors: Errors | None = None) -> dict[str, str]:
        errors = errors or {}
        return {
            name: self.number(value, errors.get(name)) + " (fixed)" * (name in self.fixed)
            for name, value in params.items()
        }

    def brief_value(self, best: Best) -> str:
        error = numerals.half_width(best.interval)
        return numerals.number(best.value, error) + (f" ± {numerals.rough(error)}" if error else "")

    def point_table(self, title: str, params: Params, errors: Errors) -> Table:
        """A row for each parameter, rounded by its error."""
        names = sorted(params, key=self.fixed.__contains__)[:MOST_ROWS]
        shown = self.shown_point(params, {} if self.style.to_copy else errors)
        rows = [[name, shown[name]] for name in names]
        more = len(params) - len(names)
        title += f" ({more:,} more are in the JSON)" if more else ""
        return Table(title=title, header=["Parameter", "Value"], rows=rows, is_answer=True)

    def points_table(
        self, title: str, points: list[Params], errors: Sequence[Errors] | None = None
    ) -> Table:
        """A row for each point."""
        names = [name for name in points[0] if name not in self.fixed][:_MOST_COLUMNS]
        rows = [
            [self.number(point[name], own.get(name)) for name in names]
            for point, own in zip(points, errors or [{}] * len(points), strict=True)
        ]
        return Table(title=title, header=names, rows=rows)


def value_of(output: str | None) -> str:
    """An output as a singular noun, since its name may be a plural, or no noun at all."""
    return "value" if output in (None, "value") else f"value of {output}"
