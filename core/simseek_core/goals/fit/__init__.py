"""`fit`: which parameters fit the data?"""

from simseek_core.goals.definition import Definition
from simseek_core.goals.fit.keys import FitGoal
from simseek_core.goals.fit.presenter import FitPresenter
from simseek_core.goals.fit.result import FitAnswer

DEFINITION = Definition(
    kinds={"fit": "Fit data"},
    keys=FitGoal,
    answer=FitAnswer,
    presenter=FitPresenter,
    driver="driver:FitDriver",
    measure="measure:LossMeasure",
    figures="figures:draw",
    progress="figures:progress",
)
