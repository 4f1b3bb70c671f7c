"""`auto`: chooses a method from the problem."""

from dataclasses import dataclass

from simseek_core.budget import Budget
from simseek_core.methods import method_class
from simseek_core.methods.optimum.base import Minimizer, Outcome, Trial
from simseek_core.series import Vector
from simseek_core.study import Stop


@dataclass(eq=False)
class Auto(Minimizer):
    """Least squares for a fit, else ASD."""

    inner: Minimizer | None = None

    @property
    def _method(self) -> Minimizer:
        if self.inner is None:
            kind = method_class("optimum", self.choice()[0])
            self.inner = kind(self.setting, kind.Options(), self.rng)
        return self.inner

    def default_stop(self) -> Stop:
        return self._method.default_stop()

    def propose(self, count: int, budget: Budget) -> list[Trial]:
        trials = self._method.propose(count, budget)
        self.iterations = self._method.iterations
        return trials

    def observe(self, trial: Trial, outcome: Outcome) -> None:
        self._method.observe(trial, outcome)

    def accuracy(self) -> float | None:
        return self._method.accuracy()

    def jacobian(self, x: Vector) -> Vector | None:
        return self._method.jacobian(x)

    def choice(self) -> tuple[str, str]:
        if self.setting.is_fit:
            return "least-squares", "The goal is a fit, so each run gives residuals."
        return "asd", "The goal is a single number."
