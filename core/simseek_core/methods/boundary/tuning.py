"""Learns the amplitudes and lengths of the Gaussian process from the runs."""

import numpy as np
from scipy.optimize import minimize

from simseek_core.methods.boundary.basis import Basis, Kernel
from simseek_core.methods.boundary.probit import Posterior
from simseek_core.series import Vector

# Medians of the log-normal priors, and their standard deviations in logs. A chance that goes from
# nearly 0 to nearly 1 across the bounds is a change of about 4 in the latent function.
_AMPLITUDE, _AMPLITUDE_SPREAD = 1.5, 0.75
_PLANE, _PLANE_SPREAD = 2.0, 0.75
_LENGTH_PER_DIAGONAL, _LENGTH_SPREAD = 0.25, 0.5
# With no noise the chance jumps from 0 to 1, which takes a far steeper latent function.
_STEEPER_WITHOUT_NOISE = 10.0
# The sites hold only near the kernel that they were made with, so each tuning goes a short way.
_FARTHEST_MOVE = 0.7
_EVALUATIONS = 4
_LARGEST_AMPLITUDE = 1e4  # beyond this, rounding errors swamp the variances
TRACE = 0.0


def prior_kernel(size: int, noisy: bool) -> Kernel:
    steeper = 1.0 if noisy else _STEEPER_WITHOUT_NOISE
    lengths = [_LENGTH_PER_DIAGONAL * size**0.5] * size
    return Kernel(np.log([_AMPLITUDE * steeper, _PLANE * steeper, *lengths]))


def tuned(basis: Basis, prior: Kernel, points: Vector, sites: Vector) -> Kernel:
    """A kernel that makes the runs' sites more likely than the basis's own does."""
    spread = np.array([_AMPLITUDE_SPREAD, _PLANE_SPREAD] + [_LENGTH_SPREAD] * points.shape[1])
    # L-BFGS begins with a step of length 1, which should be a modest one.
    unit, start = _FARTHEST_MOVE / 2, basis.kernel.logs

    unseen = basis.unseen(basis.features(points))

    def loss(move: Vector) -> tuple[float, Vector]:
        logs = start + unit * move
        value, slope = log_evidence(Basis(Kernel(logs), basis.anchors), points, sites, unseen)
        surprise = (logs - prior.logs) / spread
        return surprise @ surprise / 2 - value, unit * (surprise / spread - slope)

    found = minimize(
        loss,
        np.zeros(len(start)),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-2, 2)] * len(start),
        options={"maxfun": _EVALUATIONS, "maxls": 3, "gtol": 0.1},
    )
    return Kernel(np.minimum(start + unit * found.x, np.log(_LARGEST_AMPLITUDE)))


def log_evidence(
    basis: Basis, points: Vector, sites: Vector, unseen: Vector
) -> tuple[float, Vector]:
    """How likely the kernel makes the sites, up to a constant, and the gradient in its logs.

    The sites hold the variance that was `unseen` when they were made. This basis's takes its place.
    """
    features, count = basis.features(points), len(basis.anchors)
    extra = basis.unseen(features) - unseen
    kept = 1 / np.maximum(1 + sites[:, 0] * extra, 1e-6)
    precision, pull = sites.T * kept
    posterior = Posterior.prior(basis).with_sites(features, sites * kept[:, None])
    weights, root = posterior.weights, posterior.root
    value = np.log(np.diag(root)).sum() + posterior.pull @ weights / 2
    value += np.sum(np.log(kept) + sites[:, 1] * pull * extra) / 2
    misfit, spread = pull - precision * (features @ weights), features @ (root @ root.T)
    by_unseen = misfit**2 - precision + precision**2 * np.einsum("ij,ij->i", spread, features)
    if TRACE:
        value -= TRACE * sites[:, 0] @ extra / 2
        by_unseen -= TRACE * sites[:, 0]
    slope = np.outer(misfit, weights) - precision[:, None] * spread
    slope[:, :count] -= by_unseen[:, None] * features[:, :count]
    by_feature = np.einsum("ij,ij->j", slope, features)
    amplitude = by_feature[:count].sum() + basis.kernel.amplitude**2 * by_unseen.sum()
    lengths = _length_slopes(basis, points, features[:, :count], slope[:, :count])
    return value, np.array([amplitude, by_feature[count:].sum(), *lengths])


def _length_slopes(basis: Basis, points: Vector, seen: Vector, slope: Vector) -> Vector:
    """Carries the gradient in the features back through both correlation matrices."""
    kernel, whitener = basis.kernel, basis.whitener
    across = slope @ (kernel.amplitude * whitener.T)
    among = -0.5 * whitener @ (seen.T @ slope) @ whitener.T
    return _through_matern(kernel, points, basis.anchors, across) + _through_matern(
        kernel, basis.anchors, basis.anchors, among
    )


def _through_matern(kernel: Kernel, rows: Vector, columns: Vector, slope: Vector) -> Vector:
    s = kernel.distances(rows, columns)
    # A correlation's derivative in a log length is this factor times the squared offset.
    weight = slope * (1 + s) * np.exp(-s) / 3
    a, b = kernel.stretched(rows), kernel.stretched(columns)
    crossed = np.einsum("ij,ij->j", a, weight @ b)
    slopes: Vector = weight.sum(axis=1) @ a**2 + weight.sum(axis=0) @ b**2 - 2 * crossed
    return slopes
