"""What a sensitivity analysis keeps of its runs, and the sample that it makes of them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from simseek_core.algorithms.sensitivity.factorial import FullFactorial
from simseek_core.algorithms.sensitivity.inputs import Inputs
from simseek_core.algorithms.sensitivity.sample import EvaluatedSample, Pairs
from simseek_core.data.series import axis_name, series
from simseek_core.goals.run_queue import RowKey, row_key
from simseek_core.goals.sensitivity.measure import analysed_name
from simseek_core.numerics.arrays import Vector
from simseek_core.outputs import Outputs
from simseek_core.saved import Saved
from simseek_core.space.design import SobolPoints
from simseek_core.study import BaseStudy

# Places of a series that are analysed, and the most indices over all places and parameters.
_MOST_PLACES, _MOST_INDICES = 1_000, 10_000
# So many of the points may be left out for gaps in their series, if that saves so many places.
_MOST_INCOMPLETE, _LEAST_SAVED = 0.05, 0.2
_FEWEST_EARLIER = 16  # fewer would pass any test of being evenly spread


def inputs_of(study: BaseStudy, design: SobolPoints) -> Inputs:
    by_factors = [
        each.log or bool(each.prior and (each.prior.lognormal or each.prior.loglaplace))
        for each in study.free.values()
    ]
    return Inputs(design.values, design.counts.tolist(), by_factors)


@dataclass(eq=False)
class PointRuns(Saved, tag="sensitivity.point"):
    row: Vector
    values: dict[int, Vector] = field(default_factory=dict)
    """The output of each successful run, by seed; a negative key stands for an unknown one."""
    failed: int = 0

    @property
    def runs(self) -> int:
        return len(self.values) + self.failed

    def table(self, places: int) -> Vector:
        """A row for each run. NaN where one is shorter."""
        table = np.full((len(self.values), places), np.nan)
        for row, seed in zip(table, sorted(self.values), strict=True):
            row[: len(self.values[seed])] = self.values[seed]
        return table


@dataclass(eq=False)
class SeriesReader(Saved, tag="sensitivity.reader"):
    """Brings each run's output onto the places of the first run's; a number is one place."""

    is_series: bool = False
    along: str | None = None
    at: Vector | None = None
    is_thinned: bool = False
    has_other_axes: bool = False

    def read(self, outputs: Outputs, wanted: str | None, parameters: int) -> Vector | None:
        """None if it has no finite value."""
        name = analysed_name(outputs, wanted)
        values, along = series(outputs, name), axis_name(outputs)
        if not np.isfinite(values).any():
            return None
        if along == name or (along and len(outputs[along]) != len(values)):
            along = None
        axis = series(outputs, along) if along else np.arange(len(values), dtype=float)
        most = min(_MOST_PLACES, _MOST_INDICES // parameters)
        if self.at is None:
            self.at = axis[np.linspace(0, len(axis) - 1, min(len(axis), most)).round().astype(int)]
            self.is_series, self.along = isinstance(outputs[name], list), along
            self.is_thinned = len(axis) > most
        shared = min(len(axis), len(self.at))
        if not self.is_thinned and np.array_equal(axis[:shared], self.at[:shared]):
            self.at = axis[:most] if len(axis) > shared else self.at  # the first run stopped early
            self.has_other_axes |= len(axis) > most
            return values[:most]
        self.has_other_axes |= axis[-1] != self.at[-1] or not np.isin(self.at, axis).all()
        return np.asarray(np.interp(self.at, axis, values, left=np.nan, right=np.nan))


@dataclass(eq=False)
class SampledRuns(Saved, tag="sensitivity.runs"):
    design: dict[int, PointRuns] = field(default_factory=dict)
    """By the index of the design's point."""
    next_index: int = 0
    copies: list[int] = field(default_factory=list)
    """The indices that share the runs of an earlier one, at the same point."""
    moved: dict[int, tuple[int, PointRuns]] = field(default_factory=dict)
    """By the index of a point: a parameter, and the point that differs from it in that alone."""
    earlier: dict[RowKey, PointRuns] = field(default_factory=dict)
    """From elsewhere, until the design comes to them."""
    at_peaks: list[PointRuns] = field(default_factory=list)
    """Placed where the emulator needs them, so they only train it."""
    by_row: dict[RowKey, PointRuns] = field(default_factory=dict)
    """The first runs at each point."""

    def forget_copies(self) -> None:
        """Under noise each needs runs of its own."""
        for index in self.copies:
            del self.design[index]
            self.moved.pop(index, None)
        self.next_index, self.copies = self.copies[0], []

    @property
    def points(self) -> list[PointRuns]:
        moved = [point for _, point in self.moved.values()]
        return list(dict.fromkeys([*self.by_row.values(), *self.design.values(), *moved]))


