"""What users do to studies: create, change, pause, resume, cancel, reset and delete."""

import hashlib
import json
import logging
import secrets
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection
from sqlalchemy.exc import IntegrityError

from simseek_api.scheduler.live import stored_settings
from simseek_api.scheduler.step_pool import StepPool
from simseek_api.scheduler.workers import WorkerRegistry, tags_text
from simseek_api.store import bundles, journal, runs, studies
from simseek_api.store.database import Database
from simseek_api.store.prepared import AnyRow
from simseek_api.store.study_cache import StudyCache, StudyEntry, no_such_study
from simseek_api.studies.past_runs import with_past_runs
from simseek_api.studies.reader import Reader
from simseek_core.errors import ConflictError, StudyError
from simseek_core.goals import registry
from simseek_core.messages import ANY_MODEL, SENT_FILES, Offer
from simseek_core.schema import Study
from simseek_core.search import Search, with_seed
from simseek_core.states import ACTIONS, Action
from simseek_core.study import Settings, validate
from simseek_core.study.rules import Parallel, Stop
from simseek_core.study.section import ByName, Notes, Section

log = logging.getLogger(__name__)

_STEP_WAIT_SECONDS = 5.0  # a change is stored at once; this is only how long its reply waits for it


class RunsChange(Section):
    parallel: Parallel | None = None


class StudyChange(Section):
    """What is given replaces what was; a null stop rule is removed."""

    stop: Stop = Stop()
    runs: RunsChange = RunsChange()
    notes: Notes = ""
    goal: ByName[Any] = {}
    """Such as `{"scenarios": {"closure": {...}}}`. A table is merged, less its null entries."""

    def applied_to(self, settings: Settings) -> Settings:
        given = self.model_dump(exclude_unset=True)
        stop = settings.stop.given() | given.pop("stop", {})
        goal = settings.goal | self.goal
        for key, entries in self.goal.items():
            if isinstance(entries, dict) and isinstance(old := settings.goal.get(key), dict):
                goal[key] = {name: new for name, new in (old | entries).items() if new is not None}
        given |= {"stop": stop, "goal": goal}
        return validate(Settings, dict(settings) | given.pop("runs", {}) | given)


@dataclass(frozen=True)
class Origin:
    """What `simseek run` stores with a study, to recognise it when the file is run again."""

    description: dict[str, Any]
    offer: Offer


