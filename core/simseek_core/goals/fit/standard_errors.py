"""How well the data pin down each parameter of a fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from simseek_core.data.column import Indices, positions
from simseek_core.numerics.arrays import Mask, Vector
from simseek_core.space.box import Box

KNOWN = -1
"""In place of a pool: the row's variance is known to be 1."""

# A direction whose effect is below this share of the strongest is lost in the differences' error.
_NO_EFFECT = 1e-6
_INVOLVED = 1e-2  # a parameter's part in such a direction
_ENTANGLED = 0.9999
_MOST_CORRELATED = 100  # parameters; the table grows with the square
_MOST_NAMED = 8
_FEWEST_PULLS = 5
_NOTABLY_WIDER = 1.5
_LEAST_FREEDOM, _ENDLESS_FREEDOM = 0.5, 1e9


@dataclass
class Uncertainty:
    stderr: dict[str, float | None] | None = None
    interval: dict[str, list[float] | None] | None = None
    correlations: dict[str, dict[str, float]] | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Linearised:
    """A fit around `x`, as a linear least-squares problem."""

    x: Vector
    jacobian: Vector
    squares: Vector
    """Of each row's residual."""
    pools: Indices
    """Rows with one number share a variance, which their `squares` estimate."""
    pulls: Sequence[Vector] = ()
    """Under noise, the Jacobian times the residuals of single runs at `x`."""
    multiples: Vector | float = 1.0
    """Each row's variance, as a multiple of its pool's."""
    widening: Callable[[Vector], Vector] | None = None
    """Factors on the standard errors, given the moves of `x` that make the Jacobian orthonormal."""


def uncertainty(box: Box, names: list[str], fit: Linearised) -> Uncertainty:
    moves, left, lost = _invert(box, fit.x, fit.jacobian)
    inverse, pools = moves @ left.T, positions(fit.pools)
    pools.pop(KNOWN, None)
    variances, freedoms = np.ones(len(fit.squares)), []
    for rows in pools.values():
        freedoms.append(len(rows) - float((left[rows] ** 2).sum()))
        if freedoms[-1] < _LEAST_FREEDOM:
            reason = (
                "There are no more data than parameters, so the uncertainty cannot be told from "
                "their scatter. It needs goal.sigma, and errors or a loss that use it."
            )
            return Uncertainty(warnings=[reason])
        variances[rows] = fit.squares[rows].sum() / freedoms[-1]
    variances *= fit.multiples
    # Data that the model matches exactly leave no error, but the correlations still hold.
    scale = float(variances.max())
    shape = inverse * np.sqrt(variances / scale if scale else 1.0)
    lengths, freedom = (
        np.linalg.norm(shape, axis=1),
        _freedom(shape, list(pools.values()), freedoms),
    )
    usual = lengths * np.sqrt(scale) * (fit.widening(moves) if fit.widening else 1)
    scatter = _scatter(inverse, fit.pulls)
    between_seeds = np.linalg.norm(scatter, axis=1)
    found = _per_parameter(box, names, fit.x, np.maximum(usual, between_seeds), freedom, lost)
    if (wider := ~lost & (between_seeds > _NOTABLY_WIDER * usual)).any():
        shape, lengths = scatter, between_seeds
        found.warnings.append(
            f"The standard errors of {listed(names, wider)} were widened to allow for chance in "
            "the simulator, taking the data to be like one of its runs. If the data are an "
            "average of many, the true errors are smaller."
        )
    if lost.any():
        found.warnings.append(
            f"The data cannot identify {listed(names, lost)}: other values fit equally well. "
            "Fix one of them, or add data."
        )
    kept = ~lost & (lengths > 0)
    if kept.sum() <= _MOST_CORRELATED:
        directions = shape[kept] / lengths[kept, None]
        _add_correlations(found, [n for n, k in zip(names, kept, strict=True) if k], directions)
    return found


