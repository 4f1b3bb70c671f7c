"""A whole study, and the rules that span its tables."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, Tag, model_validator

from simseek_core import limits
from simseek_core.errors import StudyError, suggest
from simseek_core.outputs import Params, Value, match_name
from simseek_core.study.earlier import (
    Calibration,
    EarlierStudy,
    StudySource,
    WarmStart,
    frame_rows,
    is_same,
    one_of,
)
from simseek_core.study.goal import Goal
from simseek_core.study.parameters import Parameter, ParameterOrPlain
from simseek_core.study.rounding import is_within_rounding
from simseek_core.study.rules import Constraint, MethodChoice, Parallel, Runs, Stop
from simseek_core.study.section import (
    ByName,
    Count,
    Items,
    Name,
    Notes,
    Plain,
    Section,
    Text,
    validate,
)
from simseek_core.study.simulator import SimulatorSpec

Candidates = Annotated[
    Annotated[
        Items[ByName[Plain]], Field(min_length=1, max_length=limits.CANDIDATES), Tag("<list>")
    ]
    | Annotated[Count, Field(le=limits.CANDIDATES), Tag("<number>")]
    | Annotated[Text, Tag("<text>")],
    one_of('must be a list of tables, a data file, a number or "unlimited"'),
    BeforeValidator(frame_rows),
]


def indexed(name: str, index: str) -> str:
    """What a parameter or an output of one condition is called."""
    return f"{name}[{index}]"


@contextmanager
def _about(field: str) -> Iterator[None]:
    try:
        yield
    except StudyError:
        raise
    except ValueError as error:
        raise StudyError(field, str(error)) from None


class Settings(Section, tag="settings"):
    """What may change while a study lives."""

    stop: Stop = Stop()
    parallel: Parallel | None = None
    notes: Notes = ""
    goal: dict[str, Any] = {}
    """The goal's `changeable` keys."""


