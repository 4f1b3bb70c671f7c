"""One descent of a fit: Gauss-Newton steps in a trust region."""

import math
from dataclasses import dataclass, field

import numpy as np

from simseek_core.algorithms.budget import Budget
from simseek_core.algorithms.local.least_squares.jacobian import SMALLEST_SCALE, JacobianEstimator
from simseek_core.algorithms.local.least_squares.residual_model import ResidualModel
from simseek_core.algorithms.local.rounds import Results, Rounds
from simseek_core.algorithms.local.steps.integer_neighbours import integer_neighbours
from simseek_core.algorithms.local.steps.scales import is_nearby, length_scales
from simseek_core.algorithms.minimizer import Outcome
from simseek_core.algorithms.precision import ROUNDING, negligible
from simseek_core.algorithms.tuning import Tuning
from simseek_core.numerics.arrays import Vector, empty
from simseek_core.numerics.radius import GOOD_RATIO, RadiusRule
from simseek_core.saved import Saved

_FIRST_RADIUS = 4.0  # first steps; a little short of taking a parameter to zero
_SMALLEST_RADIUS, _WIDE_RADIUS = 1e-12, 30.0
# With measured derivatives only a step's length can be at fault, so the radius follows it at once.
_RULE = RadiusRule(poor_ratio=0.25, shrinkage=0.5, shortest=0.0, decay=1.0)
_DISASTROUS_RATIO = -10.0  # such a step halves the radius once more
_MOST_CORRECTIONS = 3
_EXPONENTIAL = (0.1, 0.3)  # shares of the value that a step leaves, around 1/e²
_STILL_FALLING = 2.0  # times what the exponential would give after a doubled step
_CONVERGED = 1e-6  # of the length scale: a shorter step changes only the seventh digit
_COSTLY = 10  # rounds of runs: a Jacobian that takes so many is updated while that works
_PENALTY = 1e12  # times the value: a run this much worse says nothing about slopes
_CLEAR_OF_FAILURES = 3  # steps since one failed


@dataclass(eq=False)
class GaussNewtonStep(Saved, tag="gauss-newton.step"):
    """A step that has been run, or the best of its second-order corrections."""

    version = 2

    point: Vector
    outcome: Outcome
    predicted_gain: float
    length: float
    corrections: int = 0


