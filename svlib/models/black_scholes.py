"""Constant volatility (chapter 01)."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from svlib import _checks as check
from svlib.models.base import Model


@dataclass(frozen=True)
class BlackScholes(Model):
    r"""Geometric Brownian motion, :math:`dS = (r - q) S dt + \sigma S dW`.

    Parameters
    ----------
    vol : float or array_like
        The volatility :math:`\sigma` a year, as a decimal. For `price` and `greeks` it may be an
        array, which broadcasts with the option and the market.

    Examples
    --------
    >>> BlackScholes(vol=0.2)
    BlackScholes(vol=0.2)
    """

    vol: Any

    ranges = {"vol": check.VOL}

    def __post_init__(self) -> None:
        if not np.ndim(self.vol):
            return super().__post_init__()
        object.__setattr__(self, "_index", check.index_of(self.vol))
        check.store(self, "vol", check.numbers("vol", self.vol, check.VOL))

    @property
    def current_vol(self) -> Any:
        return self.vol

    def with_vol(self, vol: Any) -> Self:
        return replace(self, vol=vol)
