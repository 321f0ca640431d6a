"""The long-memory paper's section 5: implied H from S&P 500 calls (chapter 14).

The paper does not print beta or y0. We take beta from its simulated example, and start from the
historical volatility that it prints. Table 3 itself points to its implied volatility as the start.
"""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

import svlib as sv
from svlib._checks import Floats
from svlib.estimation.hurst.error_profile import ImpliedHurst
from svlib.estimation.hurst.search import Search
from svlib.replication.claims import Claim

TABLE = sv.load_table("chronopoulou_viens_2012_table3")
PRINTED_HURSTS = np.array([0.50, 0.51, 0.53, 0.55, 0.57, 0.59])
PRINTED_PRICES = TABLE.filter(like="h_").to_numpy().T
MID = ((TABLE["bid"] + TABLE["ask"]) / 2).to_numpy()
CALLS, MARKET = sv.Option(TABLE["strike"], 49 / 365), sv.Market(spot=825.88, rate=0.0024)
MODEL = sv.FractionalOUVol(alpha=-0.0585, nu=0.0, beta=0.076, hurst=0.5, link="abs", y0=0.387)
DRIFT, IMPLIED_VOL = -0.0054, 0.405

_STATED_START, _INFERRED_START = "2008-12-29", "2009-01-02"
_AT_THE_MONEY = int(np.flatnonzero(TABLE["strike"] == 820)[0])
_VEGA = MARKET.spot * math.sqrt(CALLS.expiry / (2 * math.pi))
# Each of 21 resamplings adds the cloud's variance over 1,000 to that of its mean; two runs differ.
_RUN_TO_RUN = _VEGA * MODEL.beta * math.sqrt(21 / 252) * math.sqrt(21 / 1000)
_BORROWED = "beta from the simulated example, and the historical vol as the start"
_NO_QUOTES = "The option quotes are not available"


def closes(start: str = _STATED_START) -> pd.Series:
    """The index's closes from `start` to 29 January 2009."""
    return sv.load_prices("sp500").loc[start:"2009-01-29"]


def published_sweep(seed: int, substeps: int = 600, trees: int = 1000) -> ImpliedHurst:
    """The paper's calibration, by default at full size, and with no warning about its result."""
    tree = sv.QuadrinomialTree(steps=100, trees=trees, p=0.16, grid="fixed")
    filtering = {"drift": DRIFT, "substeps": substeps}
    search = Search.of("published", None, (), tree, filtering, seed, has_closes=True)
    return search.run(MODEL, MID, CALLS, MARKET, closes())


@cache
def _sweep() -> ImpliedHurst:
    return published_sweep(seed=0, substeps=10, trees=100)


@cache
def table_3(start: float) -> Floats:
    """Our prices at the six printed values of H, from a filter that starts at this vol."""
    tree = sv.QuadrinomialTree(steps=100, trees=100, p=0.16, seed=0, grid="fixed")
    models = (replace(MODEL, hurst=hurst, y0=start) for hurst in PRINTED_HURSTS)
    runs = (sv.particle_filter(m, closes(), DRIFT, seed=0, weights="exponential") for m in models)
    return np.array([sv.price(run.last, CALLS, MARKET, tree).value for run in runs])


def _historical_vol(start: str) -> float:
    return float(sv.historical_vol(sv.log_returns(closes(start))).vol)


def _mean_return(start: str) -> float:
    return float(sv.log_returns(closes(start)).mean())


def _misses_the_skew() -> bool:
    prices = table_3(MODEL.y0)[2]
    inside = TABLE["bid"][_AT_THE_MONEY] <= prices[_AT_THE_MONEY] <= TABLE["ask"][_AT_THE_MONEY]
    return bool(prices[0] < TABLE["bid"].iloc[0] and inside and prices[-1] > TABLE["ask"].iloc[-1])


def _implied_vol(price: Floats) -> float:
    return float(sv.implied_vol(price, CALLS, MARKET)[_AT_THE_MONEY])


CLAIMS = [
    Claim(
        where="Section 5",
        what="Spot and interest rate on 30 January 2009",
        chapter=14,
        printed=np.array([825.88, 0.0024]),
        compute=lambda: np.array([sv.load_prices()["2009-01-30"], sv.load_rates()["2009-01-30"]]),
        tolerance=np.array([0.005, 0.00005]),
        reason="printed rounding",
        digits=5,
    ),
    Claim(
        where="Section 5",
        what="Historical volatility",
        chapter=14,
        printed=0.387,
        compute=partial(_historical_vol, _STATED_START),
        as_printed=partial(_historical_vol, _INFERRED_START),
        tolerance=0.0005,
        reason="printed rounding",
        cause="The closes from 2 January give it, not those from 29 December",
        digits=3,
        evidence="inferred",
    ),
    Claim(
        where="Section 5",
        what="Drift, as a mean daily log return",
        chapter=14,
        printed=DRIFT,
        compute=partial(_mean_return, _STATED_START),
        as_printed=partial(_mean_return, _INFERRED_START),
        tolerance=0.00005,
        reason="printed rounding",
        cause="The same shorter window gives it",
        digits=2,
        evidence="inferred",
    ),
    Claim(
        where="Section 5",
        what="alpha",
        chapter=14,
        printed=0.0585,
        cause="The H, lags and beta behind it are not printed, and 21 returns cannot determine it",
    ),
    Claim(
        where="Section 5",
        what="Implied volatility at the money",
        chapter=14,
        printed=IMPLIED_VOL,
        compute=lambda: _implied_vol(MID),
        tolerance=1.4 / _VEGA,
        reason="half the bid-ask spread, since the paper does not say which price it used",
        cause="Ours is from the mid; the printed value lies between the bid's and the ask's",
        digits=3,
    ),
    Claim(
        where="Table 3",
        what="Prices at six values of H",
        chapter=14,
        printed=PRINTED_PRICES,
        compute=partial(table_3, IMPLIED_VOL),
        tolerance=3 * _RUN_TO_RUN,
        reason="three standard deviations of the gap between two runs of the filter",
        cause="The columns have a vol of 0.406, which the start that we use gives, and a "
        "forward 2.3 points low, which none of three readings gives",
        evidence="unknown",
        mended="beta from the simulated example, and the paper's implied vol as the start",
    ),
    Claim(
        where="Table 3",
        what="Too low in the money, right at the money, too high out of it",
        chapter=14,
        printed=True,
        compute=_misses_the_skew,
        reason="against the bid and the ask at strikes 700, 820 and 900",
        mended=_BORROWED,
    ),
    Claim(
        where="Section 5",
        what="Implied H, the H of least error",
        chapter=14,
        printed=0.53,
        cause="Table 3 is a sample, and beta and the start are not printed. With ours, H "
        "changes with the seed",
    ),
    Claim(
        where="Section 5",
        what="The quotes are evidence of long memory",
        chapter=14,
        printed=True,
        compute=lambda: _sweep().interval[0] > 0.5,
        reason="the interval for H leaves out 0.5",
        cause="The interval is the whole grid: H moves the prices far less than they miss the "
        "quotes",
        evidence="inferred",
        mended=_BORROWED,
    ),
    Claim(
        where="Remark 5",
        what="H is constant for two months",
        chapter=14,
        printed=True,
        cause=_NO_QUOTES,
    ),
    Claim(
        where="Figure 6",
        what="Weekly implied H, March to May 2008",
        chapter=14,
        printed=None,
        cause=_NO_QUOTES,
    ),
    Claim(
        where="Figure 7",
        what="Weekly implied H, September to December 2008",
        chapter=14,
        printed=None,
        cause=_NO_QUOTES,
    ),
]
