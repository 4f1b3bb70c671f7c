"""What `auto` uses on a noisy simulator."""

from simseek_core.methods.optimum.base import Minimizer, Setting
from simseek_core.methods.optimum.spsa import Spsa


class Regression(Spsa):
    pass


def noisy_choice(setting: Setting) -> tuple[type[Minimizer], str, str]:
    """The method, its name, and why."""
    return Spsa, "spsa", "The simulator is noisy."
