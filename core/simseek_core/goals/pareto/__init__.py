"""`pareto`: what are the best trade-offs between several objectives?"""

from simseek_core.goals.definition import Definition
from simseek_core.goals.pareto.keys import ParetoGoal
from simseek_core.goals.pareto.presenter import ParetoPresenter
from simseek_core.goals.pareto.result import ParetoAnswer

DEFINITION = Definition(
    kinds={"pareto": "Trade off several objectives"},
    keys=ParetoGoal,
    answer=ParetoAnswer,
    presenter=ParetoPresenter,
    driver="driver:ParetoDriver",
    measure="measure:ParetoMeasure",
    figures="figures:draw",
    progress="figures:progress",
)
