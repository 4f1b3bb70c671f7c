"""`Search` with a clock, and the front door's `Result`."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simseek.links import Link
from simseek.result import Result
from simseek.study_files import LoadedStudy
from simseek_core import search
from simseek_core.goals import registry
from simseek_core.result import RunRecord
from simseek_core.result.exports import Row
from simseek_core.result.queries import Candidate
from simseek_core.schema import Study
from simseek_core.search import Run

if TYPE_CHECKING:
    from simseek_core.figures.evidence import Evidence


def evidence_of(search: search.Search) -> "Evidence":
    from simseek_core.figures.evidence import LATEST_RUNS, Evidence, slim, thin

    study, runs, result = search.study, search.runs(), search.result()
    finished = {run.id: run for run in runs if run.state in ("done", "failed")}
    kept = thin(study, [(run.id, run.value) for run in finished.values()], result.best)
    drawn = [slim(study, finished[run]) for run in kept]
    latest, now = runs[-LATEST_RUNS:], time.time()
    return Evidence(study, result, drawn, latest, search.predict, search.table, now)


@dataclass
class _SearchView:
    search: search.Search

    def each_run(self) -> Iterator[RunRecord]:
        return iter(self.search.runs())

    def candidates(self) -> list[Candidate]:
        return self.search.candidates()

    def table(self, name: str) -> list[Row]:
        return self.search.table(name)

    def figures(self, axes: Sequence[str], at: Mapping[str, float]) -> list[dict[str, Any]]:
        from simseek_core.figures.view import View

        return list(map(dict, registry.draw(evidence_of(self.search), View(axes, at, True)).items))

    def report(self, *, scientific: bool = False) -> str:
        from simseek_api.views.report import page

        return page(evidence_of(self.search), scientific=scientific)


class Search(search.Search):
    __doc__ = search.Search.__doc__

    _ticked: float | None = None

    def __init__(
        self, study: Study | LoadedStudy | Mapping[str, Any], *, keep_runs: bool = True
    ) -> None:
        super().__init__(
            study.study if isinstance(study, LoadedStudy) else study, keep_runs=keep_runs
        )

    def ask(self, count: int = 1) -> list[Run]:
        self._tick()
        return super().ask(count)

    def tell(self, run_id: int, outputs: Any) -> None:
        super().tell(run_id, outputs)
        self._tick()

    def fail(self, run_id: int, error: str = "The run failed.") -> None:
        super().fail(run_id, error)
        self._tick()

    def result(self) -> Result:
        link = Link(lambda: nullcontext(_SearchView(self)))
        return Result.model_construct(**dict(super().result())).linked(link)

    def _tick(self) -> None:
        # Only `stop.seconds` starts the clock. Without it, equal calls give equal results.
        if self.settings.stop.seconds is None or self.finished:
            return
        before, self._ticked = self._ticked, time.monotonic()
        if before is not None:
            self.set_clock(self._progress.seconds + self._ticked - before)
