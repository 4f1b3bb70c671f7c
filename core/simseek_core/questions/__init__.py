"""The three questions: where is the optimum, where is the boundary, which candidate is best."""

from importlib import import_module

from simseek_core.questions.base import Question
from simseek_core.study import Study

_QUESTIONS = {
    "optimum": "OptimumQuestion",
    "boundary": "BoundaryQuestion",
    "selection": "SelectionQuestion",
}


def begin(study: Study) -> Question:
    module = import_module(f"{__name__}.{study.question}")
    kind: type[Question] = getattr(module, _QUESTIONS[study.question])
    return kind.begin(study)
