"""Whether the seed matters, found by running a point again on another."""

from dataclasses import dataclass, field

import numpy as np

from simseek_core.numerics.arrays import Vector
from simseek_core.saved import Saved

_WHOLE_REPEATS = 5  # counts agree by chance
_POINTS_TO_CHOOSE_FROM = 4  # points that are seen before one with whole outputs is settled for
_MOST_FAILURES = 3
_SAME = 1e-11  # threads add up in any order, which is rounding and not noise


def differ(first: Vector, second: Vector) -> bool:
    return first.shape != second.shape or not np.allclose(first, second, rtol=_SAME, atol=0)


def _is_whole(numbers: Vector) -> bool:
    return bool((numbers == np.round(numbers)).all())


def repeats_needed(numbers: Vector) -> int:
    """How many runs must agree with these numbers to show that the seed does not matter."""
    return _WHOLE_REPEATS if _is_whole(numbers) else 1


@dataclass(eq=False)
class SeedTest(Saved, tag="noise-check"):
    """Repeats one point on other seeds, while the method goes on as if there were no noise.

    The point is the first with fractional outputs, since one repeat settles that. A start is
    often round, or so extreme that nothing happens there on any seed.
    """

    seen: list[tuple[Vector, Vector]] = field(default_factory=list)
    """The points to choose from, each with the numbers that the study uses."""
    subject: tuple[Vector, Vector] | None = None
    unsent: int = 0
    out: int = 0
    failures: int = 0
    plateau: Vector | None = None
    """The outputs, if all points gave the same: the test is made again where they change."""

    @property
    def is_settled(self) -> bool:
        return self.subject is not None and not self.unsent and not self.out

    @property
    def is_watching(self) -> bool:
        return self.subject is None or self.plateau is not None

    def consider(self, x: Vector, numbers: Vector) -> None:
        if self.plateau is not None:
            if self.is_settled and differ(numbers, self.plateau):
                self.repeat(x, numbers)
        elif not _is_whole(numbers):
            self.repeat(x, numbers)
        else:
            self.seen.append((x, numbers))
            if len(self.seen) >= _POINTS_TO_CHOOSE_FROM:
                self.conclude()

    def conclude(self) -> None:
        """Make do with the points seen so far."""
        if self.subject is not None or not self.seen:
            return
        first = self.seen[0][1]
        is_flat = not any(differ(numbers, first) for _, numbers in self.seen)
        # Larger counts vary more.
        self.repeat(*max(self.seen, key=lambda point: float(np.abs(point[1]).sum())))
        self.plateau = first if is_flat else None

    def repeat(self, x: Vector, numbers: Vector) -> None:
        self.subject, self.seen, self.plateau = (x, numbers), [], None
        self.unsent = repeats_needed(numbers)

    def take(self, count: int) -> list[Vector]:
        count = max(min(count, self.unsent), 0)
        self.unsent -= count
        self.out += count
        return [self.subject[0]] * count if self.subject else []

    def shows_noise(self, numbers: Vector | None) -> bool:
        """Take a repeat's numbers; None if it failed, which may have nothing to do with seeds."""
        self.out -= 1
        if numbers is None:
            self.failures += 1
            self.unsent += self.failures <= _MOST_FAILURES
            return False
        return self.subject is not None and differ(numbers, self.subject[1])


@dataclass(eq=False)
class SeedTests(Saved, tag="noise-check.each"):
    """A `SeedTest` for each number of a response: an exact cost says nothing of a count beside it.

    Where it can, one repeat serves them all.
    """

    tests: list[SeedTest] = field(default_factory=list)
    first: list[tuple[Vector, Vector]] = field(default_factory=list)
    """The points so far, until one comes that suits every test."""

    @property
    def is_settled(self) -> bool:
        return bool(self.tests) and all(test.is_settled for test in self.tests)

    def consider(self, x: Vector, numbers: Vector) -> None:
        if self.tests:
            self._offer(x, numbers)
            return
        self.first.append((x, numbers))
        if not _whole_count(numbers) or len(self.first) >= _POINTS_TO_CHOOSE_FROM:
            self.conclude()

    def conclude(self) -> None:
        """Make do with the points seen so far."""
        for x, numbers in sorted(self.first, key=lambda point: _whole_count(point[1])):
            self.tests = self.tests or [SeedTest() for _ in numbers]
            self._offer(x, numbers)
        for test in self.tests:
            test.conclude()
        counts = [at for at, t in enumerate(self.tests) if t.subject and _is_whole(t.subject[1])]
        if counts[1:] and self.first:  # they share the point at which none is small
            x, numbers = max(self.first, key=lambda p: float(np.log1p(np.abs(p[1][counts])).sum()))
            for at in counts:
                self.tests[at].subject = x, numbers[at, None]
        self.first = []

    def _offer(self, x: Vector, numbers: Vector) -> None:
        for test, own in zip(self.tests, numbers[:, None], strict=True):
            if test.is_watching:
                test.consider(x, own)

    def take(self) -> tuple[Vector, list[int]] | None:
        """A point to repeat, and the places of the tests that it serves."""
        due = {at: t.subject[0] for at, t in enumerate(self.tests) if t.unsent and t.subject}
        if not due:
            return None
        x = next(iter(due.values()))
        served = [at for at, own in due.items() if np.array_equal(own, x)]
        for at in served:
            self.tests[at].take(1)
        return x, served

    def show_noise(self, served: list[int], numbers: Vector | None) -> bool:
        """Take the numbers of a repeat; None if it failed."""
        own = {at: None if numbers is None else numbers[at, None] for at in served}
        return sum(self.tests[at].shows_noise(own[at]) for at in served) > 0


def _whole_count(numbers: Vector) -> int:
    return int(np.sum(numbers == np.round(numbers)))
