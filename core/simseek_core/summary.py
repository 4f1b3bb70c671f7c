"""A result in words and small tables, as the dashboard, the report and a notebook show it."""

from collections.abc import Iterator

from pydantic import BaseModel

from simseek_core.goals import registry
from simseek_core.goals.presenter import Style, Table
from simseek_core.result import BaseResult, RunCounts, accuracy, numerals, sentences
from simseek_core.states import ACTIONS, Action, StudyState
from simseek_core.study import BaseStudy


class Card(BaseModel):
    """A study in a list."""

    id: str | None
    name: str
    kind: str
    state: StudyState
    is_waiting: bool
    runs: RunCounts
    progress: float | None
    time_left: str | None
    best: str
    created: str | None


class Summary(Card):
    question: str | None
    headline: str
    details: str
    standing: str
    facts: list[tuple[str, str]]
    tables: list[Table]
    warnings: list[str]
    notes: str
    stop: dict[str, int | float]
    stop_rules: list[str]
    """Those that suit its goal."""
    exports: dict[str, str]
    """Its tables beside the runs, each with what it holds."""
    value_name: str
    """What a run's value is called."""
    value_words: list[str]
    """What a run's values 0, 1, ... stand for, if they are not quantities."""
    actions: list[Action]
    """Those that would change its state."""


def headline(result: BaseResult) -> str:
    return " ".join(registry.presenter(result).sentences())


def standing(result: BaseResult) -> str:
    """Why the study stopped, or what it waits for."""
    return sentences.standing(result, registry.presenter(result).reason())


def card(result: BaseResult) -> Card:
    left, presenter = sentences.seconds_left(result), registry.presenter(result)
    return Card(
        **{name: getattr(result, name) for name in ("id", "name", "state", "runs", "created")},
        kind=presenter.kind,
        is_waiting=result.waiting is not None,
        progress=sentences.progress(result),
        time_left=None if left is None else numerals.duration(left),
        best=presenter.brief(),
    )


def summarise(
    result: BaseResult,
    study: BaseStudy | None = None,
    *,
    scientific: bool = False,
    to_copy: bool = False,
) -> Summary:
    """With the study, it also words the question.

    `to_copy` keeps five digits of the best point, however uncertain it is.
    """
    presenter = registry.presenter(result, study, Style(scientific, to_copy))
    first, *details = presenter.sentences()
    return Summary(
        **dict(card(result)),
        question=presenter.question(study) if study else None,
        headline=first,
        details=" ".join(details),
        standing=standing(result),
        facts=list(_facts(result)),
        tables=list(presenter.tables()),
        warnings=[*result.warnings, *presenter.remarks()],
        notes=result.notes,
        stop=result.stop,
        stop_rules=list(presenter.stop_rules),
        exports=presenter.exports(),
        value_name=study.goal.value_name if study else "Value",
        value_words=list(presenter.value_words),
        actions=[action for action, (states, _) in ACTIONS.items() if result.state in states],
    )


def _facts(result: BaseResult) -> Iterator[tuple[str, str]]:
    yield "Runs", ", ".join(f"{n:,} {state}" for state, n in result.runs if n) or "none yet"
    if result.seconds:
        yield "Time taken", numerals.duration(result.seconds)
    if (left := sentences.seconds_left(result)) is not None:
        yield "Time left", f"up to {numerals.duration(left)}"
    yield "Method", result.method
    yield from sentences.earlier_work(result)
    if compared := accuracy.comparison(result):
        yield "Accuracy", compared
    yield "Seed", str(result.seed)
