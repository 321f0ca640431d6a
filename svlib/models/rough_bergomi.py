"""The rough Bergomi model: a lognormal variance around a forward curve (chapter 21)."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

from svlib import _checks as check
from svlib._checks import Range
from svlib.contracts import Curve
from svlib.models.base import Model


@dataclass(frozen=True)
class RoughBergomi(Model):
    r"""A variance whose logarithm is a fractional integral of Brownian motion.

    .. math:: v_t = \xi(t) \exp(\eta Y_t - \eta^2 t^{2H} / 2), \quad
        Y_t = \sqrt{2H} \int_0^t (t - s)^{H - 1/2} dZ_s

    Parameters
    ----------
    hurst : float
        H, between 0 and 1. Below one half the variance is rougher than Brownian motion.
    eta : float
        The standard deviation of the logarithm of the variance a year from now.
    rho : float
        The correlation of dZ with the price's noise.
    variance : float or Curve
        The forward variance :math:`\xi(t) = E v_t`, a year: 0.04 is a vol of 20%.

    Notes
    -----
    `MonteCarlo` prices it. A curve's times count from today, whenever that is: theta shortens the
    option and leaves the curve as it is. Vega moves a flat curve, and is None for a `Curve`.

    References
    ----------
    Bayer, Friz and Gatheral (2016).

    Examples
    --------
    >>> import svlib as sv
    >>> model = RoughBergomi(hurst=0.07, eta=1.9, rho=-0.9, variance=0.235**2)
    >>> call, market = sv.Option(100, 0.25), sv.Market(100)
    >>> round(sv.implied_vol(sv.price(model, call, market), call, market), 3)
    0.206
    """

    hurst: float
    eta: float
    rho: float
    variance: float | Curve

    ranges = {
        "hurst": Range(0, 1, open_low=True, open_high=True, search=(0.02, 0.95)),
        "eta": Range(0, search=(1e-3, 8.0), percent_above=20.0),
        "rho": check.CORRELATION,
        "variance": check.VARIANCE,
    }
    curve_fields = ("variance",)

    @property
    def curve(self) -> Curve:
        """The forward variance as a `Curve`, even if it is flat."""
        return self.variance if isinstance(self.variance, Curve) else Curve(1.0, self.variance)

    @property
    def current_vol(self) -> float | None:
        return None if isinstance(self.variance, Curve) else math.sqrt(self.variance)

    def with_vol(self, vol: float) -> Self:
        if isinstance(self.variance, Curve):
            return super().with_vol(vol)
        return replace(self, variance=vol * vol)

    def average_variance(self, expiry: Any) -> Any:
        """The expected variance a year, averaged from today to each expiry."""
        return self.curve.average(check.numbers("expiry", expiry, check.NON_NEGATIVE))
