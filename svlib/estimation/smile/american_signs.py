"""Signs that a chain read as European is American (chapter 25)."""

import numpy as np
import pandas as pd

from svlib._checks import Floats

_UNDER_EXERCISE = 0.01  # the share of offers that may be stale, and under the exercise value
_STANDARD_ERRORS = 5.0
_LEAST_YIELD = 0.001
_LEAST_PAIRS = 6


def looks_american(day: pd.DataFrame, smile: pd.DataFrame, spot: float) -> bool:
    """Whether nothing is offered under its exercise value, and parity bends as premiums bend it.

    A put's premium is roughly the interest on the strike times the cube of its chance of ending in
    the money, and a call's the same with the dividends. Each expiry's own line is taken out, and
    the rate and yield that would explain what is left are fitted to all expiries together.
    """
    pays = (spot - day["strike"]).where(day["kind"] == "call", day["strike"] - spot)
    if (day["ask"] < pays).sum() > _UNDER_EXERCISE * (pays > 0).sum():
        return False
    both = day.pivot(index=["expiry", "strike"], columns="kind", values=["bid", "ask"]).dropna()
    if both.shape[1] < 4:
        return False
    mid, spread = (both["bid"] + both["ask"]) / 2, both["ask"] - both["bid"]
    pairs = pd.DataFrame({"gap": mid["call"] - mid["put"], "width": spread.mean(axis=1)})
    pairs = pairs.reset_index().merge(smile, on=["expiry", "strike"])
    parts = [_bends(each) for _, each in pairs.groupby("expiry") if len(each) >= _LEAST_PAIRS]
    if not parts:
        return False
    from scipy.optimize import nnls  # slow to import, and seldom reached

    table = np.vstack(parts)
    misses = np.abs(table[:, 0] - table[:, 1:] @ nnls(table[:, 1:], table[:, 0])[0])
    table = table[misses <= max(1.0, 6 * np.median(misses))]  # without stale pairs
    yields, left = nnls(table[:, 1:], table[:, 0])
    explained = table[:, 0] @ table[:, 0] - left**2
    clear = explained > (_STANDARD_ERRORS * left) ** 2 / len(table)
    return bool(clear and yields.max() > _LEAST_YIELD)


def _bends(pairs: pd.DataFrame) -> Floats:
    """Call less put and the two shapes of premium, less their best lines, in half-spreads."""
    from scipy.special import ndtr  # slow to import

    strike, years, moneyness, vol, gap, width = (
        pairs[name].to_numpy()
        for name in ("strike", "years", "log_moneyness", "vol", "gap", "width")
    )
    chance = ndtr(moneyness / (vol * np.sqrt(years)))
    weight = 1 / np.maximum(width, max(np.median(width) / 2, 1e-6 * strike.max()))[:, None]
    shapes = -strike * years * chance**3, strike.mean() * years * (1 - chance) ** 3
    columns, line = weight * np.column_stack([gap, *shapes]), weight * np.vander(strike, 2)
    return columns - line @ np.linalg.lstsq(line, columns, rcond=None)[0]
