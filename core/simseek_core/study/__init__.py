"""The study: one schema for a TOML file, a JSON file, a dict and the REST body."""

from simseek_core.study.earlier import EarlierStudy, PastRun
from simseek_core.study.goal import Goal
from simseek_core.study.parameters import Parameter
from simseek_core.study.rules import Constraint, MethodChoice, Runs, Stop
from simseek_core.study.section import Section, validate
from simseek_core.study.simulator import OutputSource, SimulatorSpec
from simseek_core.study.whole import BaseStudy, Settings

__all__ = [
    "BaseStudy",
    "Constraint",
    "EarlierStudy",
    "Goal",
    "MethodChoice",
    "OutputSource",
    "Parameter",
    "PastRun",
    "Runs",
    "Section",
    "Settings",
    "SimulatorSpec",
    "Stop",
    "validate",
]