@dataclass
class Lifecycle:
    database: Database
    cache: StudyCache
    registry: WorkerRegistry
    step_pool: StepPool
    reader: Reader

    def create(
        self,
        team: str,
        study: Study,
        request_key: str | None = None,
        origin: Origin | None = None,
        sender: str = "",
    ) -> StudyEntry:
        """`sender` names the token that asks. It is recorded if the study's model was sent."""
        row: dict[str, Any] = {"id": secrets.token_hex(6), "team": team, "state": "running"}
        row |= _simulator_columns(study, sender)
        row |= {"priority": study.runs.priority, "cores": study.runs.cores}
        row |= {"needs": tags_text(study.runs.needs)}
        if request_key:
            body = json.dumps(study.as_dict(), sort_keys=True).encode()
            row |= {"request_key": request_key, "request_digest": hashlib.sha256(body).hexdigest()}
        if origin:
            offer = origin.offer
            row |= {"fingerprint": offer.fingerprint, "details": json.dumps(offer.details)}
        try:
            return self._repeated(row) or self._insert(row, study, origin)
        except IntegrityError:
            if earlier := self._repeated(row):
                return earlier
            raise

    def _repeated(self, row: dict[str, Any]) -> StudyEntry | None:
        if "request_key" not in row:
            return None
        with self.database.reading() as connection:
            earlier = studies.by_request(connection, row["team"], row["request_key"])
        if earlier and earlier.request_digest != row["request_digest"]:
            raise StudyError("Idempotency-Key", "was used for a different study; use a new key")
        return self.cache.find(row["team"], earlier.id) if earlier else None

    def _insert(self, row: dict[str, Any], study: Study, origin: Origin | None) -> StudyEntry:
        study = with_seed(with_past_runs(self.reader, study, row))
        search = Search(study, keep_runs=False)
        state, result = json.dumps(search.snapshot()), search.result().model_dump_json()
        spec = {
            "spec": json.dumps(study.as_dict()),
            "settings": study.settings.model_dump_json(),
            "origin": origin and json.dumps(origin.description),
        }
        with self.database.writing() as connection:
            digest = row.get("bundle")
            if digest and not bundles.find(connection, row["team"], digest, lock=True):
                way_out = "Send the archive to /v1/bundles first, or use `simseek submit --send`"
                raise StudyError("simulator.bundle", f"is not on the server. {way_out}")
            key = studies.insert(connection, row | {"name": study.name}, spec, result)
            journal.replace(connection, key, 0, state)
        log.info("The study was created", extra={"study": row["id"]})
        self.registry.changed()
        if origin is None:  # `simseek run` first brings its workers on line
            self.step_pool.wake(key)
        return self.cache.find(row["team"], row["id"])

    def change(self, entry: StudyEntry, change: StudyChange) -> None:
        """A finished study goes on if its goal changes, as its answer is then incomplete."""
        driver = registry.driver_type(entry.study).begin(entry.study)
        with self.database.writing() as connection:
            state, before = _lock(connection, entry).state, stored_settings(connection, entry.key)
            settings = entry.study.with_settings(change.applied_to(before)).settings
            driver.stop_rules(settings.stop)
            studies.set_settings(connection, entry.key, settings.model_dump_json())
            if state == "finished" and settings.goal != before.goal:
                _set_state(connection, entry, "resume")
            else:
                studies.revise(connection, entry.key)
        self._take_effect(entry)

    def act(self, entry: StudyEntry, action: Action) -> None:
        allowed, state = ACTIONS[action]
        with self.database.writing() as connection:
            before = _lock(connection, entry).state
            if before == state:
                return
            if before not in allowed:
                raise ConflictError(f"The study has {before}, so there is nothing to {action}.")
            _set_state(connection, entry, action)
        log.info("The study is now %s", state, extra={"study": entry.id})
        self._take_effect(entry)

    def reset(self, entry: StudyEntry, sender: str = "") -> StudyEntry:
        """Start a copy from the beginning, with the present settings."""
        return self.create(entry.team, self.reader.study(entry), sender=sender)

    def delete(self, entry: StudyEntry) -> None:
        with self.database.writing() as connection:
            digest = _lock(connection, entry).bundle
            runs.cancel_open(connection, entry.key)  # takes their locks in the safe order
            studies.delete(connection, entry.key)
            if digest:
                bundles.delete_if_unused(connection, entry.team, digest)
        log.info("The study was deleted", extra={"study": entry.id})
        self.registry.changed()

    def _take_effect(self, entry: StudyEntry) -> None:
        self.registry.changed()
        self.step_pool.wake(entry.key).wait(_STEP_WAIT_SECONDS)


def _simulator_columns(study: Study, sender: str) -> dict[str, Any]:
    """The columns that say which workers may run a study."""
    spec, name = study.simulator, study.simulator_name
    if spec and spec.bundle:
        details = json.dumps({"name": name, "bundle": spec.bundle, "sent_by": sender})
        claimed_as = {"simulator": ANY_MODEL, "fingerprint": SENT_FILES}
        return claimed_as | {"bundle": spec.bundle, "details": details}
    if spec and (keys := list(spec.model_dump(exclude_none=True, exclude={"name"}))):
        raise StudyError(
            f"simulator.{keys[0]}",
            "without simulator.bundle a server takes only simulator.name. Send the model's files "
            "too (simseek submit --send), or leave this key out and give them to `simseek worker`",
        )
    if name == ANY_MODEL:
        raise StudyError("simulator.name", "is reserved for workers' own use; choose another")
    return {"simulator": name}


def _set_state(connection: Connection, entry: StudyEntry, action: Action) -> None:
    studies.revise(connection, entry.key, state=ACTIONS[action][1], reason=None, error=None)
    if action == "cancel":
        runs.cancel_open(connection, entry.key)
    elif action == "resume":
        runs.revive_cancelled(connection, entry.key)


def _lock(connection: Connection, entry: StudyEntry) -> AnyRow:
    if row := studies.locked(connection, entry.key):
        return row
    raise no_such_study(entry.id)
