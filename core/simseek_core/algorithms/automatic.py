"""Which method stands behind `auto`."""

from simseek_core.algorithms.categorical import CategoricalSearch
from simseek_core.algorithms.global_ import allowance
from simseek_core.algorithms.global_.guided_multistart import GuidedMultistart
from simseek_core.algorithms.global_.guided_regression import GuidedRegression
from simseek_core.algorithms.global_.multistart import Multistart
from simseek_core.algorithms.global_.multistart.noisy import NoisyMultistart
from simseek_core.algorithms.minimizer import Minimizer, Setting
from simseek_core.algorithms.noisy import noisy_choice


def automatic_method(setting: Setting, *, has_limits: bool, starts: int | None) -> type[Minimizer]:
    """The global searches need bounds, and know nothing of limits on outputs."""
    if setting.box.choices is not None:
        return CategoricalSearch
    if setting.noisy and starts:
        local = noisy_choice(setting)[0]
        # An augmented Lagrangian would begin all the starts again for each of its subproblems.
        is_single = starts == 1 or (has_limits and not local.handles_constraints)
        return local if is_single else NoisyMultistart
    if has_limits or not allowance.suits(setting.box):
        return noisy_choice(setting)[0] if setting.noisy else Multistart
    return GuidedRegression if setting.noisy else GuidedMultistart
