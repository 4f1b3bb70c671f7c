"""Hands out the runs of a sensitivity analysis: a Sobol sequence, repeats and pairs.

| Run | What it is for |
|---|---|
| A point of the sequence, the same as a sweep's | Trains and judges the emulator |
| The same point with another seed | Measures chance, once the queue has found some |
| A point near a peak of the output | Trains the emulator, if even points do not resolve peaks |
| The same point with one parameter drawn again | Samples total indices directly |

The last kind begins when the emulator has all the runs that it can take. No run depends on the
budget, so any first part of the runs is a whole design.

On a coarse grid the sequence comes to a point again. Without noise its result then counts again,
with no run; and once the grid is used up, the indices are exact.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from simseek_core import limits
from simseek_core.algorithms.budget import Budget
from simseek_core.algorithms.sensitivity.factorial import FullFactorial
from simseek_core.algorithms.sensitivity.folds import MOST_PLACED, MOST_TRAINING
from simseek_core.algorithms.sensitivity.peaks import peak_points
from simseek_core.errors import StudyError
from simseek_core.goals.driver import (
    Driver,
    Finding,
    Request,
    idle_starts,
    require_method,
    require_runs_or_seconds,
)
from simseek_core.goals.run_queue import RunQueue, row_key
from simseek_core.goals.seeds import Seeds
from simseek_core.goals.sensitivity.answer import METHOD, Findings, index_rows
from simseek_core.goals.sensitivity.result import SensitivityAnswer
from simseek_core.goals.sensitivity.runs import (
    PointRuns,
    SampledRuns,
    SeriesReader,
    UsableRuns,
    inputs_of,
)
from simseek_core.numerics.arrays import Vector
from simseek_core.outputs import Params
from simseek_core.result.exports import Row
from simseek_core.space.design import SobolPoints
from simseek_core.space.parameters import require_bounds
from simseek_core.study import BaseStudy, Stop

_RUNS_A_PARAMETER, _FEWEST_RUNS, _MOST_RUNS = 32, 256, 1024  # the default budget
_POINTS_A_REPEAT = 3  # under noise
# A grid counts as used up when the sequence has given this many copies for each point, and more.
_COPIES_A_POINT, _SPARE_COPIES = 4, 256
# Points at peaks come in rounds, after so many even ones, and never outnumber those.
_EVEN_FIRST, _PEAK_ROUND = 128, 64
_PROBES = 32  # failures with no success that may still be a region's
_STREAM = 0x50B0


@dataclass(eq=False)
class SensitivityDriver(Driver, tag="sensitivity"):
    queue: RunQueue
    runs: SampledRuns = field(default_factory=SampledRuns)
    reader: SeriesReader = field(default_factory=SeriesReader)
    next_repeat: int = 0
    """The design's points before this one have been repeated."""
    settled: int = 0
    """Absorbed runs included."""
    seeks_peaks: bool = True
    is_exhausted: bool = False
    """Without noise, no point is left that is worth a run."""

    @classmethod
    def begin(cls, study: BaseStudy) -> Self:
        _check(study)
        driver = cls(study, RunQueue(study, Seeds.of(study)))
        driver._design.row(0)  # refuses priors that have no weight
        return driver

    @property
    def _design(self) -> SobolPoints:
        return self.queue.design

    @cached_property
    def _factorial(self) -> FullFactorial | None:
        return FullFactorial.of(self._design.values, self._design.space.box.grid.sizes)

    def stop_rules(self, given: Stop) -> Stop:
        require_runs_or_seconds(given, "sensitivity")
        points = min(max(_RUNS_A_PARAMETER * len(self.study.free), _FEWEST_RUNS), _MOST_RUNS)
        return given if given.given() else Stop(runs=points * self.study.runs.replications)

    def idle_keys(self) -> dict[str, str]:
        why = "has no effect: chance is measured on fresh seeds; remove it"
        paired = {"runs.seeds": why} if self.study.runs.seeds == "paired" else {}
        return idle_starts(self.study) | paired

    def is_probing(self) -> bool:
        return self.queue.issued < _PROBES

    def propose(self, count: int, budget: Budget) -> list[Request]:
        return self.queue.take(count, budget, lambda _: self._plan(budget))

    def _plan(self, budget: Budget) -> None:
        queue = self.queue
        while not (queue.waiting or self._must_wait(budget)):
            if queue.is_noisy:
                self._plan_under_noise()
            elif self.is_exhausted:
                return
            elif len(self.runs.copies) > _COPIES_A_POINT * len(self.runs.by_row) + _SPARE_COPIES:
                self._complete_grid()
            elif self._is_peak_round_due:
                self._plan_peaks()
            else:
                self._next_point()

    def _must_wait(self, budget: Budget) -> bool:
        """Noise needs a quarter of the runs, so they are kept until it is known if there is any."""
        is_late = 4 * self.queue.issued >= 3 * (budget.stop.runs or np.inf)
        return is_late and self.queue.is_noise_unknown and bool(self.queue.out)

    @property
    def _is_peak_round_due(self) -> bool:
        """It does not hold up the workers: with most results still out, even points go on."""
        even, placed = len(self.runs.design) - len(self.runs.copies), len(self.runs.at_peaks)
        has_room = even >= _EVEN_FIRST and placed + _PEAK_ROUND <= min(even, MOST_PLACED)
        return self.seeks_peaks and has_room and 2 * len(self.queue.out) <= self.settled

    def _plan_peaks(self) -> None:
        runs, inputs = self.runs, inputs_of(self.study, self._design)
        sample = UsableRuns.of(self.study, runs, self.reader, is_noisy=False).sample(inputs)
        self.seeks_peaks = False
        if not sample or sample.drawn < _PEAK_ROUND:
            return
        pending = np.reshape([run.row for run in self.queue.out.values()], (-1, inputs.size))
        failed = np.reshape([point.row for point in runs.points if point.failed], (-1, inputs.size))
        rng = np.random.default_rng([self.study.seed or 0, _STREAM, len(runs.at_peaks)])
        with np.errstate(all="ignore"):
            rows = peak_points(inputs, sample, pending, failed, _PEAK_ROUND, rng)
        for row in rows:
            if row_key(row) not in runs.by_row:
                runs.at_peaks.append(self._runs_at(row))
                self.seeks_peaks = True

    def _plan_under_noise(self) -> None:
        design = self.runs.design
        if self.runs.copies:  # from before the noise showed: the sequence resumes at the first
            self.runs.forget_copies()
        has_replications = self.study.runs.replications > 1
        if has_replications or self.next_repeat >= self.runs.next_index // _POINTS_A_REPEAT:
            self._next_point()
            return
        point, self.next_repeat = design[self.next_repeat], self.next_repeat + 1
        if len(point.values) < 2 and not point.failed:
            self.queue.add(point.row, point)

    def _next_point(self) -> None:
        runs, index = self.runs, self.runs.next_index
        runs.next_index += 1
        if index in runs.design:
            return
        row = self._design.row(index)
        if earlier := runs.earlier.pop(row_key(row), None):
            runs.design[index] = earlier
            self.queue.replicate(row, earlier, earlier.runs)
            return
        if row_key(row) in runs.by_row and not self.queue.is_noisy:
            runs.copies.append(index)
        runs.design[index] = self._runs_at(row)
        if index >= MOST_TRAINING:
            # Which parameter moves is drawn too: a cycle would fall in step with the sequence.
            rng = np.random.default_rng([self.study.seed or 0, _STREAM, index])
            moved, which = row.copy(), int(rng.integers(len(row)))
            moved[which] = self._design.values(rng.random((1, len(row))))[0, which]
            runs.moved[index] = which, self._runs_at(moved)

    def _runs_at(self, row: Vector) -> PointRuns:
        """New ones, unless the point is known and there is no noise."""
        point = PointRuns(row)
        known = self.runs.by_row.setdefault(row_key(row), point)
        if known is not point and not self.queue.is_noisy:
            return known
        self.queue.replicate(row, point)
        return point

    def _complete_grid(self) -> None:
        """Run the points that the sequence has missed, unless they are many, and so unlikely."""
        self.is_exhausted = True
        if self._factorial and self._factorial.size <= 2 * len(self.runs.by_row):
            for row in self._factorial.rows:
                self._runs_at(row)

    def observe(self, key: int, finding: Finding | None) -> None:
        run = self.queue.settle(key, finding)
        point = run.owner or self.runs.by_row[row_key(run.row)]
        assert isinstance(point, PointRuns)
        self._add(point, run.seed, finding)

    def absorb(self, params: Params, finding: Finding | None, seed: int | None) -> None:
        if (row := self.queue.absorb(params, finding, seed)) is None:
            return
        if (key := row_key(row)) not in self.runs.by_row:
            self.runs.by_row[key] = self.runs.earlier[key] = PointRuns(row)
        point = self.runs.by_row[key]
        self._add(point, -1 - point.runs if seed is None else seed, finding)

    def _add(self, point: PointRuns, seed: int, finding: Finding | None) -> None:
        self.settled += 1
        wanted, size = self.study.goal.output, len(self.study.free)
        values = self.reader.read(finding.outputs, wanted, size) if finding else None
        if values is None:
            point.failed += 1
        else:
            point.values[seed] = values

    def verdict(self, budget: Budget) -> str | None:
        is_over = self.is_exhausted and self.queue.is_idle and not self.queue.is_noisy
        return "complete" if is_over else None

    @cached_property
    def _answers(self) -> dict[tuple[int, int], SensitivityAnswer]:
        """The latest: an answer takes a second or more, and is often asked for again."""
        return {}

    def answer(self, budget: Budget) -> SensitivityAnswer:
        if (state := (self.settled, len(self.runs.design))) not in self._answers:
            is_noisy = self.queue.is_noisy
            grid = None if is_noisy else self._factorial
            findings = Findings(self.study, self._design, self.runs, self.reader, is_noisy, grid)
            self._answers.clear()
            self._answers[state] = findings.answer(self.queue.foreign)
        return self._answers[state].model_copy(deep=True)

    def table(self, name: str, budget: Budget) -> list[Row]:
        return list(index_rows(self.answer(budget).sensitivity))


def _check(study: BaseStudy) -> None:
    require_method(study, METHOD, "sensitivity")
    if study.candidates is not None:
        raise StudyError(
            "candidates", "do not apply to sensitivity; give bounds, priors or choices"
        )
    if study.constraints:
        raise StudyError(
            "constraints",
            "do not apply to sensitivity: Sobol indices need parameters that vary independently. "
            "Remove them, and let the simulator work out a value that depends on the others",
        )
    if len(study.free) > limits.SENSITIVITY_PARAMETERS:
        count = f"{len(study.free):,} vary, and sensitivity takes {limits.SENSITIVITY_PARAMETERS}"
        raise StudyError("parameters", f"{count}; give the others plain values")
    for name, parameter in study.free.items():
        if len(parameter.choices or ()) > limits.SENSITIVITY_CHOICES:
            most = f"sensitivity takes {limits.SENSITIVITY_CHOICES}"
            raise StudyError(f"parameters.{name}.choices", f"{most}; give fewer, or min and max")
    require_bounds(study, "or a prior: the indices depend on how far each parameter varies")
