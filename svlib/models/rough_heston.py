"""The rough Heston model: a square-root variance with a power-law memory (chapter 21)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats, Range
from svlib.models.base import Model
from svlib.models.heston import Heston
from svlib.models.riccati import Complexes, frequencies_and_expiries
from svlib.models.rough_riccati import LogGrid

_TOLERANCE = 1e-9
_PROBES = 2.0 ** np.arange(-3, 21, 0.75)  # frequencies at which the error in a price is sampled
_CONTOUR = 32


@dataclass(frozen=True)
class RoughHeston(Model):
    r"""Heston's variance, with each past move weighted by a power of its age.

    .. math:: v_t = v_0 + \frac{1}{\Gamma(H + 1/2)} \int_0^t (t - s)^{H - 1/2}
        [\kappa (\theta - v_s) ds + \xi \sqrt{v_s} dZ_s]

    Parameters
    ----------
    v0, kappa, theta, xi, rho : float
        As in `Heston`. Some papers write `xi` as `kappa` times another number.
    hurst : float
        H, above 0 and at most one half, where this is `Heston`. Above one half nothing would keep
        the variance from turning negative.

    Notes
    -----
    `Fourier` prices European options, by default to 1e-7 of the forward. It is not simulated.
    The variance has no past before today, so theta shortens the option and starts it afresh.

    References
    ----------
    El Euch and Rosenbaum (2019).

    Examples
    --------
    >>> import svlib as sv
    >>> model = RoughHeston(v0=0.04, kappa=0.3, theta=0.04, xi=0.4, rho=-0.7, hurst=0.1)
    >>> round(sv.price(model, sv.Option(100, 1.0), sv.Market(100, 0.03)).value, 4)
    8.3366
    """

    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float
    hurst: float

    ranges = {**Heston.ranges, "hurst": Range(0, 0.5, open_low=True, search=(0.005, 0.5))}

    @property
    def current_vol(self) -> float:
        return math.sqrt(self.v0)

    def with_vol(self, vol: float) -> Self:
        return replace(self, v0=vol * vol)

    def average_variance(self, expiry: Any) -> Any:
        """The expected variance a year, averaged from today to each expiry."""
        expiry, alpha = check.numbers("expiry", expiry, check.NON_NEGATIVE), self.hurst + 0.5
        # The share of v0 - theta that is left is a Mittag-Leffler function. This inverts its
        # Laplace transform along the parabola of Weideman and Trefethen (2007).
        angle = np.pi * (2 * np.arange(_CONTOUR // 2) + 1) / _CONTOUR
        s = _CONTOUR * (0.1309 - 0.1194 * angle**2 + 0.25j * angle)
        pull = np.expand_dims(self.kappa * expiry**alpha, -1)
        gone = np.exp(s) * (0.5j - 0.4776 * angle) / s**2 * pull / (s**alpha + pull)
        return self.v0 + (self.theta - self.v0) * gone.imag.sum(axis=-1)

    def characteristic_function(self, u: Any, expiry: Any) -> Any:
        r""":math:`E \exp(i u \ln(S_T / F))` to 1e-9, for u with imaginary part in [-1, 0]."""
        u, expiry = frequencies_and_expiries(u, expiry)
        if not (u.size and np.any(expiry)):
            return np.ones(np.broadcast(u, expiry).shape, complex)[()]
        expiries = np.unique(np.extract(expiry > 0, expiry))
        grid = LogGrid.within(_TOLERANCE, self, np.unique(u), expiries, np.max)
        return np.where(expiry > 0, grid.at(self, u, expiry), 1.0)[()]

    def _lewis_function(
        self, expiry: Floats, tolerance: float
    ) -> Callable[[Complexes, Floats], Complexes]:
        """The same at these expiries, just well enough for Lewis's integral to meet a tolerance."""
        weights = _PROBES * math.log(_PROBES[1] / _PROBES[0]) / (_PROBES**2 + 0.25) / math.pi
        grid = LogGrid.within(
            tolerance, self, _PROBES - 0.5j, np.unique(expiry), lambda gap: (gap @ weights).max()
        )
        return partial(grid.at, self)