def _freedom(shape: Vector, pools: list[Indices], freedoms: list[float]) -> Vector:
    """Of each parameter's variance, a sum over pools (Satterthwaite 1946)."""
    squares = shape**2 / np.maximum((shape**2).sum(axis=1, keepdims=True), 1e-300)
    each = zip(pools, freedoms, strict=True)
    spread = sum(
        (squares[:, rows].sum(axis=1) ** 2 / own for rows, own in each), np.zeros(len(shape))
    )
    return np.asarray(1 / np.maximum(spread, 1 / _ENDLESS_FREEDOM))


def _per_parameter(
    box: Box, names: list[str], x: Vector, errors: Vector, freedom: Vector, lost: Mask
) -> Uncertainty:
    """The interval is symmetric in the search's coordinates, so by factors under `log`."""
    reach = errors * stdtrit(freedom, 0.975)
    with np.errstate(over="ignore"):
        ends = np.column_stack([box.values(x - reach), box.values(x + reach)]).tolist()
    own = (errors * np.abs(box.slopes(x))).tolist()
    return Uncertainty(
        stderr={name: None if lost[i] else own[i] for i, name in enumerate(names)},
        interval={name: None if lost[i] else ends[i] for i, name in enumerate(names)},
    )


def _scatter(inverse: Vector, pulls: Sequence[Vector]) -> Vector:
    """How the estimates would move if each run in turn were the data: the sandwich estimate.

    Chance early in a run shifts all that follows, so its residuals are far from independent.
    The rows' products are the covariances.
    """
    if len(pulls) < _FEWEST_PULLS:
        return np.zeros((len(inverse), 1))
    moves = inverse @ inverse.T @ (pulls - np.mean(pulls, axis=0)).T
    # The variance of Student's t, since the scatter is itself estimated.
    return np.asarray(moves / np.sqrt(len(pulls) - 3))


def _invert(box: Box, x: Vector, jacobian: Vector) -> tuple[Vector, Vector, Mask]:
    """Moves of `x`, the orthonormal changes of the rows that they make, and who has none."""
    strengths = np.linalg.norm(jacobian, axis=0)
    scales = np.where(strengths > 1e-12 * strengths.max(), strengths, strengths.max() or 1.0)
    rows, least, most = box.sum_limits(x)
    basis = np.eye(box.size)
    if (exact := least == most).any():
        _, sizes, directions = np.linalg.svd(rows[exact] / scales)
        basis = directions[np.count_nonzero(sizes > 1e-12 * sizes[0]) :].T
    left, sizes, right = np.linalg.svd(jacobian / scales @ basis, full_matrices=False)
    felt = sizes > _NO_EFFECT * sizes.max(initial=0)
    seen = basis @ right[felt].T
    lost = (basis**2).sum(axis=1) - (seen**2).sum(axis=1) > _INVOLVED**2
    return seen / sizes[felt] / scales[:, None], left[:, felt], lost


def _add_correlations(found: Uncertainty, names: list[str], directions: Vector) -> None:
    table = np.clip(directions @ directions.T, -1, 1)
    np.fill_diagonal(table, 1)
    found.correlations = {
        name: dict(zip(names, row, strict=True))
        for name, row in zip(names, table.tolist(), strict=True)
    }
    if (entangled := (np.abs(table) > _ENTANGLED).sum(axis=1) > 1).any():
        found.warnings.append(
            f"The data can hardly identify {listed(names, entangled)} apart: their correlation "
            f"is beyond {_ENTANGLED}. Fix one of them, or add data."
        )


def bound_warnings(box: Box, names: list[str], x: Vector) -> list[str]:
    if not (pressed := (x <= box.lower + 1e-9) | (x >= box.upper - 1e-9)).any():
        return []
    return [
        f"On a bound: {listed(names, pressed)}. A better fit may lie beyond it, and a standard "
        "error there is only a rough guide."
    ]


def listed(names: list[str], chosen: Mask) -> str:
    picked = [repr(name) for name, is_chosen in zip(names, chosen, strict=True) if is_chosen]
    more = f" and {len(picked) - _MOST_NAMED} more" * (len(picked) > _MOST_NAMED)
    return ", ".join(picked[:_MOST_NAMED]) + more
