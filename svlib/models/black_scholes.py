"""Constant volatility (chapter 01)."""

from dataclasses import dataclass, replace
from typing import Self

from svlib import _checks as check
from svlib.models.base import Model


@dataclass(frozen=True)
class BlackScholes(Model):
    r"""Geometric Brownian motion, :math:`dS = (r - q) S dt + \sigma S dW`.

    Parameters
    ----------
    vol : float
        The volatility :math:`\sigma` a year, as a decimal.

    Examples
    --------
    >>> BlackScholes(vol=0.2)
    BlackScholes(vol=0.2)
    """

    vol: float

    ranges = {"vol": check.VOL}

    @property
    def current_vol(self) -> float:
        return self.vol

    def with_vol(self, vol: float) -> Self:
        return replace(self, vol=vol)
