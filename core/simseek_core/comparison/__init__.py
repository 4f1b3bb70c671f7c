"""Several studies side by side: their answers, their progress, and what differs in their files."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from string import ascii_uppercase
from typing import Any

import numpy as np
from pydantic import BaseModel

from simseek_core import limits
from simseek_core.comparison.differences import differences
from simseek_core.errors import StudyError
from simseek_core.figures import progress
from simseek_core.figures.evidence import Evidence
from simseek_core.figures.look import COLOURS, Plot, shortened
from simseek_core.goals import registry
from simseek_core.goals.presenter import MOST_ROWS, Table
from simseek_core.result.numerals import listed
from simseek_core.summary import Summary, summarise

_NAME_LETTERS = 28


class Compared(BaseModel):
    """One study of a comparison."""

    letter: str
    """It stands before the study's name in tables and figures, since names may be equal."""
    colour: str
    summary: Summary


class Comparison(BaseModel):
    studies: list[Compared]
    answers: list[Table]
    """A column for each study. A cell is empty where a study has no such number."""
    plots: list[Plot]
    differences: Table
    """The keys of the study files that are not the same in all. An empty cell is not given."""
    notes: list[str]


def check_count(count: int) -> None:
    if not 2 <= count <= limits.COMPARED_STUDIES:
        most = limits.COMPARED_STUDIES
        raise StudyError("study", f"give 2 to {most} different studies to compare, not {count:,}")


def compare(
    studies: Sequence[Evidence], simulators: Sequence[Mapping[str, Any] | None]
) -> Comparison:
    """`simulators` holds each study file's own table of that name, where it is known."""
    check_count(len(studies))
    lettered = list(zip(ascii_uppercase, COLOURS, studies, strict=False))
    labels = [f"{letter}: {shortened(e.result.name, _NAME_LETTERS)}" for letter, _, e in lettered]
    files = [_file(*pair) for pair in zip(studies, simulators, strict=True)]
    with np.errstate(all="ignore"):  # a simulator's values may be of any size
        plots, notes = _plots(studies, labels, files)
    return Comparison(
        studies=[
            Compared(letter=letter, colour=colour, summary=summarise(each.result, each.study))
            for letter, colour, each in lettered
        ],
        answers=_answers(studies, labels),
        plots=plots,
        differences=_table("What differs in their files", "Key", labels, differences(files)),
        notes=notes,
    )


def _file(evidence: Evidence, simulator: Mapping[str, Any] | None) -> dict[str, Any]:
    """The study, with what its runs have shown of the simulator: a digest of its files."""
    whole = evidence.study.as_dict()
    own = {**whole.get("simulator", {}), **(simulator or {}), **(evidence.result.simulator or {})}
    return {key: value for key, value in whole.items() if key != "name"} | {"simulator": own}


def _table(title: str, first: str, labels: list[str], rows: list[list[str]]) -> Table:
    title += f" (the first {MOST_ROWS} of {len(rows):,} rows)" * (len(rows) > MOST_ROWS)
    return Table(title=title, header=[first, *labels], rows=rows[:MOST_ROWS])


def _answers(studies: Sequence[Evidence], labels: list[str]) -> list[Table]:
    cells = defaultdict[str, dict[str, list[str]]](dict)
    for place, each in enumerate(studies):
        for title, named in registry.presenter(each.result, each.study).estimates().items():
            for name, text in named.items():
                cells[title].setdefault(name, [""] * len(studies))[place] = text
    return [
        _table(title, "", labels, [[name, *texts] for name, texts in rows.items()])
        for title, rows in cells.items()
    ]


def _plots(
    studies: Sequence[Evidence], labels: list[str], files: list[dict[str, Any]]
) -> tuple[list[Plot], list[str]]:
    by_title, without = defaultdict[str, dict[int, progress.ProgressCurve]](dict), []
    for place, each in enumerate(studies):
        curves = registry.progress(each)
        without += [labels[place]] * (not curves)
        for curve in curves:
            by_title[curve.title][place] = curve
    plots = []
    for number, shared in enumerate(sorted(by_title.values(), key=len, reverse=True), 1):
        is_alike = not differences([files[place]["goal"] for place in shared])
        note = "" if is_alike else " Their goals differ, so these values may not be comparable."
        plots.append(progress.against_runs(f"progress-{number}", shared, labels, note))
    plots += filter(None, [progress.against_time(studies, labels)])
    why = "the goal has no measure of it, or no run has given a value"
    return plots, [f"No progress is drawn for {listed(without)}: {why}."] * bool(without)
