"""The band around a fit's best curve, and the words that say what it is."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from simseek_core.data.column import Column
from simseek_core.data.fit import Fit
from simseek_core.figures import look
from simseek_core.figures.look import BLUE, Json
from simseek_core.goals.fit.scatter import Scatter
from simseek_core.numerics.arrays import Mask, Vector
from simseek_core.outputs import Outputs
from simseek_core.result.numerals import listed

_NAME = "95% of measurements"


@dataclass(frozen=True)
class ScatterBand:
    """Of one series of one column. The arrays are at its compared cells, in order."""

    scatter: Scatter
    cells: Column
    x: Vector
    means: Vector
    scales: Vector | None
    """As the study or the simulator gives them."""
    is_fitted: Mask

    @classmethod
    def of(
        cls, fit: Fit, column: Column, runs: list[Outputs], scatter: Scatter | None
    ) -> Self | None:
        found = fit.observations
        cells = column.take((found.is_fitted | found.is_validation)[column.rows])
        if not (scatter and len(cells)):
            return None
        cells = cells.take(np.argsort(cells.place, kind="stable"))
        run, output = runs[found.series[cells.series[0]].condition], scatter.model.sigma_output
        means = fit.reader.values(cells, run) * (1 if cells.trials is None else cells.trials)
        scales = fit.reader.values(cells, run, output) if output else cells.sigma
        x = cells.place + (not fit.goal.along)
        return cls(scatter, cells, x, means, scales, found.is_fitted[cells.rows])

    def trace(self, x: Vector, curve: Vector) -> Json:
        """Between cells, given scales and numbers of trials are interpolated."""
        scales, trials = (
            None if given is None else np.interp(x, self.x, given)
            for given in (self.scales, self.cells.trials)
        )
        low, high = self.scatter.ends(curve, scales, trials)
        if len(np.unique(x)) == 1:
            whiskers = {"error_y": look.whiskers(curve, low, high)}
            return look.dots(_NAME, x, curve, BLUE, size=1) | whiskers
        kept = np.isfinite(low) & np.isfinite(high)
        return look.area(_NAME, x[kept], low[kept], high[kept])

    def holds(self, *, fitted: bool) -> Mask:
        """For each uncensored cell of that role, whether it lies inside."""
        low, high = self.scatter.ends(self.means, self.scales, self.cells.trials)
        is_inside = (low <= self.cells.data) & (self.cells.data <= high)
        return np.asarray(is_inside[(self.cells.censored == 0) & (self.is_fitted == fitted)])


def band_caption(bands: list[ScatterBand]) -> str:
    if not bands:
        return ""
    kinds = listed(list(dict.fromkeys(band.scatter.model.kind for band in bands)))
    held = [
        f"{inside.sum():,} of {len(inside):,} {role} data"
        for role, fitted in (("fitted", True), ("validation", False))
        if len(inside := np.concatenate([band.holds(fitted=fitted) for band in bands]))
    ]
    return (
        f" The band is where 95% of measurements should fall if this curve is true, with {kinds} "
        f"errors.{f' It holds {listed(held)}.' * bool(held)} It leaves out the uncertainty of the "
        "parameters, which a posterior study adds."
    )
