"""Stein and Stein's Ornstein-Uhlenbeck volatility, with correlation (chapter 06)."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats, Range
from svlib.errors import NumericalError
from svlib.models.base import Model
from svlib.models.riccati import Riccati, fading_time, frequencies_and_expiries, ratio

_CELLS, _REACH = 1500, 8.0  # of the reflected density's grid; the reach is in deviations


@dataclass(frozen=True)
class SteinStein(Model):
    r"""A Gaussian volatility, :math:`d\sigma = \kappa (\theta - \sigma) dt + \xi dZ`.

    :math:`\sigma` may turn negative, which reverses the sign of the correlation while it lasts.
    `Fourier().density` gives the density of the price at expiry.

    Parameters
    ----------
    vol0, theta : float
        Today's volatility and the level to which it reverts. They are not variances.
    kappa : float
        The speed of reversion, a year.
    xi : float
        The volatility of volatility.
    rho : float
        The correlation of dZ with the price's noise.

    References
    ----------
    Stein and Stein (1991) for `rho` = 0, and Schoebel and Zhu (1999) for any `rho`.

    Examples
    --------
    >>> import svlib as sv
    >>> model = SteinStein(vol0=0.2, kappa=4, theta=0.2, xi=0.1, rho=-0.5)
    >>> round(sv.price(model, sv.Option(100, 0.5), sv.Market(100, 0.0953)).value, 4)
    8.2429
    """

    vol0: float
    kappa: float
    theta: float
    xi: float
    rho: float = 0.0

    ranges = {
        "vol0": check.VOL,
        "kappa": Range(0, search=(1e-3, 50.0)),
        "theta": replace(check.VOL, search=(0.0, 3.0)),
        "xi": Range(0, search=(1e-3, 5.0), percent_above=8.0),
        "rho": check.CORRELATION,
    }

    @property
    def current_vol(self) -> float:
        return self.vol0

    def with_vol(self, vol: float) -> Self:
        return replace(self, vol0=vol)

    def characteristic_function(self, u: Any, expiry: Any) -> Any:
        r""":math:`E \exp(i u \ln(S_T / F))`, for u real or with imaginary part in [-1, 0]."""
        u, expiry = frequencies_and_expiries(u, expiry)
        # With theta = 0 the squared volatility is Heston's variance, at twice kappa and xi.
        b = Riccati.solve(u, expiry, 2 * self.kappa, 2 * self.xi, self.rho)
        half_fading, pull = fading_time(0.5 * b.d, expiry), self.kappa * self.theta
        linear = -0.5 * pull * b.s * half_fading**2 / b.q
        lag = expiry - (b.fading + 0.5 * b.beta * half_fading**2) / b.q
        constant = self.xi**2 * b.integral - 2 * ratio(pull**2 * b.s * lag, b.d**2, 0.0)
        return np.exp(constant + (linear + b.value * self.vol0) * self.vol0)

    def absolute_vol_density(self, vol: Any, horizon: float) -> Any:
        r"""The density of :math:`|\sigma|` after `horizon` years: a normal folded at zero."""
        vol = check.numbers("vol", vol, check.NON_NEGATIVE)
        mean, deviation = self._vol_moments(horizon)
        bells = sum(np.exp(-0.5 * ((side * vol - mean) / deviation) ** 2) for side in (1, -1))
        return bells / (deviation * math.sqrt(2 * math.pi))

    def reflected_vol_density(self, vol: Any, horizon: float) -> Any:
        """The density after `horizon` years of a volatility that is reflected at zero instead.

        That is a different model unless `theta` is 0. Its forward equation is solved on a grid,
        to about 1e-4 of the density's peak.
        """
        vol = check.numbers("vol", vol, check.NON_NEGATIVE)
        mean, deviation = self._vol_moments(horizon)
        nearest = min(self.vol0, mean)
        if nearest > _REACH * deviation:  # zero is out of reach
            return self.absolute_vol_density(vol, horizon)
        top = max(self.vol0, mean) + _REACH * deviation
        centres = (np.arange(_CELLS) + 0.5) * top / _CELLS
        return np.interp(vol, centres, self._reflected_on(centres, horizon), right=0.0)

    def _vol_moments(self, horizon: float) -> tuple[float, float]:
        horizon = check.number("horizon", horizon, check.POSITIVE)
        if self.xi == 0:
            raise ValueError("xi must be above 0 for the volatility to have a density; got 0")
        mean = self.theta + (self.vol0 - self.theta) * math.exp(-self.kappa * horizon)
        return mean, self.xi * math.sqrt(fading_time(2 * self.kappa, horizon))

    def _reflected_on(self, centres: Floats, horizon: float) -> Floats:
        """Let the vol hop between neighbouring cells, and never out through zero."""
        from scipy.linalg import eigh_tridiagonal

        width = centres[1] - centres[0]
        # Half the log of the stationary density. Scaling by it makes the generator symmetric.
        level = -0.5 * self.kappa * ((centres - self.theta) / self.xi) ** 2
        start = np.maximum(1 - np.abs(centres - max(self.vol0, centres[0])) / width, 0.0) / width
        level -= level[start.argmax()]
        if level.max() > 20:
            raise NumericalError("vol0 is too many deviations from theta for the reflected density")
        hop, tilt = 0.5 * (self.xi / width) ** 2, np.exp(np.diff(level))
        leaving = hop * (np.append(tilt, 0.0) + np.append(0.0, 1 / tilt))
        rates, modes = eigh_tridiagonal(
            leaving, np.full(_CELLS - 1, -hop), select="v", select_range=(-1.0, 60 / horizon)
        )
        weights = modes.T @ (start * np.exp(-np.where(start > 0, level, 0.0)))
        return np.maximum(np.exp(level) * (modes @ (np.exp(-rates * horizon) * weights)), 0.0)
