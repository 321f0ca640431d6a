"""The law of the fractional factor's next value, given all its earlier ones (chapter 13).

Y is Gaussian, so that law is normal with a mean linear in the past. The Durbin-Levinson recursion
gives the coefficients one date after another, in O(n) time a date and with no matrix to store.
"""

import math

import numpy as np

from svlib._checks import Floats
from svlib._jit import REORDER, kernel
from svlib.errors import NumericalError
from svlib.models.fractional import FractionalOUVol
from svlib.models.fractional_covariance import shock_autocovariance, stationary_autocovariance

_LEAST_NEW_VARIANCE = 1e-12  # as a share of the variance; below it the recursion is round-off


class Predictor:
    """Predicts Y less its mean, on an even grid from time 0, or from `dt` if Y_0 is known."""

    def __init__(self, model: FractionalOUVol, dt: float) -> None:
        self.model, self.dt = model, dt
        self._autocovariance, self._coefficients = np.empty(0), np.empty(0)
        self._variance = np.empty(1)

    def next_rows(self, count: int) -> tuple[Floats, Floats]:
        """For each of the next `count` values, its coefficients on the values before it, oldest
        first, and the standard deviation of what they leave unexplained when beta is 1."""
        alpha, hurst, known = self.model.alpha, self.model.hurst, self._autocovariance.size
        lags = np.arange(known, known + count, dtype=float)
        # The recursion needs a stationary sequence: Y itself, or else its shocks.
        if self.model.y0 is None:
            decay, new = 0.0, stationary_autocovariance(alpha, hurst, lags * self.dt)
        else:
            decay = math.exp(-alpha * self.dt)
            new = shock_autocovariance(alpha, hurst, self.dt, lags)
        self._autocovariance = np.append(self._autocovariance, new)
        self._coefficients = np.append(self._coefficients, np.zeros(count))
        rows, variances = np.zeros((count, known + count)), np.empty(count)
        state = (self._autocovariance, self._coefficients, self._variance)
        _durbin_levinson(*state, decay, rows, variances)
        if not (variances > _LEAST_NEW_VARIANCE * self._autocovariance[0]).all():
            raise NumericalError(
                f"with alpha = {alpha:g} and hurst = {hurst:g}, a step of {self.dt:.3g} years "
                "moves the stationary Y by less than round-off. Give y0, or use fewer substeps"
            )
        return rows, np.sqrt(variances)


@kernel(fastmath=REORDER)
def _durbin_levinson(
    gamma: Floats, phi: Floats, variance: Floats, decay: float, rows: Floats, variances: Floats
) -> None:
    """Advance `phi` (phi[j] weighs the value j + 1 steps back) and `variance`, one row a date."""
    for row in range(rows.shape[0]):
        n = gamma.size - rows.shape[0] + row
        if n == 0:
            variance[0] = variances[row] = gamma[0]
            continue
        unexplained = gamma[n]
        for j in range(n - 1):
            unexplained -= phi[j] * gamma[n - 1 - j]
        partial = unexplained / variance[0]
        for j in range(n // 2):
            recent, old = phi[j], phi[n - 2 - j]
            phi[j], phi[n - 2 - j] = recent - partial * old, old - partial * recent
        phi[n - 1] = partial
        variance[0] = variances[row] = variance[0] * (1.0 - partial * partial)
        # A shock is a value less `decay` times the one before, which turns phi into weights on Y.
        rows[row, n - 1] = phi[0] + decay
        for j in range(1, n):
            rows[row, n - 1 - j] = phi[j] - decay * phi[j - 1]
