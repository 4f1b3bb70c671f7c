"""What a result says about a selection."""

from simseek_core.outputs import Params
from simseek_core.result.parts import Number, Part


class Leader(Part):
    candidate: int
    params: Params
    value: Number
    interval: list[Number] | None
    runs: int
    probability_best: Number | None


class Selection(Part):
    leaders: list[Leader]
