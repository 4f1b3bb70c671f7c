"""The runs at points that a sweep's design holds again, which only noise makes worth while."""

from dataclasses import dataclass, field

import numpy as np

from simseek_core.goals.driver import Finding
from simseek_core.goals.noise_check import differ, repeats_needed
from simseek_core.goals.sweep.measure import numbers
from simseek_core.numerics.arrays import Vector
from simseek_core.saved import Saved


@dataclass(eq=False)
class Copies(Saved, tag="sweep.copies"):
    """Unless the study states the noise, the first copies are run to test for it."""

    is_noisy: bool | None
    originals: dict[int, Finding | None] = field(default_factory=dict)
    """By key, the results that copies are compared with, or stand for."""
    held: dict[int, Finding | None] = field(default_factory=dict)
    """By key, the results of copies, until it is known whether they count."""

    def judge(self, pairs: list[tuple[Finding | None, Finding | None]]) -> None:
        """From each held result and its original. Failed runs show nothing."""
        compared = [(_flat(copy), _flat(first)) for copy, first in pairs if copy and first]
        if any(differ(copy, first) for copy, first in compared):
            self.is_noisy = True
        elif compared and len(compared) >= min(repeats_needed(first) for _, first in compared):
            self.is_noisy = False


def _flat(finding: Finding) -> Vector:
    return np.asarray(np.nan_to_num(np.hstack([[], *numbers(finding.outputs).values()])))
