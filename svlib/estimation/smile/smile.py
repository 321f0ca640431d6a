"""What any curve of total implied variance gives: vols, and a density (chapter 02)."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib.errors import warn
from svlib.estimation.results import Fit

CHECKED_STRIKES = 2001
STEEPEST_WING = 2.0  # Lee's (2004) bound on the slope of total variance

Curve = tuple[Floats, Floats, Floats]  # total variance, and its first two derivatives in k


def density_factor(k: Any, w: Any, slope: Any, bend: Any) -> Any:
    """g(k), the implied density over the lognormal one at that strike's vol (Gatheral, 2006)."""
    return (1 - k * slope / (2 * w)) ** 2 - slope**2 / 4 * (1 / w + 1 / 4) + bend / 2


def implied_density(strike: Floats, k: Floats, curve: Curve) -> Any:
    """The risk-neutral density of the price at expiry, with a warning where it is negative."""
    w, factor = curve[0], density_factor(k, *curve)
    if (negative := np.ravel(factor < 0)).any():
        warn(
            f"the density is negative at {negative.sum()} of {negative.size} strikes: the smile "
            "admits a butterfly arbitrage there"
        )
    return factor * np.exp(-((k + w / 2) ** 2) / (2 * w)) / (strike * np.sqrt(2 * math.pi * w))


def strike_grid(deviation: float, size: int) -> Floats:
    """Log-moneyness out to 100 times `deviation` on each side, densest near the money."""
    return deviation * np.sinh(np.linspace(-1, 1, size) * math.asinh(100))


class Smile(Fit, ABC):
    """One expiry's smile. A subclass has the fields `years`, `forward` and `rmse`."""

    if TYPE_CHECKING:  # not fields here, so that each smile orders its own

        def __getattr__(self, name: str) -> Any: ...

    @abstractmethod
    def curve(self, k: Any) -> Curve:
        """The total variance at log-moneyness `k`, and its first and second derivatives."""

    @property
    @abstractmethod
    def butterfly_free(self) -> bool:
        """Whether neither wing is too steep, and the density is nowhere negative on a fine grid."""

    def vol(self, strike: Any) -> Any:
        """The implied volatility at each strike."""
        k = np.log(check.numbers("strike", strike, check.POSITIVE) / self.forward)
        return np.sqrt(self.curve(k)[0] / self.years)

    def density(self, strike: Any) -> Any:
        """The risk-neutral density of the price at expiry (Breeden and Litzenberger, 1978)."""
        strike = check.numbers("strike", strike, check.POSITIVE)
        k = np.log(strike / self.forward)
        return implied_density(strike, k, self.curve(k))

    @property
    def deviation(self) -> float:
        """The at-the-money volatility times root T."""
        return math.sqrt(self.curve(0.0)[0])

    def _facts(self) -> dict[str, Any]:
        fitted = {} if self.rmse is None else {"rmse in vol": self.rmse}
        return {"forward": self.forward, **fitted, "butterfly free": self.butterfly_free}
