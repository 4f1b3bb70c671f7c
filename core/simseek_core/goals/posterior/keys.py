"""The keys of `posterior`."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from simseek_core.data.comparison_keys import Names
from simseek_core.data.keys import DataGoal
from simseek_core.errors import StudyError
from simseek_core.study.section import ByName, Count, Plain

BASE = "base"
MOST_DRAWS = 4000
_MOST_SCENARIOS = 100
_USUAL_DRAWS = 200  # the ends of a 95% interval are then good to 0.05 of its width


class PosteriorGoal(DataGoal):
    """Find which parameters the data allow, and forecast from them."""

    changeable: ClassVar[tuple[str, ...]] = ("forecast", "scenarios", "forecast_draws")

    kind: Literal["posterior"]
    """Which question."""
    forecast: Names = []
    """Outputs to forecast, by runs at draws from the posterior."""
    scenarios: Annotated[ByName[ByName[Plain]], Field(max_length=_MOST_SCENARIOS)] = {}
    """`{name: {parameter: value}}`: changes whose effect on the forecast is wanted."""
    forecast_draws: Annotated[Count, Field(le=MOST_DRAWS)] = _USUAL_DRAWS
    """At how many draws each scenario is run."""

    @property
    def has_likelihood(self) -> bool:
        """Without `errors`, they are normal."""
        return True

    def named_parameters(self) -> dict[str, list[str]]:
        return {f"scenarios.{name}": list(changes) for name, changes in self.scenarios.items()}

    @model_validator(mode="before")
    @classmethod
    def _refuse_loss(cls, given: object) -> object:
        if isinstance(given, dict) and given.get("loss", "squares") != "squares":
            way_out = 'set goal.errors, such as "lognormal" or "poisson", in its place'
            raise StudyError("loss", f"a posterior needs a likelihood; {way_out}")
        return given

    @model_validator(mode="after")
    def _check_scenarios(self) -> Self:
        for name, changes in self.scenarios.items():
            if name.casefold() == BASE:
                raise StudyError(f"scenarios.{name}", "is the unchanged model; choose another name")
            if not changes:
                raise StudyError(f"scenarios.{name}", "changes nothing; give a parameter's value")
        if (self.scenarios or self.forecast_draws != _USUAL_DRAWS) and not self.forecast:
            raise StudyError("forecast", 'is missing; name the outputs, such as ["deaths"]')
        return self
