"""Heston's square-root variance (chapter 07)."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats, Range
from svlib.models.base import VarianceDiffusion
from svlib.models.riccati import Riccati, fading_time, frequencies_and_expiries


@dataclass(frozen=True)
class Heston(VarianceDiffusion):
    r"""A mean-reverting variance, :math:`dv = \kappa (\theta - v) dt + \xi \sqrt{v} dZ`.

    Parameters
    ----------
    v0, theta : float
        Today's variance and the level to which it reverts, each a year: 0.04 is a vol of 20%.
    kappa : float
        The speed of reversion, a year.
    xi : float
        The volatility of variance. At 0 the variance follows its mean.
    rho : float
        The correlation of dZ with the price's noise, from -1 to 1 inclusive.

    References
    ----------
    Heston (1993). The characteristic function is in the form of Albrecher, Mayer, Schoutens and
    Tistaert (2007).

    Examples
    --------
    >>> import svlib as sv
    >>> model = Heston(v0=0.0175, kappa=1.5768, theta=0.0398, xi=0.5751, rho=-0.5711)
    >>> round(sv.price(model, sv.Option(100, 1.0), sv.Market(100)).value, 7)
    5.7851554
    """

    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float

    ranges = {
        "v0": check.VARIANCE,
        "kappa": Range(0, search=(1e-3, 50.0)),
        "theta": check.VARIANCE,
        "xi": Range(0, search=(1e-3, 10.0), percent_above=15.0),
        "rho": check.CORRELATION,
    }

    def variance_drift(self, v: Floats) -> Floats:
        return self.kappa * (self.theta - v)

    def variance_diffusion(self, v: Floats) -> Floats:
        return self.xi * np.sqrt(v)

    @property
    def long_run_variance(self) -> float:
        return self.theta

    @property
    def feller_ratio(self) -> float:
        r""":math:`2 \kappa \theta / \xi^2`. Below 1, the variance touches zero."""
        return 2 * self.kappa * self.theta / self.xi**2 if self.xi else math.inf

    def average_variance(self, expiry: Any) -> Any:
        """The expected variance a year, averaged from today to each expiry."""
        expiry = check.numbers("expiry", expiry, check.NON_NEGATIVE)
        return self.theta + (self.v0 - self.theta) * fading_time(self.kappa * expiry, 1.0)

    def characteristic_function(self, u: Any, expiry: Any) -> Any:
        r""":math:`E \exp(i u \ln(S_T / F))`, for u real or with imaginary part in [-1, 0]."""
        u, expiry = frequencies_and_expiries(u, expiry)
        b = Riccati.solve(u, expiry, self.kappa, self.xi, self.rho)
        return np.exp(self.kappa * self.theta * b.integral + self.v0 * b.value)

    def real_world(self, premium: float) -> Self:
        r"""The real-world dynamics behind this risk-neutral model.

        The risk-neutral drift is the real-world one less `premium` times v. So :math:`\kappa`
        is the real-world speed plus `premium`, and :math:`\kappa \theta` is the same in both.

        Examples
        --------
        >>> Heston(0.04, 2.0, 0.06, 0.5, -0.7).real_world(premium=-1.0)
        Heston(v0=0.04, kappa=3.0, theta=0.04, xi=0.5, rho=-0.7)
        """
        allowed = Range(high=self.kappa, open_high=True)
        return self._at_speed(self.kappa - check.number("premium", premium, allowed))

    def risk_neutral(self, premium: float) -> Self:
        """The model that prices options if this one is the real world's. Undoes `real_world`."""
        allowed = Range(-self.kappa, open_low=True)
        return self._at_speed(self.kappa + check.number("premium", premium, allowed))

    def variance_premium(self, real_theta: float) -> float:
        """The `premium` at which this risk-neutral model's real-world theta is `real_theta`."""
        allowed = replace(check.VARIANCE, open_low=True)
        return self.kappa * (1 - self.theta / check.number("real_theta", real_theta, allowed))

    def _at_speed(self, kappa: float) -> Self:
        return replace(self, kappa=kappa, theta=self.kappa * self.theta / kappa)
