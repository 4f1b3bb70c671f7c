"""Where is the optimum: the goals `minimize`, `maximize` and `fit`."""

from simseek_core.questions.optimum.question import OptimumQuestion

__all__ = ["OptimumQuestion"]
