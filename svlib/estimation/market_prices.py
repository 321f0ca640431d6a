"""The forms in which an estimator accepts the market's option prices."""

from typing import Any

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts import Price


def checked_prices(name: str, prices: Any, allowed: check.Range = check.NON_NEGATIVE) -> Floats:
    """Numbers, or the value of a `Price`, as an array."""
    if hasattr(prices, "mid") and hasattr(prices, "option"):
        raise TypeError(
            f"{name} must be numbers; got {prices!r:.60}. Pass its .mid, .option and .market"
        )
    return check.numbers(name, prices.value if isinstance(prices, Price) else prices, allowed)
