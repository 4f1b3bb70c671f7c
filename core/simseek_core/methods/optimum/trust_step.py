"""The lowest point of a quadratic within a radius, the bounds and the sums."""

from dataclasses import dataclass

import numpy as np

from simseek_core.box import Box, Mask
from simseek_core.methods.optimum.room import Room
from simseek_core.series import Vector

_MOST_FACES = 25  # each costs a decomposition, and later steps meet the bounds that remain
_RADIUS_SLACK = 0.01
_FLAT = 1e-15  # curvatures below this share of the largest are rounding


@dataclass(frozen=True)
class Quadratic:
    """The change in value for a step s: gradient . s + s . hessian . s / 2."""

    gradient: Vector
    hessian: Vector
    metric: Vector
    """A step's length is |metric @ s|."""

    def change(self, step: Vector) -> float:
        return float(step @ (self.gradient + self.hessian @ step / 2))

    def length(self, step: Vector) -> float:
        return float(np.linalg.norm(self.metric @ step))


def trust_point(model: Quadratic, radius: float, box: Box, x: Vector) -> Vector:
    """The best point near `x` that can be run. The others make up for rounding whole ones."""
    room = Room.at(box, x)
    step = trust_step(model, radius, room)
    if box.integer.any() and not box.integer.all() and not len(room.normals):
        rounded = np.where(box.integer, box.snap(x + step) - x, 0)
        wider = float(np.hypot(radius, model.length(rounded)))
        step = trust_step(model, wider, room.fixing(box.integer, rounded))
    return land(box, x, step)


def land(box: Box, x: Vector, step: Vector) -> Vector:
    """The point that `step` leads to, exactly on any bound that it reaches."""
    point = np.where(step <= box.lower - x, box.lower, x + step)
    return box.snap(np.where(step >= box.upper - x, box.upper, point))


def trust_step(model: Quadratic, radius: float, room: Room) -> Vector:
    """An active-set search: go to the best point on a face, stopping at limits on the way."""
    size = len(room.low)
    rows = np.vstack([np.eye(size), room.normals])
    low, high = np.append(room.low, room.below), np.append(room.high, room.above)
    step = np.clip(np.zeros(size), room.low, room.high)
    side = (rows @ step >= high).astype(int) - (rows @ step <= low)
    locked = low >= high
    held = (side != 0) | locked
    held &= locked | (side * _pulls(model.gradient, rows, held) <= 0)
    for _ in range(_MOST_FACES):
        target, damping = _best_on_face(model, radius, step, _face(rows, held))
        move = rows @ (target - step)
        with np.errstate(all="ignore"):
            shares = (np.where(move > 0, high, low) - rows @ step) / move
        shares[held | (move == 0)] = np.inf
        if (share := max(shares.min(), 0)) < 1:
            met = shares <= share
            side[met], held = np.sign(move[met]), held | met
            step = step + share * (target - step)
            step = np.where(met[:size], np.where(move > 0, high, low)[:size], step)
            continue
        step = target
        if not (held & ~locked).any():
            break
        slope = model.gradient + model.hessian @ step
        slope += damping * (model.metric.T @ (model.metric @ step))
        inward = np.where(locked, 0, side * _pulls(slope, rows, held))
        if inward.max() <= _FLAT * np.abs(model.gradient).max():
            break
        held[inward.argmax()] = False
    return np.where(held[:size], np.where(side[:size] > 0, room.high, room.low), step)


def _pulls(slope: Vector, rows: Vector, held: Mask) -> Vector:
    """Lagrange multipliers: the slope that each held limit accounts for."""
    size = len(slope)
    pulls = np.zeros(len(rows))
    if (tight := size + np.flatnonzero(held[size:])).size:
        free = ~held[:size] if not held[:size].all() else held[:size]
        pulls[tight] = np.linalg.lstsq(rows[tight][:, free].T, slope[free])[0]
    pulls[:size] = np.where(held[:size], slope - pulls[size:] @ rows[size:], 0)
    return pulls


def _face(rows: Vector, held: Mask) -> Vector:
    """A basis of the moves that keep to the held limits."""
    size = rows.shape[1]
    basis = rows[:size, ~held[:size]]
    if held[size:].any() and basis.size:
        _, strengths, directions = np.linalg.svd(rows[size:][held[size:]] @ basis)
        basis = basis @ directions[np.count_nonzero(strengths > 1e-12) :].T
    return basis


def _best_on_face(
    model: Quadratic, radius: float, step: Vector, basis: Vector
) -> tuple[Vector, float]:
    if not basis.size:
        return step, 0.0
    unit, triangle = np.linalg.qr(model.metric @ basis)
    basis = basis @ np.linalg.inv(triangle)
    anchor = step - basis @ (unit.T @ (model.metric @ step))
    spare = np.sqrt(max(radius**2 - model.length(anchor) ** 2, 0))
    curvatures, axes = np.linalg.eigh(basis.T @ model.hessian @ basis)
    axes = basis @ axes
    slopes = (model.gradient + model.hessian @ anchor) @ axes
    if not spare or not slopes.any():
        return step, 0.0
    move, damping = _within_ball(slopes, curvatures, float(spare))
    return anchor + axes @ move, damping


def _within_ball(slopes: Vector, curvatures: Vector, radius: float) -> tuple[Vector, float]:
    """Moré and Sorensen's iteration on the damping, from below, where it cannot overshoot."""
    least = max(-curvatures[0], 0) + _FLAT * np.abs(curvatures).max()
    damping = max(least, float((np.abs(slopes) / radius - curvatures).max()))
    for _ in range(30):
        damped = np.maximum(curvatures + damping, 1e-300)
        move = -slopes / damped / radius
        length = np.sqrt(move @ move)
        if length <= 1 + _RADIUS_SLACK:
            break
        damping += (length - 1) * length**2 / (move**2 / damped).sum()
    return move * (radius / max(length, 1)), float(damping)