class BaseStudy(Section):
    """A study, with its goal's own keys unknown. `schema.Study` is the one that reads them."""

    name: Name = "study"
    """Shown in lists. Default: the file's name."""
    notes: Notes = ""
    """Free text, shown in the report."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] | None = None
    """Makes the study repeatable. Default: drawn once and stored."""
    simulator: SimulatorSpec | None = None
    """What computes a run. Leave it out to make the runs yourself, with ask and tell."""
    parameters: ByName[ParameterOrPlain] = {}
    """A table for each parameter to vary, or a plain value that reaches every run."""
    candidates: Candidates | None = None
    """A list of tables, a data file, a number to draw from the bounds, or `"unlimited"`."""
    goal: Goal
    """The question."""
    constraints: Annotated[Items[Constraint], Field(max_length=limits.PARAMETERS)] = []
    """Limits on sums of parameters and on outputs."""
    method: MethodChoice = MethodChoice()
    """How the next points are chosen."""
    runs: Runs = Runs()
    """How runs are made."""
    stop: Stop = Stop()
    """When the study ends."""
    warm_start: WarmStart | None = None
    """Runs to learn from first: an exported file, `{ study = "id or name" }`, or a list."""
    calibration: Calibration | None = None
    """Fitted values for every run: a fit's or a posterior's `{ study = "name" }`, or rows."""
    sources: dict[Literal["warm_start", "calibration"], StudySource] = {}
    """Filled in when one of those two names a study: its id, and any warnings about it."""

    @classmethod
    def parse(cls, given: "BaseStudy | Mapping[str, Any]") -> Self:
        """Validate a study, or raise `StudyError`."""
        return given if isinstance(given, cls) else validate(cls, given)

    @classmethod
    def parse_stored(cls, stored: Mapping[str, Any]) -> Self:
        """As `parse`, less the zeros beside `choices`, which 0.1.0 stored and ignored."""
        parameters = {
            name: {"choices": given["choices"]}
            if isinstance(given, Mapping) and given.get("choices")
            else given
            for name, given in stored.get("parameters", {}).items()
        }
        return cls.parse({**stored, "parameters": parameters})

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_against_goal()
        if not (self.free or self._has_own_candidates) and self.goal.needs_free_parameters:
            raise StudyError(
                "parameters", "nothing is free to vary; give one a start, or a min below its max"
            )
        for number, rule in enumerate(self.constraints):
            self._check_names(f"constraints.{number}.sum", list(rule.sum or []))
        for key, names in self.goal.named_parameters().items():
            self._check_names(f"goal.{key}", names)
        return self

    @model_validator(mode="after")
    def _check_calibration(self) -> Self:
        names = self.calibrated(0)
        if twice := names and sorted(self.set_names & names.keys()):
            fault = f"gives {', '.join(twice[:10])}, which the study sets too"
            raise StudyError("calibration", f"{fault}; remove that from [parameters] or candidates")
        if len(self.calibration_rows) < 2:
            return self
        why = "each run's seed picks one of the rows of calibration"
        runs = self.runs
        if self.goal.input_names:
            raise StudyError("calibration", f"with goal.conditions it takes one row, as {why}")
        if runs.noisy is False:
            raise StudyError("runs.noisy", f"cannot be false, as {why}; remove it")
        if runs.seeds == "locked" and runs.replications == 1:
            raise StudyError("runs.seeds", f"{why}, so all would get one; set runs.replications")
        if runs.stated_noise is None:  # the study is frozen only to its users
            self.__dict__["runs"] = runs.model_copy(update={"noisy": True})
        return self

    def _check_against_goal(self) -> None:
        for name, given in self.parameters.items():
            if name in self.goal.input_names:
                fault = "is in goal.conditions, so the data give its values; remove one of them"
                raise StudyError(f"parameters.{name}", fault)
            if isinstance(given, Parameter) and given.prior:
                with _about(f"parameters.{name}.prior"):
                    self.goal.check_priors()
        if len(self.point_parameters) > limits.PARAMETERS:
            count = f"{len(self.point_parameters):,}; the limit is {limits.PARAMETERS:,}"
            raise StudyError(
                "parameters", f"with those that are per a condition, there are {count}"
            )

    def _check_names(self, field: str, names: list[str]) -> None:
        known = self.point_parameters
        for name in [] if self.per and self.goal.named_files() else names:
            if name not in known:
                raise StudyError(field, f"no parameter {name!r}. {suggest(name, known)}")
        if len(set(names)) < len(names):
            raise StudyError(field, "names a parameter twice; remove one")

    @property
    def _has_own_candidates(self) -> bool:
        return isinstance(self.candidates, list | str) and self.candidates != "unlimited"

    @property
    def listed_candidates(self) -> list[Params]:
        return self.candidates if isinstance(self.candidates, list) else []

    @property
    def calibration_rows(self) -> list[Params]:
        """Empty until a file or a study that it names has been put inline."""
        return self.calibration if isinstance(self.calibration, list) else []

    @property
    def set_names(self) -> set[str]:
        """The parameters that a run gets from anything but `calibration`."""
        listed = {name for candidate in self.listed_candidates for name in candidate}
        return {*self.parameters, *listed, *self.goal.input_names}

    @cached_property
    def per(self) -> dict[str, str]:
        """`{parameter: condition}`, for those that have a value for each value of a condition."""
        return {
            name: match_name(given.per, self.goal.input_names) or given.per
            for name, given in self.parameters.items()
            if isinstance(given, Parameter) and given.per
        }

    @cached_property
    def per_names(self) -> dict[str, list[str]]:
        """`{a: [a[north], a[south]]}`."""
        names = {}
        for name, condition in self.per.items():
            with _about(f"parameters.{name}.per"):
                values = self.goal.input_values(condition)
            names[name] = [name] if values is None else [indexed(name, value) for value in values]
        return names

    @cached_property
    def point_parameters(self) -> dict[str, Parameter | Value]:
        """`parameters`, with `per` spelt out. An entry such as `"a[north]"` overrides its own."""
        return {
            own: self.parameters.get(own, given)
            for name, given in self.parameters.items()
            for own in self.per_names.get(name, [name])
        }

    @cached_property
    def free(self) -> dict[str, Parameter]:
        """The parameters that vary."""
        return {
            name: given
            for name, given in self.point_parameters.items()
            if isinstance(given, Parameter) and given.only_value is None
        }

    @cached_property
    def fixed(self) -> Params:
        """The values that every run receives."""
        values = {
            name: given.only_value if isinstance(given, Parameter) else given
            for name, given in self.point_parameters.items()
        }
        return {name: value for name, value in values.items() if value is not None}

    def calibrated(self, seed: int) -> Params:
        """The row of `calibration` for the runs on this seed: paired runs share their draw too."""
        rows = self.calibration_rows
        return rows[seed % len(rows)] if rows else {}

    def without_calibration(self, params: Params, seed: int | None) -> Params | None:
        """A run's other values. None unless it had the row that this study gives to its seed."""
        if not (row := self.calibrated(seed or 0)):
            return params
        if not all(name in params and is_same(params[name], row[name]) for name in row):
            return None
        return {name: value for name, value in params.items() if name not in row}

    def without_rounding(self, params: Params) -> Params:
        """A point from elsewhere, with each value that is off only by rounding put right."""
        moved = dict(params)
        for name, value in params.items():
            if not (isinstance(value, float) and math.isfinite(value)):
                continue
            if name in self.free:
                moved[name] = self.free[name].without_rounding(value)
            elif type(own := self.fixed.get(name, "")) in (int, float) and own != value:
                moved[name] = own if is_within_rounding(value, float(own), 0.0) else value
        return moved

    def contradicts(self, params: Params) -> bool:
        """Whether a run from elsewhere had another plain value than this study gives."""
        return not all(is_same(params.get(name, own), own) for name, own in self.fixed.items())

    @property
    def has_candidates(self) -> bool:
        """Whether its points are given, or are the combinations of `choices` alone."""
        has_choices = [bool(each.choices) for each in self.free.values()]
        return self.candidates is not None or (any(has_choices) and all(has_choices))

    @property
    def simulator_name(self) -> str | None:
        return (self.simulator.name or self.name) if self.simulator else None

    @property
    def settings(self) -> Settings:
        goal = self.goal.model_dump(mode="json", include=set(self.goal.changeable))
        return Settings(stop=self.stop, parallel=self.runs.parallel, notes=self.notes, goal=goal)

    def with_settings(self, settings: Settings) -> Self:
        runs = self.runs.model_dump(exclude_defaults=True) | {"parallel": settings.parallel}
        changes = {
            "stop": settings.stop,
            "notes": settings.notes,
            "goal": self._goal_with(settings),
        }
        return self.model_copy(update=changes | {"runs": validate(Runs, runs, "runs")})

    def _goal_with(self, settings: Settings) -> Goal:
        for key in settings.goal.keys() - set(self.goal.changeable):
            raise StudyError(f"goal.{key}", "cannot change while a study lives; start a new one")
        if not settings.goal or settings.goal == self.settings.goal:
            return self.goal
        keys = self.goal.model_dump(exclude_defaults=True) | settings.goal
        goal = validate(type(self.goal), keys, "goal")
        for key, names in goal.named_parameters().items():
            self._check_names(f"goal.{key}", names)
        return goal

    def for_server(self) -> Self:
        """With only the name of its simulator: what that runs is the workers' business.

        A simulator whose files the server holds, as a bundle, is kept whole.
        """
        if self.simulator and self.simulator.bundle:
            return self
        named = self.simulator and SimulatorSpec(name=self.simulator_name)
        return self.model_copy(update={"simulator": named})

    def require_inline(self) -> None:
        """Refuse a study that still names files, where none can be read."""
        named = {f"goal.{key}": True for key in self.goal.named_files()} | {
            "candidates": isinstance(self.candidates, str) and self._has_own_candidates,
            "warm_start": isinstance(self.warm_start, str | EarlierStudy),
            "calibration": isinstance(self.calibration, str | EarlierStudy),
        }
        for field, is_named in named.items():
            if is_named:
                raise StudyError(
                    field,
                    "names a file or study that cannot be read here; give its contents inline. "
                    "simseek.run, simseek.load_study and simseek submit do that for you",
                )

    def as_dict(self) -> dict[str, Any]:
        """The study as JSON-ready data that `parse` takes back."""
        data = self.model_dump(mode="json", exclude_defaults=True)
        return {"name": self.name} | data
