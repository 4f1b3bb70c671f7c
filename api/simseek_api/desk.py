"""Where workers announce themselves, claim runs, heartbeat and report."""

import hashlib
import json
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from threading import Semaphore

from pydantic_core import from_json
from sqlalchemy import Connection

from simseek_api import endings
from simseek_api.catalog import Catalog, Entry
from simseek_api.roster import Roster
from simseek_api.scheduler.wakeups import Wakeups
from simseek_api.store import leases, offers, studies
from simseek_api.store.database import Database
from simseek_api.store.studies import AnyRow
from simseek_core.errors import NotFoundError
from simseek_core.messages import Announcement, Assignment, Exchange, Lease, Reply, Report, Welcome

log = logging.getLogger(__name__)

# A slot that has reported and finds nothing to claim waits this long for the method's next runs.
_STEP_PATIENCE = 0.25
_QUICKEST_HEARTBEAT = 1.5  # bounds how long a cancelled run goes on
_HEARTBEATS_A_SECOND = 50  # from all slots together: a large cluster beats more slowly
_ANNOUNCE_SECONDS = 4.0
_SERVED_AT_ONCE = 3  # enough to overlap waits for the disk; more would only fight over the GIL


def queue_name(team: str, simulator: str, fingerprint: str) -> str:
    named = json.dumps([team, simulator, fingerprint]).encode()
    return f"simseek.{hashlib.sha256(named).hexdigest()[:32]}"


@dataclass
class Desk:
    database: Database
    catalog: Catalog
    roster: Roster
    wakeups: Wakeups
    lease_seconds: float
    _counters: Semaphore = field(default_factory=lambda: Semaphore(_SERVED_AT_ONCE))

    def announce(
        self, team: str, message: Announcement, *, local: bool = False, only: int | None = None
    ) -> Welcome:
        files = {offer.simulator: offer.fingerprint for offer in message.offers}
        shared = {"slots": message.slots, "local": local, "study": only}
        rows = [shared | {"simulator": name, "fingerprint": files[name]} for name in files]
        seconds = min(_ANNOUNCE_SECONDS, self.lease_seconds / 3)
        with self.database.writing(precious=False) as connection:
            is_news = offers.replace(connection, team, message.worker, rows, 3 * seconds + 1)
        if is_news:
            log.info("Worker %s has %s", message.worker, "joined" if rows else "left")
            self.roster.changed()
            self.wakeups.announce_work()
        queues = {name: queue_name(team, name, files[name]) for name in files}
        return Welcome(queues=queues, seconds=seconds)

    def dismiss_own_workers(self, entry: Entry) -> None:
        """Take back, with no wait for their leases, the runs of a `simseek run` that was killed."""
        with self.database.writing(precious=False) as connection:
            workers = list(offers.serving_only(connection, entry.key))
            held = leases.held_by_workers(connection, entry.team, workers)
            leases.release(connection, [endings.handed_back(row, was_started=True) for row in held])
            for worker in workers:
                offers.replace(connection, entry.team, worker, [], 0)
        self.roster.changed()

    def exchange(self, team: str, message: Exchange, *, only: int | None = None) -> Reply:
        """Store a slot's reports, renew its lease and give it more runs."""
        entry = self._study_of(team, message)
        scores = {
            report.run: endings.score(entry.measure, report.outputs, report.error)
            for report in message.reports
            if entry and report.ending == "finished"
        }
        with self._counters, self.database.writing(precious=bool(scores)) as connection:
            reply = Reply(heartbeat=self._heartbeat_seconds(connection))
            changes, reply.cancel = self._settle(connection, entry, message, scores)
            if message.repeated:
                changes += _unclaim_lost_reply(connection, team, message)
            self._claim(connection, team, message, only, reply)
        if any(change["state"] == "pending" for change in changes):
            self.wakeups.announce_work()
        if entry and any(change["state"] != "pending" for change in changes):
            is_hungry = bool(message.want and not reply.runs)
            stepped = self.wakeups.wake(entry.key, claims=is_hungry)
            if is_hungry:
                stepped.wait(_STEP_PATIENCE)
                with self._counters, self.database.writing(precious=False) as connection:
                    self._claim(connection, team, message, only, reply)
        return reply

    def _study_of(self, team: str, message: Exchange) -> Entry | None:
        try:
            return self.catalog.find(team, message.study) if message.study else None
        except NotFoundError:
            return None

    def _heartbeat_seconds(self, connection: Connection) -> float:
        affordable = self.roster.total_slots(connection) / _HEARTBEATS_A_SECOND
        return min(max(affordable, _QUICKEST_HEARTBEAT), self.lease_seconds / 3)

    def _settle(
        self,
        connection: Connection,
        entry: Entry | None,
        message: Exchange,
        scores: dict[int, endings.Scored],
    ) -> tuple[list[endings.Change], bool]:
        """The changes that the reports made, and whether the executing run must stop."""
        holding = message.holding
        if entry is None:
            return [], holding is not None
        named = [lease.run for lease in (*message.reports, holding) if lease]
        rows = leases.lock(connection, entry.key, named)
        changes = [
            _ending(entry, rows.pop(report.run), report, scores)
            for report in message.reports
            if _is_held(rows.get(report.run), report, message.slot)
        ]
        leases.release(connection, changes)
        if holding and _is_held(rows.get(holding.run), holding, message.slot):
            leases.renew(connection, entry.key, holding.run, self.lease_seconds)
            return changes, False
        return changes, holding is not None

    def _claim(
        self, connection: Connection, team: str, message: Exchange, only: int | None, reply: Reply
    ) -> None:
        if not message.want:
            return
        offer = message.offer
        for study in leases.neediest(connection, team, offer.simulator, offer.fingerprint, only):
            if study.fingerprint is None and not studies.pin(
                connection, study.key, offer.fingerprint, json.dumps(offer.details)
            ):
                continue
            # Never more than its part of the runs that are out: other slots may be idle.
            slots = max(self.roster.supply(connection, study).slots, 1)
            count = min(message.want, math.ceil((study.pending + study.running) / slots))
            if rows := _suspects_alone(leases.pending(connection, study.key, count)):
                holder: dict[str, str | None] = {"worker": message.worker, "slot": message.slot}
                leases.grant(
                    connection, study.key, [r.id for r in rows], holder, self.lease_seconds
                )
                reply.study, reply.runs = study.id, [_assignment(row) for row in rows]
                reply.timeout = self.catalog.find(team, study.id, connection).study.runs.timeout
                return


