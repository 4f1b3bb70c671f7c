"""`minimize` and `maximize` among candidates: which of them is best?"""

from simseek_core.goals.definition import Definition
from simseek_core.goals.optimum import DEFINITION as OPTIMUM
from simseek_core.goals.selection.presenter import SelectionPresenter
from simseek_core.goals.selection.result import SelectionAnswer

DEFINITION = Definition(
    kinds=OPTIMUM.kinds,
    keys=OPTIMUM.keys,
    answer=SelectionAnswer,
    presenter=SelectionPresenter,
    driver="driver:SelectionDriver",
    measure="optimum.measure:OutputMeasure",
    figures="figures:draw",
    progress="optimum.figures:progress",
    when=lambda study: study.has_candidates,
)
