"""One European option's value and slopes on many paths at once (chapter 23)."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, RectBivariateSpline

from svlib._checks import Floats
from svlib.contracts import Batch, Market, Option
from svlib.methods.analytic.black import black_scholes_greeks
from svlib.methods.base import Method
from svlib.methods.bumping import typical_vol
from svlib.models.black_scholes import BlackScholes
from svlib.models.local_vol import LocalVol
from svlib.pricing import price

_SPOTS, _VOLS = 129, 13  # odd, so that every other node makes a coarser table with the same ends
MOST_DOUBT = 0.02  # halving a cubic's nodes multiplies the error of its slope by about eight
_LEAST_VOL = 1e-4
_PROBES = 100
_MARGIN = 0.04
_CALM = 0.03


class Marks(NamedTuple):
    """The value, and its slopes in the spot and in the current variance, on each path.

    `doubt` is the most that a table of half the size would change delta.
    """

    value: Floats
    delta: Floats
    variance_slope: Floats
    doubt: float = 0.0


def marks(
    model: Any, option: Option, market: Market, vol: Floats | None, method: Method | None
) -> Marks:
    """`market.spot` and `vol` have an entry for each path. With no `vol`, the model's own holds."""
    if type(model) is BlackScholes:
        vol = np.maximum(model.vol if vol is None else vol, _LEAST_VOL)
        greeks = black_scholes_greeks(Batch.of(option, market), vol)
        value = price(BlackScholes(vol), option, market).value
        return Marks(value, greeks.delta, greeks.vega / (2 * vol))
    spot = market.spot
    if vol is None:
        spots = _spot_nodes(option, spot, np.median(typical_vol(model, Batch.of(option, market))))
        values = _prices(model, option, market, spots, method)
        fine, coarse = (CubicSpline(spots[::skip], values[::skip]) for skip in (1, 2))
        delta = fine(spot, 1)
        return Marks(fine(spot), delta, 0 * delta, np.abs(delta - coarse(spot, 1)).max())
    vol = np.maximum(vol, _LEAST_VOL)
    found = _from_table(model, option, market, vol, method, _VOLS)
    if found.doubt > MOST_DOUBT:
        return _from_table(model, option, market, vol, method, 3 * _VOLS - 2)
    return found


def _from_table(
    model: Any, option: Option, market: Market, vol: Floats, method: Method | None, rows: int
) -> Marks:
    # Nearly the log of the variance, but with a slope at zero, where the value has one too.
    spot, level = market.spot, np.log(vol**2 + _CALM**2)
    lowest = max(level.min() - _MARGIN, 2 * math.log(_CALM))
    levels = np.linspace(lowest, level.max() + _MARGIN, rows)
    vols = np.sqrt(np.maximum(np.exp(levels) - _CALM**2, _LEAST_VOL**2 / 4))
    spots = _spot_nodes(option, spot, vol.min())
    table = np.array([_prices(model.with_vol(v), option, market, spots, method) for v in vols])
    fine, coarse = (
        RectBivariateSpline(levels[::skip], spots[::skip], table[::skip, ::skip]) for skip in (1, 2)
    )
    delta, probes = fine.ev(level, spot, dy=1), slice(_PROBES)
    doubt = np.abs(delta[probes] - coarse.ev(level[probes], spot[probes], dy=1)).max()
    return Marks(fine.ev(level, spot), delta, fine.ev(level, spot, dx=1) / np.exp(level), doubt)


def aged(model: Any, elapsed: float) -> Any:
    """The model as it stands `elapsed` years on. Only a local volatility reads the calendar."""
    if not isinstance(model, LocalVol) or not elapsed:
        return model
    return LocalVol(lambda spot, time: model.local_vol(spot, time + elapsed))


def _spot_nodes(option: Option, spot: Floats, vol: Any) -> Floats:
    """Spots that cover the paths, and crowd toward the strike, where the value bends."""
    scale = 0.5 * max(float(vol), _CALM) * math.sqrt(option.expiry)
    reach = np.log(np.array([spot.min(), spot.max()]) / option.strike) / scale + [-2.0, 2.0]
    low, high = np.arcsinh(reach)
    return option.strike * np.exp(scale * np.sinh(np.linspace(low, high, _SPOTS)))


def _prices(
    model: Any, option: Option, market: Market, spots: Floats, method: Method | None
) -> Floats:
    if model.reads_spot:
        return price(model, option, Market(spots, market.rate, market.dividend), method).value
    # Doubling the spot and the strike doubles the price, and many strikes cost one solve.
    unit = Option(option.strike / spots, option.expiry, option.kind)
    return spots * price(model, unit, Market(1.0, market.rate, market.dividend), method).value
