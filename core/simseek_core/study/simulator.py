"""The `[simulator]` table. A server accepts only its `name`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from simseek_core.errors import StudyError
from simseek_core.study.section import ByName, Items, Name, Positive, Section, Text

_KEYS = {
    "python": (),
    "command": ("templates", "files", "outputs"),
    "model": ("time_step", "time_length"),
}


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
    python: Text | None = None
    """`file.py:function` or `package.module:function`."""
    command: Annotated[Items[Text], Field(min_length=1)] | None = None
    """A program and its arguments, started with no shell."""
    templates: Items[Text] | None = None
    """Files that are filled in for each run."""
    files: Items[Text] | None = None
    """Files and folders that are copied for each run."""
    outputs: ByName[OutputSource] | None = None
    """Where the program leaves each output. Default: the last line of standard output."""
    model: Text | None = None
    """A system dynamics model file."""
    time_step: Positive | None = None
    """Replaces the model's time step."""
    time_length: Positive | None = None
    """Replaces the length of the model's simulation."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        kinds = [kind for kind in _KEYS if getattr(self, kind) is not None]
        if len(kinds) > 1:
            raise ValueError(f"give only one of {' and '.join(kinds)}")
        for kind, keys in _KEYS.items():
            for key in keys:
                if kind not in kinds and getattr(self, key) is not None:
                    raise StudyError(key, f"goes with simulator.{kind}; add that or remove this")
        return self

    @property
    def kind(self) -> str | None:
        """The key that says what to run, if there is one."""
        return next((kind for kind in _KEYS if getattr(self, kind) is not None), None)
