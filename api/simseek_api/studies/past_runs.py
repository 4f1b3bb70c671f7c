"""Putting inline the runs of the stored study that a warm start names."""

from collections.abc import Mapping
from typing import Any

from simseek_api.store import studies
from simseek_api.store.prepared import AnyRow
from simseek_api.store.study_cache import StudyEntry, no_such_study
from simseek_api.studies.reader import Reader
from simseek_core import limits
from simseek_core.errors import StudyError
from simseek_core.schema import Study
from simseek_core.study import EarlierStudy, PastRun
from simseek_core.study.earlier import StudySource


def with_past_runs(reader: Reader, study: Study, row: Mapping[str, Any]) -> Study:
    """`row` is the new study's: its team, and what is known of its simulator's files."""
    if not isinstance(study.warm_start, EarlierStudy):
        return study
    found = _find(reader, row["team"], study.warm_start.study)
    entry = reader.cache.find(row["team"], found.id)
    past, warnings = _own_runs(reader, entry), []
    inherited = entry.study.warm_start
    if isinstance(inherited, list) and len(inherited) + len(past) <= limits.WARM_START_RUNS:
        past = [*inherited, *past]
        if earlier := entry.study.sources.get("warm_start"):
            warnings += earlier.warnings
    if _has_other_files(found, row):
        warnings.append(
            f"The simulator's files have changed since study {found.id}, whose runs the warm "
            "start uses. If that changes its outputs, remove warm_start."
        )
    sources = study.sources | {"warm_start": StudySource(study=found.id, warnings=warnings)}
    return study.model_copy(update={"warm_start": past, "sources": sources})


def _find(reader: Reader, team: str, wanted: str) -> AnyRow:
    """Of that name, the newest in which a run worked. Else by its id, or the start of that."""
    with reader.database.reading() as connection:
        named = studies.named(connection, team, wanted)
        begun = [] if named else studies.with_id_prefix(connection, team, wanted)
    if len(begun) > 1:
        raise StudyError("warm_start.study", f"several ids begin with {wanted!r}; give more of it")
    if not (found := named or begun):
        way_out = "If it is in another store, `simseek export` its runs and name that file."
        raise StudyError("warm_start.study", f"{no_such_study(wanted)} {way_out}")
    return next((row for row in found if reader.result(team, row.id)["runs"]["done"]), found[0])


def _own_runs(reader: Reader, entry: StudyEntry) -> list[PastRun]:
    past = []
    for run in reader.all_runs(entry):
        if run.state in ("done", "failed"):
            past.append(PastRun(params=run.params, outputs=run.outputs, seed=run.seed))
        if len(past) > limits.WARM_START_RUNS:
            raise StudyError("warm_start", f"the limit is {limits.WARM_START_RUNS:,} runs")
    return past


def _has_other_files(earlier: AnyRow, row: Mapping[str, Any]) -> bool:
    """As far as can be told: a bundle's digest and a worker's are not comparable."""
    is_sent = bool(earlier.bundle or row.get("bundle"))
    digests = [getattr(earlier, key := "bundle" if is_sent else "fingerprint"), row.get(key)]
    return all(digests) and digests[0] != digests[1]
