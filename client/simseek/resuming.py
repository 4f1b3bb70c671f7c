"""Finding the stored study that a study file continues, and locking it."""

import fcntl
import hashlib
import json
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from simseek.store import Store, StoredStudy
from simseek_api.studies.lifecycle import Origin
from simseek_core.messages import Offer
from simseek_core.schema import Study
from simseek_core.study import Settings
from simseek_core.tokens import DEFAULT_TEAM

Say = Callable[[str], None]


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


def _parts(study: Study, offer: Offer) -> dict[str, str]:
    """A digest of each part that decides the results, under the name that users are told."""
    whole = study.as_dict()
    for changeable in ("stop", "notes", "sources"):
        whole.pop(changeable, None)
    for scheduling in ("parallel", "priority"):
        whole.setdefault("runs", {}).pop(scheduling, None)
    for key in ("source", *study.goal.changeable):
        whole["goal"].pop(key, None)
    whole["the data"] = whole["goal"].pop("data", None)
    whole["parameters"] = list(whole.get("parameters", {}).items())
    whole["the simulator's code or files"] = offer.fingerprint
    return {name: _digest(part) for name, part in whole.items() if part}


@contextmanager
def _exclusive(
    store: Store, name: str, on_wait: Callable[[], None] = lambda: None
) -> Iterator[None]:
    """A lock that the system frees however its holder ends."""
    file = store.service.database.file
    shared = Path(tempfile.gettempdir(), f"simseek-locks-{os.getuid()}")
    folder = file.with_name(f"{file.name}-locks") if file else shared
    folder.mkdir(exist_ok=True)
    with (folder / name).open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            on_wait()
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@contextmanager
def open_or_create(
    store: Store, study: Study, offer: Offer, resume: bool, say: Say
) -> Iterator[StoredStudy]:
    """The study to work on, old or new, with the file's present settings."""
    parts = _parts(study, offer)
    with _exclusive(store, "store"):
        origins = store.service.reader.origins(DEFAULT_TEAM, study.name) if resume else []
        earlier = _earlier(store, origins, parts)
        stored = earlier or _create(store, study, offer, parts)
    if origins and all(origin["parts"] != parts for _, origin in origins):
        say(_changes(*origins[0], parts))
    waiting = "Another `simseek run` is working on this study. Waiting for it to end."
    with _exclusive(store, stored.id, lambda: say(waiting)):
        if earlier:
            _continue(store, stored, study.settings, say)
        yield stored


def _earlier(
    store: Store, origins: list[tuple[str, dict[str, Any]]], parts: dict[str, str]
) -> StoredStudy | None:
    for study_id, origin in origins:
        if origin["parts"] == parts:
            result = (stored := store.study(study_id)).result()
            # Nothing is worth keeping if no run worked, and what was missing may be there now.
            return None if result.state == "failed" and not result.runs.done else stored
    return None


def _changes(study_id: str, origin: dict[str, Any], parts: dict[str, str]) -> str:
    before = origin["parts"]
    changed = ", ".join(name for name in before | parts if before.get(name) != parts.get(name))
    return f"Changed since study {study_id}: {changed}. Starting a new study beside it."


def _create(store: Store, study: Study, offer: Offer, parts: dict[str, str]) -> StoredStudy:
    origin = Origin({"parts": parts, "simulator": study.as_dict()["simulator"]}, offer)
    entry = store.service.lifecycle.create(DEFAULT_TEAM, study.for_server(), origin=origin)
    return store.study(entry.id)


def _continue(store: Store, stored: StoredStudy, settings: Settings, say: Say) -> None:
    entry, result = stored.entry, stored.result()
    before = store.service.reader.study(entry).settings
    store.service.queue.release_local_workers(entry)
    if before != settings:
        runs = {"parallel": settings.parallel}
        goal = {  # a change is merged into a table, so what the file no longer has is named
            key: dict.fromkeys(before.goal[key]) | new if isinstance(new, dict) else new
            for key, new in settings.goal.items()
        }
        stored.change(stop=dict(settings.stop), runs=runs, notes=settings.notes, goal=goal)
    if before.stop != settings.stop:
        say(f"The stop rules were {_rules(before)}. As given now, they are {_rules(settings)}.")
    if result.state == "finished" and (before.stop, before.goal) == (settings.stop, settings.goal):
        say(f"Study {stored.id} has finished already. Loosen [stop] to go on, or use --fresh.")
        return
    say(f"Continuing study {stored.id} after {result.runs.done + result.runs.failed:,} runs.")
    stored.resume()


def _rules(settings: Settings) -> str:
    given = [f"{rule} = {limit:.10g}" for rule, limit in settings.stop.given().items()]
    return ", ".join(given) or "the method's defaults"
