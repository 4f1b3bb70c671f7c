"""What figures are drawn from, and how a long study is thinned to it."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from simseek_core.data.feasibility import output_limits
from simseek_core.data.series import last_value
from simseek_core.errors import RunError
from simseek_core.numerics.arrays import Vector
from simseek_core.result import Answer, BaseResult, RunRecord
from simseek_core.result.exports import Row
from simseek_core.result.parts import Best
from simseek_core.result.queries import Prediction
from simseek_core.study import BaseStudy

OwnAnswer = TypeVar("OwnAnswer", bound=Answer)
Predict = Callable[[Sequence[Mapping[str, Any]]], list[Prediction]]

LATEST_RUNS = 400  # in the timeline; more would be thinner than a pixel
_MOST_RUNS = 1500  # a browser draws this many markers at once, and more only hide each other
_MOST_VALUES = 300_000  # of parameters, in all the runs drawn
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass
class Evidence:
    study: BaseStudy
    result: BaseResult
    runs: list[RunRecord]
    """Finished runs by id, thinned, and each passed through `slim`."""
    latest: list[RunRecord]
    """The last runs, finished or not, with none left out."""
    predict: Predict
    table: Callable[[str], list[Row]]
    """One of the goal's exports, by name."""
    now: float
    """Unix time."""

    def answer(self, kind: type[OwnAnswer]) -> OwnAnswer:
        """The result, typed with a goal's own part."""
        return cast(OwnAnswer, self.result)

    @cached_property
    def ids(self) -> Vector:
        return np.array([run.id for run in self.runs], dtype=float)

    @cached_property
    def values(self) -> Vector:
        """NaN where a run failed or was forbidden."""
        values = np.array([run.value for run in self.runs], dtype=float)
        return np.where(np.isfinite(values), values, np.nan)

    @cached_property
    def feasible(self) -> NDArray[np.bool_]:
        """Which runs have a value and keep the limits on outputs."""
        kept = np.isfinite(self.values)
        for limit in output_limits(self.study):
            given = np.array([(run.outputs or {}).get(limit.output) for run in self.runs], float)
            kept &= np.array([limit.is_kept(value) for value in given.tolist()], dtype=bool)
        return kept

    @cached_property
    def ends(self) -> Vector:
        """When each run ended, in seconds since the first began. NaN without a clock."""
        times = np.array([(run.started, run.seconds) for run in self.runs], float).reshape(-1, 2)
        return np.asarray(times.sum(axis=1) - np.fmin.reduce(times[:, 0], initial=np.inf))

    def column(self, name: str) -> Vector:
        return np.array([run.params[name] for run in self.runs], dtype=float)

    @property
    def thinning(self) -> str:
        """A sentence for captions, if not every run is drawn."""
        total = self.result.runs.done + self.result.runs.failed
        if total <= most_runs(self.study):
            return ""
        best = ", the best among them" * self.study.goal.is_ranked
        return f" {len(self.runs):,} of {total:,} runs are drawn{best}."


def draws_outputs(study: BaseStudy) -> bool:
    """Whether figures need more of a run's outputs than its value."""
    return not study.goal.needs_output or any(rule.output for rule in study.constraints)


def slim(study: BaseStudy, run: RunRecord) -> RunRecord:
    """The run with only the outputs that figures need, each as one number."""
    if run.outputs is None:
        return run
    given, outputs = run.outputs if run.state == "done" else {}, {}
    limited = [rule.output for rule in study.constraints if rule.output]
    for name in limited if study.goal.needs_output else [*limited, *given]:
        with suppress(RunError):  # text, or not a number in this run
            outputs[name] = last_value(given, name)
    return run.model_copy(update={"outputs": outputs})


def most_runs(study: BaseStudy) -> int:
    return min(_MOST_RUNS, _MOST_VALUES // max(len(study.parameters), 1))


def thin(
    study: BaseStudy, pairs: Sequence[tuple[int, float | None]], answer: Best | None = None
) -> list[int]:
    """Of (id, value) pairs: the ids of the record holders, the best, and a sample of the rest."""
    table = np.array(pairs, dtype=float).reshape(-1, 2)
    ids, values = table[np.argsort(table[:, 0])].T
    most = most_runs(study)
    # Unlike every nth run, this falls in step with no method, and changes little as runs come in.
    rank = ids * _GOLDEN % 1
    if study.goal.is_ranked and len(ids) > most:
        losses = np.nan_to_num(study.goal.sign * values, nan=np.inf, posinf=np.inf)
        rank[_record_holders(losses, most // 4)] = -1
        rank[np.argsort(losses, kind="stable")[: max(most // 15, 1)]] = -2
        if answer:  # under limits on outputs, it need not be among the best values
            rank[np.flatnonzero(values == answer.value)[: most // 15]] = -2
    return sorted(ids[np.argsort(rank, kind="stable")[:most]].astype(int).tolist())


def _record_holders(losses: Vector, most: int) -> NDArray[np.intp]:
    before = np.minimum.accumulate(np.append(np.inf, losses[:-1]))
    holders = np.flatnonzero(losses < before)
    if len(holders) <= most:
        return holders
    # The early ones make the largest gains.
    later = np.linspace(most // 2, len(holders) - 1, most // 2).astype(int)
    return np.append(holders[: most // 2], holders[later])
