"""What `auto` uses on a noisy simulator."""

from simseek_core.methods.optimum.base import Minimizer, Setting
from simseek_core.methods.optimum.noisy.regression import Regression
from simseek_core.methods.optimum.spsa import Spsa

__all__ = ["Regression", "noisy_choice"]

# Beyond this, the points that a model can afford to hold barely show the slope.
_MOST_MODELLED = 60


def noisy_choice(setting: Setting) -> tuple[type[Minimizer], str, str]:
    """The method, its name, and why."""
    if setting.box.size > _MOST_MODELLED:
        return Spsa, "spsa", "The simulator is noisy, with too many parameters for a local model."
    why = "The simulator is noisy, so each step follows a local model fitted to many runs."
    return Regression, "regression", why
