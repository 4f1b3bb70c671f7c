"""`minimize` and `maximize`: which parameters are best?"""

from simseek_core.goals.definition import Definition
from simseek_core.goals.optimum.keys import OptimumGoal
from simseek_core.goals.optimum.presenter import OptimumPresenter
from simseek_core.goals.optimum.result import OptimumAnswer

DEFINITION = Definition(
    kinds={"minimize": "Find the lowest value", "maximize": "Find the highest value"},
    keys=OptimumGoal,
    answer=OptimumAnswer,
    presenter=OptimumPresenter,
    driver="driver:OptimumDriver",
    measure="measure:OutputMeasure",
    figures="figures:draw",
    progress="figures:progress",
)
