"""StochSD's densities, distribution functions and their inverses."""

import math
from collections.abc import Callable
from importlib import import_module
from statistics import NormalDist

from simseek_worker.dynamics.functions import Function


def _special(name: str, *arguments: float) -> float:
    # Few models come here, and importing scipy takes longer than a hundred runs.
    return float(getattr(import_module("scipy.special"), name)(*arguments))


def _normal(method: Callable[[NormalDist, float], float]) -> Function:
    return Function(lambda x, *shape: method(NormalDist(*shape), x), (1, 2, 3))


def _lognormal_cdf(x: float, *shape: float) -> float:
    """Unlike RandLognormal, these take the mean and deviation of the logarithm."""
    return NormalDist(*shape).cdf(math.log(x)) if x > 0 else 0.0


def _lognormal_pdf(x: float, *shape: float) -> float:
    return NormalDist(*shape).pdf(math.log(x)) / x if x > 0 else 0.0


def _t_pdf(x: float, n: float) -> float:
    fall = (n + 1) / 2 * math.log1p(x * x / n)
    return math.exp(-fall - _special("betaln", 0.5, n / 2)) / math.sqrt(n)


def _f_pdf(x: float, m: float, n: float) -> float:
    if x < 0:
        return 0.0
    rise, fall = _special("xlogy", m / 2 - 1, m * x / n), (m + n) / 2 * math.log1p(m * x / n)
    return m / n * math.exp(rise - fall - _special("betaln", m / 2, n / 2))


def _gamma_pdf(x: float, shape: float) -> float:
    return math.exp(_special("xlogy", shape - 1, x) - x - math.lgamma(shape)) if x >= 0 else 0.0


DISTRIBUTIONS = {
    "cdfnormal": _normal(NormalDist.cdf),
    "pdfnormal": _normal(NormalDist.pdf),
    "invnormal": _normal(NormalDist.inv_cdf),
    "cdflognormal": Function(_lognormal_cdf, (1, 2, 3)),
    "pdflognormal": Function(_lognormal_pdf, (1, 2, 3)),
    "invlognormal": _normal(lambda normal, p: math.exp(normal.inv_cdf(p))),
    "cdft": Function(lambda x, n: _special("stdtr", n, x), (2,)),
    "pdft": Function(_t_pdf, (2,)),
    "invt": Function(lambda p, n: _special("stdtrit", n, p), (2,)),
    "cdff": Function(lambda x, m, n: _special("fdtr", m, n, max(x, 0.0)), (3,)),
    "pdff": Function(_f_pdf, (3,)),
    "invf": Function(lambda p, m, n: _special("fdtri", m, n, p), (3,)),
    "cdfchisquared": Function(lambda x, n: _special("chdtr", n, max(x, 0.0)), (2,)),
    "pdfchisquared": Function(lambda x, n: _gamma_pdf(x / 2, n / 2) / 2, (2,)),
    "invchisquared": Function(lambda p, n: 2 * _special("gammaincinv", n / 2, p), (2,)),
    "cdfexponential": Function(lambda x, rate: -math.expm1(-rate * max(x, 0.0)), (2,)),
    "pdfexponential": Function(lambda x, rate: rate * math.exp(-rate * x) if x >= 0 else 0.0, (2,)),
    "invexponential": Function(lambda p, rate: -math.log1p(-p) / rate, (2,)),
    "cdfpoisson": Function(lambda x, mean: _special("pdtr", x, mean) if x >= 0 else 0.0, (2,)),
    "pmfpoisson": Function(lambda x, m: 0.0 if x < 0 or x % 1 else _gamma_pdf(m, x + 1), (2,)),
}
