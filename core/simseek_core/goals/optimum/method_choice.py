"""Which method a study begins with, and which it changes to on meeting noise."""

from dataclasses import replace

import numpy as np

from simseek_core.algorithms.automatic import automatic_method
from simseek_core.algorithms.constrained import sqp
from simseek_core.algorithms.constrained.augmented_lagrangian import AugmentedLagrangian
from simseek_core.algorithms.global_.multistart.noisy import NoisyMultistart
from simseek_core.algorithms.minimizer import Minimizer, Setting
from simseek_core.algorithms.noisy import noisy_choice
from simseek_core.algorithms.registry import chosen_method, method_class
from simseek_core.errors import StudyError
from simseek_core.goals.optimum.evaluator import Evaluator
from simseek_core.goals.optimum.incumbents import Incumbents
from simseek_core.goals.optimum.minimization import Minimization
from simseek_core.study import BaseStudy


def _named(study: BaseStudy) -> type[Minimizer]:
    kind: type[Minimizer] = method_class("optimum", study.method.name)
    return kind


def is_declared_noisy(study: BaseStudy) -> bool:
    return study.runs.is_noisy(otherwise=bool(_named(study).noisy))


def must_detect_noise(study: BaseStudy) -> bool:
    return study.runs.stated_noise is None and _named(study).is_automatic


def idle_under_noise(study: BaseStudy, method: Minimizer) -> dict[str, str]:
    if isinstance(method, NoisyMultistart):
        return {}
    kind, options = chosen_method("optimum", study.method)
    return {f"method.{key}": why for key, why in kind.idle_under_noise(options).items()}


def name_and_reason(study: BaseStudy, method: Minimizer) -> tuple[str, str | None]:
    if _named(study).is_automatic and method.setting.noisy:
        return method.choice() or noisy_choice(method.setting)[1:]
    return method.choice() or (study.method.name, None)


def first_minimization(evaluator: Evaluator) -> Minimization:
    study, runs = evaluator.study, evaluator.study.runs
    noisy = is_declared_noisy(study)
    paired = runs.seeds == "paired" or (noisy and runs.seeds == "auto")
    paired &= not must_detect_noise(study)  # that takes seeds that differ
    setting = replace(evaluator.setting(), noisy=noisy, paired=paired)
    method = _build(evaluator, setting, np.random.default_rng(study.seed))
    bounds = np.abs([limit.bound for limit in evaluator.limits])
    # One seed for every point would tune the answer to that seed, so the study must ask for it.
    shares_seeds = paired and (runs.seeds == "paired" or runs.replications > 1)
    return Minimization(setting, method, Incumbents(np.where(bounds > 0, bounds, 1)), shares_seeds)


def change_for_noise(evaluator: Evaluator, minimization: Minimization) -> None:
    paired = evaluator.study.runs.seeds != "fresh"
    setting = replace(minimization.setting, noisy=True, paired=paired)
    minimization.change_method(_build(evaluator, setting, minimization.method.rng))


def _build(evaluator: Evaluator, setting: Setting, rng: np.random.Generator) -> Minimizer:
    """The study's method, within an augmented Lagrangian if it cannot keep limits by itself."""
    choice = evaluator.study.method
    kind, options = chosen_method("optimum", choice)
    _check_suits(kind, choice.name, setting)
    options = kind.resolve(options, evaluator.space.names)
    if kind.is_automatic:
        kind = automatic_method(setting, has_limits=bool(evaluator.limits), starts=options.starts)
        options = options if type(options) is kind.Options else kind.Options()
    _check_choices(kind, evaluator)
    method: Minimizer = kind(setting, options, rng)
    if kind.handles_constraints or not evaluator.limits:
        return method
    uses_sqp = kind.is_automatic and not setting.noisy and setting.box.size <= sqp.MOST_PARAMETERS
    return AugmentedLagrangian.around(method, len(evaluator.limits), uses_sqp=uses_sqp)


def _check_choices(kind: type[Minimizer], evaluator: Evaluator) -> None:
    method, chosen = evaluator.study.method, next(iter(evaluator.space.choices), None)
    if chosen and not kind.handles_choices:
        fault = f"{method.name} cannot search the choices of {chosen!r}"
        raise StudyError("method.name", f"{fault}; use auto, or give it a range or one value")
    for key in method.options if chosen else ():
        raise StudyError(f"method.{key}", f"does not go with the choices of {chosen!r}; remove it")


def _check_suits(kind: type[Minimizer], name: str, setting: Setting) -> None:
    if kind.needs_residuals and not setting.is_fit:
        raise StudyError("method.name", f"{name} needs a fit goal; use auto")
    if (most := kind.most_parameters) and setting.box.size > most:
        raise StudyError("method.name", f"{name} takes up to {most:,} parameters; use auto")
    if kind.noisy is False and setting.noisy:
        raise StudyError(
            "method.name", f'{name} cannot work under noise; use auto, or runs.seeds = "locked"'
        )
