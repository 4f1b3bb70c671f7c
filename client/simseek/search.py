"""`Search` with a clock, and the front door's `Result`."""

import time
from collections.abc import Mapping
from typing import Any

from simseek.result import Result
from simseek.study_files import LoadedStudy
from simseek_core import search
from simseek_core.search import Run
from simseek_core.study import Study


class Search(search.Search):
    __doc__ = search.Search.__doc__

    _ticked: float | None = None

    def __init__(self, study: Study | LoadedStudy | Mapping[str, Any]) -> None:
        super().__init__(study.study if isinstance(study, LoadedStudy) else study)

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
        return Result.model_construct(**dict(super().result()))

    def _tick(self) -> None:
        # Only `stop.seconds` starts the clock. Without it, equal calls give equal results.
        if self.settings.stop.seconds is None or self.finished:
            return
        before, self._ticked = self._ticked, time.monotonic()
        if before is not None:
            self.set_clock(self._progress.seconds + self._ticked - before)
