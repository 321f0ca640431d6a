"""Today's price of the underlying, and the cost of carrying it (chapters 01 and 25)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from svlib import _checks as check
from svlib.contracts.curve import Curve


@dataclass(frozen=True, eq=False)
class Market:
    """Today's price of the underlying, and the cost of carrying it.

    Parameters
    ----------
    spot : float or array_like
    rate : float, array_like or Curve
        Interest a year, continuously compounded, as a decimal. A `Curve` holds instantaneous
        rates, and rho is then for a shift of them all.
    dividend : float or array_like
        The dividend yield a year, in the same form.
    cash_dividends : sequence of (time, amount)
        At each time, in years from today, the price drops by the amount, or to zero if it is
        less. One that falls on the expiry is paid before it.
    futures : bool
        `spot` is a futures price. It costs nothing to carry, and stays put when the rate moves.

    Examples
    --------
    >>> Market(spot=100, rate=0.02)
    Market(spot=100.0, rate=0.02, dividend=0.0)
    >>> Market(100, Curve([0.25, 1], [0.01, 0.04]), cash_dividends=[(0.5, 2)]).cash_dividends
    ((0.5, 2.0),)
    """

    spot: Any
    rate: Any = 0.0
    dividend: Any = 0.0
    cash_dividends: Any = ()
    futures: bool = False

    def __post_init__(self) -> None:
        index = check.aligned(spot=self.spot, rate=self.rate, dividend=self.dividend)
        object.__setattr__(self, "_index", index)
        check.store(self, "spot", check.numbers("spot", self.spot, check.POSITIVE))
        if curved := isinstance(self.rate, Curve):
            check.numbers("rate", self.rate.values, check.RATE)
        else:
            check.store(self, "rate", check.numbers("rate", self.rate, check.RATE))
        check.store(self, "dividend", check.numbers("dividend", self.dividend, check.RATE))
        check.common_shape(spot=self.spot, rate=self.rate, dividend=self.dividend)
        object.__setattr__(self, "cash_dividends", _schedule(self.cash_dividends, self.spot))
        if not isinstance(self.futures, bool | np.bool_):
            raise TypeError(f"futures must be True or False; got {self.futures!r}")
        if self.futures and (curved or self.cash_dividends or np.any(self.dividend)):
            raise ValueError(
                "a futures price already allows for dividends and the curve of rates: with "
                "futures=True give only the spot, and the rate to the option's expiry"
            )

    def __repr__(self) -> str:
        names = ["spot", "rate", "dividend"]
        names += [name for name in ("cash_dividends", "futures") if getattr(self, name)]
        return f"Market({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


def _schedule(dividends: Any, spot: Any) -> tuple[tuple[float, float], ...]:
    """(time, amount) in order of time, with amounts on one date added and zeros left out."""
    if isinstance(dividends, tuple) and not dividends:
        return ()
    pairs = check.numbers("cash_dividends", dividends)
    if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2):
        raise ValueError(
            "cash_dividends must be a list of (time, amount), such as [(0.25, 2.0)]; "
            f"got shape {pairs.shape}"
        )
    times, amounts = pairs.reshape(-1, 2).T
    check.numbers("the time of each of cash_dividends", times, check.POSITIVE)
    check.numbers("the amount of each of cash_dividends", amounts, check.NON_NEGATIVE)
    totals = {float(time): float(amounts[times == time].sum()) for time in np.unique(times)}
    if (largest := max(totals.values(), default=0.0)) >= (least := np.min(spot, initial=np.inf)):
        raise ValueError(f"a cash dividend must be below the spot, {least:g}; got {largest:g}")
    return tuple((time, amount) for time, amount in totals.items() if amount)
