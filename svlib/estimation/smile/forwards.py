"""Forwards and discount factors from put-call parity (chapter 02)."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib._checks import Floats
from svlib.data.cleaning import CleanChain, clean_chain
from svlib.errors import warn

_RATE_ERROR = 0.01  # an expiry that leaves its rate less certain than this borrows one
_USELESS_RATE_ERROR = 0.1
_ABSURD_RATE = 1.0
_REFITS = 3


class _Pairs(NamedTuple):
    """The strikes of one expiry with both quotes: call mid less put mid, and its half-spread."""

    strike: Floats
    difference: Floats
    width: Floats


def fit_forwards(chain: Any, *, rate: float | None = None, date: Any = None) -> pd.DataFrame:
    r"""Fit :math:`C - P = D (F - K)` to the mid prices of each expiry, ignoring stale pairs.

    A repeated-median line (Siegel, 1982) finds the pairs that satisfy parity within their spreads,
    and weighted least squares on those gives :math:`F` and :math:`D`. Over a few weeks the slope
    says almost nothing about the rate. Where the spreads leave it open by more than 0.01, it is
    interpolated from the other expiries, and only the forward is fitted. Parity holds for European
    options; for American ones the result is approximate.

    Parameters
    ----------
    chain : DataFrame or CleanChain
        A DataFrame goes through `clean_chain` first.
    rate : float, optional
        Use this interest rate for every expiry, and fit only the forwards.
    date : date or str, optional
        The quote date, if the chain has several. By default the latest, with a warning.

    Returns
    -------
    DataFrame
        By expiry: years (calendar days / 365), forward, discount, rate, the number of `pairs`, how
        many were `outliers`, and whether the rate was `fitted` there. An expiry with no strike
        quoted as both call and put is left out, with a warning.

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
    years = years_between(quotes["date"].iloc[0], expiries)
    if rate is None:
        rates, fitted = _rates(list(pairs.values()), years)
    else:
        rates, fitted = np.full(years.size, check.number("rate", rate, check.RATE)), False
    discount = np.exp(-rates * years)
    forward, outliers = zip(*map(_forward, pairs.values(), discount), strict=True)
    columns = {"years": years, "forward": forward, "discount": discount, "rate": rates}
    counts = {"pairs": [each.strike.size for each in pairs.values()], "outliers": outliers}
    return pd.DataFrame({**columns, **counts, "fitted": fitted}, index=expiries)


def years_between(date: pd.Timestamp, expiries: pd.DatetimeIndex) -> Floats:
    """Calendar days / 365."""
    return (expiries - date).days.to_numpy() / 365


def one_day(chain: Any, date: Any) -> pd.DataFrame:
    """The clean quotes of one quote date."""
    cleaned = chain if isinstance(chain, CleanChain) else clean_chain(chain)
    if cleaned.kept.empty:
        raise ValueError(f"chain has no usable quote: {cleaned!r}")
    dates = cleaned.kept["date"]
    known = f"{dates.nunique()} quote dates, from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
    if date is None and dates.nunique() > 1:
        warn(f"chain has {known}, and only the latest is used. Choose one with date=")
    chosen = dates == (dates.max() if date is None else pd.Timestamp(date).normalize())
    if not chosen.any():
        raise ValueError(f"date must be one of the chain's {known}; got {date!r}")
    return cleaned.kept[chosen.to_numpy()]


def _pairs_by_expiry(quotes: pd.DataFrame) -> dict[Any, _Pairs]:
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
    low = (both["bid"] - both["ask_put"]).to_numpy()
    high = (both["ask"] - both["bid_put"]).to_numpy()
    strike = both["strike"].to_numpy()
    return {
        expiry: _Pairs(strike[i], (high + low)[i] / 2, (high - low)[i] / 2)
        for expiry, i in sorted(both.groupby("expiry").indices.items())
    }


def _weights(pairs: _Pairs, miss: Floats) -> Floats:
    """1 / width^2 for a pair whose spread holds the line, and 0 for the others."""
    # The typical miss stands in for spreads that are too narrow to believe, as when bid = ask.
    floor = 3 * np.median(np.abs(miss)) + 1e-12 * pairs.strike.max()
    width = np.maximum(pairs.width, floor)
    return (np.abs(miss) <= width) / width**2


def _forward(pairs: _Pairs, discount: float) -> tuple[float, int]:
    """The forward at a known discount factor, and the number of pairs that were ignored."""
    each = pairs.strike + pairs.difference / discount
    forward = np.median(each)
    for _ in range(_REFITS):
        weights = _weights(pairs, discount * (each - forward))
        forward = np.average(each, weights=weights)
    return float(forward), int((weights == 0).sum())


def _discount(pairs: _Pairs) -> tuple[float, float]:
    """Minus the slope of the parity line, and how far the spreads would let it move."""
    from scipy.stats import siegelslopes  # slow to import

    strike, difference = pairs.strike, pairs.difference
    if strike.size < 2:
        return np.nan, np.inf
    slope, intercept = siegelslopes(difference, strike)
    for _ in range(_REFITS):
        weights = _weights(pairs, difference - slope * strike - intercept)
        slope, intercept = np.polyfit(strike, difference, 1, w=np.sqrt(weights))
    # Neighbouring quotes share their errors, so more pairs are not taken to average them away.
    leverage = weights @ (strike - np.average(strike, weights=weights)) ** 2
    return -slope, float(np.sqrt(np.count_nonzero(weights) / leverage))


def _rates(pairs: list[_Pairs], years: Floats) -> tuple[Floats, Any]:
    """Each expiry's rate, and whether it is that expiry's own."""
    discount, error = np.array([_discount(each) for each in pairs]).T
    valid = discount > 0
    discount = np.where(valid, discount, 1.0)
    rates, error = -np.log(discount) / years, np.where(valid, error / (discount * years), np.inf)
    fitted = error <= _RATE_ERROR
    if (absurd := fitted & (np.abs(rates) > _ABSURD_RATE)).sum() > fitted.sum() / 2:
        raise ValueError(
            f"put-call parity gives chain a discount factor of {discount[absurd][0]:.3g}. Bids and "
            "asks must be in the strikes' unit, not in cents or for a contract of 100. If they "
            "are, pass rate="
        )
    if fitted.any():
        return np.interp(years, years[fitted], rates[fitted]), fitted
    best = error.argmin()
    fitted[best] = error[best] <= _USELESS_RATE_ERROR
    rate = rates[best] if fitted[best] else 0.0
    warn(
        f"the chain's strikes are too few or its expiries too short to fix the interest rate "
        f"within {_RATE_ERROR:g}, so {rate:.3f} is used. Give a better one with rate="
    )
    return np.full(years.size, rate), fitted
