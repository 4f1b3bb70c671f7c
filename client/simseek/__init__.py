"""Optimise, fit and explore slow, noisy simulators."""

from simseek_core.errors import StudyError
from simseek_core.search import Search

__all__ = ["Search", "StudyError"]
