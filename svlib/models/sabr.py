"""SABR: a power of the price times a lognormal volatility (chapter 22)."""

from dataclasses import dataclass, replace
from typing import Self

from svlib import _checks as check
from svlib._checks import Range
from svlib.models.base import Model


@dataclass(frozen=True)
class SABR(Model):
    r"""The model :math:`dX = \sigma (X / L)^{\beta - 1} X dW`, :math:`d\sigma = \xi \sigma dZ`.

    X is the price with its carry taken out, :math:`S e^{-(r - q) t}`, so the forward to every
    expiry follows the model as its authors wrote it. A price that reaches zero stays there.

    Parameters
    ----------
    vol : float
        Today's volatility a year when the price is at `level`. The authors' alpha is
        `vol` times :math:`(L e^{(r - q) T})^{1 - \beta}`.
    beta : float
        From 0 to 1. It is `CEV`'s gamma. One smile can hardly tell it from `rho`, so it is usual
        to name it in `calibrate`'s `fixed`.
    xi : float
        The volatility of the volatility, the authors' nu. Nothing pulls the volatility back, so
        one `xi` fits one expiry, and longer expiries ask for less.
    rho : float
        The correlation of :math:`dZ` with :math:`dW`. Above 0, with a `beta` of 1, the mean price
        falls short of the forward, as in `HullWhite`.
    level : float
        The price :math:`L`: usually today's spot. Every Greek holds it fixed.

    References
    ----------
    Hagan, Kumar, Lesniewski and Woodward (2002), Managing smile risk.

    Examples
    --------
    >>> SABR(vol=0.2, beta=0.5, xi=0.6, rho=-0.4, level=100).current_vol
    0.2
    """

    vol: float
    beta: float
    xi: float
    rho: float
    level: float

    ranges = {
        "vol": check.VOL,
        "beta": Range(0, 1, search=(0.0, 1.0)),
        "xi": Range(0, search=(0.0, 20.0), percent_above=25.0),
        "rho": check.CORRELATION,
        "level": check.POSITIVE,
    }

    @property
    def current_vol(self) -> float:
        return self.vol

    @property
    def reads_spot(self) -> bool:
        return self.beta < 1

    def with_vol(self, vol: float) -> Self:
        return replace(self, vol=vol)
