"""Tests of what standard errors assume, each naming the setting that would put it right.

Clean data may draw a warning one time in ten at most. That allowance is shared among the tests,
and each test's share among the columns. Carry-over gets all that the others leave: it does most
harm, and is hardest to see in a short series.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, log_ndtr, ndtr

from simseek_core.data import point_optimal
from simseek_core.data.column import Column
from simseek_core.data.error_model import ErrorModel
from simseek_core.numerics.arrays import Vector

_ALARMS = 0.088  # in all; the rest of the tenth is for errors that are not quite normal
_GROWTH_ALARMS, _DISPERSION_ALARMS, _TOTALS_ALARMS = 0.005, 0.01, 0.03
_COUNT_GROWTH_ALARMS = 0.02  # counts seldom have errors of one size, so an alarm buys more there
_TOTALS_OWN_SHARE = 0.5  # the test for carry-over raises the rest of its alarms too
# A series of more cells shows carry-over anyway, and takes only a share of those alarms.
_SHORT, _LEAST_SHARE = 25, 0.09
_LONG = 120  # cells; beyond it, tests that cost their cube are not worth it
_NEVER_FALLS_ALARMS = 0.003
_FEWEST_SPARE_CELLS = 8
_NEARLY_EXACT = 1e-4  # of the data's spread; what is left of a perfect fit is always smooth
# Below these, the errors are off by less than about a tenth, however sure the test is.
_LEAST_CORRELATION, _LEAST_GROWTH, _LEAST_DISPERSION = 0.1, 1.5, 1.2
_NO_EFFECT = 1e-6
_GROWTH_POWER = 1.5  # of the value, in the variance: between counts' 1 and proportional errors' 2
_FLOOR = 0.05  # of the mean size, added to each: no cell is taken to be free of error


@dataclass(frozen=True)
class Misses:
    """One column's residuals at the best point, which should be independent and of one size."""

    column: Column
    expected: Vector
    residuals: Vector
    slopes: Vector | None
    """Of the residuals, a row for each. A fit makes its residuals look more independent."""
    model: ErrorModel | None
    loss: str
    is_ordered: bool
    """Whether the rows have an `along`."""
    pearson: Vector | None = None
    """For counts of a given variance, the misses in standard deviations."""

    @cached_property
    def basis(self) -> Vector:
        """Orthonormal columns that span what the parameters can absorb."""
        count = len(self.residuals)
        if self.slopes is None or not self.slopes.any():
            return np.full((count, 1), 1 / math.sqrt(count))
        lengths = np.linalg.norm(self.slopes, axis=0)
        scaled = self.slopes[:, lengths > 0] / lengths[lengths > 0]
        squares, axes = np.linalg.eigh(scaled.T @ scaled)
        felt = squares > _NO_EFFECT**2 * squares[-1]
        return np.asarray(scaled @ (axes[:, felt] / np.sqrt(squares[felt])))

    @cached_property
    def left_over(self) -> Vector:
        return np.asarray(self.residuals - self.basis @ (self.basis.T @ self.residuals))

    @property
    def freedom(self) -> int:
        return len(self.residuals) - len(self.basis.T)


def assumption_warnings(misses: Misses, columns: int) -> Iterator[str]:
    """`columns` is how many are tested in all."""
    column, model = misses.column, misses.model
    if not np.isfinite(misses.residuals).all() or misses.freedom < _FEWEST_SPARE_CELLS:
        return
    if np.std(misses.expected - column.data) <= _NEARLY_EXACT * np.std(column.data):
        return
    if not misses.left_over.any() or column.censored.mean() > 0.5:
        return
    is_cumulative, is_carried = (
        bool(model and model.cumulative),
        bool(model and model.autocorrelated),
    )
    may_be_totals = not (is_cumulative or is_carried) and _may_be_totals(column)
    are_counts = _present_kind(misses) == "normal" and not may_be_totals and _are_counts(column)
    growth_level = _COUNT_GROWTH_ALARMS if are_counts else _GROWTH_ALARMS
    level = _ALARMS - growth_level - _DISPERSION_ALARMS * (misses.pearson is not None)
    level -= _TOTALS_OWN_SHARE * _TOTALS_ALARMS * may_be_totals
    share = np.clip((_SHORT / len(column)) ** 3, _LEAST_SHARE, 1) / columns
    correlation, chance = _carry_over(misses)
    carries = chance < level * share and correlation > _LEAST_CORRELATION
    if may_be_totals and (
        carries
        or _chance_of_accumulation(misses) < _TOTALS_ALARMS * share
        or _chance_of_no_fall(misses) < _NEVER_FALLS_ALARMS / columns
    ):
        yield _totals_warning(misses)
        return
    if carries and not is_carried:
        yield _carry_over_warning(misses, correlation)
    if (ratio := _overdispersion(misses, _DISPERSION_ALARMS / columns)) is not None:
        yield _dispersion_warning(misses, ratio)
    elif _grows(misses, growth_level / columns):
        yield _growth_warning(misses)


