"""On a grid, draws fall on the same points again and again. Without noise, one run serves all."""

import json
from collections import deque
from dataclasses import dataclass, field

from simseek_core.data.series import series
from simseek_core.errors import RunError
from simseek_core.goals.driver import Finding, Request
from simseek_core.goals.noise_check import differ, repeats_needed
from simseek_core.numerics.arrays import Vector
from simseek_core.outputs import Params
from simseek_core.saved import Saved
from simseek_core.study import BaseStudy

_MOST_VALUES = 500_000  # of outputs are remembered, since they are saved with the study


def _key(params: Params) -> str:
    return json.dumps(params, sort_keys=True)


@dataclass(eq=False)
class KnownRuns(Saved, tag="posterior.known-runs"):
    """The results of a posterior's runs, which answer later requests for the same point.

    The fit's test for noise sees only what is compared with data. A forecast may still be
    random, perhaps in one scenario alone, so the first repeats in each are run, and must agree.
    """

    study: BaseStudy
    findings: dict[str, Finding] = field(default_factory=dict)
    values: int = 0
    forecast: list[str] = field(default_factory=list)
    agreements: dict[str, int] = field(default_factory=dict)
    """By the inputs that are not free, which scenarios and conditions set."""
    has_shown_noise: bool = False
    passed: dict[int, Params] = field(default_factory=dict)
    """By key, the runs that are to be made."""
    repeats: dict[str, list[Request]] = field(default_factory=dict)
    """Those that wait for each of them."""

    def set_forecast(self, forecast: list[str]) -> None:
        """Name the forecast outputs, which must then be tested for noise anew."""
        self.forecast, self.agreements = forecast, {}

    def sift(self, queue: deque[Request]) -> list[tuple[int, Finding]]:
        """Take the repeats out of the queue. Gives the results that are known already, by key."""
        known = []
        for request in [queue.popleft() for _ in range(len(queue))]:
            point = _key(request.params)
            if request.key in self.passed or self.has_shown_noise:
                queue.append(request)
            elif point in self.findings and self._is_exact(request.params, self.findings[point]):
                known.append((request.key, self.findings[point]))
            elif point in self.repeats:
                self.repeats[point].append(request)
            else:
                self.passed[request.key], self.repeats[point] = request.params, []
                queue.append(request)
        return known

    def settle(self, key: int, finding: Finding | None) -> list[Request]:
        """Take a run's result. Gives those that waited for it, to be sifted again."""
        if (params := self.passed.pop(key, None)) is None:
            return []
        if finding and (first := self.findings.get(_key(params))):
            self.has_shown_noise |= any(
                map(differ, self._forecasts(first), self._forecasts(finding))
            )
            setting = self._setting(params)
            self.agreements[setting] = self.agreements.get(setting, 0) + 1
        else:
            self.remember(params, finding)
        return self.repeats.pop(_key(params))

    def remember(self, params: Params, finding: Finding | None) -> None:
        """A failure is not remembered: it may have nothing to do with the point."""
        if finding and self.values < _MOST_VALUES and _key(params) not in self.findings:
            self.findings[_key(params)] = finding
            self.values += sum(
                len(each) if isinstance(each, list) else 1 for each in finding.outputs.values()
            )

    def _setting(self, params: Params) -> str:
        return _key({name: value for name, value in params.items() if name not in self.study.free})

    def _forecasts(self, finding: Finding) -> list[Vector]:
        try:
            return [series(finding.outputs, name) for name in self.forecast]
        except RunError:  # the forecast counts such a run as failed
            return []

    def _is_exact(self, params: Params, finding: Finding) -> bool:
        needed = max(map(repeats_needed, self._forecasts(finding)), default=0)
        is_stated = self.study.runs.stated_noise is False
        return is_stated or self.agreements.get(self._setting(params), 0) >= needed
