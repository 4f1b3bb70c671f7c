"""The part `sensitivity` of a result."""

from simseek_core.outputs import Value
from simseek_core.result import Answer
from simseek_core.result.parts import Part

Share = float | list[float]
"""Of the output's variance: a number for a number, and a list for a series."""
Interval = list[float] | list[list[float]]
"""`[low, high]`, the 95% interval; for a series, one for each place."""


class OverallIndices(Part):
    """One number each. Over a series, each place counts by its variance."""

    first: dict[str, float]
    total: dict[str, float]
    first_interval: dict[str, list[float]]
    total_interval: dict[str, list[float]]
    chance: float
    chance_interval: list[float]


class MainEffect(Part):
    """The output's mean over the other parameters, at each of one parameter's values."""

    values: list[Value]
    means: list[float]


class FailureRegion(Part):
    where: dict[str, list[Value | None]] = {}
    """A box: `[low, high]`, null at an open end, or the choices."""
    runs_there: int = 0
    failed_there: int = 0


class Failures(FailureRegion):
    """The runs that failed or gave an infinite value, and the box that they gather in most."""

    runs: int
    elsewhere: list[FailureRegion] = []
    """Further boxes, each counting the runs outside those before it."""


class Sensitivity(Part):
    first: dict[str, Share]
    """What each parameter causes alone."""
    total: dict[str, Share]
    """What it causes alone and together with others."""
    first_interval: dict[str, Interval]
    total_interval: dict[str, Interval]
    chance: Share
    """What the seed causes. It is in no parameter's index."""
    chance_interval: Interval
    overall: OverallIndices
    important: list[str]
    """Those that surely matter, by their total index."""
    fixable: list[str]
    """Those that can be held at any value: each surely below 2%, and together below 5%."""
    screened_out: list[str] = []
    """Those in which the screening found no effect. Their intervals say what it may have missed."""
    unexplained: float
    """The share that the emulator misses in runs that it has not seen, beside chance."""
    reliable: bool
    """Whether that is small."""
    varies: bool = True
    points: int
    """How many the indices rest on."""
    effects: dict[str, MainEffect]
    effects_at: float | None = None
    """For a series, the place that `effects` are of: where it varies most."""
    along: str | None = None
    """The output that is the series' axis."""
    at: list[float] | None = None
    """The places of the series, on that axis or counted from 0."""
    failures: Failures | None = None


class SensitivityAnswer(Answer):
    sensitivity: Sensitivity | None = None
