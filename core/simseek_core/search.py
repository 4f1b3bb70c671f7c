"""`Search`: a study in memory, driven by ask and tell."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from simseek_core import limits, recovery, reuse
from simseek_core.effects import Effects
from simseek_core.errors import NotFoundError, RunError, StudyError, suggest
from simseek_core.goals import registry
from simseek_core.goals.driver import Driver, Finding
from simseek_core.goals.seeds import SEED_RANGE
from simseek_core.outputs import Outputs, Params, clean_outputs, clean_text
from simseek_core.progress import Progress
from simseek_core.recovery import KeptAnswer
from simseek_core.result import Answer, RunCounts, RunRecord
from simseek_core.result.exports import Row, candidate_rows
from simseek_core.result.queries import Candidate, Prediction
from simseek_core.saved.codec import StaleStateError, dump, restore
from simseek_core.schema import Result, Study
from simseek_core.states import StudyState
from simseek_core.study import PastRun, Settings, Stop, validate

_FORMAT = 2
_READABLE_FORMATS = (1, 2)
_SAVED_PARTS = ("study", "parameter_order", "settings", "seconds", "runs", "state")


@dataclass(frozen=True)
class Run:
    """A run to make: call the simulator with `params` and `seed`, then `tell` under `id`."""

    id: int
    params: Params
    seed: int


def with_seed(study: Study) -> Study:
    if study.seed is not None:
        return study
    return study.model_copy(update={"seed": int(np.random.default_rng().integers(SEED_RANGE))})


class Search:
    """Chooses runs and takes their results, in any order. It does no I/O.

    >>> search = Search({"parameters": {"x": {"start": 4}}, "goal": {"kind": "minimize"}})
    >>> while not search.finished:
    ...     for run in search.ask(4):
    ...         search.tell(run.id, (run.params["x"] - 1) ** 2)
    >>> round(search.result().best.params["x"], 2)
    1.0

    With `keep_runs=False` it remembers no table of runs, for a caller that stores them itself.
    """

    def __init__(self, study: Study | Mapping[str, Any], *, keep_runs: bool = True) -> None:
        self._set_study(with_seed(Study.parse(study)), keep_runs)
        self._study.goal.check_new()
        self._progress = self._begin()
        self._progress.review()

    @classmethod
    def _afresh(cls, study: Study) -> Self:
        """A search with no runs, for loading to fill; a subclass's constructor is not called."""
        search = cls.__new__(cls)
        search._set_study(study, keep_runs=False)
        search._progress = search._begin()
        return search

    def _set_study(self, study: Study, keep_runs: bool) -> None:
        study.require_inline()
        self._study = study
        self._measure = registry.measure(study)
        self._runs: dict[int, dict[str, Any]] | None = {} if keep_runs else None
        self._kept: KeptAnswer | None = None

    def _begin(self) -> Progress:
        study = self._study
        driver = registry.driver_type(study).begin(study)
        past = study.warm_start if isinstance(study.warm_start, list) else []
        faults = [self._absorb(driver, run) for run in past]
        used = reuse.Reuse.of(study, past, faults) if past else None
        stop = driver.stop_rules(study.stop)
        return Progress(driver, study.settings, stop, effects=Effects(study), reuse=used)

    def _absorb(self, driver: Driver, past: PastRun) -> str | None:
        """Offer the driver a run of the warm start. Gives the reason if it does not suit."""
        params = self._study.without_rounding(past.params)
        finding, error = self._score(past.outputs, past.params)
        own = self._study.without_calibration(params, past.seed)
        if own is not None and (finding or past.outputs is None):
            driver.absorb(own, finding, past.seed)
        return reuse.fault(self._study, params, past.seed, error)

    @property
    def study(self) -> Study:
        return self._study.with_settings(self.settings)

    @property
    def settings(self) -> Settings:
        return self._progress.settings

    @property
    def finished(self) -> bool:
        """If this is false and no run is out, `ask` gives at least one."""
        return self._progress.finished

    @property
    def out(self) -> int:
        """How many runs await their results."""
        return len(self._progress.out)

    def ask(self, count: int = 1) -> list[Run]:
        """Up to `count` new runs; fewer or none while the method waits for results."""
        taken = self._progress.take(min(count, limits.RUNS_AT_ONCE))
        if taken:
            self._kept = self._progress.kept_answer = None
        runs = [
            Run(run, request.params | self._study.calibrated(request.seed), request.seed)
            for run, request in taken.items()
        ]
        if self._runs is not None:
            for run in runs:
                self._runs[run.id] = {"id": run.id, "params": dict(run.params), "seed": run.seed}
        return runs

    def tell(self, run_id: int, outputs: Any) -> None:
        """Give a run's result: a number, a boolean, or named outputs. The first result counts."""
        try:
            cleaned = clean_outputs(outputs)
        except RunError as error:
            self.fail(run_id, str(error))
        else:
            request = self._progress.out.get(run_id)
            self._settle(run_id, cleaned, *self._score(cleaned, request.params if request else {}))

    def fail(self, run_id: int, error: str = "The run failed.") -> None:
        """Say that a run gave no result. The search goes on."""
        self._settle(run_id, None, None, clean_text(str(error)))

    def _score(self, outputs: Outputs | None, params: Params) -> tuple[Finding | None, str | None]:
        if outputs is None:
            return None, None
        try:
            value = self._measure.value(outputs, params)
            response = self._measure.response(outputs, value)
            return Finding(outputs, math.nan if value is None else value, response), None
        except RunError as error:
            return None, str(error)

    def _settle(
        self, run: int, outputs: Outputs | None, finding: Finding | None, error: str | None
    ) -> None:
        if run not in self._progress.out:
            if run in range(1, self._progress.issued + 1):
                return
            raise NotFoundError(f"There is no run {run!r}. Use the id that ask gave.")
        self._progress.settle(run, finding, error)
        if not self._progress.kept_answer:  # else the method that would weigh a late run is gone
            self._kept = None
        if self._runs and run in self._runs:
            self._runs[run] |= {"outputs": outputs, "error": error}

    def set_clock(self, seconds: float) -> None:
        """Say how long the study has taken. `stop.seconds` needs this: a search has no clock."""
        self._progress.set_clock(seconds)

    def revise(self, settings: Settings) -> None:
        """Change the settings, such as the stop rules, and go on if the rules allow."""
        self._study.with_settings(settings)  # refuses those that do not fit the study
        progress, kept = self._progress, self._kept
        is_same_goal = not settings.goal or settings.goal == self.settings.goal
        if kept and self.finished and is_same_goal and settings.stop in self._same_rules(kept):
            progress.settings = settings
            return
        self._require_runs()
        progress.revise(settings)
        progress.reopen()
        if not progress.kept_answer:
            self._kept = None

    def _same_rules(self, kept: KeptAnswer) -> list[Stop]:
        """The stop rules, as given, under which the kept answer is still the end."""
        in_force = Stop.model_validate(kept.result.stop)
        is_default = self._progress.driver.stop_rules(self.settings.stop) != self.settings.stop
        return [in_force, self.settings.stop] if is_default else [in_force]

    def _require_runs(self) -> None:
        if self._kept and not self._kept.has_runs:
            raise recovery.runs_are_missing()

    def predict(self, points: Sequence[Mapping[str, Any]]) -> list[Prediction]:
        """For a boundary: the chance of success at each point, with its 95% interval."""
        if len(points) > limits.PREDICTED_POINTS:
            raise StudyError("points", f"the limit is {limits.PREDICTED_POINTS:,} at a time")
        self._require_runs()
        return self._progress.driver.predict(points)

    def candidates(self) -> list[Candidate]:
        """For a selection: every candidate that was tried, best first."""
        if self._kept and self._kept.candidates is not None:
            return [candidate.model_copy(deep=True) for candidate in self._kept.candidates]
        return self._progress.driver.candidates(self._progress.budget)

    def table(self, name: str) -> list[Row]:
        """One of the goal's own tables, such as a sweep's `points`: the header, then the rows."""
        if name == "candidates":
            return list(candidate_rows(self.candidates()))
        if name not in (known := registry.presenter(Search.result(self)).exports()):
            raise StudyError("table", f"this study has no {name[:80]!r}. {suggest(name, known)}")
        self._require_runs()
        return self._progress.driver.table(name, self._progress.budget)

    @property
    def state(self) -> StudyState:
        if not self.finished:
            return "running"
        return "failed" if self._progress.failed and not self._progress.done else "finished"

    def result(self) -> Result:
        """The answer so far."""
        progress, state = self._progress, self.state
        return Result(
            **dict(self._answer()),
            name=self._study.name,
            goal=self._study.goal.kind,
            output=self._study.goal.output,
            fixed=list(self._study.fixed),
            state=state,
            reason=progress.reason if state == "finished" else None,
            error=progress.first_error or "Every run failed." if state == "failed" else None,
            runs=RunCounts(done=progress.done, failed=progress.failed, running=self.out),
            stop=progress.stop.given(),
            seed=self._study.seed or 0,
            seconds=progress.seconds,
            notes=self.settings.notes,
            warm_start=progress.reuse.report(self._study) if progress.reuse else None,
            calibration=reuse.calibration_report(self._study),
        )

    def _answer(self) -> Answer:
        if self._kept:
            kept = self._kept.result.model_copy(deep=True)
            kind = registry.GOALS[registry.folder_of(self._study)].answer
            return kind(**{name: getattr(kept, name) for name in kind.model_fields})
        progress, driver = self._progress, self._progress.driver
        answer = driver.answer(progress.budget)
        if (noisy := self._study.runs.stated_noise) is not None:
            answer.noisy = noisy
        if progress.effects:  # else it began before these warnings, and its answer must not change
            causes = progress.effects.warnings(has_ended=self.finished)
            idle = [f"{key} {why}." for key, why in driver.idle_keys().items()]
            answer.warnings = [*answer.warnings, *causes, *idle]
        answer.warnings = [*reuse.warnings(self._study, progress.reuse), *answer.warnings]
        return answer

    def runs(self) -> list[RunRecord]:
        """Every run so far."""
        return [self._record(run) for run in (self._runs or {}).values()]

    def _record(self, run: Mapping[str, Any]) -> RunRecord:
        if "error" not in run:
            return RunRecord(**run, state="running")
        finding, _ = self._score(run["outputs"], run["params"])
        if finding:
            value = None if math.isnan(finding.value) else finding.value
            return RunRecord(**run, state="done", value=value)
        return RunRecord(**run, state="failed")

    def snapshot(self) -> Any:
        """What changes, JSON-ready, without the study or the table of runs."""
        return dump(self._progress, [self._study])

    @classmethod
    def from_snapshot(cls, study: Study, snapshot: Any) -> Self:
        """Raises `StaleStateError` if the method has changed since; then use `from_runs`."""
        search = cls.__new__(cls)
        search._set_study(study, keep_runs=False)
        search._progress = restore(snapshot, [study])
        if kept := search._progress.kept_answer:
            search._kept = KeptAnswer.model_validate_json(kept)
        return search

    @classmethod
    def from_runs(cls, study: Study, runs: Iterable[RunRecord], seconds: float = 0.0) -> Self:
        """Go on from a study's own runs, with the method started afresh on what they showed."""
        search = cls._afresh(study)
        progress = search._progress
        for run in runs:
            progress.issued = max(progress.issued, run.id)
            params = study.without_calibration(run.params, run.seed) or run.params
            if run.state in ("done", "failed"):
                finding, _ = search._score(run.outputs, run.params)
                progress.count(finding, run.error)
                progress.note_effect(params, run.seed, finding)
                progress.driver.absorb(params, finding, run.seed)
            else:
                progress.adopt(run.id, params, run.seed)
        progress.has_success, progress.seconds = progress.done > 0, seconds
        progress.review()
        return search

    def keep(self, kept: KeptAnswer) -> None:
        """After `from_runs`: end as the study had ended. The answer stands until it goes on."""
        progress, result = self._progress, kept.result
        self._kept, progress.kept_answer = kept, kept.model_dump_json()
        progress.reason, progress.stop = result.reason, Stop.model_validate(result.stop)
        if not kept.has_runs:
            progress.done, progress.failed = result.runs.done, result.runs.failed
            progress.issued = progress.done + progress.failed + result.runs.running

    def save(self) -> dict[str, Any]:
        """A JSON-ready dict from which `load` goes on exactly as this search would."""
        saved = {
            "format": _FORMAT,
            "study": self._study.as_dict(),
            # Spelt out, because the order matters and some JSON writers sort keys.
            "parameter_order": list(self._study.parameters),
            "settings": self.settings.model_dump(mode="json"),
            "seconds": self._progress.seconds,
            "runs": [dict(run) for run in (self._runs or {}).values()],
            "state": self.snapshot(),
        }
        if self._runs is None:
            saved["runs_left_out"] = self._progress.issued
        if self.state == "finished":
            saved["answer"] = self._answer_to_keep().model_dump(mode="json")
        return saved

    def _answer_to_keep(self) -> KeptAnswer:
        result = Search.result(self)
        has_candidates = "candidates" in registry.presenter(result).exports()
        return KeptAnswer(result=result, candidates=self.candidates() if has_candidates else None)

    @classmethod
    def load(cls, saved: Mapping[str, Any], *, runs: Iterable[Any] | None = None) -> Self:
        """The search that `save` wrote.

        `runs` are for one saved with `keep_runs=False`, and are read only if its method has
        changed since: each a dict of `id`, `params`, `seed` and, once told, `outputs` or `error`.
        """
        if not isinstance(saved, Mapping) or saved.get("format") not in _READABLE_FORMATS:
            raise StudyError("format", "this is not a saved search, or a newer simseek saved it")
        if missing := [key for key in _SAVED_PARTS if key not in saved]:
            raise StudyError(missing[0], "is missing; give load the whole dict that save gave")
        given = saved["study"].get("parameters", {})
        parameters = {name: given[name] for name in saved["parameter_order"]}
        study = Study.parse_stored(saved["study"] | {"parameters": parameters})
        kept = validate(KeptAnswer, saved["answer"], "answer") if "answer" in saved else None
        try:
            search = cls.from_snapshot(study, saved["state"])
            search._kept = search._kept or kept
        except StaleStateError:
            study = study.with_settings(validate(Settings, saved["settings"], "settings"))
            search = cls._recover(study, saved, saved["runs"] if runs is None else runs, kept)
        if "runs_left_out" not in saved and (saved["runs"] or not search._progress.issued):
            search._runs = {run["id"]: dict(run) for run in saved["runs"]}
        return search

    @classmethod
    def _recover(
        cls, study: Study, saved: Mapping[str, Any], runs: Iterable[Any], kept: KeptAnswer | None
    ) -> Self:
        """Do without the saved state."""
        scorer, state = cls._afresh(study), saved["state"]
        records = [scorer._record(recovery.run_row(run)) for run in runs]
        records.sort(key=lambda run: run.id)
        issued = saved.get("runs_left_out") or recovery.salvage(state, "issued") or 0
        if len(records) < issued:
            if not kept:
                raise recovery.runs_are_missing()
            records, kept = [], kept.model_copy(update={"has_runs": False})
        reason = kept.result.reason if kept else recovery.salvage(state, "reason")
        if replayed := records and cls._replay(study, records, saved["seconds"], reason):
            replayed._kept = kept
            if reason and not kept:  # it ended before effects were recorded
                replayed._progress.effects = None
            return replayed
        search = cls.from_runs(study, records, saved["seconds"])
        if not kept and search._progress.done and (reason or search.finished):
            kept = search._answer_to_keep()
            kept.result.reason = reason or kept.result.reason
            kept.result.warnings.append(recovery.ANSWER_REBUILT)
        if kept:
            search.keep(kept)
        return search

    @classmethod
    def _replay(
        cls, study: Study, runs: list[RunRecord], seconds: float, reason: str | None
    ) -> Self | None:
        def begin() -> Search:
            search = Search._afresh(study)  # a subclass may have a clock of its own
            search._progress.review()
            return search

        if (replayed := recovery.replay(begin, runs)) is None:
            return None
        replayed.set_clock(seconds)
        if reason and replayed._progress.reason != reason:
            return None
        return cls.from_snapshot(study, replayed.snapshot())