def _upper_tail(misses: Misses, applied: Vector, on_basis: Vector, traces: Vector) -> float:
    """The chance that e'Ae / e'e is as large as it is, if the errors are independent and alike.

    From the ratio's exact mean and variance (Durbin and Watson 1950). `applied` is Ae, `on_basis`
    is A times the basis, and `traces` are those of A and A².
    """
    e, freedom = misses.left_over, misses.freedom
    inner = misses.basis.T @ on_basis
    first = traces[0] - np.trace(inner)
    second = traces[1] - 2 * (on_basis**2).sum() + (inner**2).sum()
    variance = 2 * (freedom * second - first**2) / (freedom**2 * (freedom + 2))
    if variance <= 1e-12 / freedom:
        return 1.0
    return float(ndtr((first / freedom - e @ applied / (e @ e)) / math.sqrt(variance)))


def _carry_over(misses: Misses) -> tuple[float, float]:
    """The correlation of neighbouring residuals, and the chance of one so large."""
    column, e = misses.column, misses.left_over
    later = np.flatnonzero(column.previous >= 0)
    earlier = column.previous[later]
    if len(later) < _FEWEST_SPARE_CELLS:
        return 0.0, 1.0
    neighbours = np.bincount(np.append(later, earlier), minlength=len(e))
    own = 1 - neighbours / 2

    def apply(values: Vector) -> Vector:
        """One less half of Durbin and Watson's matrix, series by series."""
        applied = (values.T * own).T
        applied[later] += values[earlier] / 2
        applied[earlier] += values[later] / 2
        return np.asarray(applied)

    traces = np.array([own.sum(), own @ own + len(later) / 2])
    correlation = e[later] @ e[earlier] / (e @ e) * len(e) / len(later)
    # What the parameters absorb takes about this much from it.
    correlation += misses.basis.shape[1] / len(e)
    return min(float(correlation), 0.99), _upper_tail(misses, apply(e), apply(misses.basis), traces)


def _grows(misses: Misses, level: float) -> bool:
    """Whether the larger values have the larger residuals.

    A short series needs the most powerful test. Ranks (after Szroeter 1978) serve for a long one,
    and under a likelihood of counts, whose residuals shrink anyway where almost none is expected.
    """
    if misses.model and (misses.model.is_logarithmic or misses.model.kind == "negative-binomial"):
        return False
    if misses.loss == "log-squares" or misses.column.censored.any():
        return False
    _, codes, counts = np.unique(np.abs(misses.expected), return_inverse=True, return_counts=True)
    ranks = ((np.cumsum(counts) - counts / 2) / len(codes))[codes] - 0.5
    e, traces = misses.left_over, np.array([ranks.sum(), ranks @ ranks])
    if not (ranks > 0).any() or not (ranks < 0).any():
        return False
    is_notable = np.mean(e[ranks > 0] ** 2) > _LEAST_GROWTH * np.mean(e[ranks < 0] ** 2)
    if len(e) <= _LONG and misses.pearson is None:
        spreads = _sizes(misses.expected) ** (_GROWTH_POWER / 2)
        chance = point_optimal.p_value(e, misses.basis, np.diag(1 / spreads))
    else:
        chance = _upper_tail(misses, ranks * e, ranks[:, None] * misses.basis, traces)
    return bool(is_notable and chance < level)


def _sizes(values: Vector) -> Vector:
    """Relative to their mean, and above 0."""
    return np.asarray(np.abs(values) / (np.abs(values).mean() or 1.0) + _FLOOR)


def _overdispersion(misses: Misses, level: float) -> float | None:
    """How many times the counts' variance is that of their distribution, if beyond chance."""
    if misses.pearson is None or (freedom := len(misses.pearson) - misses.basis.shape[1]) < 1:
        return None
    # Pearson's sum is unbiased, but one count where almost none is expected would decide it.
    total = min(misses.pearson @ misses.pearson, misses.residuals @ misses.residuals)
    is_clear = total > _LEAST_DISPERSION * freedom and chdtrc(freedom, total) < level
    return float(total / freedom) if is_clear else None


def _rises(column: Column, values: Vector) -> Vector:
    return np.asarray((values - values[column.previous])[column.previous >= 0])


def _may_be_totals(column: Column) -> bool:
    rises = _rises(column, column.data)
    is_plain = column.compare == "at" and not column.censored.any() and column.trials is None
    # Totals are sometimes revised down, and a measured rise may be negative.
    is_rising = -rises[rises < 0].sum() < 0.02 * rises.sum()
    return bool(is_plain and len(rises) >= _FEWEST_SPARE_CELLS and is_rising)


