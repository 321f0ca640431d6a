"""What a printed column of call prices says of the model behind it."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from svlib._checks import Floats
from svlib.contracts import Batch, Market, Option
from svlib.methods.analytic.black import black_scholes


class ColumnFit(NamedTuple):
    """The Black-Scholes column that is nearest to a printed one."""

    forward_gap: float  # its forward less the market's
    vol: float
    scatter: float  # the root-mean-square of what is left


def fit_column(prices: Any, option: Option, market: Market, discounted: bool = True) -> ColumnFit:
    """Fit a forward and a vol to calls of one expiry. If not `discounted`, they are payoffs."""
    batch = Batch.of(option, market)
    target = np.asarray(prices) * (1.0 if discounted else batch.discount)

    def misses(guess: Floats) -> Floats:
        moved = Market(market.spot * math.exp(guess[0]), market.rate, market.dividend)
        return black_scholes(Batch.of(option, moved), abs(guess[1])) - target

    best = least_squares(misses, [0.0, 0.2])
    left = best.fun / (1.0 if discounted else batch.discount)
    gap = batch.forward[0] * math.expm1(best.x[0])
    return ColumnFit(float(gap), float(abs(best.x[1])), float(np.sqrt(np.mean(left**2))))
