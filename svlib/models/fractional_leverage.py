"""How the fractional factor depends on the Brownian motion that it is built from (chapter 21).

Mandelbrot and Van Ness (1968) write fBm as an integral of (t - s)^(H - 1/2) against a Brownian
motion Z, over the whole past. That Z is the one with which the price is correlated. Everything
here is for beta = 1, and a "shock" is an increment of Z over its standard deviation.
"""

import math

import numpy as np

from svlib._checks import Floats
from svlib.errors import NumericalError
from svlib.models.fractional import FractionalOUVol
from svlib.models.fractional_covariance import shock_autocovariance, stationary_autocovariance

# Near H = 1/2 the shocks all but determine Y. This much noise, as a share of a step's variance
# and of Y's, keeps what is left above round-off.
_BLUR_OF_A_STEP, _BLUR_OF_THE_LEVEL = 1e-9, 1e-13


def response(alpha: float, hurst: float, lags: Floats, integrals: int) -> Floats:
    """The effect on Y of a unit of dZ that came `lags` years before, integrated so many times."""
    from scipy.special import hyp1f1

    power, lags = hurst - 0.5 + integrals, np.maximum(lags, 0.0)
    unit = math.sqrt(math.gamma(2 * hurst + 1) * math.sin(math.pi * hurst))  # makes Var B_1 = 1
    return np.asarray(
        unit * lags**power / math.gamma(power + 1) * hyp1f1(1, power + 1, -alpha * lags)
    )


def shock_loadings(alpha: float, hurst: float, times: Floats, edges: Floats) -> Floats:
    """Cov(Y, shock), with a row for each time and a column for each step between `edges`."""
    since = response(alpha, hurst, times[:, None] - edges, 1)
    return np.asarray(-np.diff(since, axis=1) / np.sqrt(np.diff(edges)))


class JointPredictor:
    """A `Predictor` of the sequence: a step's shock, Y less its mean after it, the next shock...

    That sequence is stationary with period 2, so Levinson's recursion needs a filter for each
    phase, and one that looks backwards as well as one that looks forwards.
    """

    def __init__(self, model: FractionalOUVol, dt: float) -> None:
        self.model, self.dt = model, dt
        self._decay = 0.0 if model.y0 is None else math.exp(-model.alpha * dt)
        self._covariances = self._covariances_at(0, 1)
        # A row for each phase. Entry j weighs the value j places back in an error of prediction.
        self._forward, self._backward = np.ones((2, 2, 1))
        self._forward_variance = self._backward_variance = self._covariances[:, 0]

    def next_rows(self, count: int) -> tuple[Floats, Floats]:
        """As in `Predictor`. `count` must be even."""
        known = self._forward.shape[1] - 1
        more = self._covariances_at(self._covariances.shape[1] // 2, count // 2)
        self._covariances = np.hstack([self._covariances, more])
        rows, variances = np.zeros((count, known + count)), np.empty(count)
        for row, n in enumerate(range(known, known + count)):
            rows[row, :n] = -self._forward[n % 2, :0:-1]
            variances[row] = self._forward_variance[n % 2]
            self._lengthen()
        if not (variances > 0).all():
            raise NumericalError(
                f"with alpha = {self.model.alpha:g} and hurst = {self.model.hurst:g}, a step of "
                f"{self.dt:.3g} years moves Y by less than round-off. Use fewer substeps"
            )
        # From a known start the recursion runs on Y less `decay` times the Y before it.
        rows[:, 1:-2:2] -= self._decay * rows[:, 3::2]
        later = np.arange(3 if known == 0 else 1, count, 2)
        rows[later, known + later - 2] += self._decay
        return rows, np.sqrt(variances)

    def _lengthen(self) -> None:
        length, zero = self._forward.shape[1], np.zeros((2, 1))
        with_oldest = self._covariances[[length % 2, 1 - length % 2], length:0:-1]
        overlap = np.sum(self._forward * with_oldest, axis=1)
        forward, backward = (
            np.hstack([self._forward, zero]),
            np.hstack([zero, self._backward[::-1]]),
        )
        ahead, behind = self._forward_variance, self._backward_variance[::-1]
        self._forward = forward - (overlap / behind)[:, None] * backward
        self._backward = backward - (overlap / ahead)[:, None] * forward
        self._forward_variance = ahead - overlap**2 / behind
        self._backward_variance = behind - overlap**2 / ahead

    def _covariances_at(self, first: int, steps: int) -> Floats:
        """The covariances of a shock (row 0) and of a Y (row 1) with the values that follow."""
        alpha, hurst, dt = self.model.alpha, self.model.hurst, self.dt
        lags, table = np.arange(first, first + steps, dtype=float), np.zeros((2, 2 * steps))
        loadings = shock_loadings(alpha, hurst, np.append(first - 1, lags) * dt, np.array([-dt, 0]))
        table[0, 0::2] = lags == 0
        table[0, 1::2] = loadings[1:, 0] - self._decay * loadings[:-1, 0]
        if self.model.y0 is None:
            table[1, 0::2] = stationary_autocovariance(alpha, hurst, lags * dt)
        else:
            table[1, 0::2] = shock_autocovariance(alpha, hurst, dt, lags)
        if first == 0:
            table[1, 0] += _BLUR_OF_A_STEP * dt ** (2 * hurst) + _BLUR_OF_THE_LEVEL * table[1, 0]
        return table
