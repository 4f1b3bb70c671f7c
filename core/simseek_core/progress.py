"""The bookkeeping of a search: which runs are out, and whether to stop."""

from collections import deque
from dataclasses import dataclass, field

from simseek_core.algorithms.budget import Budget
from simseek_core.effects import Effects
from simseek_core.goals.driver import Driver, Finding, Request
from simseek_core.outputs import Params
from simseek_core.reuse import Reuse
from simseek_core.saved import Saved
from simseek_core.study import Settings, Stop

# With no success yet, this many failures show that the simulator is broken, not just a region.
FAILURES_BEFORE_GIVING_UP = 10
_NO_RULES = Stop()
_FOREIGN = -1  # the key of a run that an earlier version of the method proposed


@dataclass(eq=False)
class Progress(Saved, tag="progress"):
    """Everything about a search that changes. Run ids count from 1."""

    version = 2

    driver: Driver
    settings: Settings
    stop: Stop
    ready: deque[Request] = field(default_factory=deque)
    """Proposed, but not yet asked for."""
    out: dict[int, Request] = field(default_factory=dict)
    early: dict[int, tuple[Request, Finding | None]] = field(default_factory=dict)
    """In a reproducible study, results that wait for those of earlier runs."""
    issued: int = 0
    done: int = 0
    failed: int = 0
    observed: int = 0
    has_success: bool = False
    forgiven: int = 0
    """Failures from before the study was last resumed."""
    first_error: str | None = None
    reason: str | None = None
    seconds: float = 0.0
    widths: tuple[int, int] = (1, 1)
    """The most runs wanted at once, before and since the latest result."""
    effects: Effects | None = None
    """None in a search that began before they were recorded: part of the runs would mislead."""
    kept_answer: str | None = None
    """A `KeptAnswer` as JSON, if the driver was begun afresh after the study had finished."""
    reuse: Reuse | None = None
    """None without a warm start, and in a search that began before its runs were counted."""

    @property
    def in_order(self) -> bool:
        return self.driver.study.runs.reproducible

    @property
    def budget(self) -> Budget:
        width = self.settings.parallel or max(self.widths)
        return Budget(self.stop, self.issued + len(self.ready), width, self.seconds)

    @property
    def finished(self) -> bool:
        is_winding_up = self.in_order and self.reason != "seconds" and not self.kept_answer
        if is_winding_up and (self.out or self.ready):
            return False  # which runs were cut short would depend on timing
        return self.reason is not None

    def take(self, count: int) -> dict[int, Request]:
        """Hand out up to `count` runs, by id."""
        if self.finished or count < 1:
            return {}
        if not self.in_order:
            self.widths = (self.widths[0], max(self.widths[1], len(self.out) + count))
            self._propose(count - len(self.ready))
        count = min(count, len(self.ready), self._room(self.issued, len(self.out)))
        taken = {self.issued + 1 + place: self.ready.popleft() for place in range(count)}
        self.issued += len(taken)
        self.out |= taken
        if not self.in_order:  # else only results may prompt the driver, as asks depend on timing
            self.review()
        return taken

    def settle(self, run: int, finding: Finding | None, error: str | None) -> None:
        request = self.out.pop(run)
        self.count(finding, error)
        if self.widths[1]:
            self.widths = (self.widths[1], 0)
        self.early[run] = (request, finding)
        waiting_from = min(self.out, default=run) if self.in_order else run
        while self.early and ((first := min(self.early)) <= waiting_from or not self.out):
            self._observe(*self.early.pop(first))
            self.review()

    def count(self, finding: Finding | None, error: str | None) -> None:
        self.done += finding is not None
        self.failed += finding is None
        self.first_error = self.first_error or error

    def note_effect(self, params: Params, seed: int, finding: Finding | None) -> None:
        if finding and self.effects:
            self.effects.record(params, seed, finding.response)

    def adopt(self, run: int, params: Params, seed: int) -> None:
        """Wait for a run that this driver did not propose."""
        self.out[run] = Request(_FOREIGN, params, seed)

    def set_clock(self, seconds: float) -> None:
        self.seconds = seconds
        if self.stop.seconds is None or self.finished:
            return
        if not self.in_order:
            self.review()
        elif seconds >= self.stop.seconds:  # a review would prompt the driver, by timing
            self.reason = "seconds"

    def revise(self, settings: Settings) -> None:
        self.stop = self.driver.stop_rules(settings.stop)
        self.driver.revise(self.driver.study.with_settings(settings).goal)
        self.settings = settings

    def reopen(self) -> None:
        """Go on, unless a stop rule still holds."""
        if self.reason and not self.has_success:
            self.forgiven, self.first_error = self.observed, None
        self.reason = None
        self.review()

    def review(self) -> None:
        """Apply the stop rules, and make sure that a search which goes on has a run to give."""
        self.reason = self.reason or self._rule_that_holds()
        if self.reason:
            return
        if self.in_order:
            self._propose(self.budget.width)
        elif not self.out and not self.ready:
            self._propose(1)
        if not (self.out or self.ready or self.early):
            self.reason = self.driver.verdict(self.budget) or "converged"

    def _rule_that_holds(self) -> str | None:
        stop = self.stop
        if verdict := self.driver.verdict(self.budget):
            return verdict
        if stop.seconds is not None and self.seconds >= stop.seconds:
            return "seconds"
        if self.out or self.early or (self.in_order and self.ready):
            return None
        if stop.runs is not None and self.issued >= stop.runs:
            return "runs"
        return "errors" if self._looks_broken else None

    @property
    def _looks_broken(self) -> bool:
        if self.has_success or self.driver.is_probing():
            return False
        return self.observed - self.forgiven >= FAILURES_BEFORE_GIVING_UP

    def _room(self, spent: int, at_once: int) -> int:
        left = self.stop.runs - spent if self.stop.runs else 2**31
        return min(left, (self.settings.parallel or 2**31) - at_once)

    def _propose(self, count: int) -> None:
        budget = self.budget
        unseen = len(self.out) + len(self.ready) + len(self.early)
        count = min(count, self._room(budget.spent, unseen))
        if count > 0 and not self._looks_broken:
            self.ready.extend(self.driver.propose(count, budget))

    def _observe(self, request: Request, finding: Finding | None) -> None:
        self.observed += 1
        self.has_success |= finding is not None
        if self.driver.shows_effects(request.key):
            self.note_effect(request.params, request.seed, finding)
        if request.key == _FOREIGN:
            self.driver.absorb(request.params, finding, request.seed)
        else:
            self.driver.observe(request.key, finding)
        if self.settings.stop == _NO_RULES:
            self.stop = self.driver.stop_rules(_NO_RULES)  # they change if noise turns up
