"""The parts of the service, wired together. The laptop and the cluster share all of them."""

from pathlib import Path
from typing import TYPE_CHECKING, Self

from simseek_api.access import Tokens
from simseek_api.ask_tell import AskTell
from simseek_api.catalog import Catalog
from simseek_api.desk import Desk
from simseek_api.lifecycle import Lifecycle
from simseek_api.reader import Reader
from simseek_api.roster import Roster
from simseek_api.rounds import Rounds
from simseek_api.scheduler.stepper import Stepper
from simseek_api.scheduler.sweep import Sweep
from simseek_api.scheduler.uptime import Uptime
from simseek_api.scheduler.wakeups import Wakeups
from simseek_api.store.database import Database

if TYPE_CHECKING:
    from simseek_api.dispatch import Dispatch

_DISPATCH_SECONDS = 0.5


class Service:
    """Opens a store and migrates it. Until `start`, it acts only when called."""

    def __init__(self, store: str | Path, lease_seconds: float = 60.0) -> None:
        database = self.database = Database(store)
        database.migrate()
        catalog, roster = Catalog(database), Roster()
        self.roster = roster
        self.stepper = Stepper(database, catalog, roster, Uptime(lease_seconds / 2))
        self.wakeups = Wakeups(self.stepper)
        self.reader = Reader(database, catalog, roster)
        self.lifecycle = Lifecycle(database, catalog, roster, self.wakeups, self.reader)
        self.desk = Desk(database, catalog, roster, self.wakeups, lease_seconds)
        self.ask_tell = AskTell(database, self.stepper)
        self.tokens = Tokens(database)
        self.sweep = Sweep(database, roster, self.stepper, self.wakeups, lease_seconds)
        self.dispatch: Dispatch | None = None
        self._rounds: list[Rounds] = []

    def start(self, broker_url: str | None = None) -> None:
        """Look after the store's studies, and send tickets if there is a broker."""
        self._rounds.append(Rounds(self.sweep, self.sweep.seconds))
        if broker_url:
            from simseek_api.dispatch import Dispatch  # Celery is slow to import

            self.dispatch = Dispatch(self.database, self.roster, broker_url)
            self._rounds.append(Rounds(self.dispatch, _DISPATCH_SECONDS))
            self.wakeups.on_work.append(self._rounds[-1].hurry)

    def close(self) -> None:
        while self._rounds:
            self._rounds.pop().stop()
        self.wakeups.close()
        if self.dispatch:
            self.dispatch.close()
        self.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