@dataclass(eq=False)
class GaussNewton(Rounds, tag="gauss-newton"):
    """Levenberg-Marquardt in its trust-region form (Moré 1978), within the bounds and the sums.

    Each phase is a round of runs: measure the Jacobian, step, correct the step, and at the end poll
    the integer neighbours. Departures: a step that leaves a curved valley gets second-order
    corrections (Fletcher 1982); one that comes down an exponential is doubled while it does; a
    costly Jacobian gets Broyden's updates while steps go well; and beside a region where runs fail,
    steps are tried with one parameter fixed.
    """

    version = 2

    estimator: JacobianEstimator = field(default_factory=JacobianEstimator)
    phase: str = "new"
    residuals: Vector = field(default_factory=empty)
    model: ResidualModel = field(default_factory=ResidualModel)
    first_value: float = math.inf
    step: GaussNewtonStep | None = None
    radius: float = _FIRST_RADIUS
    gain: float = math.inf
    """What the first step after the latest measurement gained."""
    remaining_gain: float | None = None
    """What the latest measurement said is left to gain."""
    since_failure: int = _CLEAR_OF_FAILURES

    @property
    def _is_fresh(self) -> bool:
        """Whether the Jacobian was measured at this point, and not updated from another."""
        latest = self.estimator.latest
        return latest is not None and np.array_equal(latest.x, self.x)

    @property
    def _value_noise(self) -> float:
        """The uncertainty of a value, from the simulator's numerical noise."""
        size, is_absolute = self.estimator.noise.size, self.setting.loss == "absolute"
        return size if is_absolute else size * math.sqrt(self.value / len(self.residuals))

    def advance(self, results: Results, budget: Budget) -> None:
        match self.phase:
            case "new":
                self.phase = "start"
                self.plan([self.x])
            case "start":
                self._started(results[0][1])
            case "measure":
                self._measured(results, budget)
            case "step" | "sidestep":
                self._stepped(results, budget)
            case "correct":
                self._corrected(*_lowest(results), budget)
            case "extend":
                self._extended(*_lowest(results), budget)
            case _:
                self._polled(results)

    def _residuals(self, outcome: Outcome) -> Vector | None:
        residuals = outcome.residuals
        is_penalty = outcome.value / _PENALTY > max(self.value, self.first_value) > 0
        if residuals is None or outcome.value == math.inf or is_penalty:
            return None
        if self.setting.loss != "absolute":
            return residuals
        kinks = True if self.model.kinks is None else self.model.kinks
        return np.where(kinks, residuals * np.abs(residuals), residuals)

    def _started(self, outcome: Outcome) -> None:
        self.model.kinks = outcome.kinks
        if (residuals := self._residuals(outcome)) is None:
            self.end(converged=False)
            return
        self.residuals, self.value, self.first_value = residuals, outcome.value, outcome.value
        self._measure()

    def _measure(self) -> None:
        self.phase = "measure"
        self.plan(self.estimator.points(self.box, self.x, self.residuals, self.rng))

    def _measured(self, results: Results, budget: Budget) -> None:
        earlier = self.estimator.latest
        found = [(trial.x, self._residuals(outcome)) for trial, outcome in results]
        if not self.estimator.take(self.residuals, found) or not self.estimator.latest:
            self._measure()
            return
        self.iterations += 1
        self.model.take(self.estimator.latest, self.setting.loss)
        # Over a move that is not much longer than the differences, their errors are all that shows.
        lengths = self.estimator.lengths(self.box, self.x, self.residuals)
        if earlier and (np.abs(self.x - earlier.x) > 30 * lengths).any():
            self.model.update_second_order(earlier)
        farthest = self.model.best_point(self.box, self.radius + _WIDE_RADIUS)
        self.remaining_gain = max(self.model.predicted_gain(farthest), 0)
        self._step(budget)

    def _step(self, budget: Budget) -> None:
        model, self.phase = self.model, "step"
        point = model.best_point(self.box, self.radius)
        predicted_gain = model.predicted_gain(point)
        if self._is_fresh and not self._is_worth_a_run(point, predicted_gain, budget):
            self._refine_or_poll()
        elif not self._is_fresh and predicted_gain < max(
            0.3 * self.gain / self.box.size, 1e3 * self._value_noise
        ):
            self._measure()
        else:
            self.plan([point])
            self._expect_measurement(point, budget)

    def _expect_measurement(self, point: Vector, budget: Budget) -> None:
        """Most steps succeed, so idle slots can measure the next Jacobian beside the step."""
        is_safe = self.since_failure >= _CLEAR_OF_FAILURES
        if budget.width > 1 and is_safe and not self._is_updating(budget):
            self.expected += self.estimator.expected_points(self.box, point, self.residuals)

    def _is_updating(self, budget: Budget) -> bool:
        return self.box.size >= _COSTLY * budget.width

    def _is_worth_a_run(self, point: Vector, predicted_gain: float, budget: Budget) -> bool:
        moves = np.abs(point - self.x) / length_scales(self.box, self.x, SMALLEST_SCALE)
        is_wanted = (
            moves.max() > _CONVERGED
            or predicted_gain > negligible(math.inf, self.value, budget.stop)
            or (predicted_gain > 0.1 * self.value and moves.max() > 1e-4 * _CONVERGED)
        )
        is_above_noise = predicted_gain > max(ROUNDING * self.value, 0.1 * self._value_noise)
        return bool(is_wanted and is_above_noise and self.radius > _SMALLEST_RADIUS)

    def _stepped(self, results: Results, budget: Budget) -> None:
        point, outcome = _lowest(results)
        length, residuals = self.model.length(self.box, point), self._residuals(outcome)
        self.step = GaussNewtonStep(point, outcome, self.model.predicted_gain(point), length)
        is_blocked = residuals is None and self.since_failure < _CLEAR_OF_FAILURES
        self.since_failure = 0 if residuals is None else self.since_failure + 1
        if is_blocked and self.phase == "step" and self._sidestep(point):
            return
        if residuals is None or not self._is_fresh:
            self._finish_step(self.step, budget)
            return
        error = float(
            np.linalg.norm(self.model.shifted_to(point, residuals).residuals - self.residuals)
        )
        if outcome.value >= self.value and self.estimator.coarsen(length, error):
            self.radius = 8 * length
            self._measure()
        else:
            self.model.choose_order(point, self.value - outcome.value)
            if self._is_on_exponential(self.step):
                self._extend(self.step, budget)
            else:
                self._correct(self.step, budget)

    def _is_on_exponential(self, step: GaussNewtonStep) -> bool:
        """Far up an exponential each step leaves 1/e of the residuals, though it promises 0."""
        left, promised = step.outcome.value / self.value, 1 - step.predicted_gain / self.value
        is_logarithmic = bool((self.box.log & (step.point != self.x)).any())
        return is_logarithmic and _EXPONENTIAL[0] < left < _EXPONENTIAL[1] and promised < left / 2

    def _extend(self, step: GaussNewtonStep, budget: Budget) -> None:
        point = self.box.snap(2 * step.point - self.x)
        if np.array_equal(point, step.point):
            self._finish_step(step, budget)
        else:
            self.phase = "extend"
            self.plan([point])

    def _extended(self, point: Vector, outcome: Outcome, budget: Budget) -> None:
        assert self.step
        step, before = self.step, self.step.outcome.value
        # A value that has levelled off may lie past the optimum, where the outputs vanish.
        if outcome.value < _STILL_FALLING * before * (before / self.value):
            step.point, step.outcome = point, outcome
            self._extend(step, budget)
        else:
            self._finish_step(step, budget)

    def _sidestep(self, blocked: Vector) -> bool:
        """Runs keep failing, perhaps beyond some value of one parameter: try without each."""
        points = self.model.sidesteps(self.box, blocked, self.radius)
        self.phase = "sidestep"
        self.plan(points)
        return bool(points)

    def _correct(self, step: GaussNewtonStep, budget: Budget) -> None:
        """A step along a curved valley lands on its side: come down, with the same slopes."""
        shortfall = step.outcome.value - (self.value - step.predicted_gain)
        residuals, is_short = (
            self._residuals(step.outcome),
            shortfall > (1 - GOOD_RATIO) * step.predicted_gain,
        )
        if residuals is not None and is_short and step.corrections < _MOST_CORRECTIONS:
            model = self.model.shifted_to(step.point, residuals)
            point = model.best_point(self.box, step.length)
            is_near = model.length(self.box, self.x + point - step.point) < step.length / 2
            if (
                is_near
                and model.predicted_gain(point) - model.predicted_gain(step.point) > 0.6 * shortfall
            ):
                self.phase = "correct"
                self.plan([point])
                self._expect_measurement(point, budget)
                return
        self._finish_step(step, budget)

    def _corrected(self, point: Vector, outcome: Outcome, budget: Budget) -> None:
        assert self.step
        self.step.corrections += 1
        if outcome.value < self.step.outcome.value:
            self.step.point, self.step.outcome = point, outcome
            self._correct(self.step, budget)
        else:
            self._finish_step(self.step, budget)

    def _finish_step(self, step: GaussNewtonStep, budget: Budget) -> None:
        was_fresh, gain = self._is_fresh, self.value - step.outcome.value
        ratio = gain / step.predicted_gain if step.predicted_gain > 0 else -1.0
        # A poor step on an updated Jacobian is blamed on the update.
        if ratio > GOOD_RATIO or (ratio < _RULE.poor_ratio and was_fresh):
            self.radius = _RULE.next_radius(self.radius, step.length, ratio)
            self.radius /= 1 if ratio > _DISASTROUS_RATIO else 2
        if self._accept(step.point, step.outcome) and was_fresh:
            self.gain = gain
        goes_well = ratio > _RULE.poor_ratio and not step.corrections
        if self._is_fresh or (goes_well and self._is_updating(budget)):
            self._step(budget)
        else:
            self._measure()

    def _accept(self, point: Vector, outcome: Outcome) -> bool:
        if not outcome.value < self.value or (residuals := self._residuals(outcome)) is None:
            return False
        self.model.move(self.box, point, residuals)
        self.x, self.value, self.residuals = point, outcome.value, residuals
        return True

    def _refine_or_poll(self) -> None:
        if self.estimator.refine():
            self.radius = max(self.radius, 1.0)
            self._measure()
        else:
            self.phase = "poll"
            self.plan(integer_neighbours(self.model.quadratic(self.box), self.box, self.x))

    def _polled(self, results: Results) -> None:
        if results and self._accept(*_lowest(results)):
            self.radius = max(self.radius, 1.0)
            self._measure()
            return
        is_low = (
            self.remaining_gain or 0
        ) <= 1e-3 * self.value + 100 * self._value_noise or self.radius > 1e-2
        is_sharp = self._value_noise <= 1e-2 * self.value or self.value < 1e-9 * self.first_value
        self.end(converged=is_low and is_sharp and self.since_failure >= _CLEAR_OF_FAILURES)

    def tuning(self) -> Tuning:
        """First steps that give the trust region its present radius."""
        if difference := self.estimator.difference:  # it is counted in the present first steps
            return Tuning(np.ones(self.box.size), {"difference": difference})
        return Tuning(np.full(self.box.size, self.radius / _FIRST_RADIUS))

    def accuracy(self) -> float | None:
        return self.remaining_gain

    def jacobian(self, x: Vector) -> Vector | None:
        latest = self.estimator.latest
        if latest is None or self.setting.loss == "absolute":
            return None
        return latest.jacobian if is_nearby(self.box, x, latest.x) else None


def _lowest(results: Results) -> tuple[Vector, Outcome]:
    """The best result; of equally bad ones the last."""
    trial, outcome = min(reversed(results), key=lambda result: result[1].value)
    return trial.x, outcome
