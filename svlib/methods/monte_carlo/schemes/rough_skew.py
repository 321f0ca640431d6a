"""The skew that the rough Bergomi model makes inside one step of a grid (chapter 21).

The third moment of the price's noise is three times its covariance with the integrated variance.
Noise at s meets the variance at t with the weight

    E[sqrt(v_s) dv_t / dZ_s] = eta K(t - s) exp(eta^2 Cov(Y_s, Y_t) / 2 - eta^2 s^2H / 8),

where K is the kernel of Y. A grid misses the peak at t = s, and the loss falls hardly faster than
the square root of the step. But the loss is local. So it is found once, for a step in the middle of
an even grid, and by self-similarity depends on any other step only through eta dt^H.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import hyp2f1

from svlib._checks import Floats
from svlib.methods.monte_carlo.schemes.rough_cells import Cells

_BEFORE, _AFTER = 16, 16  # steps on each side of the one that is measured
_STARTS, _LAGS = leggauss(3), leggauss(24)
_CROWDING = 5  # lags are this power of Gauss's nodes, which tames the kernel's pole


def step_leverage(hurst: float, size: Floats) -> Floats:
    """The covariance of a step's noise with its own variance that makes the third moment exact.

    `size` is eta dt^H. Noise and variance are each in units of their means given the past.
    """
    (kernel, covariance), (weights, shared), own = _reference(hurst)
    size = size[:, None]
    true = size * kernel * np.exp(0.5 * size**2 * covariance)
    slope = size * weights
    later = (slope + 0.5 * size * own * slope**2) * np.exp(0.5 * size**2 * shared)
    return true.sum(axis=1) - later.sum(axis=1)


@lru_cache(maxsize=16)
def _reference(hurst: float) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats], float]:
    """Weights and covariances, less the past's variance: the model's, then the grid's."""
    times = np.arange(_BEFORE + _AFTER + 1.0)
    cells = Cells.of(hurst, times, np.array([times.size - 1]))
    known, after = cells.past_variance[_BEFORE], cells.past[_BEFORE + 1 :]
    grid = after[:, _BEFORE], after @ cells.past[_BEFORE] - known

    s, x = _BEFORE + (1 + _STARTS[0][:, None]) / 2, (1 + _LAGS[0]) / 2
    lag = (times[-1] - s) * x**_CROWDING
    widths = np.outer(_STARTS[1], _LAGS[1]) / 4 * _CROWDING * lag / x
    kernel = math.sqrt(2 * hurst) * lag ** (hurst - 0.5) * widths
    covariance = s ** (hurst + 0.5) * lag ** (hurst - 0.5) * 2 * hurst / (hurst + 0.5)
    covariance *= hyp2f1(0.5 - hurst, hurst + 0.5, hurst + 1.5, -s / lag)
    return (kernel.ravel(), covariance.ravel() - known), grid, cells.own[_BEFORE]
