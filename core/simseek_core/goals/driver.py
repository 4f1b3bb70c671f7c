"""What stands between `Search` and an algorithm: one subclass for each goal."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from simseek_core.algorithms.budget import Budget
from simseek_core.errors import StudyError, suggest
from simseek_core.outputs import Outputs, Params
from simseek_core.result import Answer
from simseek_core.result.exports import Row
from simseek_core.result.queries import Candidate, Prediction
from simseek_core.saved import Saved
from simseek_core.study import BaseStudy, Goal, Section, Stop, validate


@dataclass(eq=False)
class Request(Saved, tag="request"):
    """A run that a driver wants. `key` comes back with its result."""

    key: int
    params: Params
    seed: int


@dataclass(eq=False)
class Finding(Saved, tag="run-outcome"):
    """What a successful run gave. `value` is in the user's sign; NaN only if none counts."""

    outputs: Outputs
    value: float
    response: tuple[float, ...] = ()
    """The numbers that the study uses of the outputs, before any is turned into yes or no."""


@dataclass(eq=False)
class Driver(Saved, ABC):
    """Turns names, seeds and outputs into a method's vectors and numbers, and back.

    The same calls must always lead to the same runs: a store replays them after a restart. So
    `verdict`, `answer` and the queries below them, which are not replayed, must not affect later
    runs.
    """

    family: ClassVar[str | None] = None
    """The family of algorithms that `method.name` chooses from, if there is a choice."""

    study: BaseStudy
    """As it began, with its seed. The stop rules in force come with each `Budget`."""

    @classmethod
    @abstractmethod
    def begin(cls, study: BaseStudy) -> Self:
        """Raises `StudyError` for a study that this goal cannot answer."""

    @abstractmethod
    def stop_rules(self, given: Stop) -> Stop:
        """The rules in force: those given, or the defaults. Refuses those that cannot apply."""

    @abstractmethod
    def propose(self, count: int, budget: Budget) -> list[Request]:
        """Up to `count` runs. To give none while none is out is to have converged."""

    @abstractmethod
    def observe(self, key: int, finding: Finding | None) -> None:
        """Take a proposed run's result, in any order. None means that it failed."""

    @abstractmethod
    def absorb(self, params: Params, finding: Finding | None, seed: int | None) -> None:
        """Learn from a run that was not proposed here, at any time; pass over one that is foreign.

        Seeds of absorbed runs must not be issued again as fresh ones.
        """

    @abstractmethod
    def verdict(self, budget: Budget) -> str | None:
        """The reason to stop, if any. Called after every result; `Search` checks runs and time."""

    @abstractmethod
    def answer(self, budget: Budget) -> Answer:
        """The answer so far, at any time."""

    def revise(self, goal: Goal) -> None:
        """Take the goal's `changeable` keys as they now stand."""

    def idle_keys(self) -> dict[str, str]:
        """The keys that have no effect as things stand, each with the rest of its warning."""
        return {}

    def shows_effects(self, key: int) -> bool:
        """Whether this run, which is still out, should differ from others in its response."""
        return True

    def is_probing(self) -> bool:
        """Whether failures so far may still be a region's, so that it is too soon to give up."""
        return False

    def table(self, name: str, budget: Budget) -> list[Row]:
        """A table that the goal's presenter names among its exports: the header, then the rows."""
        raise NotImplementedError

    def predict(self, points: Sequence[Mapping[str, Any]]) -> list[Prediction]:
        raise StudyError("goal.kind", "only a boundary study can predict")

    def candidates(self, budget: Budget) -> list[Candidate]:
        raise StudyError(
            "candidates", "this study has none; only a selection has a table of candidates"
        )


def require_method(study: BaseStudy, only: str, question: str) -> None:
    """For a goal with a single method, which has no options."""
    if (name := study.method.name) not in (known := ["auto", only]):
        raise StudyError(
            "method.name", f"no method {name!r} for {question}. {suggest(name, known)}"
        )
    validate(Section, study.method.options, "method")


def require_runs_or_seconds(given: Stop, question: str) -> None:
    """For a goal that no other stop rule suits."""
    for key in sorted(given.given().keys() - {"runs", "seconds"}):
        raise StudyError(f"stop.{key}", f"does not apply to {question}; use runs or seconds")


def idle_starts(study: BaseStudy, keys: Sequence[str] = ("start", "first_step")) -> dict[str, str]:
    """`start` and `first_step`, for a question that spreads its points over the bounds."""
    if any(rule.sum for rule in study.constraints):  # they set how a point is moved onto a sum
        return {}
    given = [
        f"parameters.{name}.{key}"
        for name, parameter in study.free.items()
        for key in keys
        if getattr(parameter, key) is not None and None not in (parameter.min, parameter.max)
    ]
    others = f", like {len(given) - 1:,} more such keys" if given[1:] else ""
    why = f"has no effect{others}: this study does not search from a start; remove it"
    return dict.fromkeys(given[:1], why)
