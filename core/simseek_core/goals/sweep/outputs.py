"""What a sweep keeps of its runs: a summary of each output, and each point's means."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from simseek_core.data.series import axis_name, is_axis
from simseek_core.goals.sweep.measure import Numbers, numbers
from simseek_core.goals.sweep.statistics import RunningSummary
from simseek_core.numerics.arrays import Vector
from simseek_core.outputs import Outputs
from simseek_core.result.numerals import listed
from simseek_core.saved import Saved

# Numbers kept for quantiles: of one output that is a number, of one series, and of all outputs.
_ROOM_OF_NUMBER, _ROOM_OF_SERIES, _ROOM = 100_000, 1_000_000, 4_000_000
_MOST_OUTPUTS = 2_000


@dataclass(eq=False)
class SweptOutputs(Saved, tag="sweep.outputs"):
    summaries: dict[str, RunningSummary] = field(default_factory=dict)
    along: str | None = None
    axis: Vector | None = None
    """The first run's. The series of runs with another are interpolated onto it."""
    interpolated: int = 0
    has_too_many: bool = False
    by_point: dict[int, dict[str, tuple[float, int]]] = field(default_factory=dict)
    """For each output that is a number, or ends a series: its total and its count."""

    def add(self, outputs: Outputs, point: int, replication: int, row: int | None) -> None:
        """`row`: of the table of points, if there is one."""
        found = numbers(outputs)
        if row is not None:
            self._add_to_point(self.by_point.setdefault(row, {}), found)
        lot = _lot(point, replication)
        for name, values in self._on_one_axis(found).items():
            if name not in self.summaries and len(self.summaries) == _MOST_OUTPUTS:
                self.has_too_many = True
                continue
            own = _ROOM_OF_NUMBER if isinstance(values, float) else _ROOM_OF_SERIES
            summary = self.summaries.get(name) or self.summaries.setdefault(name, RunningSummary())
            summary.add(values, lot, min(own, _ROOM // len(found)))

    def _add_to_point(self, totals: dict[str, tuple[float, int]], found: Numbers) -> None:
        for name, values in list(found.items())[:_MOST_OUTPUTS]:
            if math.isfinite(last := values if isinstance(values, float) else float(values[-1])):
                total, count = totals.get(name, (0.0, 0))
                totals[name] = total + last, count + 1

    def _on_one_axis(self, found: Numbers) -> Numbers:
        """An adaptive solver or an event simulation has other times in every run."""
        if not self.summaries:
            self.along = axis_name(found)
            self.axis = np.asarray(found[self.along]) if self.along else None
        own = found.get(self.along or "")
        if self.axis is None or own is None or not is_axis(own):
            return found
        own, shared = np.asarray(own), min(np.size(own), len(self.axis))
        if np.array_equal(own[:shared], self.axis[:shared]):
            self.axis = own if len(own) > shared else self.axis
            return found
        self.interpolated += 1
        # Past a run's end it has no value, so the series stops there.
        axis = self.axis[self.axis <= own[-1]]
        return {
            name: np.interp(axis, own, values, left=np.nan)
            if np.size(values) == len(own)
            else values
            for name, values in found.items()
        }

    def warnings(self) -> Iterator[str]:
        summaries = self.summaries.items()
        if names := [f"{name!r} ({own.incomplete:,})" for name, own in summaries if own.incomplete]:
            yield (
                "Values that are infinite or NaN are left out of the summary. The outputs, with "
                f"how many runs gave one: {listed(names)}."
            )
        if names := [repr(name) for name, own in summaries if own.is_ragged and name != self.along]:
            how = "" if self.along else " Return their axis as `time`, or they go by position."
            yield (
                f"The series {listed(names)} end sooner in some runs than in others, so their "
                f"later places sum up only the runs that got so far.{how}"
            )
        if self.interpolated:
            yield (
                f"{self.along!r} differs from run to run, so series are interpolated onto that of "
                "the first run, and end with it."
            )
        if sampled := [own.sampled for _, own in summaries if own.share < 1]:
            yield (
                f"`low`, `median` and `high` rest on a random sample of {min(sampled):,} runs or "
                "more. The other figures are of all runs."
            )
        if self.has_too_many:
            yield f"Only the first {_MOST_OUTPUTS:,} outputs are summarised; the runs have all."


def _lot(point: int, replication: int) -> float:
    """A uniform number that falls in step with no design, and is the same in any order."""
    digest = hashlib.blake2b(f"{point} {replication}".encode(), digest_size=6).digest()
    return int.from_bytes(digest) / 2**48
