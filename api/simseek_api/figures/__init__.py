"""A study's figures, built once for the dashboard, the report and the notebook.

Each is plain plotly JSON: plotly's Python classes would take longer than the rest of the request.
"""

import numpy as np

from simseek_api.figures import boundary, fit, optimum, selection, timeline
from simseek_api.figures.evidence import Evidence
from simseek_api.figures.look import Plot
from simseek_api.figures.slices import Slice


def plots(evidence: Evidence, through: Slice | None = None) -> list[Plot]:
    """The figures that there is something to show in, the most telling first."""
    question = evidence.study.question
    with np.errstate(all="ignore"):  # a simulator's values may be of any size
        if question == "boundary":
            own = boundary.plots(evidence, through or Slice.choose(evidence))
        elif question == "selection":
            own = selection.plots(evidence)
        else:
            own = [*fit.plots(evidence), *optimum.plots(evidence)]
        return [plot for plot in (*own, timeline.plot(evidence)) if plot]
