"""Where does a yes/no simulator succeed with a given probability?"""

from simseek_core.questions.boundary.question import BoundaryQuestion

__all__ = ["BoundaryQuestion"]
