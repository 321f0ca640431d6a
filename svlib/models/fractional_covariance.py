"""Covariances of the fractional Ornstein-Uhlenbeck process with beta = 1 (chapter 13).

All follow from integrating by parts twice, which moves the derivatives off fBm's covariance and on
to the exponential weights. They hold for every H in (0, 1).
"""

import math

import numpy as np

from svlib._checks import Floats
from svlib.errors import NumericalError
from svlib.models.fractional_noise import noise_autocovariance, power_bend

_ASYMPTOTIC_FROM = 36.0  # alpha * lag, past which exp(-alpha * lag) is below round-off
_OVERFLOWS_FROM = 300.0  # -alpha * time; the variance grows like the exponential of twice this
_SERIES_UP_TO = 4.0  # alpha * time, past which the power series cancels


def stationary_variance(alpha: float, hurst: float) -> float:
    """Var Y = Gamma(2H + 1) / (2 alpha^2H), for alpha > 0."""
    return float(math.gamma(2 * hurst + 1) / (2 * alpha ** (2 * hurst)))


def stationary_autocovariance(alpha: float, hurst: float, lags: Floats) -> Floats:
    """Cov(Y_t, Y_(t + lag)) of the stationary process, for alpha > 0 and lags in years."""
    from scipy.special import gammaincc, hyp1f1

    p, x = 2 * hurst, alpha * np.abs(lags)
    is_near, scaled = x < _ASYMPTOTIC_FROM, np.empty(x.shape)
    near, far = x[is_near], x[~is_near]
    tails = math.gamma(p + 1) * (np.exp(near) * gammaincc(p + 1, near) + np.exp(-near))
    scaled[is_near] = (tails + near ** (p + 1) / (p + 1) * hyp1f1(1, p + 2, -near)) / 2 - near**p
    term, total = far**p, np.zeros(far.size)
    for n in range(0, 32, 2):
        term = term * ((p - n) * (p - n - 1)) / far**2
        total += term
    scaled[~is_near] = total
    return np.asarray(scaled / (2 * alpha**p))


def started_covariance(alpha: float, hurst: float, s: Floats, t: Floats) -> Floats:
    """Cov(Y_s, Y_t) when Y_0 is known and nothing before it is, for any alpha."""
    # Adding a multiple of cosh(alpha lag) to the stationary autocovariance leaves this formula
    # unchanged. One such sum is a power series, which makes sense for alpha <= 0 too.
    longest = max(s.max(initial=0.0), t.max(initial=0.0))
    if alpha * longest < -_OVERFLOWS_FROM:
        raise NumericalError(f"with alpha = {alpha:g}, Y overflows within {longest:g} years")
    c = stationary_autocovariance if alpha * longest > _SERIES_UP_TO else _power_series
    decay_s, decay_t = np.exp(-alpha * s), np.exp(-alpha * t)
    return np.asarray(
        c(alpha, hurst, t - s)
        - decay_t * c(alpha, hurst, s)
        - decay_s * c(alpha, hurst, t)
        + decay_s * decay_t * c(alpha, hurst, np.zeros(1))
    )


def shock_autocovariance(alpha: float, hurst: float, dt: float, lags: Floats) -> Floats:
    """Autocovariance of the shocks Y_(k + 1) - exp(-alpha dt) Y_k, at lags counted in steps."""
    a = alpha * dt
    nodes, weights = _crowded_rule()
    sinh_weights = (np.exp(-a * nodes) - np.exp(-a * (2 - nodes))) / 2 * weights
    correction = a * power_bend(hurst, lags[:, None], nodes) @ sinh_weights
    unit_step = math.exp(-a) * noise_autocovariance(hurst, lags) + correction
    return np.asarray(dt ** (2 * hurst) * unit_step)


def _power_series(alpha: float, hurst: float, lags: Floats) -> Floats:
    """The stationary autocovariance less Var Y cosh(alpha lag)."""
    p, square = 2 * hurst, (alpha * lags) ** 2
    term, total = np.ones(lags.shape), np.ones(lags.shape)
    for n in range(0, 30 + 3 * math.ceil(math.sqrt(square.max(initial=0.0))), 2):
        term = term * square / ((p + n + 1) * (p + n + 2))
        total += term
    return np.asarray(-0.5 * np.abs(lags) ** p * total)


def _crowded_rule() -> tuple[Floats, Floats]:
    """The tanh-sinh rule on (0, 1), whose nodes crowd at the ends, where |x|^2H has its cusps."""
    step = 1 / 12
    t = np.arange(-38, 39) * step
    nodes = 1 / (1 + np.exp(-math.pi * np.sinh(t)))
    return nodes, step * math.pi * np.cosh(t) * nodes * (1 - nodes)
