"""The forms in which an estimator accepts the market's option prices."""

from typing import Any

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts import Price


def checked_prices(
    name: str, prices: Any, allowed: check.Range = check.NON_NEGATIVE, may_be_missing: bool = False
) -> Floats:
    """Numbers, or the value of a `Price`, as an array. NaN is refused unless `may_be_missing`."""
    if hasattr(prices, "mid") and hasattr(prices, "option"):
        raise TypeError(
            f"{name} must be numbers; got {prices!r:.60}. Pass its .mid, .option and .market"
        )
    values = check.as_floats(name, prices.value if isinstance(prices, Price) else prices)
    if may_be_missing and (missing := np.isnan(values)).any():
        check.numbers(name, np.where(missing, 1.0, values), allowed)
        return values
    return check.numbers(name, values, allowed)
