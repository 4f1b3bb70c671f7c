"""What the `[goal]` table has under every kind. Each goal's folder adds its own keys."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import BeforeValidator

from simseek_core.study.section import Items, Name, Section, Text, as_cell, as_python

Order = Literal["day-first", "month-first"]
Kind = TypeVar("Kind", bound="Goal")


@dataclass(frozen=True)
class Form:
    """Marks a key that the dashboard's form for a new study asks for."""

    label: str
    hint: str = ""
    control: Literal["text", "number", "table"] = "text"


def _codes(given: Any) -> Any:
    given = as_python(given)
    codes = [as_python(code) for code in given] if isinstance(given, list | tuple) else [given]
    if any(
        isinstance(code, bool) or not isinstance(as_cell(code or 0), float | str) for code in codes
    ):
        raise ValueError('must list numbers or text, such as [-9999, "ND"]')
    return codes


class Reading(Section):
    """Settles what a data file leaves ambiguous."""

    encoding: Name | None = None
    """Such as `cp1251`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    dates: Order | None = None
    """How to read 03/04/2020."""
    sheet: Name | None = None
    """The sheet of a workbook."""
    missing: Annotated[Items[float | Text], BeforeValidator(_codes)] = []
    """Numbers or text that mean an empty cell, such as `[-9999, "ND"]`."""


class Goal(Section):
    """The question that the study answers."""

    needs_free_parameters: ClassVar[bool] = True
    needs_output: ClassVar[bool] = True
    """Whether one output must count. If not, the goal is about all of them."""
    is_ranked: ClassVar[bool] = True
    """Whether one run's value can be better than another's."""
    changeable: ClassVar[tuple[str, ...]] = ()
    """Its keys that may change while a study lives."""

    kind: str
    """Which question."""
    output: Annotated[Name | None, Form("Output", "value")] = None
    """The output that counts, unless data say. Default: `value`, or the only output."""
    reading: Reading | None = None
    """Settles what is ambiguous in the data file, or else in the candidates or the warm start."""

    @property
    def sign(self) -> int:
        """Multiplies a value to make lower better."""
        return 1

    @property
    def value_name(self) -> str:
        """What figures call a run's value."""
        return self.output or "Value"

    def named_parameters(self) -> dict[str, list[str]]:
        """By key, the parameters that it names, which the study must have."""
        return {}

    @property
    def input_names(self) -> list[str]:
        """Parameters that the goal itself gives to each run: its conditions."""
        return []

    def input_values(self, name: str) -> list[str] | None:
        """A condition's values, for `per`; None until its file is read. Raises `ValueError`."""
        raise ValueError(
            f"needs goal.conditions, which a {self.kind} goal does not have; remove it"
        )

    def check_priors(self) -> None:
        """Raises `ValueError` if a parameter's prior can mean nothing to this goal."""
        raise ValueError(f"means nothing to a {self.kind} goal; remove it")

    def check_new(self) -> None:
        """Raises `StudyError` for a slip that a stored study may hold, but a new one may not."""

    def named_files(self) -> list[str]:
        """The keys that name a file whose contents have yet to be put inline."""
        return []

    def of(self, kind: type[Kind]) -> Kind:
        """The same goal, typed with its own keys."""
        assert isinstance(self, kind)
        return self
