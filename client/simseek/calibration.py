"""Putting inline the fitted values or the draws of the study that `calibration` names."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace

from simseek.result import Result
from simseek.studies import Studies
from simseek.study_files import LoadedStudy
from simseek_core.errors import NotFoundError, StudyError
from simseek_core.goals import registry
from simseek_core.schema import Study
from simseek_core.study import EarlierStudy

_FIELD = "calibration.study"
_BY_FILE = 'write its draws with `simseek export --draws`, and set calibration = "draws.csv"'


def calibrated(
    loaded: LoadedStudy, opened: Callable[[], AbstractContextManager[Studies]]
) -> LoadedStudy:
    """With the rows of its `calibration`. The store or server is opened only if that names one."""
    if not isinstance(named := loaded.study.calibration, EarlierStudy):
        return loaded
    with opened() as studies:
        return replace(loaded, study=_inline(loaded.study, _find(studies, named.study), studies))


def _inline(study: Study, earlier: Result, studies: Studies) -> Study:
    source = Study.parse_stored(studies.study(earlier.id or "").spec() | {"warm_start": None})
    if source.per:
        raise StudyError(
            _FIELD,
            f"in study {earlier.id}, {next(iter(source.per))!r} has a value for each condition. "
            "Give calibration a file or a list, with the values of the one that you mean",
        )
    presenter = registry.presenter(earlier)
    best = [presenter.free(earlier.best.params)] if earlier.best else []
    rows = earlier.draws() if "draws" in presenter.exports() else best
    if not rows:
        raise StudyError(_FIELD, f"study {earlier.id} has no estimate; give it more runs")
    noted = {"study": earlier.id, "warnings": list(_warnings(earlier, source, study))}
    given = study.as_dict()
    sources = given.get("sources", {}) | {"calibration": noted}
    return Study.parse(given | {"calibration": rows, "sources": sources})


def _find(studies: Studies, wanted: str) -> Result:
    """Of that name, the newest that estimates parameters, as later steps may share the name."""
    named = (each for each in studies.each_result() if each.name == wanted)
    usable = (each for each in named if _estimates(each) and each.state != "failed")
    try:
        found = next(usable, None) or studies.find(wanted).result()
    except NotFoundError as error:
        raise StudyError(_FIELD, f"{error} If it is in another store, {_BY_FILE}.") from None
    if not _estimates(found):
        raise StudyError(_FIELD, f"study {found.id} is a {found.goal}; name a fit or a posterior")
    if found.state != "finished":
        raise StudyError(_FIELD, f"study {found.id} is not finished, but {found.state}")
    return found


def _estimates(result: Result) -> bool:
    return registry.presenter(result).estimates_parameters


def _warnings(earlier: Result, source: Study, study: Study) -> Iterator[str]:
    for doubt in registry.presenter(earlier).doubts():
        yield f"From study {earlier.id}, which gives the calibration: {doubt}"
    known = study.set_names
    if unset := [name for name in (*source.fixed, *source.calibrated(0)) if name not in known]:
        yield (
            f"Study {earlier.id}, which gives the calibration, set {unset[0]!r}, and this study "
            "does not. Add it to [parameters], unless the simulator's own value is meant."
        )
