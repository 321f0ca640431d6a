"""The factor Y of the rough Bergomi model, as weighted sums of one normal draw a step (chapter 21).

Y is an integral of sqrt(2H) (t - s)^(H - 1/2) dZ. Given the increments of Z over a grid's cells,
its mean is a sum of them, each weighted by the kernel's average over that cell. These are the best
weights of the hybrid scheme (Bennedsen, Lunde and Pakkanen, 2017), here on any grid.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from svlib._checks import Floats
from svlib.methods.monte_carlo.schemes.base import Indices


@dataclass(frozen=True, eq=False)
class Cells:
    """The weights of standard normal draws g, one for each step, in Y.

    Attributes
    ----------
    past, own
        The average of Y over step i has the mean `past[i] @ g + own[i] * g[i]`, given g.
    past_variance
        The variance of `past[i] @ g`.
    variance
        The average over each step of the variance of Y, which is t^2H.
    ends, unseen
        Y at mark m is `ends[m] @ g`, plus a normal whose standard deviation is `unseen[m]`.
    """

    past: Floats
    own: Floats
    past_variance: Floats
    variance: Floats
    ends: Floats
    unseen: Floats

    @classmethod
    def of(cls, hurst: float, times: Floats, marks: Indices) -> Self:
        """The cells between ascending `times`, which begin at 0."""
        alpha, dt = hurst + 0.5, np.diff(times)
        scale = math.sqrt(2 * hurst) / alpha / np.sqrt(dt)
        lags = times[:-1, None] - times
        swept = np.where(lags >= 0, _mean_power(np.abs(lags), dt[:, None], alpha), 0.0)
        weights = -np.diff(swept) * scale
        own, past = weights.diagonal().copy(), np.tril(weights, -1)
        ends = -np.diff(np.maximum(times[marks, None] - times, 0.0) ** alpha) * scale
        unseen = np.maximum(times[marks] ** (2 * hurst) - (ends**2).sum(axis=1), 0.0)
        variance = _mean_power(times[:-1], dt, 2 * hurst)
        return cls(past, own, (past**2).sum(axis=1), variance, ends, np.sqrt(unseen))


def _mean_power(start: Floats, width: Floats, power: float) -> Floats:
    """The mean of x^power from `start` over `width`, with no loss of digits in a narrow cell."""
    end = start + width
    with np.errstate(divide="ignore"):
        share = -np.expm1((power + 1) * np.log1p(-width / end))
    return end ** (power + 1) * share / ((power + 1) * width)
