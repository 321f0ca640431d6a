"""The Black-Scholes formula and its derivatives, on which most other methods lean (chapter 01)."""

import math

import numpy as np

from svlib._checks import Floats
from svlib._jit import kernel
from svlib.contracts import Batch, Greeks


@kernel
def normal_cdf(x: float) -> float:
    """N(x), with full relative accuracy in the left tail."""
    return 0.5 * math.erfc(-x / math.sqrt(2.0))


@kernel
def black(forward: float, strike: float, deviation: float, sign: float) -> float:
    """The undiscounted price when ln S_T has standard deviation `deviation`; sign +1 is a call."""
    intrinsic = max(sign * (forward - strike), 0.0)
    if deviation == 0.0:
        return intrinsic
    # The out-of-the-money option carries the time value without cancelling against the intrinsic.
    out = 1.0 if strike >= forward else -1.0
    d1 = math.log(forward / strike) / deviation + 0.5 * deviation
    d2 = d1 - deviation
    return intrinsic + out * (forward * normal_cdf(out * d1) - strike * normal_cdf(out * d2))


@kernel
def black_each(forward: Floats, strike: Floats, deviation: Floats, sign: Floats) -> Floats:
    """`black` for each entry of four arrays."""
    value = np.empty(forward.size)
    for i in range(forward.size):
        value[i] = black(forward[i], strike[i], deviation[i], sign[i])
    return value


def black_scholes(batch: Batch, vol: Floats | float) -> Floats:
    """European prices at one volatility, or at one for each entry."""
    deviation = vol * np.sqrt(batch.expiry)
    return batch.discount * black_each(batch.forward, batch.strike, deviation, batch.sign)


def black_scholes_greeks(batch: Batch, vol: Floats | float) -> Greeks:
    """Analytic Greeks. With no variance left they take their limits, infinite at the kink."""
    from scipy.special import ndtr  # slow to import, and not needed for a price

    sign, expiry, root = batch.sign, batch.expiry, np.sqrt(batch.expiry)
    deviation = vol * root
    moneyness = np.log(batch.forward / batch.strike)
    stock, cash = batch.discount * batch.forward, batch.discount * batch.strike
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        d1 = np.where(moneyness == 0, 0.0, moneyness / deviation) + 0.5 * deviation
        density = stock * np.exp(-0.5 * d1**2) / math.sqrt(2 * math.pi)
        gamma = np.where(density > 0, density / (batch.spot**2 * deviation), 0.0)
        decay = np.where(density * vol > 0, density * vol / (2 * root), 0.0)
    stock_leg = sign * stock * ndtr(sign * d1)
    cash_leg = sign * cash * ndtr(sign * (d1 - deviation))
    return Greeks(
        delta=stock_leg / batch.spot,
        gamma=gamma,
        theta=batch.dividend * stock_leg - batch.rate * cash_leg - decay,
        rho=expiry * cash_leg,
        vega=density * root,
    )
