"""How far a model's prices are from the market's: the errors that `calibrate` squares."""

from collections.abc import Callable
from typing import Any

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts import Batch
from svlib.errors import warn
from svlib.estimation.smile.implied_volatility import batch_implied_vol

LOSSES = ("price", "relative", "vol")


def error_function(loss: str, batch: Batch, prices: Floats) -> Callable[[Floats], Floats]:
    """Check the market's `prices`, and return the map from a model's prices to its errors."""
    if loss == "vol":
        return _vol_errors(batch, prices)
    warn_if_unmatchable(batch, prices)
    if loss == "price":
        return lambda value: value - prices
    _refuse(prices == 0, prices, "loss='relative' needs prices above 0")
    return lambda value: value / prices - 1


def error_slope(loss: str, batch: Batch, prices: Floats, value: Floats) -> Floats | float:
    """How fast each error moves with the model's `value`."""
    if loss != "vol":
        return 1.0 if loss == "price" else 1 / prices
    floor, root = _floor(batch, prices), np.sqrt(batch.expiry)
    deviation = root * batch_implied_vol(batch, np.maximum(value, floor))
    d1 = np.log(batch.forward / batch.strike) / deviation + deviation / 2
    vega = batch.discount * batch.forward * root * np.exp(-(d1**2) / 2) / np.sqrt(2 * np.pi)
    return np.where(value > floor, 1 / vega, 0.0)


def warn_if_unmatchable(batch: Batch, prices: Floats) -> None:
    """Warn of prices outside their no-arbitrage bounds."""
    lower, upper = batch.bounds()
    slack = 1e-10 * batch.spot
    if (outside := (prices < lower - slack) | (prices > upper + slack)).any():
        i = outside.argmax()
        warn(
            f"{outside.sum()} of {len(batch)} prices are outside their no-arbitrage bounds, so no "
            f"model can match them. The first is {prices[i]:g} at position {i}, against "
            f"[{lower[i]:.6g}, {upper[i]:.6g}]. Check the kinds, and that these are not vols"
        )


def _vol_errors(batch: Batch, prices: Floats) -> Callable[[Floats], Floats]:
    if batch.features - {"rate_curves"}:
        raise ValueError("loss='vol' needs plain European options; use 'price' or 'relative'")
    vols = batch_implied_vol(batch, prices)
    _refuse(
        ~(vols > 0), prices, "loss='vol' needs prices strictly inside their no-arbitrage bounds"
    )
    floor = _floor(batch, prices)
    return lambda value: batch_implied_vol(batch, np.maximum(value, floor)) - vols


def _floor(batch: Batch, prices: Floats) -> Floats:
    """Below this a model's time value is numerical noise, whose implied vol would mislead."""
    lower = batch.bounds()[0]
    return lower + np.minimum(1e-9 * batch.spot, 0.01 * (prices - lower))


def checked_weights(weights: Any, batch: Batch) -> Floats:
    """One weight for each quote."""
    weights = check.numbers("weights", 1.0 if weights is None else weights, check.NON_NEGATIVE)
    if not weights.any():
        raise ValueError("weights must not all be 0")
    try:
        return np.broadcast_to(weights, batch.shape).ravel()
    except ValueError:
        shapes = f"{weights.shape}, and the prices {batch.shape}"
        raise ValueError(f"weights must match the prices; they have shape {shapes}") from None


def _refuse(bad: Any, prices: Floats, rule: str) -> None:
    if bad.any():
        i = bad.argmax()
        raise ValueError(f"{rule}; got {prices[i]:g} at position {i} ({bad.sum()} of {bad.size})")