def _is_held(row: AnyRow | None, lease: Lease, slot: str) -> bool:
    return bool(
        row
        and row.state in ("running", "pending")
        and (row.slot, row.attempts) == (slot, lease.attempt)
    )


def _ending(
    entry: Entry, row: AnyRow, report: Report, scores: dict[int, endings.Scored]
) -> endings.Change:
    if report.ending == "killed":
        return endings.lost(row, report.error or "it was killed") | {"slot": None}
    if report.ending != "finished":
        return endings.handed_back(row, was_started=report.ending == "interrupted")
    if error := scores[row.id].error:
        cause = error.partition("\n")[0]
        log.info("The run failed: %s", cause, extra={"study": entry.id, "run": row.id})
    retries = entry.study.runs.retries
    return endings.finished(row, scores[row.id], retries, report.seconds, report.delay)


def _unclaim_lost_reply(
    connection: Connection, team: str, message: Exchange
) -> list[endings.Change]:
    if message.holding:
        return []  # a slot that is executing a run has claimed nothing since
    held = leases.held_by_slot(connection, team, message.slot)
    changes = [endings.handed_back(row, was_started=False) for row in held]
    leases.release(connection, changes)
    return changes


def _suspects_alone(rows: Sequence[AnyRow]) -> Sequence[AnyRow]:
    """A run that was lost before goes alone, so that if it kills its worker no other is blamed."""
    return rows[:1] if any(row.lapses for row in rows) else rows


def _assignment(row: AnyRow) -> Assignment:
    params = from_json(row.params)
    return Assignment(run=row.id, attempt=row.attempts + 1, params=params, seed=row.seed)
