"""The simulators that one slot has loaded, each with its process."""

import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from simseek_core.errors import ConflictError, NotFoundError, SimseekError, UnavailableError
from simseek_core.messages import ANY_MODEL, Holder, Reply, Setup, SetupReply
from simseek_core.outputs import clean_text
from simseek_worker.background import Job, StoppedError
from simseek_worker.bundles.setup import ModelSetup
from simseek_worker.host import Host
from simseek_worker.offered import Offered
from simseek_worker.process import SimulatorProcess
from simseek_worker.server import Server

_MOST_SET_UP = 3  # each holds a process and a copy of its files
# A slot that must unload one model to load another stays with the new one for a while, so that
# it does not spend its time on switching.
_LEAST_STAY, _STAY_TIMES_SETUP, _LONGEST_STAY = 3.0, 10, 30.0


@dataclass
class LoadedModel:
    """A simulator's process, with the files and packages that were set up for it."""

    process: SimulatorProcess
    setup: ModelSetup

    def close(self) -> None:
        self.process.close()
        self.setup.close()


class OpenSimulators:
    """The worker's own simulators stay loaded. Those that need setting up do so for each study."""

    def __init__(self, host: Host, server: Server) -> None:
        self._host, self._server = host, server
        self._own: dict[tuple[str, int], SimulatorProcess] = {}
        self._by_study: dict[str | None, LoadedModel] = {}
        self._unloading: list[LoadedModel] = []
        """Unloading is slow, so `set_up` does it, while the slot heartbeats."""
        self._is_crowded, self.stay_until = False, 0.0

    def ready(self, offered: Offered, claim: Reply) -> SimulatorProcess | None:
        """The process for a claim's runs, unless `set_up` must come first."""
        name = offered.offer.simulator
        if name != ANY_MODEL and not (offered.simulator and offered.spec.requirements):
            if (name, claim.cores) not in self._own:
                self._own[name, claim.cores] = self._process(offered, claim)
            return self._own[name, claim.cores]
        if (found := self._by_study.pop(claim.study, None)) and found.setup.is_intact:
            self._by_study[claim.study] = found  # now the most recently used
            return found.process
        self._unloading += [found] if found else []
        most = 1 if self._host.cache.is_full else _MOST_SET_UP
        self._is_crowded = len(self._by_study) >= most
        while len(self._by_study) >= most:
            self._unloading.append(self._by_study.pop(next(iter(self._by_study))))
        return None

    def set_up(self, offered: Offered, claim: Reply, holder: Holder, job: Job) -> LoadedModel:
        """Slow, so it runs on a thread. If it cannot be done, that fails the study."""
        self._unload()
        setup, began = ModelSetup(self._host.cache, job), time.monotonic()
        try:
            ready = self._prepared(setup, offered, claim, holder, job)
            job.pause()
        except BaseException as error:
            setup.close()
            if isinstance(error, Exception) and not isinstance(error, StoppedError):
                self._report(Setup(**dict(holder), error=self._explained(error)), job)
                raise StoppedError from error
            raise
        if self._is_crowded:
            stay = max(_STAY_TIMES_SETUP * (time.monotonic() - began), _LEAST_STAY)
            self.stay_until = time.monotonic() + min(stay, _LONGEST_STAY)
        return LoadedModel(self._process(ready, claim), setup)

    def add(self, study: str | None, made: LoadedModel) -> SimulatorProcess:
        self._by_study[study] = made
        return made.process

    def close(self) -> None:
        for process in self._own.values():
            process.close()
        self._unloading += self._by_study.values()
        self._by_study.clear()
        self._unload()

    def _unload(self) -> None:
        with suppress(IndexError):  # a set-up that was stopped may still be doing the same
            while True:
                self._unloading.pop().close()

    def _process(self, offered: Offered, claim: Reply) -> SimulatorProcess:
        host = self._host
        return SimulatorProcess(
            offered, host.slots, cores=min(claim.cores, host.slots), echo=host.echo
        )

    def _prepared(
        self, setup: ModelSetup, offered: Offered, claim: Reply, holder: Holder, job: Job
    ) -> Offered:
        # Only an offer to run any model lets a reply say what to run.
        if offered.offer.simulator == ANY_MODEL:
            if not (spec := claim.simulator):
                raise SimseekError("The server did not say what to run.")
            offered = setup.unpacked(
                ANY_MODEL, spec, partial(self._server.bundle, str(spec.bundle))
            )
        ready = setup.installed(offered)
        found = Setup(**dict(holder), details=offered.offer.details, packages=setup.versions)
        pins, own = self._report(found, job).packages or {}, setup.versions or {}
        if any(own[name] != pins[name] for name in own.keys() & pins.keys()):
            return setup.installed(offered, pins)  # a study never mixes two versions
        return ready

    def _report(self, message: Setup, job: Job) -> SetupReply:
        try:
            return job.retry(partial(self._server.setup, message))
        except (ConflictError, NotFoundError, UnavailableError):
            raise StoppedError from None

    def _explained(self, error: Exception) -> str:
        what = str(error) if isinstance(error, SimseekError) else f"{type(error).__name__}: {error}"
        return clean_text(f"The worker {self._host.name} cannot set the model up. {what}")
