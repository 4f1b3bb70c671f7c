"""The `[simulator]` table. A server accepts only its `name`, unless a `bundle` holds the files."""

from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field, model_validator

from simseek_core import limits
from simseek_core.errors import StudyError
from simseek_core.study.section import ByName, Items, Name, Positive, Section, Text

Digest = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]
"""SHA-256, in hexadecimal."""


Patterns = Annotated[Items[Text], Field(max_length=limits.PATTERNS)]


def is_inner_path(path: str) -> bool:
    """Whether a path is relative, and cannot lead out of the folder that it starts from."""
    return bool(path) and not path.startswith("/") and ".." not in path.split("/")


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
    """A system dynamics or SBML model file."""
    time_step: Annotated[Positive | None, GoesWith("model")] = None
    """Replaces the model's time step."""
    time_length: Annotated[Positive | None, GoesWith("model")] = None
    """Replaces the length of the model's simulation. SBML needs it."""
    petab: Annotated[Text | None, Kind()] = None
    """A PEtab problem's YAML file. A run is one of its experiments."""
    include: Patterns | None = None
    """More files that the simulator uses, as names or patterns. They are sent with it."""
    requirements: Text | None = None
    """A file that lists the Python packages that it needs, as pip reads it."""
    keep: Patterns | None = None
    """Patterns for the files of each run that are stored with it, such as `*.png`."""
    bundle: Digest | None = None
    """The digest of an archive of its files, on the server. `submit --send` sets it."""
    bundle_folder: Text | None = None
    """The folder of the bundle that these paths start from. Default: its top."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        kinds = [kind for kind in KINDS if getattr(self, kind) is not None]
        if len(kinds) > 1:
            raise ValueError(f"give only one of {' and '.join(kinds)}")
        for key, kind in _SETTINGS.items():
            if kind not in kinds and getattr(self, key) is not None:
                raise StudyError(key, f"goes with simulator.{kind}; add that or remove this")
        if self.bundle and not kinds:
            raise StudyError("bundle", f"say what to run in it, with one of {', '.join(KINDS)}")
        for number, pattern in enumerate(self.keep or ()):
            if not is_inner_path(pattern):
                raise StudyError(f"keep.{number}", "must lie in the run's folder, as *.png does")
        if self.bundle_folder is not None and not is_inner_path(self.bundle_folder):
            raise StudyError("bundle_folder", "must be a folder inside the bundle")
        return self

    def on_disk(self) -> Self:
        """The same simulator, with its files beside the study file and not in a bundle."""
        return self.model_copy(update={"bundle": None, "bundle_folder": None})

    @property
    def kind(self) -> str | None:
        """The key that says what to run, if there is one."""
        return next((kind for kind in KINDS if getattr(self, kind) is not None), None)


_MARKS = [
    (key, mark) for key, field in SimulatorSpec.model_fields.items() for mark in field.metadata
]
KINDS = [key for key, mark in _MARKS if isinstance(mark, Kind)]
_SETTINGS = {key: mark.kind for key, mark in _MARKS if isinstance(mark, GoesWith)}
