"""Forwards and discount factors from put-call parity (chapter 02)."""

from typing import Any

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts import Batch, Curve, Market, Option
from svlib.data.cleaning import CleanChain, clean_chain
from svlib.data.clock import time_left
from svlib.errors import quietly, warn
from svlib.estimation.smile.parity import Pairs, fit_discount, fit_forward, width_of_single_prices
from svlib.estimation.smile.units import ABSURD_RATE, UNITS, check_slopes, wrong_sizes

_RATE_ERROR = 0.01  # an expiry that leaves its rate less certain than this borrows one
_USELESS_RATE_ERROR = 0.1
_SAME_MOMENT = 0.05  # of the time to an expiry, by which its quotes may differ
_WHY_NO_RATE = (
    "The strikes may be too few or the expiries too short, or early exercise may bend the line, if "
    "the options are American"
)


def fit_forwards(
    chain: Any, *, rate: float | Curve | None = None, date: Any = None
) -> pd.DataFrame:
    r"""Fit :math:`C - P = D (F - K)` to the mid prices of each expiry, ignoring stale pairs.

    A repeated-median line (Siegel, 1982) finds the pairs that satisfy parity within their spreads,
    and weighted least squares on those gives :math:`F` and :math:`D`. Over a few weeks the slope
    says almost nothing about the rate. Where the spreads leave it open by more than 0.01, it is
    interpolated from the other expiries, and only the forward is fitted.

    Each pair counts by how tight it is, so wide pairs cannot outvote tight ones. A quote with no
    spread, such as a last price, is not taken as exact. A forward that lies outside most of its
    pairs' spreads draws a warning. Parity holds for European options; for American ones the result
    is approximate, and ``smile_quotes(exercise="american")`` does better.

    Parameters
    ----------
    chain : DataFrame or CleanChain
        A DataFrame goes through `clean_chain` first.
    rate : float or Curve, optional
        Use this interest rate, and fit only the forwards.
    date : date or str, optional
        The quote date, if the chain has several. By default the latest, with a warning.

    Returns
    -------
    DataFrame
        By expiry: years (calendar days / 365, with the hours if the chain has times), forward,
        discount, rate, the number of `pairs`, how many were `outliers`, and whether the rate was
        `fitted` there. An expiry with no strike quoted as both call and put is left out, with a
        warning.

    Examples
    --------
    >>> import svlib as sv
    >>> december = fit_forwards(sv.load_chain()).loc["2026-12-18"]
    >>> print(f"{december.forward:.0f} {december.rate:.3f}")
    7570 0.045
    """
    quotes = one_day(chain, date)
    pairs = _pairs_by_expiry(quotes)
    expiries = pd.DatetimeIndex(list(pairs), name="expiry")
    years = years_to(quotes, expiries)
    slope, error = np.array([fit_discount(each) for each in pairs.values()]).T
    if (known := slope > 2 * error).any():
        check_slopes(slope[known], years[known])
    elif complaint := wrong_sizes(quotes.assign(forward=quotes.get("spot", np.nan), discount=1.0)):
        # Lone pairs have no slope. The spot is a weaker witness, as it may be the one at fault.
        warn(complaint)
    if rate is None:
        rates, fitted = term_of_rates(slope, error, years, _WHY_NO_RATE)
    else:
        rates, fitted = mean_rates(rate, years), False
    discount = np.exp(-rates * years)
    forward, outliers, dissent = zip(*map(fit_forward, pairs.values(), discount), strict=True)
    if min(forward) <= 0:
        raise ValueError(f"put-call parity gives chain a forward of {min(forward):.3g}. {UNITS}")
    if (overridden := np.array(dissent) > 0.5).any():
        warn(
            f"at {overridden.sum()} of {years.size} expiries the forward misses put-call parity by "
            "more than most of the spreads, so the fit overrides the quotes. The first is "
            f"{expiries[overridden][0]:%Y-%m-%d}. The cause may be early exercise, stale quotes or "
            "a wrong rate"
        )
    columns = {"years": years, "forward": forward, "discount": discount, "rate": rates}
    counts = {"pairs": [each.strike.size for each in pairs.values()], "outliers": outliers}
    return pd.DataFrame({**columns, **counts, "fitted": fitted}, index=expiries)


def carried_forwards(day: pd.DataFrame, market: Market) -> pd.DataFrame:
    """The years, forward and discount of each expiry, from the cost of carry."""
    expiries = pd.DatetimeIndex(day["expiry"].unique())
    years = years_to(day, expiries)
    with quietly():
        batch = Batch.of(Option(market.spot, years), market)
    columns = {"years": years, "forward": batch.forward, "discount": batch.discount}
    forwards = pd.DataFrame(columns, index=expiries)
    if complaint := wrong_sizes(day.join(forwards[["forward", "discount"]], on="expiry")):
        raise ValueError(complaint)
    return forwards


def mean_rates(rate: float | Curve, years: Floats) -> Floats:
    """The caller's rate to each expiry."""
    if isinstance(rate, Curve):
        return check.numbers("rate", rate.average(years), check.RATE)
    return np.full(years.size, check.number("rate", rate, check.RATE))


