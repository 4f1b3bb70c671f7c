"""What a Pareto study keeps of each point's runs."""

from dataclasses import dataclass, field

import numpy as np

from simseek_core.goals.driver import Finding
from simseek_core.numerics.arrays import Vector
from simseek_core.outputs import Outputs, Params, spell
from simseek_core.saved import Saved

_MOST_OUTPUTS = 200


@dataclass(eq=False)
class Replicates(Saved, tag="pareto.replicates"):
    """Some runs of one point."""

    responses: list[tuple[float, ...]] = field(default_factory=list)
    """Of each successful run: the objectives, then the limited outputs, in the user's signs."""
    others: Outputs = field(default_factory=dict)
    """The outputs that are not series: a number's mean, and else the first run's."""
    failed: int = 0

    def add(self, finding: Finding | None) -> None:
        if finding is None:
            self.failed += 1
            return
        self.responses.append(finding.response)
        plain = [pair for pair in finding.outputs.items() if not isinstance(pair[1], list | dict)]
        for name, new in plain[:_MOST_OUTPUTS]:
            old, count = self.others.setdefault(name, new), len(self.responses)
            if isinstance(old, int | float) and isinstance(new, int | float) and new != old:
                self.others[name] = spell(old + (new / count - old / count))

    @property
    def mean(self) -> Vector:
        """Exactly the runs' value, where they agree."""
        table = np.array(self.responses)
        with np.errstate(invalid="ignore"):
            means: Vector = (table / len(table)).sum(axis=0)
        return np.asarray(np.where((table == table[0]).all(axis=0), table[0], means))


@dataclass(eq=False)
class TriedPoint(Saved, tag="pareto.point"):
    number: int
    params: Params
    row: Vector
    unit: Vector
    runs: Replicates = field(default_factory=Replicates)
    """All of them."""


@dataclass(eq=False)
class Finalist(Saved, tag="pareto.finalist"):
    point: TriedPoint
    fresh: Replicates = field(default_factory=Replicates)
    """The runs since it was chosen, which the luck of being chosen does not flatter."""
    issued: int = 0
