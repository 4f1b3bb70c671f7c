"""Storing what runs print and keep, within quotas. Past them files are dropped, never results."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO, Any

from sqlalchemy import Connection
from sqlalchemy.exc import IntegrityError

from simseek_api.store import blobs, leases, run_files
from simseek_api.store.database import Database
from simseek_api.store.prepared import AnyRow
from simseek_api.store.study_cache import StudyCache
from simseek_core import limits
from simseek_core.errors import ConflictError
from simseek_core.messages import Report, Upload, UploadReply


@dataclass(frozen=True)
class Quotas:
    """In bytes."""

    run: int = limits.RUN_FILES_BYTES
    """For the files of one run."""
    study: int = limits.STUDY_FILES_BYTES
    """For the files and logs of all a study's runs."""


class _NoRoomError(Exception):
    """A quota is used up. The message says which."""


@dataclass
class RunStorage:
    """Takes logs and files from the slot that holds their run. Both are safe to send again."""

    database: Database
    cache: StudyCache
    quotas: Quotas

    def store_logs(
        self, connection: Connection, key: int, slot: str, reports: Sequence[Report]
    ) -> None:
        if not (given := {r.run: r for r in reports if r.log or r.notes}):
            return
        with self.database.write_on(connection, durable=False):
            attempts = {run: report.attempt for run, report in given.items()}
            held = leases.lock_held(connection, key, slot, attempts)
            stored = run_files.logged(connection, key, list(given))
            if new := [given[row.id] for row in held if (row.id, row.attempts) not in stored]:
                self._insert_logs(connection, key, new)

    def _insert_logs(self, connection: Connection, key: int, reports: list[Report]) -> None:
        room, rows = self.quotas.study - run_files.used(connection, key, lock=True), []
        for report in reports:
            if report.attempt > 1:
                run_files.delete_earlier(connection, key, report.run, report.attempt)
            rows.append(self._log_row(key, report, room))
            room -= rows[-1]["size"]
        run_files.insert_logs(connection, rows)
        run_files.add_used(connection, key, sum(row["size"] for row in rows))

    def _log_row(self, key: int, report: Report, room: int) -> dict[str, Any]:
        log, notes = report.log, report.notes or []
        if log and len(log.encode()) > room:
            log, notes = "", [*notes, f"What the run printed was dropped: {self._study_is_full}"]
        row = {"study": key, "run": report.run, "attempt": report.attempt, "log": log}
        return row | {"size": len(log.encode()), "notes": json.dumps(notes) if notes else None}

    def store_file(self, team: str, upload: Upload, file: IO[bytes]) -> UploadReply:
        key, size = self.cache.find(team, upload.study).key, file.seek(0, os.SEEK_END)
        try:
            with self.database.writing(durable=False) as connection:
                if not leases.holds(connection, key, upload.slot, upload.run, upload.attempt):
                    raise ConflictError("The run has ended, or has gone to another slot.")
                if not _tally(connection, key, upload).has:
                    self._insert_file(connection, key, upload, file, size)
        except _NoRoomError as error:
            return UploadReply(note=f"{upload.name} was dropped: {error}")
        except IntegrityError:
            pass  # an earlier try has just stored it, or the study was deleted
        return UploadReply()

    def _insert_file(
        self, connection: Connection, key: int, upload: Upload, file: IO[bytes], size: int
    ) -> None:
        run, attempt = upload.run, upload.attempt
        # Checked before the slow write, and again once other writers are locked out.
        if attempt == 1:
            self._require_room(connection, key, upload, size)
        blob = blobs.write(connection, file, key)
        run_files.used(connection, key, lock=True)
        if attempt > 1:
            run_files.delete_earlier(connection, key, run, attempt)
        self._require_room(connection, key, upload, size)
        run_files.insert_file(connection, key, run, attempt, upload.name, blob)
        run_files.add_used(connection, key, size)

    def _require_room(self, connection: Connection, key: int, upload: Upload, size: int) -> None:
        if (stored := _tally(connection, key, upload)).has:
            return  # an earlier try has just stored it
        if stored.files >= limits.RUN_FILES:
            raise _NoRoomError(f"a run may keep {limits.RUN_FILES:,} files.")
        if size + stored.size > self.quotas.run:
            raise _NoRoomError(f"a run may keep {self.quotas.run / 2**20:g} MB.")
        if size + run_files.used(connection, key) > self.quotas.study:
            raise _NoRoomError(self._study_is_full)

    @property
    def _study_is_full(self) -> str:
        return f"the study's quota of {self.quotas.study / 2**20:g} MB is used up."


def _tally(connection: Connection, key: int, upload: Upload) -> AnyRow:
    return run_files.tally(connection, key, upload.run, upload.attempt, upload.name)
