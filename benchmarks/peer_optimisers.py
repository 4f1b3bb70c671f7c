"""The optimisers that `auto` is compared with, all given the same start, first steps and bounds.

Each takes a `Trace`, which ends it by raising `Enough`. Their own stop rules are turned off.
"""

import time

import numpy as np

FLOOR = 1e-8


class Enough(Exception):
    pass


class Trace:
    """A problem in units of first steps, which notes the error of the answer after every run."""

    def __init__(self, problem, runs, seconds):
        self.problem, self.runs, self.n = problem, runs, problem.n
        self.lower = (problem.lower - problem.x0) / problem.step
        self.upper = (problem.upper - problem.x0) / problem.step
        self.bounds = list(zip(self.lower, self.upper, strict=True))
        self.errors, self.lowest, self.answer = [], np.inf, np.zeros(self.n)
        self.follows_best = True
        self.deadline, self.is_capped = time.process_time() + seconds, False

    def point(self, z):
        return self.problem.x0 + np.clip(z, self.lower, self.upper) * self.problem.step

    def __call__(self, z):
        value = self.problem(self.point(z))
        if value < self.lowest and self.follows_best:
            self.lowest, self.answer = value, np.array(z)
        self.errors.append(self.problem.error(self.point(self.answer)))
        if len(self.errors) >= self.runs or self.errors[-1] <= FLOOR:
            raise Enough
        if time.process_time() > self.deadline:
            self.is_capped = True
            raise Enough
        return value


def nelder_mead(trace, seed):
    from scipy.optimize import minimize

    steps = np.diag(np.where(trace.upper >= 1, 1.0, -1.0))
    simplex = np.vstack([np.zeros(trace.n), steps])
    options = {"initial_simplex": simplex, "adaptive": True, "xatol": 0, "fatol": 0}
    options |= {"maxfev": trace.runs, "maxiter": trace.runs}
    minimize(trace, simplex[0], method="Nelder-Mead", bounds=trace.bounds, options=options)


def cobyqa(trace, seed):
    from scipy.optimize import minimize

    options = {"final_tr_radius": 1e-12, "maxfev": trace.runs}
    minimize(trace, np.zeros(trace.n), method="COBYQA", bounds=trace.bounds, options=options)


def cma_es(trace, seed):
    import cma

    options = {"seed": seed + 1, "verbose": -9, "bounds": [list(trace.lower), list(trace.upper)]}
    strategy = cma.CMAEvolutionStrategy(np.zeros(trace.n), 1.0, options)
    trace.follows_best = not trace.problem.noise  # under noise its answer is its mean
    while True:
        points = strategy.ask()
        strategy.tell(points, [trace(z) for z in points])
        if trace.problem.noise:
            trace.answer = strategy.result.xfavorite


def sciris_asd(trace, seed):
    import sciris

    never = {"abstol": 0, "reltol": 0, "stalliters": 10**6, "maxtime": 10**6}
    limits = {"xmin": trace.lower, "xmax": trace.upper, "maxiters": trace.runs}
    steps = {"sinitial": np.ones(2 * trace.n), "randseed": seed + 1}
    sciris.asd(trace, np.zeros(trace.n), verbose=0, die=True, **never, **limits, **steps)


def optuna_tpe(trace, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.enqueue_trial({str(i): 0.0 for i in range(trace.n)})
    while True:
        trial = study.ask()
        z = [trial.suggest_float(str(i), *ends) for i, ends in enumerate(trace.bounds)]
        study.tell(trial, trace(np.array(z)))


PEERS = {
    "Nelder-Mead": nelder_mead,
    "COBYQA": cobyqa,
    "cma": cma_es,
    "sciris.asd": sciris_asd,
    "TPE": optuna_tpe,
}
