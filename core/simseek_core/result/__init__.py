"""The result: the same JSON from Python, the command line and REST."""

from typing import Any

from simseek_core.outputs import Outputs, Params
from simseek_core.result.parts import Accuracy, Best, Number, Part
from simseek_core.states import RunState, StudyState


class Answer(Part):
    """What a study has found so far. Each goal adds its own part; what does not apply is null."""

    method: str
    """The method at work; for `auto`, the one that it chose."""
    why: str | None = None
    """Why `auto` chose it."""
    best: Best | None = None
    noisy: bool | None = None
    iterations: int | None = None
    accuracy: Accuracy | None = None
    tuned: dict[str, dict[str, Any]] | None = None
    """The settings that the method arrived at, by the study's tables and keys that take them."""
    warnings: list[str] = []


class RunCounts(Part):
    done: int = 0
    failed: int = 0
    running: int = 0
    pending: int = 0


class WarmStartUse(Part):
    study: str | None = None
    """The id of the study whose runs they are, unless they came from a file or a list."""
    runs: int
    suited: int
    """Those that have this study's plain values, lie in its bounds and give what its goal uses."""
    why: str | None = None
    """The commonest reason why the others do not suit."""


class CalibrationUse(Part):
    study: str | None = None
    """The id of the fit or posterior, unless the rows came from a file or a list."""
    parameters: list[str]
    rows: int


class BaseResult(Answer):
    """A result without any goal's own part. `schema.Result` has them all."""

    id: str | None = None
    name: str
    goal: str
    output: str | None = None
    """The output that counts, if the study names it."""
    fixed: list[str] = []
    """The parameters that every run receives unchanged."""
    state: StudyState
    reason: str | None = None
    """The stop rule that fired, or `converged`."""
    error: str | None = None
    """Why the study failed."""
    waiting: str | None = None
    """What a running study lacks, such as a worker."""
    runs: RunCounts
    stop: dict[str, int | float] = {}
    """The stop rules in force."""
    seed: int
    seconds: Number = 0.0
    """Time taken, not counting pauses."""
    notes: str = ""
    created: str | None = None
    simulator: dict[str, str | int | float] | None = None
    """Its name, a digest of its files, and settings such as a model's time step."""
    warm_start: WarmStartUse | None = None
    calibration: CalibrationUse | None = None


class RunRecord(Part):
    """One execution of the simulator."""

    id: int
    state: RunState
    params: Params
    seed: int
    outputs: Outputs | None = None
    value: Number | None = None
    error: str | None = None
    attempts: int = 0
    worker: str | None = None
    seconds: float | None = None
    started: float | None = None
    """Unix time."""
