"""What a result says about a boundary."""

from simseek_core.outputs import Params
from simseek_core.result.parts import Number, Part


class Prediction(Part):
    """The chance of success at a point, with its 95% interval."""

    probability: Number
    low: Number
    high: Number


class Boundary(Part):
    probability: Number
    points: list[Params]
