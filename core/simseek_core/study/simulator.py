"""The `[simulator]` table. A server accepts only its `name`."""

from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field, model_validator

from simseek_core.errors import StudyError
from simseek_core.study.section import ByName, Items, Name, Positive, Section, Text


@dataclass(frozen=True)
class Kind:
    """Marks the key of a kind of simulator. A worker has a module of that name."""


@dataclass(frozen=True)
class GoesWith:
    """Marks a setting of one kind of simulator."""

    kind: str


class OutputSource(Section):
    """Where a program leaves an output."""

    pattern: Text | None = None
    """A regular expression whose group holds the number."""
    file: Text | None = None
    """A file that the program writes. Default: its standard output."""


class SimulatorSpec(Section):
    """What computes a run."""

    name: Name | None = None
    """The name under which workers offer it. Default: the study's name."""
    python: Annotated[Text | None, Kind()] = None
    """`file.py:function` or `package.module:function`."""
    command: Annotated[Annotated[Items[Text], Field(min_length=1)] | None, Kind()] = None
    """A program and its arguments, started with no shell."""
    templates: Annotated[Items[Text] | None, GoesWith("command")] = None
    """Files that are filled in for each run."""
    files: Annotated[Items[Text] | None, GoesWith("command")] = None
    """Files and folders that are copied for each run."""
    outputs: Annotated[ByName[OutputSource] | None, GoesWith("command")] = None
    """Where the program leaves each output. Default: the last line of standard output."""
    model: Annotated[Text | None, Kind()] = None
    """A system dynamics model file."""
    time_step: Annotated[Positive | None, GoesWith("model")] = None
    """Replaces the model's time step."""
    time_length: Annotated[Positive | None, GoesWith("model")] = None
    """Replaces the length of the model's simulation."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        kinds = [kind for kind in KINDS if getattr(self, kind) is not None]
        if len(kinds) > 1:
            raise ValueError(f"give only one of {' and '.join(kinds)}")
        for key, kind in _SETTINGS.items():
            if kind not in kinds and getattr(self, key) is not None:
                raise StudyError(key, f"goes with simulator.{kind}; add that or remove this")
        return self

    @property
    def kind(self) -> str | None:
        """The key that says what to run, if there is one."""
        return next((kind for kind in KINDS if getattr(self, kind) is not None), None)


_MARKS = [
    (key, mark) for key, field in SimulatorSpec.model_fields.items() for mark in field.metadata
]
KINDS = [key for key, mark in _MARKS if isinstance(mark, Kind)]
_SETTINGS = {key: mark.kind for key, mark in _MARKS if isinstance(mark, GoesWith)}
