"""The dissertation's GARCH(1,1): its estimates, Table 7.1 and the sensitivities (chapter 04)."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib._checks import Floats
from svlib.data.bundled import load_prices
from svlib.estimation.garch.forecast import GarchFit
from svlib.estimation.garch.garch_fit import fit_garch
from svlib.estimation.garch.likelihood import Point, Problem
from svlib.estimation.series.historical import simple_returns
from svlib.replication.claims import Claim, Erratum
from svlib.replication.lin.history import closes

ESTIMATES = (0.00000538659679, 0.09960225692814, 0.86879882989990)  # omega, alpha, beta
DAYS = (3, 38, 66, 129, 213, 311, 493, 675)
TABLE_VOLS = (0.1587, 0.1794, 0.1877, 0.1963, 0.2006, 0.2027, 0.2044, 0.2052)

_QUOTE_DATE = np.datetime64("2001-08-15")
_ROUNDING = "Half a unit in the last printed place"
_COUNTING = "It takes a GARCH step on every calendar day, and leaves out the return of 14 August"


@cache
def refit() -> GarchFit:
    """Our maximum-likelihood fit to the dissertation's returns."""
    return fit_garch(simple_returns(closes()))


@cache
def _holidays() -> np.ndarray:
    """Weekdays without a close, less 11 to 14 September 2001, which nobody could foresee."""
    traded = load_prices("sp500")["2001":].index
    closed = pd.bdate_range(traded[0], traded[-1]).difference(traded)
    scheduled = closed.difference(pd.date_range("2001-09-11", "2001-09-14"))
    return scheduled.to_numpy().astype("datetime64[D]")


def trading_days(days: Any) -> Any:
    """The scheduled trading days among the first `days` calendar days from 15 August 2001."""
    whole = np.rint(check.numbers("days", days, check.NON_NEGATIVE)).astype(int)
    return np.busday_count(_QUOTE_DATE, _QUOTE_DATE + whole, holidays=_holidays())


def garch_vol(days: Any, corrected: bool = False, estimates: Any = ESTIMATES) -> Any:
    """The GARCH vol for options of 15 August 2001 that expire in `days` calendar days.

    By default as Table 7.1 computes it. If `corrected`, the forecast takes one step for each
    trading day and starts from a variance that has seen the last return.
    """
    omega, alpha, beta = estimates
    returns = simple_returns(closes()).to_numpy()
    problem = Problem(returns, returns.var(ddof=1), lags=1, has_beta=True, has_mean=False)
    last_variance = Point(problem, np.array(estimates)).variance[-1]
    last_square = returns[-1] ** 2 if corrected else last_variance
    following = omega + alpha * last_square + beta * last_variance
    model = replace(refit(), omega=omega, alpha=alpha, beta=beta, next_variance=following)
    steps = trading_days(days) if corrected else check.numbers("days", days)
    return model.term_structure(steps / 252)


def _shifts(parameter: int, change: float, corrected: bool) -> Floats:
    """Volatility points by which each maturity's vol moves when one parameter is scaled."""
    bumped = np.array(ESTIMATES)
    bumped[parameter] *= 1 + change
    return 100 * (garch_vol(DAYS, corrected, bumped) - garch_vol(DAYS, corrected))


def _sensitivities(corrected: bool) -> list[float]:
    return [_shifts(parameter, 0.01, corrected)[-1] for parameter in range(3)]


def _beta_matters_more_with_maturity() -> bool:
    sizes = np.abs([_shifts(2, change, corrected=False) for change in (0.01, -0.01)])
    return bool((np.diff(sizes) > 0).all())


CLAIMS = [
    Claim(
        where="Section 7.4.1",
        what="GARCH omega, alpha and beta",
        chapter=4,
        printed=ESTIMATES,
        compute=lambda: (refit().omega, refit().alpha, refit().beta),
        tolerance=(2e-7, 2e-3, 3e-3),
        reason="A tenth of a standard error, since an optimiser's stopping point is not exact",
        digits=3,
    ),
    Claim(
        where="Section 7.4.1",
        what="Long-run volatility at the printed estimates",
        chapter=4,
        printed=0.2073,
        compute=lambda: np.sqrt(252 * ESTIMATES[0] / (1 - ESTIMATES[1] - ESTIMATES[2])),
        tolerance=5e-5,
        reason=_ROUNDING,
    ),
    Claim(
        where="Table 7.1",
        what="Predicted volatility, eight maturities",
        chapter=4,
        printed=TABLE_VOLS,
        compute=lambda: garch_vol(DAYS, corrected=True),
        as_printed=lambda: garch_vol(DAYS),
        tolerance=5e-5,
        reason=_ROUNDING,
        cause=_COUNTING,
        evidence="inferred",
    ),
    Claim(
        where="Section 7.4.1",
        what="Rise in the longest vol, in points, for 1% more omega, alpha or beta",
        chapter=4,
        printed=(0.1, 0.32, 3.39),
        compute=lambda: _sensitivities(corrected=True),
        as_printed=lambda: _sensitivities(corrected=False),
        tolerance=(0.05, 0.005, 0.005),
        reason=_ROUNDING,
        cause="The same reading as for Table 7.1",
        digits=3,
        evidence="inferred",
    ),
    Claim(
        where="Section 7.4.1",
        what="Largest rise in beta, in per cent, that leaves a long-run variance",
        chapter=4,
        printed=3.63,
        compute=lambda: 100 * ((1 - ESTIMATES[1]) / ESTIMATES[2] - 1),
        tolerance=0.01,
        reason="A unit in the last printed place, since an upper limit is rounded down",
    ),
    Claim(
        where="Figure 7.1",
        what="A change in beta matters more the longer the option",
        chapter=4,
        printed=True,
        compute=_beta_matters_more_with_maturity,
        reason="A statement about a figure holds or fails",
    ),
    Claim(
        where="Section 7.4.1",
        what="Calls in and near the money are mostly too cheap, those out of it too dear",
        chapter=4,
        printed=True,
        cause="It is about the 141 quotes. The nine that are printed agree with it",
    ),
]

ERRATA = [
    Erratum(
        where="Section 6.2.2",
        chapter=4,
        printed=r"The log-likelihood has the term $-\sum\ln h_i$",
        right=r"$-\tfrac12\sum\ln h_i$",
        effect="None: equation (6.2), which is what is maximised, is right",
    ),
    Erratum(
        where="Table 7.1",
        chapter=4,
        printed="Equation (4.7) is averaged over calendar days, without the last return",
        right="Over trading days, from the variance that follows the return of 14 August",
        effect="The volatilities are up to 0.9 points too high",
    ),
]
