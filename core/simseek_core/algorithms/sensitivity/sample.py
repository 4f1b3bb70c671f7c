"""The runs that an analysis of variance rests on."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from simseek_core.numerics.arrays import Vector


@dataclass(frozen=True)
class Pairs:
    """Points that differ from one of the sample's in a single input."""

    rows: NDArray[np.intp]
    """Of the sample."""
    inputs: NDArray[np.intp]
    x: Vector
    y: Vector


@dataclass(frozen=True)
class EvaluatedSample:
    """A row for each point, and in `y` a column for each place of the output."""

    x: Vector
    y: Vector
    """The mean of the point's runs."""
    counts: Vector
    """Its runs."""
    sd: Vector
    """The standard deviation among them; 0 for a single run, or where noise does not count."""
    drawn: int
    """The first so many rows follow the inputs' distribution. The rest only train the emulator."""
    pairs: Pairs
    is_noisy: bool

    @property
    def spread(self) -> float:
        """The largest standard deviation of a place, or 1; in two steps, lest squares overflow."""
        largest = float(np.abs(self.y).max()) or 1.0
        return largest * (float((self.y / largest).std(axis=0).max()) or 1.0)

    def in_units_of(self, unit: float) -> Self:
        pairs = replace(self.pairs, y=self.pairs.y / unit)
        return replace(self, y=self.y / unit, sd=self.sd / unit, pairs=pairs)
