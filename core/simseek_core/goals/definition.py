"""What a goal's folder gives the registry."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from simseek_core.goals.presenter import Presenter
from simseek_core.result import Answer
from simseek_core.study import BaseStudy, Goal


@dataclass(frozen=True)
class Definition:
    """One kind of question. Its numerical parts are named, and imported only when needed."""

    kinds: dict[str, str]
    """The values of `goal.kind` that it answers, each with its title in a form."""
    keys: type[Goal]
    answer: type[Answer]
    """Adds its part to every result."""
    presenter: type[Presenter[Any]]
    driver: str
    """`module:name` in the folder: a `Driver`."""
    measure: str
    """A `Measure`."""
    figures: str
    """A function of `Evidence` and `View` that gives `Figures`."""
    progress: str | None = None
    """A function of `Evidence` that gives each `ProgressCurve`, for comparing studies."""
    when: Callable[[BaseStudy], bool] | None = None
    """Set if it takes only some studies of its kinds. Its part is then named like its folder."""
