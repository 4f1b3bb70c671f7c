"""The points of a sweep. Each is worked out from its index, so that none need be stored."""

import itertools
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from simseek_core import limits
from simseek_core.errors import StudyError
from simseek_core.goals.sweep.keys import SweepGoal
from simseek_core.outputs import Params
from simseek_core.space.catalogue import CandidateList, Combinations, key_of
from simseek_core.space.design import SobolPoints
from simseek_core.space.grid import Grid
from simseek_core.space.parameters import require_bounds
from simseek_core.space.sums import summed_names
from simseek_core.study import BaseStudy

_MOST_SORTED = 10_000
_MOST_WEIGHED = 10_000  # points; past this, copies are run like any other
_MOST_COMPARED = 100  # points whose results are kept, to test their copies for noise
_MOST_REPEATS = 1000  # in a row, after which the remaining points are taken in order
_GOLDEN = (math.sqrt(5) - 1) / 2


class Design(ABC):
    name: ClassVar[str]
    """What the result calls the method."""
    why: ClassVar[str]

    weighs_by_copies: ClassVar[bool] = False
    """Without noise, whether a copy counts with its original's results, or is dropped."""

    size: int
    warnings: Sequence[str] = ()

    @abstractmethod
    def params(self, index: int) -> Params: ...

    @property
    def distinct(self) -> int:
        """The points from this index on are copies: they are run only under noise."""
        return self.size

    def original(self, index: int) -> int:
        """The index of the point that this is a copy of."""
        return index

    def is_copied(self, index: int) -> bool:
        """Whether a copy may need this point's results."""
        return False

    def indices(self, params: Params) -> list[int]:
        """Of the points with these values."""
        if not all(name in params for name in self.varied):
            return []
        return self._by_values.get(key_of(params, self.varied), [])

    @property
    @abstractmethod
    def varied(self) -> list[str]:
        """The parameters that differ from point to point."""

    @cached_property
    def _by_values(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for index in range(self.size):
            found.setdefault(key_of(self.params(index), self.varied), []).append(index)
        return found


def design_for(study: BaseStudy) -> Design:
    points, given = study.goal.of(SweepGoal).points, study.candidates
    if points and given is not None:
        raise StudyError("goal.points", "does not go with candidates; remove one of them")
    if isinstance(given, list):
        _refuse_priors(study, "the candidates give the points")
        return Rows(study, given)
    if isinstance(given, str):
        raise StudyError("candidates", "a sweep must end; give their number as goal.points")
    if count := points or given:
        return _spread(study, count)
    for name, parameter in study.free.items():
        if not (parameter.choices or (parameter.step and parameter.max is not None)):
            raise StudyError(
                "goal.points",
                f"is missing, and {name!r} has no choices; say how many points to spread over the "
                "bounds, or give each parameter choices or a step",
            )
    _refuse_priors(study, "every combination is run once")
    return Factorial(study)


def _spread(study: BaseStudy, count: int) -> Design:
    """On a grid the sequence repeats itself, and without noise a second run tells nothing."""
    design, free = SobolDesign(study, count), study.free.values()
    if study.runs.stated_noise or not (free and Grid.of(free).discrete.all()):
        return design
    if not any(parameter.prior or parameter.log for parameter in free):
        return DistinctSobolDesign(study, count)
    return WeightedSobolDesign(study, count) if count <= _MOST_WEIGHED else design


def _refuse_priors(study: BaseStudy, why: str) -> None:
    for name, parameter in study.free.items():
        if parameter.prior:
            raise StudyError(f"parameters.{name}.prior", f"has no effect: {why}; remove it")


class Rows(Design):
    """Every candidate. One that is there twice counts twice, as draws from a distribution must."""

    name, why = "list", "Every candidate is run."

    def __init__(self, study: BaseStudy, rows: list[Params]) -> None:
        rows = [study.without_rounding(row) for row in rows]
        checked = CandidateList(study, rows)
        self._fixed, self._rows = study.fixed, rows
        if summed_names(study):
            self._rows = [row for row in rows if checked.place(row) is not None]
        self.size = len(self._rows)
        if broken := len(rows) - self.size:
            self.warnings = [f"Candidates left out for breaking a sum constraint: {broken:,}."]

    def params(self, index: int) -> Params:
        return self._fixed | self._rows[index]

    @property
    def varied(self) -> list[str]:
        return list(self._rows[0])


class Factorial(Design):
    """Every combination of the choices: in order, or if there are many, so that a part is fair."""

    name, why = "grid", "Every combination of the choices is run."

    def __init__(self, study: BaseStudy) -> None:
        self._names, self._all = list(study.free), Combinations(study)
        self.size, self.warnings = self._all.size, self._all.warnings
        if self.size > limits.CANDIDATES:
            raise StudyError(
                "parameters",
                f"the choices make {self.size:,} combinations, and a sweep's limit is "
                f"{limits.CANDIDATES:,}; give fewer, or set goal.points to run a sample",
            )
        places = range(self.size if self.size <= _MOST_SORTED else 0)
        self._order = sorted(places, key=self._all.number)
        strides = range(max(int(_GOLDEN * self.size), 1), self.size + 1)
        self._stride = next(stride for stride in strides if math.gcd(stride, self.size) == 1)

    def params(self, index: int) -> Params:
        place = self._order[index] if self._order else index * self._stride % self.size
        return self._all.params(place)

    @property
    def varied(self) -> list[str]:
        return self._names


class SobolDesign(Design):
    """A scrambled Sobol sequence: any first part is evenly spread, so a sweep can be extended."""

    name, why = "sobol", "The points are a scrambled Sobol sequence, which is evenly spread."

    def __init__(self, study: BaseStudy, size: int) -> None:
        require_bounds(study, "because a sweep spreads its points between them")
        self.size, self._points = size, SobolPoints(study)

    @property
    def varied(self) -> list[str]:
        return self._points.names

    def params(self, index: int) -> Params:
        return self._points.named(self._points.row(index))


class WeightedSobolDesign(SobolDesign):
    """On a grid whose points are not equally likely: the sequence, with its repeats moved last."""

    weighs_by_copies = True

    def __init__(self, study: BaseStudy, size: int) -> None:
        super().__init__(study, size)
        counts = Counter(tuple(self._points.row(index).tolist()) for index in range(size))
        self._rows, self._counts = np.array(list(counts)), np.array(list(counts.values()))
        # Each point's copies are spread among the others', so that any first part is fair.
        turns = [(copy / n, at) for at, n in enumerate(counts.values()) for copy in range(n)]
        self._originals = [at for _, at in sorted(turns)]

    @property
    def distinct(self) -> int:
        return len(self._rows)

    def original(self, index: int) -> int:
        return self._originals[index]

    def is_copied(self, index: int) -> bool:
        return bool(self._counts[index] > 1)

    def params(self, index: int) -> Params:
        return self._points.named(self._rows[self.original(index)])


class DistinctSobolDesign(SobolDesign):
    """On an even grid: the sequence without its repeats, and then all of it again and again."""

    def __init__(self, study: BaseStudy, size: int) -> None:
        super().__init__(study, size)
        is_listable = self._points.space.box.points <= limits.CANDIDATES
        self._all = Combinations(study) if is_listable else None
        self._stream, self._made = self._distinct(), list[Params]()

    @property
    def distinct(self) -> int:
        return min(self._all.size, self.size) if self._all else self.size

    def original(self, index: int) -> int:
        return index % self.distinct

    def is_copied(self, index: int) -> bool:
        return index < min(self.size - self.distinct, _MOST_COMPARED)

    def params(self, index: int) -> Params:
        self._made += itertools.islice(self._stream, max(index + 1 - len(self._made), 0))
        # Sums may leave fewer points than were asked for, among too many to count.
        return dict(self._made[index % len(self._made)])

    def _distinct(self) -> Iterator[Params]:
        seen, repeats = set[str](), 0
        for point in map(super().params, itertools.count()):
            if (key := key_of(point, self.varied)) not in seen:
                seen.add(key)
                repeats = 0
                yield point
            elif (repeats := repeats + 1) > _MOST_REPEATS:
                break
        rest = map(self._all.params, range(self._all.size)) if self._all else ()
        yield from (point for point in rest if key_of(point, self.varied) not in seen)
