"""Variance diffusions whose drift or squared diffusion is not linear in the variance (chapter 09).

In each, `v0` is today's variance a year and `rho` the correlation of dZ with the price's noise.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats, Range
from svlib.models.base import VarianceDiffusion

_POSITIVE_VARIANCE = Range(0, open_low=True, search=(1e-6, 4.0), percent_above=9.0)
_SPEED = Range(0, search=(0.0, 50.0))
_SCALE = Range(0, search=(0.0, 30.0))
_ELASTICITY = Range(0.5, 3, search=(0.5, 2.0))


@dataclass(frozen=True)
class CEVVariance(VarianceDiffusion):
    r"""Linear drift and a power diffusion, :math:`dv = \kappa (\theta - v) dt + \xi v^\gamma dZ`.

    Parameters
    ----------
    v0, theta : float
        Today's variance and the level to which it reverts, each a year.
    kappa : float
        The speed of reversion, a year.
    xi : float
        The scale of the noise. Its units depend on `gamma`.
    rho : float
    gamma : float
        From 1/2, which is Heston's model, to 3. The GARCH diffusion has 1.

    Examples
    --------
    >>> garch_diffusion = CEVVariance(v0=0.04, kappa=2, theta=0.04, xi=2.5, rho=-0.7, gamma=1)
    >>> garch_diffusion.variance_diffusion(np.array([0.01, 0.04]))
    array([0.025, 0.1  ])
    """

    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float
    gamma: float

    ranges = {
        "v0": check.VARIANCE,
        "kappa": _SPEED,
        "theta": check.VARIANCE,
        "xi": _SCALE,
        "rho": check.CORRELATION,
        "gamma": _ELASTICITY,
    }

    def variance_drift(self, v: Floats) -> Floats:
        return self.kappa * (self.theta - v)

    def variance_diffusion(self, v: Floats) -> Floats:
        return self.xi * v**self.gamma

    @property
    def long_run_variance(self) -> float:
        return self.theta


@dataclass(frozen=True)
class DampedCEVVariance(VarianceDiffusion):
    r"""A power diffusion that is switched off when the variance is very high.

    .. math:: dv = \kappa (\theta - v) dt + (\xi_1 v^{1/2} + \xi_2 v^\gamma) e^{-c v^4} dZ

    Parameters
    ----------
    v0, kappa, theta, rho, gamma : float
        As in `CEVVariance`.
    xi1, xi2 : float
        The scales of the square-root term and of the power term.
    damping : float
        The constant :math:`c`. At 8 the noise is halved at a volatility of 74%.

    References
    ----------
    The lecture notes, section III, after Hung, Ko and Wang (2023).

    Examples
    --------
    >>> model = DampedCEVVariance(0.04, 2, 0.04, xi1=0.0, xi2=10, rho=-0.7, gamma=1.5)
    >>> model.variance_diffusion(np.array([0.04, 1.0])).round(4)
    array([0.08  , 0.0034])
    """

    v0: float
    kappa: float
    theta: float
    xi1: float
    xi2: float
    rho: float
    gamma: float
    damping: float = 8.0

    ranges = {
        "v0": check.VARIANCE,
        "kappa": _SPEED,
        "theta": check.VARIANCE,
        "xi1": Range(0, search=(0.0, 5.0)),
        "xi2": _SCALE,
        "rho": check.CORRELATION,
        "gamma": _ELASTICITY,
        "damping": check.NON_NEGATIVE,
    }

    def variance_drift(self, v: Floats) -> Floats:
        return self.kappa * (self.theta - v)

    def variance_diffusion(self, v: Floats) -> Floats:
        undamped = self.xi1 * np.sqrt(v) + self.xi2 * v**self.gamma
        return undamped * np.exp(-self.damping * np.square(v * v))

    @property
    def long_run_variance(self) -> float:
        return self.theta


@dataclass(frozen=True)
class NonlinearDrift(VarianceDiffusion):
    r"""Ait-Sahalia's (1996) drift, which pulls hardest at the extremes, with a power diffusion.

    .. math:: dv = (\alpha_0 + \alpha_1 v + \alpha_2 v^2 + \alpha_3 / v) dt + \xi v^\gamma dZ

    Parameters
    ----------
    v0, xi, rho, gamma : float
        As in `CEVVariance`.
    alpha0, alpha1 : float
        The linear part. `alpha0` may be negative only if `alpha3` keeps the variance positive.
    alpha2 : float
        At most 0: pulls a high variance down.
    alpha3 : float
        At least 0: pushes a low variance up. The drift is then infinite at 0.

    Examples
    --------
    >>> model = NonlinearDrift.three_halves(v0=0.04, kappa=50, theta=0.04, xi=8, rho=-0.7)
    >>> model.alpha1, model.alpha2, model.gamma
    (2.0, -50.0, 1.5)
    """

    v0: float
    alpha0: float
    alpha1: float
    alpha2: float
    alpha3: float
    xi: float
    rho: float
    gamma: float

    ranges = {
        "v0": _POSITIVE_VARIANCE,
        "alpha0": Range(search=(0.0, 5.0)),
        "alpha1": Range(search=(-50.0, 50.0)),
        "alpha2": Range(high=0, search=(-500.0, 0.0)),
        "alpha3": Range(0, search=(0.0, 0.05)),
        "xi": _SCALE,
        "rho": check.CORRELATION,
        "gamma": _ELASTICITY,
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.alpha0 < 0 and self.alpha3 == 0:
            raise ValueError(
                "alpha0 must be at least 0 when alpha3 is 0, or the variance turns negative; "
                f"got {self.alpha0:g}"
            )

    @classmethod
    def three_halves(cls, v0: float, kappa: float, theta: float, xi: float, rho: float) -> Self:
        r"""The 3/2 model, :math:`dv = \kappa v (\theta - v) dt + \xi v^{3/2} dZ`."""
        kappa = check.number("kappa", kappa, check.NON_NEGATIVE)
        theta = check.number("theta", theta, check.VARIANCE)
        return cls(v0, 0.0, kappa * theta, -kappa, 0.0, xi, rho, 1.5)

    def variance_drift(self, v: Floats) -> Floats:
        drift = self.alpha0 + (self.alpha1 + self.alpha2 * v) * v
        if self.alpha3 == 0:
            return drift
        with np.errstate(divide="ignore"):
            return drift + np.divide(self.alpha3, v)

    def variance_diffusion(self, v: Floats) -> Floats:
        return self.xi * v**self.gamma

    @property
    def long_run_variance(self) -> float | None:
        """The highest variance at which the drift turns from positive to negative."""
        cubic = np.array([self.alpha2, self.alpha1, self.alpha0, self.alpha3])  # v times the drift
        levels = [root.real for root in np.roots(cubic) if root.imag == 0 and root.real > 0]
        stable = [float(v) for v in levels if np.polyval(np.polyder(cubic), v) < 0]
        return max(stable, default=None)


@dataclass(frozen=True)
class LogVariance(VarianceDiffusion):
    r"""A mean-reverting log variance, :math:`d \ln v = \kappa (\ln \theta - \ln v) dt + \xi dZ`.

    Parameters
    ----------
    v0, kappa, rho : float
        As in `CEVVariance`.
    theta : float
        The long-run median of the variance itself. The lecture notes' theta is its logarithm.
    xi : float
        The volatility of the variance.

    Examples
    --------
    >>> LogVariance(v0=0.04, kappa=2, theta=0.04, xi=2, rho=-0.7).variance_drift(np.array([0.04]))
    array([0.08])
    """

    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float

    ranges = {
        "v0": _POSITIVE_VARIANCE,
        "kappa": _SPEED,
        "theta": _POSITIVE_VARIANCE,
        "xi": _SCALE,
        "rho": check.CORRELATION,
    }

    def variance_drift(self, v: Floats) -> Floats:
        log_v = np.log(np.maximum(v, 1e-300))  # v ln v tends to 0 with v
        return (self.kappa * (math.log(self.theta) - log_v) + 0.5 * self.xi**2) * v

    def variance_diffusion(self, v: Floats) -> Floats:
        return self.xi * v

    @property
    def long_run_variance(self) -> float:
        return self.theta
