"""The slopes at a fit's best point, where its method has not measured what standard errors need."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from simseek_core.algorithms.budget import Budget
from simseek_core.algorithms.local.least_squares.jacobian import JacobianEstimator
from simseek_core.goals.fit.evaluator import FitEvaluator
from simseek_core.goals.optimum.cache import point_key
from simseek_core.goals.optimum.closing import ClosingStage
from simseek_core.goals.optimum.evaluator import Evaluation, Evaluator, PendingPoint
from simseek_core.goals.seeds import Seeds
from simseek_core.numerics.arrays import Vector
from simseek_core.saved import Saved
from simseek_core.space.box import Box

NOISE_PROBES = 2
"""Points that find how precise the outputs are, before one for each parameter."""

_MOST_POINTS, _MOST_NUMBERS = 300, 300_000
_NEAREST = 1e-4  # first steps; nearer points show little but the outputs' rounding
_WEAKEST = 1e-3  # of the regression's directions; a weaker one would only fit what it leaves out
_MOST_DOUBT = 0.02  # of the information in any direction


@dataclass(eq=False)
class SlopeStage(ClosingStage, tag="fit.slopes"):
    """Measures the modelled values' derivatives by differences, as `least-squares` would.

    Parameters with choices are held, and get no column.
    """

    box: Box
    x: Vector
    modelled: Vector | None
    locked_seeds: list[int] | None
    rng: np.random.Generator
    known: dict[bytes, Vector] = field(default_factory=dict)
    """By `point_key`, the modelled values at points that need not be run again."""
    estimator: JacobianEstimator = field(default_factory=JacobianEstimator)
    probes: list[tuple[Vector, Vector | None]] = field(default_factory=list)
    out: int = 0

    @property
    def slopes(self) -> Vector | None:
        return self.estimator.latest.jacobian if self.estimator.latest else None

    def propose(self, seeds: Seeds, budget: Budget) -> list[PendingPoint]:
        if self.out or self.estimator.latest or self.modelled is None:
            return []
        box, centre = self.box.without_choices, self.x[self.box.ranged]
        points = self.estimator.points(box, centre, self.modelled, self.rng)
        whole = [self.box.with_ranged(self.x, x) for x in points]
        known = [self.known.get(point_key(self.box.values(x))) for x in whole]
        size = len(self.modelled)  # another choice may give other columns
        known = [own if own is not None and len(own) == size else None for own in known]
        self.probes = list(zip(points, known, strict=True))
        wanted = [
            PendingPoint(x, self.locked_seeds or seeds.fresh(), self, place)
            for place, x in enumerate(whole)
            if known[place] is None
        ]
        self.out = len(wanted)
        if points and not wanted:
            self.estimator.take(self.modelled, self.probes)
            return self.propose(seeds, budget)
        return wanted

    def observe(self, point: PendingPoint, evaluator: Evaluator) -> None:
        assert isinstance(evaluator, FitEvaluator)
        assert self.modelled is not None
        modelled = evaluator.mean_modelled(point.runs)
        is_sound = modelled is not None and modelled.shape == self.modelled.shape
        if modelled is not None and is_sound and np.isfinite(modelled).all():
            self.probes[point.note] = (point.x[self.box.ranged], modelled)
        self.out -= 1
        if not self.out:
            self.estimator.take(self.modelled, self.probes)


def keep_latest(known: dict[bytes, Vector], key: bytes, modelled: Vector | None) -> None:
    """Add to a `SlopeStage`'s known points."""
    if modelled is not None and np.isfinite(modelled).all():
        known[key] = modelled
        if len(known) > min(_MOST_POINTS, _MOST_NUMBERS // len(modelled)):
            del known[next(iter(known))]


@dataclass(eq=False)
class RecentResiduals(Saved, tag="fit.recent-residuals"):
    """The search's latest points. With no runs to spare, a regression on them may give slopes."""

    points: deque[tuple[Vector, Vector]] = field(default_factory=deque)

    def add(self, point: Evaluation, best: Vector) -> None:
        residuals = point.outcome.residuals
        if residuals is not None and np.abs(point.x - best).max() > _NEAREST:
            self.points.append((point.x, residuals))
            if len(self.points) > min(_MOST_POINTS, _MOST_NUMBERS // len(residuals)):
                self.points.popleft()

    def slopes(self, x: Vector, residuals: Vector) -> Vector | None:
        """At `x`, from the fewest near points whose own scatter vouches for them."""
        usable = [(at - x, own) for at, own in self.points if len(own) == len(residuals)]
        usable.append((0 * x, residuals))
        usable.sort(key=lambda pair: float(np.linalg.norm(pair[0])))
        size = 2 * (len(x) + 3)
        while size <= 2 * len(usable) and len(usable) >= 2 * (len(x) + 3):
            moves, values = map(np.array, zip(*usable[:size], strict=True))
            if (slopes := _regression(moves, values)) is not None:
                return slopes
            size *= 2
        return None


def _regression(moves: Vector, values: Vector) -> Vector | None:
    """A plane, with curvature if the points allow; None if its slopes are in doubt."""
    count, size = moves.shape
    if not np.isfinite(values).all() or np.linalg.matrix_rank(moves - moves.mean(axis=0)) < size:
        return None
    unit = np.abs(moves).max(axis=0)
    terms = [np.ones((count, 1)), moves / unit]
    if count >= (size + 1) * (size + 2):
        first, second = np.triu_indices(size)
        terms.append(terms[1][:, first] * terms[1][:, second])
    design = np.hstack(terms)
    inverse = np.linalg.pinv(design, rtol=_WEAKEST)
    coefficients = inverse @ values
    scatter = ((values - design @ coefficients) ** 2).sum() / (count - design.shape[1])
    if np.abs(np.diag(inverse @ design)[1 : size + 1] - 1).max() > _MOST_DOUBT:
        return None  # a slope cannot be told from the other terms
    slopes, own = coefficients[1 : size + 1], inverse[1 : size + 1]
    # Curvature that was left out neither averages away as chance does, nor counts only squared.
    doubt = scatter * own @ own.T * (1 if terms[2:] else count / _MOST_DOUBT)
    is_sure = np.linalg.eigvalsh(_MOST_DOUBT * slopes @ slopes.T - doubt).min() > 0
    return np.asarray(slopes.T / unit) if is_sure else None
