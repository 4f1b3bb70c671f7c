"""From a sensitivity analysis' runs to its part of the result, its warnings and its table."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simseek_core.algorithms.sensitivity import analysis
from simseek_core.algorithms.sensitivity.analysis import Analysis
from simseek_core.algorithms.sensitivity.factorial import ExactAnalysis, FullFactorial
from simseek_core.algorithms.sensitivity.indices import Shares
from simseek_core.algorithms.sensitivity.inputs import Inputs
from simseek_core.algorithms.sensitivity.sample import EvaluatedSample
from simseek_core.goals.sensitivity.failures import FailureReport, value_at
from simseek_core.goals.sensitivity.result import (
    MainEffect,
    OverallIndices,
    Sensitivity,
    SensitivityAnswer,
)
from simseek_core.goals.sensitivity.runs import SampledRuns, SeriesReader, UsableRuns, inputs_of
from simseek_core.result.exports import Row
from simseek_core.result.numerals import listed, percent
from simseek_core.space.design import SobolPoints
from simseek_core.study import BaseStudy

METHOD = "sobol"
_WHY = "An emulator gives the indices, and runs that it has not seen correct them."
_WHY_EXACT = "Every point of the grid was run, so the indices are exact."
_POOR = 0.05  # of the variance, unexplained
_MOST_CURVES = 12
_DIGITS = 6


@dataclass
class Findings:
    study: BaseStudy
    design: SobolPoints
    runs: SampledRuns
    reader: SeriesReader
    is_noisy: bool
    grid: FullFactorial | None
    """All the points, if they are few and there is no noise."""

    def answer(self, foreign: int) -> SensitivityAnswer:
        with np.errstate(all="ignore"):  # an output may be of any size, or constant
            part = self._part()
        warnings = [
            *(self._failures.warnings() if self._sample else ()),
            *self._about_runs(foreign),
        ]
        why = _WHY_EXACT if self._exact else _WHY
        return SensitivityAnswer(
            method=METHOD,
            why=why if self.study.method.name == "auto" else None,
            noisy=self.is_noisy,
            sensitivity=part,
            warnings=[*(self._about_emulator(part) if part else ()), *warnings],
        )

    @cached_property
    def _inputs(self) -> Inputs:
        return inputs_of(self.study, self.design)

    @cached_property
    def _usable(self) -> UsableRuns:
        return UsableRuns.of(self.study, self.runs, self.reader, is_noisy=self.is_noisy)

    @cached_property
    def _sample(self) -> EvaluatedSample | None:
        return self._usable.sample(self._inputs)

    @cached_property
    def _exact(self) -> ExactAnalysis | None:
        if not (self.grid and self._sample) or (y := self._usable.on(self.grid)) is None:
            return None
        return ExactAnalysis(self.grid, y)

    @cached_property
    def _analysis(self) -> Analysis | ExactAnalysis:
        assert self._sample
        failures = self._failures
        return self._exact or Analysis(
            self._inputs,
            self._sample,
            extrapolates=bool(failures.part and failures.part.where),
            is_bounded=not failures.unseen_choices,
        )

    @cached_property
    def _points(self) -> int:
        if self._exact and self.grid:
            return self.grid.size
        assert self._sample
        return len(np.unique(self._sample.x[: len(self._sample.x) - self._unspread], axis=0))

    @cached_property
    def _unspread(self) -> int:
        """The earlier points that only train the emulator."""
        if self._exact or not self._sample:
            return 0
        return len(self._sample.x) - self._sample.drawn - len(self._usable.at_peaks)

    def _has_fewer_than(self, points: int) -> bool:
        return not (self._exact or (self._sample and self._sample.drawn >= points))

    def _named(self, indices: list[int]) -> list[str]:
        return [self.design.names[index] for index in indices]

    def _part(self) -> Sensitivity | None:
        if self._has_fewer_than(analysis.FEWEST_POINTS):
            return None
        places, found, reader = self._usable.places, self._analysis.indices, self.reader
        assert reader.at is not None
        total, unexplained = found.total, float(found.unexplained.value[-1])
        ranked = np.argsort(-total.value[:, -1], kind="stable").tolist()
        varies, widest = bool(found.variance[-1] > 0), int(found.variance[:-1].argmax())
        seen, noise_inputs = self._analysis.screened_in, self._analysis.noise_inputs
        return Sensitivity(
            **self._shares(slice(-1) if reader.is_series else -1),
            overall=OverallIndices(**self._shares(-1)),
            important=self._named([i for i in ranked if total.low[i, -1] > analysis.NEGLIGIBLE]),
            fixable=self._named(analysis.fixable(total, noise_inputs) if varies else []),
            screened_out=self._named([i for i in range(len(ranked)) if i not in seen]),
            unexplained=unexplained,
            reliable=self._analysis.is_bounded and not self._is_poor,
            varies=varies,
            points=self._points,
            effects={self.design.names[i]: self._effect(i, widest) for i in ranked[:_MOST_CURVES]},
            effects_at=float(reader.at[places[widest]]) if reader.is_series else None,
            along=reader.along,
            at=reader.at[places].tolist() if reader.is_series else None,
            failures=self._failures.part,
        )

    @property
    def _is_poor(self) -> bool:
        """Under noise the unexplained share is itself uncertain, and chance alone must not warn."""
        missed = self._analysis.indices.unexplained
        return bool(missed.value[-1] > _POOR and (missed.low[-1] > 0 or not self.is_noisy))

    def _shares(self, places: slice | int) -> dict[str, Any]:
        def split(shares: Shares) -> tuple[Any, Any]:
            ends = np.stack([shares.low[..., places], shares.high[..., places]], axis=-1)
            return shares.value[..., places].round(_DIGITS).tolist(), ends.round(_DIGITS).tolist()

        found = self._analysis.indices
        fields = dict(zip(("chance", "chance_interval"), split(found.chance), strict=True))
        for key, shares in (("first", found.first), ("total", found.total)):
            by_name = [dict(zip(self.design.names, each, strict=True)) for each in split(shares)]
            fields[key], fields[f"{key}_interval"] = by_name
        return fields

    def _effect(self, index: int, place: int) -> MainEffect:
        grid, means = self._analysis.main_effect(index, place)
        parameter = self.study.free[self.design.names[index]]
        return MainEffect(values=[value_at(parameter, each) for each in grid], means=means.tolist())

    @cached_property
    def _failures(self) -> FailureReport:
        return FailureReport(self.study, self._usable)

    def _about_emulator(self, part: Sensitivity) -> Iterator[str]:
        if self._has_fewer_than(analysis.FEWEST_FOR_INTERVALS):
            yield f"{part.points} points are too few to bound the indices. Raise stop.runs."
        elif self._analysis.rests_on_outliers:
            yield (
                "One or two extreme runs hold most of the variance, so the indices cannot be "
                "bounded. Raise stop.runs, narrow the bounds, or analyse the output's logarithm."
            )
        elif self._is_poor:
            is_open = self.study.runs.stated_noise is None and not self.is_noisy
            hint = " If the seed matters in a part of the space, set runs.noisy = true." * is_open
            yield (
                f"The emulator is poor: it misses {percent(part.unexplained)} of the variance in "
                "runs that it has not seen, so the intervals are widened. Raise stop.runs to "
                f"narrow them.{hint}"
            )
        if names := self._named(self._analysis.noise_inputs):
            yield f"The size of chance changes with {listed(names)}, which no index counts."

    def _about_runs(self, foreign: int) -> Iterator[str]:
        if foreign:
            yield f"Earlier runs passed over as lying outside this study's space: {foreign:,}."
        if self.reader.at is None:
            return
        places = len(self.reader.at)
        if self.reader.is_thinned:
            yield f"The series is long, so it is analysed at {places:,} evenly spaced places."
        if self.reader.has_other_axes:
            yield "The series differ in their places, and are brought onto those of the first run."
        lost = places - len(self._usable.places)
        if lost and self.reader.is_series:
            yield f"Places left out, as some run has no finite value there: {lost:,}."
        if extra := self._unspread:
            yield (
                f"Earlier points that only train the emulator: {extra:,}. They are too few, or "
                "not spread as the bounds and priors are, so they cannot judge it."
            )


def index_rows(part: Sensitivity | None) -> Iterator[Row]:
    """A row for each parameter over the whole output, then for each place of a series."""
    yield [
        "parameter",
        "at",
        "first",
        "first_low",
        "first_high",
        "total",
        "total_low",
        "total_high",
    ]
    if not part:
        return
    keys = "first", "first_interval", "total", "total_interval"
    for name in part.first:
        first, firsts, total, totals = (getattr(part.overall, key)[name] for key in keys)
        yield [name, None, first, *firsts, total, *totals]
    for name in part.first if part.at else ():
        columns = (getattr(part, key)[name] for key in keys)
        for at, first, firsts, total, totals in zip(part.at or (), *columns, strict=True):
            yield [name, at, first, *firsts, total, *totals]
