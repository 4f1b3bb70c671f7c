"""Optimise, fit and explore slow, noisy simulators.

>>> import simseek
>>> simseek.run("study.toml", workers=4).best.params  # doctest: +SKIP
{'beta': 1.669, 'gamma': 0.4434}
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simseek.client import Client
    from simseek.result import Result
    from simseek.running import run
    from simseek.search import Search
    from simseek.store import Store
    from simseek.study_files import load_study
    from simseek_core.errors import SimseekError, StudyError

__all__ = ["Client", "Result", "Search", "SimseekError", "Store", "StudyError", "load_study", "run"]

# Imported on first use, so that `import simseek` and `simseek --help` are quick.
_HOMES = {
    "Client": "simseek.client",
    "Result": "simseek.result",
    "Search": "simseek.search",
    "SimseekError": "simseek_core.errors",
    "Store": "simseek.store",
    "StudyError": "simseek_core.errors",
    "load_study": "simseek.study_files",
    "run": "simseek.running",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("simseek")
    if name not in _HOMES:
        raise AttributeError(f"module 'simseek' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
