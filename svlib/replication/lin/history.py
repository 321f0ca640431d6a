"""The dissertation's five years of S&P 500 returns, and what it measures on them (chapter 03)."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.stats import norm

from svlib.data.bundled import load_prices
from svlib.estimation.series.historical import ewma_vol, historical_vol, log_returns, moving_vol
from svlib.replication.claims import Claim, Erratum

_WINDOW, _DECAY = 90, 0.99
_STATEMENT = "A statement about a figure holds or fails"


@cache
def closes() -> pd.Series:
    """The index from 15 August 1996 to 14 August 2001."""
    return load_prices("sp500")["1996-08-15":"2001-08-14"]


def _tails_are_fat() -> bool:
    """Each tail holds over twice its normal share beyond three standard deviations."""
    returns = log_returns(closes())
    z = (returns - returns.mean()) / returns.std()
    return min((z < -3).mean(), (z > 3).mean()) > 2 * norm.cdf(-3)


def _window_changes() -> pd.Series:
    return moving_vol(log_returns(closes()), _WINDOW).diff()


def _ewma_changes() -> pd.Series:
    return ewma_vol(log_returns(closes()), _DECAY).diff()


def _window_drops_when_printed() -> list[bool]:
    """The sharpest one-day fall of the surrounding year comes in each month that the text names."""
    changes = _window_changes()
    years = {"1998-03": ("1997-09", "1998-08"), "1999-01": ("1998-07", "1999-06")}
    years["2000-08"] = ("2000-02", "2001-01")
    return [f"{changes[a:b].idxmin():%Y-%m}" == month for month, (a, b) in years.items()]


CLAIMS = [
    Claim(
        where="Section 7.2",
        what="Historical volatility",
        chapter=3,
        printed=0.194939,
        compute=lambda: historical_vol(log_returns(closes())).vol,
        tolerance=5e-7,
        reason="Half a unit in the last printed place",
        digits=6,
    ),
    Claim(
        where="Figure 3.3",
        what="Both tails are fatter than the normal's",
        chapter=3,
        printed=True,
        compute=_tails_are_fat,
        reason=_STATEMENT,
    ),
    Claim(
        where="Figure 3.3",
        what="The left tail is the thicker",
        chapter=3,
        printed=True,
        compute=lambda: log_returns(closes()).skew() < 0,
        reason=_STATEMENT,
        cause="True of the skewness and the largest moves, not of a count beyond three deviations",
    ),
    Claim(
        where="Figure 4.1",
        what="The 90-day window drops in March 1998, January 1999 and August 2000",
        chapter=3,
        printed=(True, True, True),
        compute=_window_drops_when_printed,
        reason=_STATEMENT,
    ),
    Claim(
        where="Section 4.3",
        what="Day of October 1997 on which the volatility jumps",
        chapter=3,
        printed=23,
        compute=lambda: np.float64(_ewma_changes()["1997-10"].idxmax().day),
        reason="A date is exact",
        cause="Hong Kong fell on the 23rd; the S&P 500's large fall came on the 27th",
        evidence="inferred",
    ),
]

ERRATA = [
    Erratum(
        where="Section 2.1.1",
        chapter=1,
        printed=r"$X_{t+s}-X_t$ has mean $\mu t$ and variance $\sigma^2t$",
        right=r"Mean $\mu s$ and variance $\sigma^2s$",
        effect="None: later formulas use the length of the interval",
    ),
    Erratum(
        where="Section 4.2",
        chapter=3,
        printed=r"A day's return is $(S_i-S_{i-1})/S_i$",
        right=r"$(S_i-S_{i-1})/S_{i-1}$",
        effect="None: the printed GARCH estimates come from the right form",
    ),
    Erratum(
        where="Section 4.3",
        chapter=3,
        printed="The volatility jumps on 23 October 1997",
        right="27 October 1997",
        effect="None on the figures",
    ),
]
