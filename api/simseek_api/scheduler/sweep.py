"""The round, twice a second, that notices what no report announces."""

import logging

from simseek_api import endings
from simseek_api.roster import Roster
from simseek_api.scheduler.stepper import Stepper
from simseek_api.scheduler.wakeups import Wakeups
from simseek_api.store import leases, offers, studies
from simseek_api.store.database import Database
from simseek_api.store.prepared import AnyRow

log = logging.getLogger(__name__)

_LEFT_ALONE_SECONDS = 0.5  # a study stepped more lately is being looked after, perhaps elsewhere
_ADJUSTMENTS_A_SECOND = 50  # of all studies together, while workers come and go
_RECONNECT_SECONDS = 5.0  # for workers to find a server again, on top of their lease


class Sweep:
    """Takes back lapsed leases, and wakes studies whose time has come or whose server died."""

    def __init__(
        self,
        database: Database,
        roster: Roster,
        stepper: Stepper,
        wakeups: Wakeups,
        lease_seconds: float,
    ) -> None:
        self._database, self._roster, self._stepper = database, roster, stepper
        self._wakeups, self._lease_seconds = wakeups, lease_seconds
        self.seconds = min(0.5, lease_seconds / 4)
        self.only: int | None = None
        """The one study to look after, for `simseek run`."""

    def __call__(self) -> None:
        self._take_back_lapsed()
        with self._database.reading() as connection:
            unsettled = studies.unsettled(connection)
            for study in unsettled:
                slots = self._roster.supply(connection, study).slots
                if self.only in (None, study.key) and _needs_step(study, slots, len(unsettled)):
                    self._wakeups.wake(study.key)
        self._stepper.drop_idle()

    def _take_back_lapsed(self) -> None:
        with self._database.writing(precious=False) as connection:
            if self._stepper.uptime.is_broken:  # workers could not be heard meanwhile
                leases.extend_all(connection, self._lease_seconds + _RECONNECT_SECONDS)
                offers.forget_old(connection)
            lapsed = leases.lapsed(connection)
            leases.release(connection, [endings.lost(row) for row in lapsed])
            heads = {key: studies.head(connection, key) for key in {row.study for row in lapsed}}
        self._stepper.uptime.confirm()
        for row in lapsed:
            place = {"study": getattr(heads[row.study], "id", None), "run": row.id}
            log.warning("The lease of worker %s lapsed", row.worker, extra=place)
        if lapsed:
            self._wakeups.announce_work()


def _needs_step(study: AnyRow, slots: int, rivals: int) -> bool:
    rested = study.now - study.stepped
    if study.state == "running" and slots != study.slots:
        is_switch = not (slots and study.slots)  # it starts or stops the study's clock
        if is_switch or rested > rivals / _ADJUSTMENTS_A_SECOND:
            return True
    is_due = study.due is not None and study.due <= study.now
    return bool((is_due or study.has_results) and rested > _LEFT_ALONE_SECONDS)
