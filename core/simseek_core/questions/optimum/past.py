"""Runs from elsewhere: an earlier study, an exported table, or this study before an upgrade."""

import math
from dataclasses import dataclass, field

from simseek_core.outputs import Outputs, Params, Value
from simseek_core.questions.optimum.bench import Seeds
from simseek_core.saved import Saved
from simseek_core.score import Score, mean_outputs, running_mean
from simseek_core.study import Study


def is_foreign(study: Study, params: Params, seed: int | None) -> bool:
    """Whether a run was made under other conditions than this study's."""
    if any(name in params and not _same(params[name], own) for name, own in study.fixed.items()):
        return True
    runs = study.runs
    if runs.seeds != "locked" or runs.noisy is False or seed is None:
        return False
    return seed not in Seeds(study.seed or 0).locked(runs.replications)


def _same(first: Value, second: Value) -> bool:
    if isinstance(first, str) or isinstance(second, str):
        return str(first).casefold() == str(second).casefold()
    return math.isclose(first, second, rel_tol=1e-12)


@dataclass(eq=False)
class Past(Saved):
    """Averages the absorbed runs of each point."""

    means: dict[bytes, tuple[int, Score, Outputs]] = field(default_factory=dict)

    def add(self, key: bytes, score: Score, outputs: Outputs) -> tuple[int, Score, Outputs]:
        """The point's count of runs, and their means."""
        count, mean, outputs_so_far = self.means.get(key, (0, score, {}))
        self.means[key] = (
            count + 1,
            running_mean(mean, score, count + 1),
            mean_outputs([outputs], outputs_so_far, count),
        )
        return self.means[key]
