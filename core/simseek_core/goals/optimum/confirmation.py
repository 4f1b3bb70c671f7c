"""The stage after a noisy search: race the best points, then measure the winner on fresh seeds."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from simseek_core.algorithms.budget import Budget
from simseek_core.algorithms.minimizer import Outcome
from simseek_core.algorithms.overflow import compressed
from simseek_core.algorithms.selection.posterior import Students, probability_best
from simseek_core.goals.optimum.averages import mean_outcome, mean_value
from simseek_core.goals.optimum.cache import point_key
from simseek_core.goals.optimum.evaluator import Evaluator, PendingPoint
from simseek_core.goals.optimum.minimization import Minimization
from simseek_core.goals.seeds import Seeds
from simseek_core.numerics.arrays import Vector
from simseek_core.numerics.interval import mean_interval
from simseek_core.outputs import Outputs
from simseek_core.saved import Saved
from simseek_core.study import Stop

_SHARE = 0.12  # of the budget
_FEWEST_SAMPLES, _MOST_SAMPLES = 12, 2000
_LARGEST_SHARE = 0.3  # a small budget cannot afford the fewest samples
_RACE_SHARE = 0.4  # of this stage; what the race does not need goes to measuring
_FEWEST_MEASURED = 10
_SAMPLES_WITHOUT_LIMIT = 50
_ROUNDS = 3
_OUT_OF_THE_RACE = 0.02
# A method's iterate rests on all its runs, and a lucky point on one.
_PRIOR_OF_ITERATE = 0.95


def confirmation_seeds(seeds: int, per_sample: int, *, is_limit: bool = True) -> int:
    """This stage's part of a budget of `seeds`, or its size after that many if they are no limit.

    Sizes count seeds, each of which is one replication of a point.
    """
    samples = min(max(_SHARE * seeds / per_sample, _FEWEST_SAMPLES), _MOST_SAMPLES)
    if not is_limit:
        return per_sample * round(max(samples, _SAMPLES_WITHOUT_LIMIT))
    affordable = max(_LARGEST_SHARE * seeds / per_sample, 2 if seeds >= 3 * per_sample else 0)
    return per_sample * int(min(samples, affordable))


@dataclass(eq=False)
class Confirmation(Saved, tag="optimum.confirmation"):
    """The contenders race in rounds on shared seeds; those unlikely to be best drop out."""

    version = 2

    stop: Stop
    """The rules under which it began."""
    reason: str
    contenders: list[Vector]
    has_iterate: bool
    """The first contender is the method's iterate."""
    seeds_per_sample: int
    left: int
    """Samples still to be issued."""
    is_paired: bool
    race_left: int = 0
    """Those of them that the race may use."""
    rounds: int = 0
    out: int = 0
    alive: list[int] = field(default_factory=list)
    """The likeliest to be best first."""
    samples: list[list[Outcome | None]] = field(default_factory=list)
    """For each contender, in the order of the seeds."""
    values: list[float] = field(default_factory=list)
    """The winner's, on fresh seeds."""
    mean: Outcome | None = None
    outputs: Outputs = field(default_factory=dict)
    failures: int = 0
    """The winner's samples that failed or were forbidden."""
    was_done: bool = False
    """It had ended before looser rules gave it more samples."""

    @classmethod
    def begin(
        cls,
        minimization: Minimization,
        evaluator: Evaluator,
        budget: Budget,
        reason: str,
        seeds_left: int | None,
    ) -> Self:
        box, iterate, each = (
            minimization.setting.box,
            minimization.iterate(),
            evaluator.seeds_per_sample,
        )
        seeds = confirmation_seeds(budget.spent // evaluator.runs_per_seed, each, is_limit=False)
        if seeds_left is not None:
            seeds = seeds_left if reason == "runs" else min(seeds, seeds_left)
        points = [] if iterate is None else [iterate]
        points += [x for x, _ in minimization.optima()]
        points += [point.x for point in minimization.incumbents.points]
        return cls(
            budget.stop,
            reason,
            contenders=list({point_key(box.values(x)): x for x in points}.values()) or [box.start],
            has_iterate=iterate is not None,
            seeds_per_sample=min(each, max(seeds, 1)),
            left=seeds // each or int(seeds > 0),
            is_paired=evaluator.study.runs.seeds != "fresh",
        )

    def __post_init__(self) -> None:
        self.race_left = min(int(_RACE_SHARE * self.left), self.left - _FEWEST_MEASURED)
        del self.contenders[max(self.race_left // 2, 1) :]
        self.alive = list(range(len(self.contenders)))
        self.samples = [[] for _ in self.contenders]

    @property
    def winner(self) -> Vector:
        return self.contenders[self.alive[0]]

    @property
    def is_done(self) -> bool:
        return not (self.left or self.out)

    @property
    def value(self) -> float:
        return mean_value(self.values)

    def supersedes(self, earlier: "Confirmation | None") -> bool:
        """A later winner rests on more runs, but a handful of samples cannot vouch for it."""
        return len(self.values) >= (min(len(earlier.values), _FEWEST_MEASURED) if earlier else 2)

    def has_missed(self, target: float | None) -> bool:
        """Whether the search ended at a target, which the winner's fresh runs do not reach."""
        if self.reason != "target" or not self.is_done:
            return False
        return not (self.mean and self.mean.feasible and self.value <= (target or 0))

    def revise(self, stop: Stop, reason: str | None, seeds_left: int) -> None:
        """Take new stop rules. `reason` is the one among them that ends the search, if any."""
        self.stop, self.reason = stop, reason or self.reason
        if reason == "runs":
            self.was_done |= self.is_done
            self.left = seeds_left // self.seeds_per_sample

    def interval(self, evaluator: Evaluator) -> list[float] | None:
        """Of the user's values, whose sign decides on which side of 0 a chance lies."""
        values = np.array([evaluator.user_value(value) for value in self.values])
        return list(mean_interval(values)) if len(values) > 1 else None

    def propose(self, seeds: Seeds, width: int) -> list[PendingPoint]:
        """A whole round at a time. `width` is how many replications can be out at once."""
        if self.out and len(self.alive) > 1:
            return []
        if len(self.alive) > 1:
            points = self._round(seeds, width // self.seeds_per_sample)
            self.race_left -= len(points)
        else:
            points = [
                PendingPoint(self.winner, seeds.fresh(self.seeds_per_sample), self)
                for _ in range(self.left)
            ]
        self.left -= len(points)
        self.out += len(points)
        return points

    def _round(self, seeds: Seeds, width: int) -> list[PendingPoint]:
        wanted = max(self.race_left // max(_ROUNDS - self.rounds, 1), width)
        each = max(min(wanted, self.race_left) // len(self.alive), 1 if self.rounds else 2)
        self.rounds += 1
        points = []
        for _ in range(each):
            shared = seeds.fresh(self.seeds_per_sample) if self.is_paired else None
            for index in self.alive:
                note = (index, len(self.samples[index]))
                self.samples[index].append(None)
                own = list(shared or seeds.fresh(self.seeds_per_sample))
                points.append(PendingPoint(self.contenders[index], own, self, note))
        return points

    def is_measurement(self, point: PendingPoint) -> bool:
        """Whether a point of this stage is the winner on fresh seeds, and not part of the race."""
        return point.note is None

    def observe(self, point: PendingPoint, evaluator: Evaluator) -> None:
        self.out -= 1
        outcome = evaluator.outcome(point.x, point.runs)
        if not self.is_measurement(point):
            index, place = point.note
            self.samples[index][place] = compressed(Outcome(outcome.value, None, outcome.excess))
            if not self.out:
                self._eliminate()
        elif outcome.works:
            runs = len(self.values) * self.seeds_per_sample
            self.outputs = evaluator.mean_outputs(point.runs, self.outputs, runs)
            self.values.append(outcome.value)
            self.mean = mean_outcome(self.mean or outcome, outcome, len(self.values))
        else:
            self.failures += 1

    def _eliminate(self) -> None:
        working = {
            index: [outcome for outcome in self.samples[index] if outcome and outcome.works]
            for index in self.alive
        }
        most = max(map(len, working.values()))
        # Runs also fail by chance, so only a clear lack of successes puts a contender out.
        alive = [index for index in self.alive if most - len(working[index]) < 2 * most**0.5]
        alive = alive or self.alive
        if all(working[index] for index in alive):
            alive = self._keeping_limits(alive, working)
        chances = self._chances(alive) if len(alive) > 1 else np.ones(len(alive))
        beliefs = chances * [self._prior(index) for index in alive]
        order = np.argsort(-beliefs, kind="stable")
        racing = [place for place in order[1:] if chances[place] > _OUT_OF_THE_RACE]
        if self.has_iterate and 0 in alive and alive[order[0]] != 0:
            # A point that risks a rare large loss wins on most seeds, and by the same margin. So
            # the iterate is given up only when the race has no runs left to show that loss.
            racing = [alive.index(0)]
        goes_on = self.race_left > len(racing)
        self.alive = [alive[place] for place in [order[0], *(racing if goes_on else [])]]

    def _prior(self, index: int) -> float:
        if self.has_iterate and index == 0:
            return _PRIOR_OF_ITERATE
        return (1 - _PRIOR_OF_ITERATE) / (len(self.contenders) - 1)

    def _keeping_limits(self, alive: list[int], working: dict[int, list[Outcome]]) -> list[int]:
        """Those that seem to keep the output constraints; if none does, the nearest miss."""
        if working[alive[0]][0].excess is None:
            return alive
        tables = [np.array([outcome.excess for outcome in working[index]]) for index in alive]
        deviations = np.sqrt(np.mean([table.var(axis=0) for table in tables], axis=0))
        with np.errstate(all="ignore"):
            scores = [table.mean(axis=0) * math.sqrt(len(table)) / deviations for table in tables]
        risks = np.nan_to_num(scores, posinf=1e9).max(axis=1)
        # The iterate aims inside the limits, so it has the benefit of the doubt; others have not.
        risks += [-1.5 if self.has_iterate and index == 0 else 1 for index in alive]
        safe = [index for index, risk in zip(alive, risks, strict=True) if risk <= 1e-9]
        return safe or [alive[int(risks.argmin())]]

    def _chances(self, alive: list[int]) -> Vector:
        """Each one's chance of being best, with what a seed does to them all taken out."""
        table = np.array([[s.value if s else math.inf for s in self.samples[i]] for i in alive])
        table = table[:, np.isfinite(table).all(axis=0)]
        count = table.shape[1]
        if count < 2:
            return np.ones(len(alive))
        table = table - table.mean(axis=0) if self.is_paired else table - table.mean()
        table /= np.abs(table).max() or 1.0
        means = table.mean(axis=1)
        freedom = (len(alive) - self.is_paired) * (count - 1)
        variance = ((table - means[:, None]) ** 2).sum() / freedom
        errors = np.full(len(alive), math.sqrt(variance / count) + 1e-9)
        beliefs = Students(means, errors, np.full(len(alive), float(max(freedom, 2))))
        rows = np.arange(len(alive))
        return probability_best(beliefs, rows, rows[:0], np.empty(0))
