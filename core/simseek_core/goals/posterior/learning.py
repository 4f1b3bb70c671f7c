"""The second part of a posterior study: a method that learns the posterior, fed with outputs."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from simseek_core.algorithms.registry import method_class
from simseek_core.algorithms.sampling.base import Sampler, Target
from simseek_core.algorithms.sampling.emulated import EmulatedPosterior
from simseek_core.algorithms.sampling.noisy import NoisyPosterior
from simseek_core.algorithms.sampling.smoother import EnsembleSmoother
from simseek_core.data.criteria import Likelihood
from simseek_core.data.fit import Fit
from simseek_core.data.keys import DataGoal
from simseek_core.goals.posterior.comparison import Emulated, Residuals
from simseek_core.goals.posterior.cube import Cube
from simseek_core.goals.posterior.optima import distinct_modes
from simseek_core.numerics.arrays import Vector
from simseek_core.outputs import Outputs, Params
from simseek_core.saved import Saved
from simseek_core.study import BaseStudy

_MOST_EMULATED_DATA = 5000  # each round takes the likelihood of some 30,000 emulated runs


@dataclass(eq=False)
class Learning(Saved, tag="posterior.learning"):
    study: BaseStudy
    sampler: Sampler | None = None
    why: str | None = None
    example: Outputs | None = None
    """Some point's outputs: they say which columns are compared."""
    best: Vector | None = None
    """The modelled values at the best fit, unless the simulator is noisy."""
    earlier: list[tuple[Vector, Vector | None]] = field(default_factory=list)
    """Points and their modelled values, from before the method began."""
    repeats: list[int] = field(default_factory=list)
    """The places in `earlier` of runs whose seed another had before. Under noise they are left
    out, since they would be counted as if they were independent."""

    @cached_property
    def cube(self) -> Cube:
        return Cube(self.study)

    @cached_property
    def fit(self) -> Fit:
        return Fit(self.study.goal.of(DataGoal))

    @cached_property
    def likelihood(self) -> Likelihood:
        criterion = self.fit.criterion(self.example or {})
        assert isinstance(criterion, Likelihood)
        return criterion

    @cached_property
    def _emulated(self) -> Emulated:
        return Emulated(self.likelihood)

    @cached_property
    def _residuals(self) -> Residuals:
        return Residuals(self.likelihood, self.best)

    @property
    def _target(self) -> Target:
        cube = self.cube

        def log_prior(x: Vector) -> Vector:
            return np.where(cube.keeps_sums(x), cube.log_prior(x), -np.inf)

        # The smoother takes each prior by itself. To it, a broken sum is a failed run.
        return Target(
            cube.log_prior if isinstance(self.sampler, EnsembleSmoother) else log_prior,
            lambda vectors: self._emulated.log_likelihood(vectors),
            lambda: self._residuals.groups,
            cube.snap,
        )

    def modelled(self, outputs: Outputs | None) -> Vector | None:
        if outputs is None:
            return None
        self.example = self.example or outputs
        modelled = self.fit.modelled(outputs)
        return modelled if len(modelled) == sum(e.size for e in self.likelihood.errors) else None

    def _vector(self, modelled: Vector | None) -> Vector | None:
        assert self.sampler
        if modelled is None:
            return None
        return (self._residuals if self.sampler.takes_residuals else self._emulated).vector(
            modelled
        )

    def absorb(self, params: Params, outputs: Outputs | None, *, is_repeat: bool = False) -> None:
        if (x := self.cube.locate(params)) is None:
            return
        if not self.sampler:
            self.repeats += [len(self.earlier)] * is_repeat
            self.earlier.append((x, self.modelled(outputs)))
        elif not (is_repeat and self.best is None):
            self.sampler.absorb(x, self._vector(self.modelled(outputs)))

    def begin(self, optima: list[Params], best: Outputs | None) -> None:
        """From the optima and the outputs at the best. With none: under noise, from the prior."""
        self.best = self.modelled(best)
        kind, self.why = self.choice(is_noisy=best is None)
        rng = np.random.default_rng([self.study.seed or 0, 1])
        self.sampler = sampler = kind(self.cube.size, rng)
        modes = self._modes(optima) if optima else np.empty((0, self.cube.size))
        left_out = set(self.repeats if best is None else ())
        for place, (x, modelled) in enumerate(self.earlier):
            if place not in left_out:
                sampler.absorb(x, self._vector(modelled))
        self.earlier, self.repeats = [], []
        sampler.begin(modes, self.cube.steps(modes), self._target)

    def _modes(self, optima: list[Params]) -> Vector:
        cube = self.cube
        found = [
            cube.place(np.array([float(each[name]) for name in cube.names])) for each in optima
        ]
        worked = [run for run in self.earlier if run[1] is not None and self.study.warm_start]
        x, logs = np.empty((0, cube.size)), np.empty(0)
        if worked:  # the fit went down only from the best of a warm start's runs
            x, modelled = map(np.array, zip(*worked, strict=True))
            logs = cube.log_prior(x) + self.likelihood.log_density(modelled)
        return np.clip(distinct_modes(found, x, logs), 0, 1)

    def choice(self, *, is_noisy: bool) -> tuple[type[Sampler], str | None]:
        name = self.study.method.name
        if name != "auto" and not (is_noisy and name == EmulatedPosterior.name):
            return method_class("posterior", name), None
        kind: type[Sampler] = NoisyPosterior if is_noisy else EmulatedPosterior
        if self.cube.size > (kind.most_parameters or 0):
            return EnsembleSmoother, f"More than {kind.most_parameters} parameters are free."
        if self.best is not None and len(self.best) > _MOST_EMULATED_DATA:
            return EnsembleSmoother, f"There are more than {_MOST_EMULATED_DATA:,} data."
        return kind, "The simulator is noisy." if is_noisy else "The simulator is deterministic."

    def propose(self, count: int, width: int) -> list[tuple[int, Vector]]:
        """Points that keep the constraints. Any other fails at once, with no run."""
        assert self.sampler
        points: list[tuple[int, Vector]] = []
        while not self.sampler.finished and (more := self.sampler.propose(count - len(points))):
            for key, x in more:
                if self.cube.keeps_sums(x[None])[0]:
                    points.append((key, self.cube.snap(x)))
                else:
                    self.observe(key, x, None, width)
        return points

    def observe(self, key: int, x: Vector, modelled: Vector | None, width: int) -> None:
        assert self.sampler
        self.sampler.observe(key, x, self._vector(modelled), self._target, width)

    def fit_value(self, x: Vector, modelled: Vector) -> float:
        """What a fit would call the point's value."""
        prior = self.cube.priors.log_density(self.cube.values(x))
        return -float(self.likelihood.log_density(modelled) + prior)

    def conclude(self) -> None:
        assert self.sampler
        self.sampler.conclude(self._target)

    @property
    def draws(self) -> Vector:
        """In the cube. There are none until the runs have said something."""
        if not (self.sampler and self.example and len(self.sampler.draws)):
            return np.empty((0, self.cube.size))
        return np.asarray(self.sampler.draws[self.cube.keeps_sums(self.sampler.draws)])
