"""A Celery worker. A ticket starts a slot's loop, which then speaks HTTP to the server."""

import logging
import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import celery.apps.worker
import redis
from celery import Celery, signals
from celery.exceptions import CPendingDeprecationWarning, SecurityWarning
from celery.worker import state as celery_state
from kombu.exceptions import OperationalError

from simseek_core.errors import SimseekError
from simseek_core.messages import TICKET_TASK, Withdrawals
from simseek_worker.announcer import Announcer
from simseek_worker.host import Host
from simseek_worker.offered import FilesChangedError, Offered
from simseek_worker.pool import TURN_SECONDS
from simseek_worker.server import HttpServer
from simseek_worker.slot import Slot

log = logging.getLogger(__name__)

_WITHDRAWALS_RETRY_SECONDS = 2.0
_WATCH_SECONDS = 0.5
_REFUSALS = (redis.AuthenticationError, redis.exceptions.NoPermissionError)

# docs/reference/architecture.md gives the reason for each.
_CELERY_SETTINGS = {
    "accept_content": ["json"],
    "task_ignore_result": True,
    "task_acks_late": False,
    "worker_disable_prefetch": True,
    "worker_prefetch_multiplier": 1,
    "worker_enable_remote_control": False,
    "worker_pool_start_method": "fork",
    "worker_proc_alive_timeout": 60,
    "broker_connection_retry_on_startup": True,
    "broker_connection_max_retries": None,
    "broker_channel_error_retry": True,
    "broker_transport_options": {
        "socket_timeout": 10,
        "socket_connect_timeout": 5,
        "socket_keepalive": True,
    },
}


class ExitReason(IntEnum):
    ASKED = 0
    """By a signal, or after its idle time."""
    REFUSED = 1
    EDITED = 2
    """Its files have changed, so it should start again to offer the new ones."""


@dataclass(frozen=True)
class Addresses:
    broker_url: str
    server_url: str
    token: str


def _check_broker(app: Celery) -> None:
    """Celery waits for a Redis that is away, as it should, but also for one that refuses it."""
    try:
        with app.connection_for_read() as connection:
            connection.ensure_connection(max_retries=0)
    except (OperationalError, redis.RedisError) as error:
        cause = error.__cause__ or error
        if isinstance(cause, _REFUSALS) or "DB index" in str(cause):
            raise SimseekError(
                f"Redis refuses this worker: {str(cause).rstrip('.')}. Correct SIMSEEK_BROKER_URL, "
                "which looks like redis://:password@host:6379/0."
            ) from None


class ClusterWorker:
    def __init__(
        self,
        simulators: Sequence[Offered],
        host: Host,
        addresses: Addresses,
        *,
        idle_seconds: float | None = None,
    ) -> None:
        self._simulators = {offered.offer.simulator: offered for offered in simulators}
        self._host, self._addresses, self._idle_seconds = host, addresses, idle_seconds
        self._name, self._slots, self._main_process = host.name, host.slots, os.getpid()
        announce = self._connect().announce
        self._announcer = Announcer(self._name, self._slots, simulators, announce, self._fail)
        # Shared with the pool's processes, which are forked from this one.
        self._is_draining = multiprocessing.RawValue("b", 0)
        self._exit_reason = multiprocessing.RawValue("b", ExitReason.ASKED)
        self._slot: Slot | None = None
        self._stopping = threading.Event()

    def run(self) -> ExitReason:
        app = self._celery()
        _check_broker(app)
        welcome = self._announcer.join()
        self._announcer.start()
        log.info("Worker %s offers %s on %d slots", self._name, list(self._simulators), self._slots)
        worker = app.Worker(
            hostname=f"simseek@{self._name}",
            queues=list(welcome.queues.values() if welcome else ()),
            pool_cls="prefork",
            concurrency=self._slots,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
            redirect_stdouts=False,
            quiet=True,
        )
        try:
            worker.start()
        finally:
            self._announcer.leave()
        return ExitReason(self._exit_reason.value)

    def _connect(self) -> HttpServer:
        return HttpServer(self._addresses.server_url, self._addresses.token)

    def _pass_on_withdrawals(self) -> None:
        """So that a cancel stops runs at once, however slowly a large cluster heartbeats."""
        server, known = self._connect(), Withdrawals(worker=self._name)
        while True:
            try:
                known = server.withdrawals(known)
                self._host.withdraw(known.studies)
            except (SimseekError, OSError):
                time.sleep(_WITHDRAWALS_RETRY_SECONDS)  # heartbeats still bring the news

    def _celery(self) -> Celery:
        # These warnings name Celery's own options, which this command's users cannot set.
        for category in (SecurityWarning, CPendingDeprecationWarning):
            warnings.filterwarnings("ignore", category=category)
        app = Celery("simseek", broker=self._addresses.broker_url, fixups=[])
        app.conf.update(_CELERY_SETTINGS)

        def ticket(simulator: str) -> None:
            self._work(simulator)

        app.task(ticket, name=TICKET_TASK)
        signals.setup_logging.connect(lambda **_: None, weak=False)  # keeps ours
        celery.apps.worker.safe_say = lambda *_: None  # it prints past the log's format
        signals.worker_shutting_down.connect(self._drain, weak=False)
        signals.worker_ready.connect(self._start_threads, weak=False)
        return app

    def _start_threads(self, **_: object) -> None:
        for job in (self._watch, self._pass_on_withdrawals):
            threading.Thread(target=job, daemon=True).start()

    def _work(self, simulator: str) -> None:
        """One ticket, in a process of the pool."""
        if self._slot is None:
            self._slot = Slot(self._host, self._connect(), self._stopping)
        until = time.monotonic() + (TURN_SECONDS if len(self._simulators) > 1 else float("inf"))
        before = signal.signal(signal.SIGTERM, lambda *_: self._stopping.set())
        try:
            self._slot.serve(
                self._simulators[simulator],
                lambda: not self._is_draining.value and time.monotonic() < until,
            )
        except SimseekError as error:
            self._fail(error)
        finally:
            signal.signal(signal.SIGTERM, before)
            self._stopping.clear()

    def _drain(self, **_: object) -> None:
        self._is_draining.value = 1

    def _fail(self, error: BaseException) -> None:
        is_edited = isinstance(error, FilesChangedError)
        if self._leave(ExitReason.EDITED if is_edited else ExitReason.REFUSED):
            log.error("The worker %s. %s", "starts again" if is_edited else "stops", error)

    def _leave(self, ending: ExitReason) -> bool:
        """Begin a warm shutdown, unless one has begun."""
        if self._is_draining.value:
            return False
        self._is_draining.value, self._exit_reason.value = 1, ending
        os.kill(self._main_process, signal.SIGTERM)
        return True

    def _watch(self) -> None:
        """Poll for a signal, for edited files, and for the end of the idle time."""
        tickets, busy_at = 0, time.monotonic()
        while self._idle_seconds is None or time.monotonic() - busy_at < self._idle_seconds:
            time.sleep(_WATCH_SECONDS)
            if self._is_draining.value:
                log.info("Leaving when the runs under way have ended")
                return
            if celery_state.active_requests or tickets != celery_state.all_total_count[0]:
                tickets, busy_at = celery_state.all_total_count[0], time.monotonic()
            try:
                for offered in self._simulators.values():
                    offered.require_unchanged()
            except FilesChangedError as error:
                self._fail(error)
                return
        log.info("Leaving after %g idle seconds", self._idle_seconds)
        self._leave(ExitReason.ASKED)
