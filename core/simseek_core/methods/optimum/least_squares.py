"""Least squares: Gauss-Newton steps in a trust region, on measured and updated derivatives."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from simseek_core.budget import Budget
from simseek_core.methods.optimum.base import Outcome
from simseek_core.methods.optimum.differences import Jitter, probe, reach, slopes
from simseek_core.methods.optimum.rounds import Results, Rounds
from simseek_core.methods.optimum.trust_step import Quadratic, trust_point
from simseek_core.series import Vector
from simseek_core.study import Stop


def _empty() -> Vector:
    return np.zeros(0)


@dataclass(eq=False)
class LeastSquares(Rounds):
    """Levenberg-Marquardt."""

    citation: ClassVar[str] = "Moré (1978), The Levenberg-Marquardt algorithm"
    needs_residuals: ClassVar[bool] = True

    phase: str = "new"
    x: Vector = field(default_factory=_empty)
    residuals: Vector = field(default_factory=_empty)
    value: float = math.inf
    derivatives: Vector = field(default_factory=_empty)
    jitter: Jitter = field(default_factory=Jitter)
    radius: float = 3.0

    def default_stop(self) -> Stop:
        return Stop(runs=300 * (self.box.size + 1))

    def jacobian(self, x: Vector) -> Vector | None:
        near = self.derivatives.size and np.abs(x - self.x).max() < 1e-2
        return self.derivatives if near else None

    def advance(self, results: Results, budget: Budget) -> None:
        if self.phase == "new":
            self.phase = "start"
            self.plan([self.box.start])
        elif self.phase == "start":
            self._move(results[0][0].x, results[0][1])
            self.ended = not math.isfinite(self.value)
            self._listen()
        elif self.phase == "jitter":
            outputs = [o.residuals for _, o in results if o.residuals is not None]
            if len(outputs) == 2 and not self.jitter.settle(self.residuals, *outputs):
                self._listen()
            else:
                self._measure()
        elif self.phase == "measure":
            works = [
                (t.x, o.residuals) if o.residuals is not None else (self.x, self.residuals)
                for t, o in results
            ]
            moves = np.array([x - self.x for x, _ in works])
            self.derivatives = slopes(
                moves, np.array([r - self.residuals for _, r in works])
            ).T.copy()
            self.iterations += 1
            self._step()
        else:
            trial, outcome = results[0]
            model = self._model()
            step = trial.x - self.x
            gain = self.value - outcome.value
            good = gain > -0.5 * model.change(step)
            self.radius = (
                max(self.radius, 2 * model.length(step)) if good else model.length(step) / 3
            )
            if gain > 0:
                self._move(trial.x, outcome)
                self._measure()
            else:
                self._step()

    def _move(self, x: Vector, outcome: Outcome) -> None:
        self.x, self.value = x, outcome.value
        if outcome.residuals is not None:
            self.residuals = outcome.residuals

    def _listen(self) -> None:
        self.phase = "jitter"
        if not self.ended:
            self.plan(self.jitter.points(self.box, self.x, self.rng))

    def _measure(self) -> None:
        self.phase = "measure"
        share = np.clip(math.sqrt(self.jitter.size / (math.sqrt(self.value) or 1)), 1e-7, 0.5)
        lengths = np.maximum(share * reach(self.box, self.x), self.box.grain(self.x))
        self.plan(probe(self.box, self.x, axis, h) for axis, h in enumerate(lengths))

    def _model(self) -> Quadratic:
        jacobian, metric = self.derivatives, np.diag(1 / reach(self.box, self.x))
        return Quadratic(2 * self.residuals @ jacobian, 2 * jacobian.T @ jacobian, metric)

    def _step(self) -> None:
        self.phase = "step"
        model = self._model()
        point = trust_point(model, self.radius, self.box, self.x)
        self.ended = -model.change(point - self.x) <= 1e-12 * self.value or self.radius < 1e-9
        if not self.ended:
            self.plan([point])
