"""A study's figures, built once for the dashboard, the report and the notebook.

Each is plain plotly JSON: plotly's Python classes would take longer than the rest of the request.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import BaseModel

from simseek_api.figures import boundary, fit, optimum, selection, timeline
from simseek_api.figures.evidence import Evidence
from simseek_api.figures.look import Plot
from simseek_api.figures.slices import Slice


class Figures(BaseModel):
    items: list[Plot]
    """Those that have something to show, the most telling first."""
    slice: Slice | None = None
    """For a boundary with more than two parameters."""


def draw(
    evidence: Evidence,
    axes: Sequence[str] = (),
    at: Mapping[str, float] | None = None,
    *,
    sweep: bool = False,
) -> Figures:
    """The other arguments choose a boundary's `Slice`."""
    question, through = evidence.study.question, None
    with np.errstate(all="ignore"):  # a simulator's values may be of any size
        if question == "boundary":
            through = Slice.choose(evidence, axes, at, sweep=sweep)
            own = boundary.plots(evidence, through)
        elif question == "selection":
            own = selection.plots(evidence)
        else:
            own = [*fit.plots(evidence), *optimum.plots(evidence)]
    items = [plot for plot in (*own, timeline.plot(evidence)) if plot]
    return Figures(items=items, slice=through if own and through and through.held else None)
