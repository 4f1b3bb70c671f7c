"""The registry of goals: the only way from a study or a result to the code of its kind."""

from importlib import import_module
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from simseek_core.goals.definition import Definition
from simseek_core.goals.presenter import Presenter, Style
from simseek_core.result import BaseResult
from simseek_core.study import BaseStudy

if TYPE_CHECKING:
    from simseek_core.figures.evidence import Evidence
    from simseek_core.figures.progress import ProgressCurve
    from simseek_core.figures.view import Figures, View
    from simseek_core.goals.driver import Driver
    from simseek_core.goals.measure import Measure

# The first that fits a study takes it.
_FOLDERS = [
    "selection",
    "optimum",
    "fit",
    "posterior",
    "boundary",
    "sweep",
    "sensitivity",
    "pareto",
]
GOALS: dict[str, Definition] = {
    name: import_module(f"{__package__}.{name}").DEFINITION for name in _FOLDERS
}


def folder_of(study: BaseStudy) -> str:
    return next(
        name
        for name, goal in GOALS.items()
        if study.goal.kind in goal.kinds and (goal.when is None or goal.when(study))
    )


def _load(study: BaseStudy, part: str) -> Any:
    folder = folder_of(study)
    path: str = getattr(GOALS[folder], part)
    # A path with a dot borrows from another goal.
    return resolve_name(f"{__package__}.{path if '.' in path else f'{folder}.{path}'}")


def driver_type(study: BaseStudy) -> "type[Driver]":
    kind: type[Driver] = _load(study, "driver")
    return kind


def measure(study: BaseStudy) -> "Measure":
    made: Measure = _load(study, "measure")(study)
    return made


def presenter(
    result: BaseResult, study: BaseStudy | None = None, style: Style | None = None
) -> Presenter[Any]:
    goal = next(
        goal
        for name, goal in GOALS.items()
        if result.goal in goal.kinds and (goal.when is None or getattr(result, name))
    )
    return goal.presenter(
        result, {*result.fixed, *(study.fixed if study else ())}, style or Style()
    )


def draw(evidence: "Evidence", view: "View") -> "Figures":
    """The goal's figures that have something to show, then the timeline."""
    import numpy as np

    from simseek_core.figures import timeline

    with np.errstate(all="ignore"):  # a simulator's values may be of any size
        figures: Figures = _load(evidence.study, "figures")(evidence, view)
    figures.items += filter(None, [timeline.plot(evidence)])
    return figures


def progress(evidence: "Evidence") -> "list[ProgressCurve]":
    """The goal's measures of how far a study has come, if it has any."""
    has_any = GOALS[folder_of(evidence.study)].progress and evidence.runs
    return list(_load(evidence.study, "progress")(evidence)) if has_any else []