def _chance_of_accumulation(misses: Misses) -> float:
    """That residuals look so like sums of errors, each with a variance in step with its rise."""
    previous = misses.column.previous
    if len(previous) > _LONG:  # the test for carry-over cannot miss them then
        return 1.0
    differences, later = np.eye(len(previous)), np.flatnonzero(previous >= 0)
    differences[later, previous[later]] = -1
    spreads = np.sqrt(_sizes(differences @ misses.expected))
    return point_optimal.p_value(misses.left_over, misses.basis, differences / spreads[:, None])


def _chance_of_no_fall(misses: Misses) -> float:
    """That the data never fall, if their errors were independent and of the size that they show."""
    column = misses.column
    if (_rises(column, column.data) < 0).any():
        return 1.0
    errors, rises = column.data - misses.expected, _rises(column, misses.expected)
    # The nearest misses say how large the errors are just there, where they vary in size.
    nearby = np.hypot(errors, errors[column.previous])[column.previous >= 0]
    spread = np.minimum(nearby, math.sqrt(2) * errors.std())
    is_seen = (spread > 0) & (_rises(column, column.data) > 0)
    return math.exp(log_ndtr(np.maximum(rises, 0)[is_seen] / spread[is_seen]).sum())


def _are_counts(column: Column) -> bool:
    return bool((column.data >= 0).all() and (column.data == np.round(column.data)).all())


def _setting(misses: Misses, kind: str, *flags: str) -> str:
    name, model = misses.column.name, misses.model
    kept = [key for key in ("cumulative", "autocorrelated") if model and getattr(model, key)]
    kept = [key for key in kept if key == "cumulative" or kind.endswith("normal")]
    entries = [f'kind = "{kind}"', *(f"{flag} = true" for flag in (*kept, *flags))]
    key = name if name.replace("_", "").isalnum() and name.isascii() else f'"{name}"'
    value = f"{{ {', '.join(entries)} }}" if entries[1:] else f'"{kind}"'
    instead = ", in place of goal.loss" * (misses.loss != "squares")
    return f"goal.errors = {{ {key} = {value} }}{instead}"


def _present_kind(misses: Misses) -> str:
    by_loss = {"log-squares": "lognormal", "poisson": "poisson", "absolute": "laplace"}
    return misses.model.kind if misses.model else by_loss.get(misses.loss, "normal")


def _continuous_kind(misses: Misses) -> str:
    return "lognormal" if _present_kind(misses).startswith("log") else "normal"


def _totals_warning(misses: Misses) -> str:
    is_counted = _are_counts(misses.column) and _rises(misses.column, misses.column.data).min() >= 0
    kind = "negative-binomial" if is_counted else _continuous_kind(misses)
    return (
        f"The column {misses.column.name!r} hardly ever falls, and the model misses it on the "
        "same side for long stretches, so the uncertainty is understated. If it holds running "
        "totals, in which each error stays in all later rows, set "
        f"{_setting(misses, kind, 'cumulative')}. If not, look for what the model lacks, or set "
        f"{_setting(misses, _continuous_kind(misses), 'autocorrelated')}."
    )


def _carry_over_warning(misses: Misses, correlation: float) -> str:
    needs = "" if misses.is_ordered else " (taking the rows to be in order)"
    return (
        f"The model misses {misses.column.name!r} on the same side for long stretches: "
        f"neighbouring residuals have a correlation of about {correlation:.1f}{needs}. The "
        "misses are taken as independent, so the uncertainty is understated. Look for what the "
        f"model lacks, or set {_setting(misses, _continuous_kind(misses), 'autocorrelated')}."
    )


def _dispersion_warning(misses: Misses, ratio: float) -> str:
    kind = _present_kind(misses)
    way_out = _setting(misses, "negative-binomial" if kind == "poisson" else "normal")
    shares = ", with the column as shares of its trials" * (kind == "binomial")
    return (
        f"The counts in {misses.column.name!r} vary {ratio:.1f} times as much as {kind} errors "
        f"allow, so the uncertainty may be understated. Set {way_out}{shares}."
    )


def _growth_warning(misses: Misses) -> str:
    column = misses.column
    ways = [f"{_setting(misses, 'negative-binomial')} for counts"] * _are_counts(column)
    if (column.data > 0).all():
        ways.append(f"{_setting(misses, 'lognormal')} for errors in proportion")
    ways = ways or [
        f"{_setting(misses, 'lognormal')} if all values can be above 0, or else give each row's "
        "standard deviation in goal.sigma"
    ]
    return (
        f"The errors of {column.name!r} grow with its values, but are taken to be of one size, "
        f"so the uncertainty may be understated. Set {', or '.join(ways)}."
    )
