"""The change of variable that makes a local-volatility tree recombine (chapter 11).

With ``x = integral of dS / (sigma(S, t) S)`` from today's price, x has unit volatility, so equal
steps in x are the right steps in S everywhere.
"""

from typing import Any

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib.models.base import own_dynamics
from svlib.models.black_scholes import BlackScholes
from svlib.models.cev import CEV
from svlib.models.local_vol import LocalVol

_SPAN = np.log(1e8)  # a function is not asked about prices further than this factor from the spot
_LONGEST_STRIDE = 1.0  # in log price; where the volatility explodes, nodes stay this close


def price_ladder(model: Any, spot: float, stride: float, rungs: int, times: Floats) -> Floats:
    """Prices at x = -rungs, ..., rungs times `stride`: a row for each time, or one for all."""
    x = stride * np.arange(-rungs, rungs + 1)[None, :]
    if own_dynamics(model):
        log_growth = _integrate(LocalVol(model.local_vol), spot, stride, rungs, times)
    elif isinstance(model, BlackScholes) or (isinstance(model, CEV) and model.gamma == 1):
        log_growth = model.vol * x
    elif isinstance(model, CEV):
        power = 1 - model.gamma
        with np.errstate(divide="ignore"):
            log_growth = np.log1p(np.maximum(power * model.local_vol(spot) * x, -1.0)) / power
    else:
        log_growth = _integrate(model, spot, stride, rungs, times)
    return spot * np.exp(np.minimum(log_growth, 600.0))


def _integrate(model: Any, spot: float, stride: float, rungs: int, times: Floats) -> Floats:
    """Solve d ln S / dx = sigma(S, t) up and down from the spot, by the midpoint rule."""
    at_spot = model.local_vol(spot, times)
    check.number("the volatility that function returns", np.median(at_spot), check.VOL)
    if at_spot.min() == 0:
        raise ValueError(
            f"function returns a volatility of 0 at spot {spot:g} and time "
            f"{times[at_spot.argmin()]:.4g}, where the tree's nodes would coincide"
        )
    direction = np.array([[-1.0], [1.0]])

    def move(log_growth: Floats) -> Floats:
        vol = model.local_vol(spot * np.exp(np.clip(log_growth, -_SPAN, _SPAN)), times)
        return direction * np.minimum(vol * stride, _LONGEST_STRIDE)

    ladder, ends = np.zeros((2 * rungs + 1, times.size)), np.zeros((2, times.size))
    for k in range(1, rungs + 1):
        ends = ends + move(ends + 0.5 * move(ends))
        ladder[rungs - k], ladder[rungs + k] = ends
    ladder[ladder < -_SPAN] = -np.inf  # absorbed
    return np.ascontiguousarray(ladder.T)