def years_to(day: pd.DataFrame, expiries: pd.DatetimeIndex) -> Floats:
    """Calendar days / 365, in which hours count if the quotes have them."""
    days = (time_left(day) / pd.Timedelta(days=1)).groupby(day["expiry"].to_numpy())
    middle = days.median()
    if (mixed := days.max() - days.min() > _SAME_MOMENT * middle).any():
        warn(
            f"the quotes that expire on {mixed.idxmax():%Y-%m-%d} have different times left, and "
            "the median is used. Keep the rows of one moment and of one time of settlement"
        )
    return middle[expiries].to_numpy() / 365


def one_day(chain: Any, date: Any) -> pd.DataFrame:
    """The clean quotes of one quote date."""
    cleaned = chain if isinstance(chain, CleanChain) else clean_chain(chain)
    dates = cleaned.kept["date"]
    wanted = None if date is None else pd.Timestamp(date).normalize()
    expired = time_left(cleaned.dropped) <= pd.Timedelta(0)
    spent = cleaned.dropped.loc[expired & ~cleaned.dropped["date"].isin(dates), "date"]
    if cleaned.kept.empty or (spent == wanted).any():
        advice = ""
        if len(spent):
            advice = (
                f". The options quoted on {wanted or spent.max():%Y-%m-%d} expire that day or "
                "before. Choose an earlier day of the chain with date="
            )
        raise ValueError(f"chain has no usable quote: {cleaned!r}{advice}")
    known = f"{dates.nunique()} quote dates, from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
    if date is None and (spent > dates.max()).any():
        warn(
            f"the options quoted on {spent.max():%Y-%m-%d} expire that day or before, so "
            f"{dates.max():%Y-%m-%d} is used. Choose a day with date="
        )
    elif date is None and dates.nunique() > 1:
        warn(f"chain has {known}, and only the latest is used. Choose one with date=")
    chosen = dates == (wanted or dates.max())
    if not chosen.any():
        raise ValueError(f"date must be one of the chain's {known}; got {date!r}")
    return cleaned.kept[chosen.to_numpy()]


def _pairs_by_expiry(quotes: pd.DataFrame) -> dict[Any, Pairs]:
    calls, puts = (
        quotes.loc[quotes["kind"] == kind, ["expiry", "strike", "bid", "ask"]]
        for kind in ("call", "put")
    )
    both = calls.merge(puts, on=["expiry", "strike"], suffixes=("", "_put"))
    if both.empty:
        raise ValueError(
            "chain has no strike with both a call and a put, so parity gives no forward. "
            "smile_quotes takes rate= and dividend= instead"
        )
    if lone := sorted(set(quotes["expiry"].unique()) - set(both["expiry"].unique())):
        warn(
            f"{len(lone)} of {quotes['expiry'].nunique()} expiries have no strike with both a call "
            f"and a put, and are left out. The first is {lone[0]:%Y-%m-%d}"
        )
    strike = both["strike"].to_numpy()
    sides = both[["bid", "ask", "bid_put", "ask_put"]].to_numpy()
    low, high = sides[:, 0] - sides[:, 3], sides[:, 1] - sides[:, 2]
    rows = dict(sorted(both.groupby("expiry").indices.items()))
    pairs = [Pairs(strike[i], (high + low)[i] / 2, (high - low)[i] / 2) for i in rows.values()]
    spreads = sides[:, 1::2] - sides[:, ::2]
    if (locked := spreads == 0).any():
        # A locked quote among two-sided ones is no better than they are.
        usual = np.median(spreads[~locked]) if locked.mean() < 0.5 else 0.0
        single = usual or width_of_single_prices(pairs, sides)
        width = np.where(locked, single, spreads).mean(axis=1)
        pairs = [
            each._replace(width=width[i]) for each, i in zip(pairs, rows.values(), strict=True)
        ]
    return dict(zip(rows, pairs, strict=True))


def term_of_rates(discount: Floats, error: Floats, years: Floats, why: str) -> tuple[Floats, Any]:
    """Each expiry's rate, and whether it is that expiry's own. `why` explains a failure."""
    valid = discount > 0
    discount = np.where(valid, discount, 1.0)
    rates, error = -np.log(discount) / years, np.where(valid, error / (discount * years), np.inf)
    fitted = error <= _RATE_ERROR
    if (absurd := fitted & (np.abs(rates) > ABSURD_RATE)).sum() > fitted.sum() / 2:
        raise ValueError(
            f"put-call parity gives chain a discount factor of {discount[absurd][0]:.3g}. "
            f"{UNITS}. If they are, pass rate="
        )
    if fitted.any():
        return np.interp(years, years[fitted], rates[fitted]), fitted
    best = error.argmin()
    fitted[best] = error[best] <= _USELESS_RATE_ERROR
    rate = rates[best] if fitted[best] else 0.0
    warn(
        f"put-call parity does not fix the interest rate within {_RATE_ERROR:g}, so {rate:z.3f} is "
        f"used. {why}. Give a better one with rate="
    )
    return np.full(years.size, rate), fitted
