"""How well the data pin down each parameter of a fit."""

from dataclasses import dataclass, field

import numpy as np

from simseek_core.box import Box, Mask
from simseek_core.series import Vector

# A direction whose effect is below this share of the strongest is lost in the differences' error.
_NO_EFFECT = 1e-6
_INVOLVED = 1e-2  # a parameter's part in such a direction
_ENTANGLED = 0.9999
_MOST_CORRELATED = 100  # parameters; the table grows with the square
_MOST_NAMED = 8


@dataclass
class Uncertainty:
    stderr: dict[str, float | None] | None = None
    correlations: dict[str, dict[str, float]] | None = None
    warnings: list[str] = field(default_factory=list)


def uncertainty(
    box: Box, names: list[str], x: Vector, jacobian: Vector, residuals: Vector, known: Mask
) -> Uncertainty:
    """By linearising at `x`. `known` marks the residuals whose variance is known to be 1."""
    inverse, lost, rank = _invert(box, x, jacobian)
    freedom = len(residuals) - rank
    if freedom < 1 and not known.all():
        reason = "There are no more data than parameters, so standard errors need goal.sigma."
        return Uncertainty(warnings=[reason])
    variances = np.ones(len(residuals))
    if not known.all():
        variances[~known] = np.mean(residuals[~known] ** 2) * len(residuals) / freedom
    # Data that the model matches exactly leave no error, but the correlations still hold.
    scale = float(variances.max())
    shape = inverse * np.sqrt(variances / scale if scale else 1.0)
    lengths = np.linalg.norm(shape, axis=1)
    errors = lengths * np.sqrt(scale) * np.abs(box.slopes(x))
    found = Uncertainty({n: None if lost[i] else float(errors[i]) for i, n in enumerate(names)})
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


def _invert(box: Box, x: Vector, jacobian: Vector) -> tuple[Vector, Mask, int]:
    """The parameters' response to each residual, those that have none, and the rank."""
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
    return (seen / sizes[felt]) @ left[:, felt].T / scales[:, None], lost, int(felt.sum())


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
