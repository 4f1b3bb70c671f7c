"""Where `auto`'s later starts begin."""

import numpy as np

from simseek_core.algorithms.local.steps.scales import length_scales
from simseek_core.numerics.arrays import Vector
from simseek_core.space.box import Box

_AROUND = 5.0  # length scales, which is a value's own size
_WIDE = 20.0  # a range with this ratio between its ends may as well be sampled by its logarithm
_REDRAWN = 0.3  # the share of parameters that differ between the best point and a mixed one


@np.errstate(all="ignore")  # each formula is kept only for the parameters that it suits
def anywhere(box: Box, rng: np.random.Generator) -> Vector:
    """A random point within the bounds, or where one is missing, around the first start."""
    x, shares = around(box, box.start, rng, 2.0), rng.random(box.size)
    if box.sums is not None:
        # Rescaling even shares gives even splits, but the best split often leaves items out.
        shares = np.where(box.sums.members.any(axis=0), shares ** rng.uniform(1, 4), shares)
    is_bounded = np.isfinite(box.lower) & np.isfinite(box.upper)
    x = np.where(is_bounded, (1 - shares) * box.lower + shares * box.upper, x)
    is_wide = is_bounded & ~box.log & (box.lowest > 0) & (box.highest > _WIDE * box.lowest)
    if rng.random() < 0.5:
        x = np.where(is_wide, box.scaled(box.lowest ** (1 - shares) * box.highest**shares), x)
    return box.snap(x)


def around(box: Box, x: Vector, rng: np.random.Generator, width: float = 1.0) -> Vector:
    """A point whose values differ from those at `x` by about their own size, or somewhat less."""
    spread = _AROUND * width * 4 ** rng.uniform(-1, 0)
    moved = x + spread * length_scales(box, x) * rng.standard_normal(box.size)
    # A bound is often degenerate (a rate of zero), so stop short of it.
    inside = np.clip(moved, box.lower, box.upper)
    return box.snap(np.where(inside == moved, moved, x + rng.random(box.size) * (inside - x)))


def mixed(box: Box, x: Vector, rng: np.random.Generator) -> Vector:
    """`x` with a few of its parameters drawn afresh."""
    redrawn = rng.random(box.size) < _REDRAWN
    redrawn[rng.integers(box.size)] = True
    return box.snap(np.where(redrawn, anywhere(box, rng), x))


def first_steps(box: Box, x: Vector) -> Vector:
    """For a start at `x`, in the study's first steps. A small item of a sum can grow quickly."""
    lengths = length_scales(box, x)
    if box.sums is None:
        return lengths
    members, sizes = box.sums.members, np.abs(box.values(x))
    typical = (members * (members @ sizes / members.sum(axis=1))[:, None]).max(axis=0)
    return np.where(box.log, lengths, np.maximum(lengths, typical / _AROUND / box.step))
