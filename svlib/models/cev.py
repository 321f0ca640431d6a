"""Constant elasticity of variance: volatility as a power of the price (chapter 05)."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from svlib import _checks as check
from svlib._checks import Range
from svlib.models.base import Model


@dataclass(frozen=True)
class CEV(Model):
    r"""Cox's model, :math:`dS = (r - q) S dt + \sigma (S / L)^{\gamma - 1} S dW`.

    A price that reaches zero stays there.

    Parameters
    ----------
    vol : float
        The volatility :math:`\sigma` a year when the price is at `level`, as a decimal.
    gamma : float
        At most 1, and possibly negative. 1 is Black-Scholes, 1/2 the square-root model and 0 the
        absolute model. The lower it is, the faster the volatility rises as the price falls. Texts
        that write :math:`S^{\theta / 2} dW` have :math:`\theta = 2 \gamma`.
    level : float
        The price :math:`L` at which the volatility equals `vol`: usually today's spot. It stays
        put when the spot moves, so delta and gamma include the change in volatility.

    Notes
    -----
    A `gamma` above 1 is refused. The discounted price is then a strict local martingale: its mean
    falls short of the forward, and a call has one value by expectation and another by put-call
    parity.

    Examples
    --------
    >>> CEV(vol=0.2, gamma=0.5, level=100).local_vol([25, 100, 400])
    array([0.4, 0.2, 0.1])
    """

    vol: float
    gamma: float
    level: float

    ranges = {
        "vol": check.VOL,
        "gamma": Range(high=1, search=(-20.0, 1.0)),
        "level": check.POSITIVE,
    }

    def local_vol(self, spot: Any, time: Any = 0.0) -> Any:
        """The volatility a year at each price `spot`, which is infinite at 0 for `gamma` below 1.

        It does not depend on `time`, which is accepted so that the call matches `LocalVol`'s.
        """
        ratio = check.numbers("spot", spot, check.NON_NEGATIVE) / self.level
        with np.errstate(divide="ignore", over="ignore"):
            vol = self.vol * ratio ** (self.gamma - 1) if self.vol else np.zeros_like(ratio)
        return vol if np.ndim(vol) else float(vol)

    @property
    def current_vol(self) -> float:
        return self.vol

    def with_vol(self, vol: float) -> Self:
        return replace(self, vol=vol)
