"""Which of many noisy candidates is best?"""

from simseek_core.questions.selection.question import SelectionQuestion

__all__ = ["SelectionQuestion"]
