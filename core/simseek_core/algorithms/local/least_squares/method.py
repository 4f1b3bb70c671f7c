"""`least-squares`: a fit's own method, which uses every residual and not only their sum."""

from dataclasses import dataclass, field
from typing import ClassVar

from simseek_core.algorithms.budget import Budget
from simseek_core.algorithms.local.base import propose_safely
from simseek_core.algorithms.local.least_squares.gauss_newton import GaussNewton
from simseek_core.algorithms.local.least_squares.jacobian import JacobianEstimator
from simseek_core.algorithms.minimizer import Minimizer, Outcome, Trial
from simseek_core.algorithms.noisy import Regression
from simseek_core.algorithms.stall_limit import StallLimit
from simseek_core.algorithms.tuning import Tuning
from simseek_core.numerics.arrays import Vector
from simseek_core.study import Section, Stop
from simseek_core.study.section import Positive

_DEFAULT_ITERATIONS = 500  # the hardest NIST fits take about 100


class LeastSquaresOptions(Section, tag="least-squares.options"):
    """The one choice that can be taken out of the method's hands."""

    difference: Positive | None = None
    """The finite differences' length, in first steps. Default: measured, to suit the outputs."""


@dataclass(eq=False)
class LeastSquares(Minimizer, tag="least-squares"):
    """`GaussNewton` from one start. An iteration measures the Jacobian once.

    Under noise differences mean nothing, so it runs `Regression`, whose slopes come from many runs.
    """

    version = 2

    Options: ClassVar[type[Section]] = LeastSquaresOptions
    citation: ClassVar[str] = (
        "Moré JJ (1978). The Levenberg-Marquardt algorithm: implementation and theory. "
        "Lecture Notes in Mathematics 630: 105-116."
    )
    needs_residuals: ClassVar[bool] = True

    search: Minimizer = field(init=False)
    stall_limit: StallLimit = field(default_factory=StallLimit)
    is_broken: bool = False

    def __post_init__(self) -> None:
        if self.setting.noisy:
            self.search = Regression(self.setting, Regression.Options(), self.rng)
        else:
            estimator = JacobianEstimator(self.options.difference)
            self.search = GaussNewton(self.setting, None, self.rng, estimator=estimator)

    @classmethod
    def idle_under_noise(cls, options: LeastSquaresOptions) -> dict[str, str]:
        why = "has no effect on a noisy simulator, whose slopes come from a regression; remove it"
        return {} if options.difference is None else {"difference": why}

    def default_stop(self) -> Stop:
        if self.setting.noisy:
            return self.search.default_stop()
        return Stop(iterations=_DEFAULT_ITERATIONS)

    def propose(self, count: int, budget: Budget) -> list[Trial]:
        if self.is_broken or self.stall_limit.is_exhausted(budget, self.setting):
            return []
        trials = propose_safely(self.search, count, budget)
        self.iterations, self.is_broken = self.search.iterations, trials is None
        if trials is None or not isinstance(self.search, GaussNewton):
            return trials or []
        return trials + self.search.speculate(count - len(trials), budget)

    def observe(self, trial: Trial, outcome: Outcome) -> None:
        self.search.observe(trial, outcome)
        self.stall_limit.record(outcome.value, self.setting)
        self.iterations = self.search.iterations

    def absorb(self, x: Vector, outcome: Outcome) -> None:
        self.search.absorb(x, outcome)

    def tuning(self) -> Tuning:
        return self.search.tuning()

    def accuracy(self) -> float | None:
        return self.search.accuracy()

    def iterate(self) -> Vector | None:
        return self.search.iterate()

    def optima(self) -> list[tuple[Vector, float]]:
        return self.search.optima()

    def jacobian(self, x: Vector) -> Vector | None:
        return self.search.jacobian(x)
