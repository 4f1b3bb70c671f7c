"""What a study takes from earlier work: the runs that suit it, and why the others do not."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from simseek_core.goals.seeds import is_foreign
from simseek_core.outputs import Params, Value
from simseek_core.result import CalibrationUse, WarmStartUse
from simseek_core.saved import Saved
from simseek_core.study import BaseStudy, Parameter, PastRun
from simseek_core.study.earlier import is_same


@dataclass(eq=False)
class Reuse(Saved, tag="reuse"):
    """A count of a warm start's runs."""

    runs: int
    suited: int
    why: str | None
    """The commonest reason why a run does not suit."""
    unset: str | None
    """A parameter that varied among the runs, and that this study does not set."""

    @classmethod
    def of(cls, study: BaseStudy, runs: Sequence[PastRun], faults: Sequence[str | None]) -> Self:
        """`faults` has what `fault` says of each run."""
        reasons = Counter(filter(None, faults))
        suited = [run.params for run, why in zip(runs, faults, strict=True) if not why]
        why = reasons.most_common(1)[0][0] if reasons else None
        return cls(len(runs), len(suited), why, next(_unset(study, suited), None))

    def report(self, study: BaseStudy) -> WarmStartUse:
        source = study.sources.get("warm_start")
        return WarmStartUse(
            study=source.study if source else None, runs=self.runs, suited=self.suited, why=self.why
        )

    def warnings(self) -> Iterator[str]:
        if self.why and not self.suited:
            yield f"The warm start has no effect, as none of its runs suits this study: {self.why}."
        if self.unset:
            yield (
                f"The warm start's runs differ in {self.unset!r}, which this study does not set, "
                "so they may mislead it. Give that parameter its value, or remove warm_start."
            )


def calibration_report(study: BaseStudy) -> CalibrationUse | None:
    if not (rows := study.calibration_rows):
        return None
    source = study.sources.get("calibration")
    return CalibrationUse(
        study=source.study if source else None, parameters=list(rows[0]), rows=len(rows)
    )


def warnings(study: BaseStudy, reuse: Reuse | None) -> Iterator[str]:
    for source in study.sources.values():
        yield from source.warnings
    yield from reuse.warnings() if reuse else ()


def fault(study: BaseStudy, params: Params, seed: int | None, error: str | None) -> str | None:
    """Why an earlier run does not suit the study. `error` is the goal's, on its outputs."""
    if study.without_calibration(params, seed) is None:
        return "they had other values than calibration gives"
    for name, own in study.fixed.items():
        if not is_same(params.get(name, own), own):
            return f"they had another value of {name!r}"
    for name, parameter in study.free.items():
        if name not in params and not study.per:
            return f"they lack {name!r}"
        if name in params and not _allows(parameter, params[name]):
            return f"they had a value of {name!r} that this study does not allow"
    if is_foreign(study, params, seed):
        return "they had other seeds than the locked ones"
    return error and f"the goal cannot use their outputs ({error.rstrip('.')})"


def _allows(parameter: Parameter, value: Value) -> bool:
    if parameter.choices:
        return any(is_same(value, choice) for choice in parameter.choices)
    if isinstance(value, str) or (parameter.is_whole and not float(value).is_integer()):
        return False
    return parameter.lower <= value <= parameter.upper


def _unset(study: BaseStudy, points: Sequence[Params]) -> Iterator[str]:
    known = study.set_names | study.calibrated(0).keys()
    for name, first in points[0].items() if points else ():
        if name not in known and any(point.get(name) != first for point in points):
            yield name
