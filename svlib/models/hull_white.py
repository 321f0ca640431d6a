"""Hull and White's lognormal variance (chapter 06)."""

from dataclasses import dataclass

from svlib import _checks as check
from svlib._checks import Floats, Range
from svlib.models.base import VarianceDiffusion


@dataclass(frozen=True)
class HullWhite(VarianceDiffusion):
    r"""Variance as a geometric Brownian motion, :math:`dv = m v dt + \xi v dZ`.

    Parameters
    ----------
    v0 : float
        Today's variance a year: the square of the volatility.
    xi : float
        The volatility of the variance. That of the volatility is half as large.
    drift : float
        The risk-neutral growth rate :math:`m` of the variance, a year.
    rho : float
        The correlation of :math:`dZ` with the price's noise. Above 0 the discounted price is a
        strict local martingale (Sin, 1998): its mean falls short of the forward.

    References
    ----------
    Hull and White (1987), The pricing of options on assets with stochastic volatilities.

    Examples
    --------
    >>> HullWhite(v0=0.04, xi=0.5).current_vol
    0.2
    """

    v0: float
    xi: float
    drift: float = 0.0
    rho: float = 0.0

    ranges = {
        "v0": check.VARIANCE,
        "xi": Range(0, search=(0.0, 5.0), percent_above=15.0),
        "drift": Range(search=(-5.0, 5.0)),
        "rho": check.CORRELATION,
    }

    def variance_drift(self, v: Floats) -> Floats:
        return self.drift * v

    def variance_diffusion(self, v: Floats) -> Floats:
        return self.xi * v
