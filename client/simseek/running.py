"""`simseek.run`: the store, the scheduler and a local pool, all in this process."""

import os
import threading
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from simseek.calibration import calibrated
from simseek.display import Display
from simseek.local_pool import local_pool
from simseek.result import Result
from simseek.resuming import open_or_create
from simseek.store import Store, StoredStudy
from simseek.study_files import LoadedStudy, load_study
from simseek_api.service import Service
from simseek_core.errors import SimseekError, StudyError
from simseek_core.schema import Study
from simseek_core.states import ENDED
from simseek_core.study import SimulatorSpec
from simseek_worker.offered import Offered
from simseek_worker.process import usable_cores
from simseek_worker.simulators.base import check_simulator

MOST_WORKERS = 1024
_REFRESH_SECONDS = 0.2


def run(
    study: str | os.PathLike[str] | Mapping[str, Any] | Study | LoadedStudy,
    *,
    workers: int | None = None,
    simulate: Callable[..., object] | None = None,
    resume: bool | None = None,
    store: str | Path | None = None,
    progress: bool | None = None,
    show_output: bool = False,
) -> Result:
    """Run a study to its end on this machine, and store it.

    >>> run("study.toml", workers=4).best.value  # doctest: +SKIP
    >>> run(study, simulate=lambda params: (params["x"] - 1) ** 2)  # doctest: +SKIP

    Called again with the same study, it goes on from where it was; with `simulate`, only if
    `resume=True`. `workers` defaults to the cores. In a terminal it shows its `progress`.
    A study that fails is returned with its `error`; one that is invalid raises `StudyError`.
    """
    loaded = study if isinstance(study, LoadedStudy) else load_study(study)
    loaded = calibrated(loaded, partial(Store, store))
    whole, offered = _with_simulator(loaded, simulate)
    if workers is None:
        workers = min(usable_cores(), (whole.runs.parallel or MOST_WORKERS) * whole.runs.cores)
    if not isinstance(workers, int) or not 1 <= workers <= MOST_WORKERS:
        raise StudyError("workers", f"must be a whole number from 1 to {MOST_WORKERS}")
    # A study that is run here takes this machine as it is.
    offered = offered.on_worker(whole.runs.needs, whole.runs.cores)
    resume = simulate is None if resume is None else resume
    display = Display(progress)
    with (
        Store(store) as opened,
        open_or_create(opened, whole, offered.offer, resume, display.say) as stored,
    ):
        if stored.result().state not in ENDED:
            with display:
                _work(opened.service, stored, offered, workers, show_output, display)
        return stored.result()


def _with_simulator(
    loaded: LoadedStudy, simulate: Callable[..., object] | None
) -> tuple[Study, Offered]:
    study = loaded.study
    name = study.simulator_name or study.name
    if simulate is not None:
        named = study.model_copy(update={"simulator": SimulatorSpec(name=name)})
        keep = study.simulator and study.simulator.keep
        return named, Offered.from_function(name, simulate, keep or ())
    if study.simulator is None:
        raise StudyError("simulator", 'is missing; add [simulator] python = "model.py:simulate"')
    spec = study.simulator.on_disk()
    study = study.model_copy(update={"simulator": spec})
    offered = Offered.from_spec(name, spec, loaded.folder)
    if offered.simulator:
        check_simulator(offered.simulator, study)
        # What is loaded already stays valid, so the user may edit it for the next study.
        offered.is_watched = offered.simulator.rereads_files or bool(spec.include)
    return study, offered


def one_blas_thread() -> AbstractContextManager[object]:
    """The methods' matrices are small: more threads would only spin on the runs' cores."""
    limit: AbstractContextManager[object] = threadpool_limits(1, "blas")
    return limit


def _work(
    service: Service,
    stored: StoredStudy,
    offered: Offered,
    slots: int,
    echo: bool,
    display: Display,
) -> None:
    key, ended = stored.entry.key, threading.Event()
    service.step_pool.on_end.append(ended.set)
    service.maintenance.only = key
    try:
        with one_blas_thread(), local_pool(service, [offered], slots, only=key, echo=echo) as pool:
            service.start()
            service.step_pool.wake(key)
            while (result := stored.result()).state not in ENDED:
                if pool.failure:
                    raise pool.failure
                display.show(result)
                ended.wait(_REFRESH_SECONDS)
                ended.clear()
    except BaseException:
        with suppress(SimseekError):
            stored.pause()
        raise
