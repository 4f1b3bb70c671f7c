"""A stored study as people look at it: its summary, figures, tables and report."""

import re
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel
from sqlalchemy import Connection

from simseek_api.service import Service
from simseek_api.store import browsing, runs
from simseek_api.store.study_cache import StudyEntry
from simseek_api.studies.reader import RunOrder
from simseek_core.figures.evidence import LATEST_RUNS, Evidence, draws_outputs, slim, thin
from simseek_core.result import RunRecord
from simseek_core.result.exports import Row
from simseek_core.result.queries import Candidate
from simseek_core.schema import Result
from simseek_core.search import Search
from simseek_core.summary import Summary, summarise

_MOST_CAUSES = 20
_OUTPUTS_A_READ = 10  # each may be many megabytes
# Numbers differ from run to run, but an exit status or a signal is part of the cause.
_VARYING = re.compile(
    r"(?<![\w.])(?<!status )(?<!signal )(?<!code )"
    r"(0x[0-9a-f]+|-?\d+(\.\d+)?([eE][-+]?\d+)?)|(?<!\w)/tmp/\S+"
)


class Failure(BaseModel):
    cause: str
    """The first line of the error, with … for its numbers if they vary."""
    runs: int
    latest: RunRecord


@dataclass
class StudyView:
    service: Service
    entry: StudyEntry

    def _result(self) -> Result:
        return Result.model_validate(self.service.reader.result(self.entry.team, self.entry.id))

    @property
    def simulator(self) -> Mapping[str, Any] | None:
        """The study file's own table, where the store knows it."""
        return (self.entry.origin or {}).get("simulator")

    def summary(self) -> Summary:
        return summarise(self._result(), self.entry.study)

    def candidates(self) -> list[Candidate]:
        return self.service.stepper.consult(self.entry, Search.candidates)

    def table(self, name: str) -> list[Row]:
        return self.service.stepper.consult(self.entry, lambda search: search.table(name))

    def evidence(self) -> Evidence:
        service, entry = self.service, self.entry
        study, result = service.reader.study(entry), self._result()
        with service.database.reading() as connection:
            kept = thin(study, browsing.told_values(connection, entry.key), result.best)
            drawn = sorted(self._slim_runs(connection, kept), key=lambda run: run.id)
        newest = RunOrder(sort="-id", outputs=False)
        latest, _ = service.reader.runs(entry, None, LATEST_RUNS, newest)
        return Evidence(
            study,
            result,
            drawn,
            latest[::-1],
            lambda points: service.stepper.consult(entry, lambda search: search.predict(points)),
            self.table,
            time.time(),
        )

    def _slim_runs(self, connection: Connection, ids: list[int]) -> Iterator[RunRecord]:
        study = self.entry.study
        outputs = draws_outputs(study)
        at_once = _OUTPUTS_A_READ if outputs else max(len(ids), 1)
        for start in range(0, len(ids), at_once):
            some = ids[start : start + at_once]
            for row in browsing.with_ids(connection, self.entry.key, some, outputs=outputs):
                yield slim(study, runs.record(row))

    def report(self, *, scientific: bool = False) -> str:
        from simseek_api.views import report  # jinja2 is needed nowhere else

        return report.page(self.evidence(), self.simulator, scientific=scientific)

    def failures(self) -> list[Failure]:
        """The commonest causes first."""
        counts, latest, key = Counter[str](), dict[str, int](), self.entry.key
        shown: dict[str, str] = {}
        with self.service.database.reading() as connection:
            for row in browsing.errors(connection, key):
                line = (row.start or "").strip().partition("\n")[0]
                cause = _VARYING.sub("…", line)
                shown[cause] = line if shown.get(cause, line) == line else cause
                counts[cause] += row.runs
                latest[cause] = max(latest.get(cause, 0), row.latest)
            commonest = counts.most_common(_MOST_CAUSES)
            ids = [latest[cause] for cause, _ in commonest]
            rows = browsing.with_ids(connection, key, ids, outputs=False)
            examples = {row.id: runs.record(row) for row in rows}
        return [
            Failure(cause=shown[cause], runs=count, latest=examples[latest[cause]])
            for cause, count in commonest
            if latest[cause] in examples
        ]
