"""The volatility at which the Black-Scholes model gives a quoted price (chapters 02 and 25)."""

import math
from typing import Any

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib._jit import kernel
from svlib._vecmath import exp
from svlib.contracts import Batch, Market, Option
from svlib.errors import warn
from svlib.estimation.market_prices import checked_prices
from svlib.estimation.smile.american_inverse import (
    at_exercise_value,
    floor_and_ceiling,
    searched_vols,
)
from svlib.estimation.smile.black_inverse import SMALLEST_SHARE, total_deviation

_ROUND_OFF = 8 * float(np.finfo(float).eps)  # of an intrinsic value, as a share of its larger leg
_BLOCK = 512  # entries whose work arrays stay in the processor's first cache


def implied_vol(price: Any, option: Option, market: Market) -> Any:
    r"""The Black-Scholes volatility a year that gives each price.

    Parameters
    ----------
    price : float, array_like or Price
        It broadcasts with the arrays of `option` and `market`. A missing price, NaN, gives NaN.
    option : Option
        A call or put, European or American.
    market : Market
        With cash dividends, the volatility is that of the price between its drops.

    Returns
    -------
    float or ndarray
        Decimals. NaN where no volatility gives the price, because it is below the discounted
        intrinsic value, or at or above the discounted forward (call) or strike (put), or because
        the expiry is 0. An American price at its exercise value is NaN too, since every low
        volatility gives it. One warning counts each kind.

    Notes
    -----
    The error is under 1e-12, plus what the price itself leaves open: its round-off divided by
    vega. That matters only deep in the money, where the time value is lost in the intrinsic
    value's last digits; use the out-of-the-money option there. A price with no time value gives 0.

    An American vol is within 1e-6, and is sought between 0.0001 and 20. Cash dividends, and early
    exercise under a curve or with two boundaries, need `CrankNicolson` at each step of the search.
    That is far slower, and the error is 1e-5 plus 2e-6 of the spot divided by vega.

    Examples
    --------
    >>> calls = Option(strike=[90, 100, 110], expiry=1.0)
    >>> implied_vol([17.5, 10.45, 5.3], calls, Market(100, 0.05)).round(3)
    array([0.228, 0.2  , 0.181])
    >>> round(implied_vol(6.090371, Option(100, 1.0, "put", "american"), Market(100, 0.05)), 6)
    0.2
    """
    prices = checked_prices("price", price, check.FINITE, may_be_missing=True)
    check.aligned(price=price, option=option, market=market)
    batch = Batch.of(option, market, price=prices)
    if batch.barrier:
        raise ValueError(
            "option must have no barrier: the price of a knock-out or knock-in need not rise with "
            "the volatility, so it may have two implied vols"
        )
    batch.require_plain("implied_vol", "american", "rate_curves", "cash_dividends")
    flat = np.full(batch.shape, prices).ravel()
    vol = batch_implied_vol(batch, flat)
    if batch.american or batch.cash_dividends:
        vol = searched_vols(batch, flat, vol)
    if (failed := np.isnan(vol) & ~np.isnan(flat)).any():
        warn(_explain(batch, flat, failed))
    return batch.restore(vol)


def batch_implied_vol(batch: Batch, price: Floats) -> Floats:
    """Flat implied volatilities, unchecked: NaN, and no warning, where a price has none."""
    price = np.require(price, np.float64, ["C", "W"])
    if price.shape != (len(batch),):
        raise ValueError(f"price has shape {price.shape}, but there are {len(batch)} options")
    carry = batch.rate, batch.dividend
    return _implied_vols(price, batch.spot, batch.strike, batch.expiry, *carry, batch.is_call)


@kernel
def _implied_vols(
    price: Floats,
    spot: Floats,
    strike: Floats,
    expiry: Floats,
    rate: Floats,
    dividend: Floats,
    is_call: Any,
) -> Floats:
    vol = np.empty(price.size)
    share, excess = np.empty(_BLOCK), np.empty(_BLOCK)
    for start in range(0, price.size, _BLOCK):
        size = min(_BLOCK, price.size - start)
        for j in range(size):
            i = np.uint64(start + j)  # unsigned, or the test for a negative index stops vectorising
            stock = spot[i] * exp(-dividend[i] * expiry[i])
            cash = strike[i] * exp(-rate[i] * expiry[i])
            share[j] = _time_value_share(price[i], stock, cash, is_call[i])
            excess[j] = abs(stock - cash) / min(stock, cash)
        deviation = total_deviation(share[:size], excess[:size])
        for j in range(size):
            i = np.uint64(start + j)
            found = 0.0 if share[j] < SMALLEST_SHARE else deviation[j] / math.sqrt(expiry[i])
            vol[i] = found if (share[j] >= 0.0) & (share[j] < 1.0) & (expiry[i] > 0.0) else np.nan
    return vol


@kernel(forceinline=True)
def _time_value_share(price: float, stock: float, cash: float, is_call: bool) -> float:
    """Where a price lies between its lower bound (0) and its upper bound (1)."""
    intrinsic = stock - cash if is_call else cash - stock
    noise = _ROUND_OFF * max(stock, cash) if intrinsic > 0.0 else 0.0
    time_value = price - max(intrinsic, 0.0)
    share = 0.0 if abs(time_value) <= noise else time_value / min(stock, cash)
    return 1.0 if price >= (1.0 - _ROUND_OFF) * (stock if is_call else cash) else share


def _explain(batch: Batch, price: Floats, failed: Any) -> str:
    searched = batch.american or batch.cash_dividends
    lower, upper = floor_and_ceiling(batch) if searched else batch.bounds()
    expired = failed & (batch.expiry == 0)
    exercised = failed & ~expired & at_exercise_value(batch, price) & (lower <= batch.payoff)
    rest = failed & ~expired & ~exercised
    near = rest & (price >= lower) & (price < upper) & bool(searched)
    low = rest & ~near & (price < 0.5 * (lower + upper))
    causes = []
    for rows, cause, bound in (
        (low, "below the lower bound", lower),
        (rest & ~near & ~low, "at or above the upper bound", upper),
        (exercised, "at the exercise value, which determines no vol", batch.payoff),
        (near, "too near a bound to fix a vol", np.where(2 * price < lower + upper, lower, upper)),
    ):
        if rows.any():
            i = rows.argmax()
            example = f"{price[i]:.6g} against {bound[i]:.6g} at strike {batch.strike[i]:g}"
            causes.append(f"{rows.sum()} {cause} (first: {example})")
    if expired.any():
        causes.append(f"{expired.sum()} at expiry 0, where the price does not depend on it")
    return f"implied vol is NaN for {failed.sum()} of {failed.size} prices: {'; '.join(causes)}"
