"""A line or a plane through a boundary study's space."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from pydantic import BaseModel

from simseek_api.figures.evidence import Evidence
from simseek_core.errors import StudyError, suggest
from simseek_core.series import Vector
from simseek_core.study import Study


class Dial(BaseModel):
    """A free parameter, and where a slice holds it."""

    name: str
    low: float
    high: float
    log: bool
    integer: bool
    value: float

    def spread(self, count: int) -> Vector:
        values = (np.geomspace if self.log else np.linspace)(self.low, self.high, count)
        return np.clip(values, self.low, self.high)

    def share(self, values: Vector | float) -> Vector:
        """How far along its range these values lie."""
        scale = np.log if self.log else np.asarray
        return np.asarray((scale(values) - scale(self.low)) / (scale(self.high) - scale(self.low)))


class Slice(BaseModel):
    axes: list[Dial]
    held: list[Dial]
    sweep: bool = False
    """Give the figures a slider of their own, for where no server can draw other slices."""

    @classmethod
    def choose(
        cls,
        evidence: Evidence,
        axes: Sequence[str] = (),
        at: Mapping[str, float] | None = None,
        *,
        sweep: bool = False,
    ) -> Self:
        """By default along the first two parameters, and through a point on the boundary."""
        study, at = evidence.study, at or {}
        _check(study, axes, at)
        through = _default_point(evidence) | dict(at)
        dials = {name: _dial(study, name, through.get(name)) for name in study.free}
        names = list(dict.fromkeys([*axes, *dials]))[:2]
        drawn = [dials.pop(name) for name in names]
        return cls(axes=drawn, held=list(dials.values()), sweep=sweep)


def _check(study: Study, axes: Sequence[str], at: Mapping[str, float]) -> None:
    if len(axes) > 2:
        raise StudyError("axes", "a slice has two axes at most")
    for field, names in (("axes", axes), ("at", at)):
        for name in names:
            if name not in study.free:
                hint = suggest(name, study.free)
                raise StudyError(field, f"no free parameter {name[:200]!r}. {hint}")
    for name, value in at.items():
        if not (low := study.free[name].lowest) <= value <= (high := study.free[name].highest):
            raise StudyError(f"at.{name}", f"must be between {low:g} and {high:g}, not {value:g}")


def _dial(study: Study, name: str, value: float | None) -> Dial:
    given = study.free[name]
    dial = Dial(
        name=name,
        low=given.lowest,
        high=given.highest,
        log=given.log,
        integer=given.integer,
        value=value or 0.0,
    )
    if value is None:
        middle = float(dial.spread(3)[1])
        dial.value = round(middle) if dial.integer else middle
    return dial


def _default_point(evidence: Evidence) -> dict[str, float]:
    study, boundary = evidence.study, evidence.result.boundary
    if not boundary or not (boundary.cheapest or boundary.points):
        return {}
    points = [boundary.cheapest.params] if boundary.cheapest else boundary.points
    columns = {name: np.array([point[name] for point in points], float) for name in study.free}
    off_centre = sum((_dial(study, name, None).share(x) - 0.5) ** 2 for name, x in columns.items())
    return {name: float(x[np.argmin(off_centre)]) for name, x in columns.items()}
