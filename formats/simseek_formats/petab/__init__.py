"""PEtab, the exchange format for calibration problems in systems biology.

`index` reads the YAML file and `rows` its tables. `format1` and `format2` make one `Problem` of
them, and `study` turns that into an ordinary study. The `petab` library is optional and takes
seconds to import, so this module does without it.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from simseek_core import limits
from simseek_core.errors import StudyError
from simseek_formats.extras import missing_sbml_extra
from simseek_formats.text import read_bytes

if TYPE_CHECKING:
    from simseek_formats.petab.problem import Problem

PETAB_SUFFIXES = (".yaml", ".yml")


def read_problem(path: Path) -> "Problem":
    """The problem that a PEtab YAML file describes. Raises `StudyError`."""
    content = read_bytes(path, path.name, limits.FILE_LIST_BYTES)
    if way_out := missing_sbml_extra():
        raise StudyError(path.name, way_out)
    from simseek_formats.petab.index import read_index

    index = read_index(path, content)
    from simseek_formats.petab import format1, format2

    return format1.read(index) if index.version == 1 else format2.read(index)


def study_document(path: Path) -> dict[str, Any]:
    """A PEtab problem as the contents of a study file in the same folder."""
    problem = read_problem(path)
    from simseek_formats.petab.study import parameters_and_goal

    return {"simulator": {"petab": path.name}} | parameters_and_goal(problem)