@dataclass
class UsableRuns:
    """The points that have `fewest_runs`, and a value at each of the places that are kept."""

    runs: SampledRuns
    all_places: int
    fewest_runs: int
    is_noisy: bool

    @classmethod
    def of(
        cls, study: BaseStudy, runs: SampledRuns, reader: SeriesReader, *, is_noisy: bool
    ) -> Self:
        # With locked seeds the mean over all of them is the output, so none may be missing.
        fewest = study.runs.replications if study.runs.seeds == "locked" else 1
        return cls(runs, 1 if reader.at is None else len(reader.at), fewest, is_noisy)

    @cached_property
    def _tables(self) -> dict[PointRuns, Vector]:
        points = [point for point in self.runs.points if len(point.values) >= self.fewest_runs]
        return {point: point.table(self.all_places) for point in points}

    @cached_property
    def _gaps(self) -> NDArray[np.bool_]:
        gaps = [~np.isfinite(table).all(axis=0) for table in self._tables.values()]
        return np.reshape(gaps, (-1, self.all_places)).astype(bool)

    @cached_property
    def places(self) -> NDArray[np.intp]:
        """A few runs that stop early must not cut the series short for all the others."""
        most = _MOST_INCOMPLETE * len(self._gaps)
        whole, nearly = (np.flatnonzero(self._gaps.sum(axis=0) <= each) for each in (0, most))
        is_worth = len(whole) < (1 - _LEAST_SAVED) * len(nearly)
        return nearly if is_worth and self._gaps[:, nearly].any(axis=1).sum() <= most else whole

    @cached_property
    def _usable(self) -> dict[PointRuns, Vector]:
        tables = zip(self._tables.items(), self._gaps[:, self.places], strict=True)
        return {point: table[:, self.places] for (point, table), gaps in tables if not gaps.any()}

    @property
    def incomplete(self) -> int:
        return len(self._tables) - len(self._usable)

    @property
    def at_peaks(self) -> list[PointRuns]:
        return [point for point in self.runs.at_peaks if point in self._usable]

    def outcomes(self) -> tuple[Vector, NDArray[np.bool_]]:
        """A row for each run, and whether it failed or was left out."""
        points, gapped = self.runs.points, self._tables.keys() - self._usable.keys()
        rows = np.repeat([point.row for point in points], [point.runs for point in points], axis=0)
        failed = [run < p.failed or p in gapped for p in points for run in range(p.runs)]
        return rows, np.array(failed)

    def on(self, grid: FullFactorial) -> Vector | None:
        """The output at each of its rows, if all have one."""
        if len(self._usable) < grid.size:
            return None
        points = [self.runs.by_row.get(row_key(row)) for row in grid.rows]
        tables = [self._usable[point] for point in points if point and point in self._usable]
        return np.array([_mean_and_sd(t)[0] for t in tables]) if len(tables) == grid.size else None

    def sample(self, inputs: Inputs) -> EvaluatedSample | None:
        runs, usable, copies = self.runs, self._usable, self.runs.copies * self.is_noisy
        indices = sorted({k for k, point in runs.design.items() if point in usable} - set(copies))
        earlier = [point for point in runs.earlier.values() if point in usable]
        is_spread = self._are_earlier_spread(inputs)
        others = [*earlier, *self.at_peaks] if is_spread else [*self.at_peaks, *earlier]
        points = [*(runs.design[index] for index in indices), *others]
        if not (points and len(self.places)):
            return None
        paired = [
            (row, *runs.moved[index])
            for row, index in enumerate(indices)
            if index in runs.moved and runs.moved[index][1] in usable
        ]
        every, count = [*points, *(point for _, _, point in paired)], len(points)
        x = np.array([point.row for point in every])
        y, sd = map(np.array, zip(*(_mean_and_sd(usable[point]) for point in every), strict=True))
        bases, moved = np.array([pair[:2] for pair in paired], dtype=np.intp).reshape(-1, 2).T
        pairs = Pairs(bases, moved, x[count:], y[count:])
        counts = np.array([len(usable[p]) if self.is_noisy else 1 for p in points], dtype=float)
        drawn = len(indices) + len(earlier) * is_spread
        sd = sd[:count] * self.is_noisy
        return EvaluatedSample(x[:count], y[:count], counts, sd, drawn, pairs, self.is_noisy)

    def _are_earlier_spread(self, inputs: Inputs) -> bool:
        """Like a sweep's. An optimiser's runs crowd together, and would distort every mean."""
        rows = np.array([point.row for point in self.runs.earlier.values()])
        return len(rows) >= _FEWEST_EARLIER and inputs.could_give(rows)


def _mean_and_sd(table: Vector) -> tuple[Vector, Vector]:
    if len(table) == 1:
        return table[0], np.zeros(table.shape[1])
    size = np.abs(table).max() or 1.0  # lest squares overflow
    return size * (table / size).mean(axis=0), size * (table / size).std(axis=0, ddof=1)
