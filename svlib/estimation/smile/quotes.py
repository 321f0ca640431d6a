"""From a raw chain to the quotes that a smile or a model is fitted to (chapters 02 and 25)."""

from contextlib import nullcontext
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib.contracts import Batch, Curve, Market
from svlib.data.cleaning import CleanChain
from svlib.data.clock import time_left, timed
from svlib.errors import quietly, warn
from svlib.estimation.series.dates import as_date
from svlib.estimation.smile.american_signs import looks_american
from svlib.estimation.smile.forwards import carried_forwards, fit_forwards, one_day
from svlib.estimation.smile.implied_volatility import batch_implied_vol
from svlib.estimation.smile.quote_table import Quotes, rate_and_dividend
from svlib.methods.analytic.black import black_scholes_greeks

_STALE_SPOT = 0.05  # a larger gap between the spot and the first forward is more than a stale quote


def smile_quotes(
    chain: Any,
    *,
    rate: float | Curve | None = None,
    dividend: float | None = None,
    spot: float | None = None,
    date: Any = None,
    exercise: str = "european",
    cash_dividends: Any = (),
    quote_time: Any = None,
    expiry_time: Any = None,
) -> Quotes:
    """Clean a chain, fit its forwards, and keep its out-of-the-money quotes with implied vols.

    An expiry quoted in calls only, or puts only, keeps its in-the-money quotes too.

    Parameters
    ----------
    chain : DataFrame or CleanChain
    rate : float or Curve, optional
        The interest rate. By default `fit_forwards` takes it from put-call parity.
    dividend : float, optional
        Needs `rate` and a spot. The forwards then come from these, and parity is not used.
    spot : float, optional
        By default the chain's. With parity forwards it changes no implied vol, and the discounted
        first forward stands in for one that is missing or needs a dividend of over 50% a year.
    date : date or str, optional
        The quote date, if the chain has several. By default the latest, with a warning.
    exercise : {"european", "american"}
        American quotes need a spot. They lose their premiums for early exercise, and become
        European quotes. The forward and the rate are those at which the call and the put at
        each strike imply one vol. A chain read as European that looks American draws a warning.
    cash_dividends : sequence of (time, amount)
        Each time is in years, or is the first date without the dividend. Early exercise depends on
        these dates; without them, dividends are taken to be paid evenly. The vols are those of
        the forward, as a European chain would give, and so a little above the share's own.
    quote_time, expiry_time : str or time, optional
        Times of day on one clock, such as "09:45" and "16:00", in place of the chain's. If both
        are known, hours count, and options that expire later that day are kept.

    Examples
    --------
    >>> import svlib as sv
    >>> quotes = smile_quotes(sv.load_chain()).select(expiries=[0.25, 1.0], per_expiry=5)
    >>> quotes
    Quotes(10 quotes, 2 expiries, date=2026-07-31, spot=7489.72)
    >>> bool(np.allclose(sv.implied_vol(quotes.mid, quotes.option, quotes.market), quotes.vol))
    True
    """
    american = check.choice("exercise", exercise, ("european", "american")) == "american"
    day = one_day(_at_times(chain, quote_time, expiry_time), date)
    today = day["date"].iloc[0]
    if spot is None and "spot" in day and day["spot"].notna().any():
        spot = day["spot"].median()
    spot = None if spot is None else check.number("spot", spot, check.POSITIVE)
    if american and spot is None:
        raise ValueError("American quotes need spot=, since it decides what exercise would pay")
    if not isinstance(rate, Curve | None):
        rate = check.number("rate", rate, check.RATE)
    cash = _in_years(cash_dividends, day)
    if dividend is None:
        if len(cash) and not american:
            raise ValueError(
                "European parity already allows for cash_dividends. Pass exercise='american', or "
                "rate= and dividend=0 to take the forwards from them"
            )
        with quietly() if american else nullcontext():
            forwards = fit_forwards(CleanChain(day, day.iloc[:0]), rate=rate)
        spot = _consistent_spot(spot, forwards)
    elif rate is None or spot is None:
        raise ValueError(f"dividend needs {'rate' if rate is None else 'spot'}= to give a forward")
    else:
        forwards = carried_forwards(
            day, Market(spot, rate, check.number("dividend", dividend), cash)
        )
    if american:
        # Imported here, so that a European chain does not load the American methods.
        from svlib.estimation.smile import american_forwards as early

        carry = early.Carry(spot, rate, Market(spot, cash_dividends=cash).cash_dividends)
        if dividend is None:
            forwards = early.american_forwards(day, forwards, carry)
        table = early.without_premiums(_out_of_the_money(day, forwards), carry)
        return _with_vols(Quotes(table, spot, today))
    quotes = _with_vols(Quotes(_out_of_the_money(day, forwards), spot, today))
    if looks_american(day, quotes.table, spot):
        warn(
            "chain looks American: nothing is offered under its exercise value, and parity bends "
            "as early exercise would bend it. If so, pass exercise='american' to smile_quotes"
        )
    return quotes


def as_quotes(chain: Any) -> Quotes:
    """`Quotes` as they are, and a chain through `smile_quotes`."""
    return chain if isinstance(chain, Quotes) else smile_quotes(chain)


def _at_times(chain: Any, quote_time: Any, expiry_time: Any) -> Any:
    if quote_time is None and expiry_time is None:
        return chain
    if isinstance(chain, CleanChain):  # by dates alone, that day's options were dropped
        expired = chain.dropped[chain.dropped["reason"] == "expired"]
        chain = pd.concat([chain.kept, expired.drop(columns="reason")])
    check.instance("chain", chain, pd.DataFrame)
    return timed(chain, quote_time=quote_time, expiry_time=expiry_time)


def _in_years(dividends: Any, day: pd.DataFrame) -> list[tuple[Any, Any]]:
    """Cash dividends with years in place of dates. One dated today or earlier has been paid."""
    today, found = day["date"].iloc[0], []
    # It is paid before that day's expiry, at whatever hour that is.
    hours = (time_left(day) - (day["expiry"] - today)).min()
    try:
        for when, amount in dividends.items() if hasattr(dividends, "items") else dividends:
            if isinstance(when, Real):
                found.append((when, amount))
            elif (wait := as_date("a dividend", when).normalize() - today).days > 0:
                found.append(((wait + min(hours, 0 * wait)) / pd.Timedelta(days=1) / 365, amount))
    except (TypeError, ValueError):
        raise ValueError(
            "cash_dividends must be a list of (years or date, amount), such as "
            f"[('2026-08-10', 0.26)]; got {dividends!r}"
        ) from None
    return found


def _consistent_spot(quoted: float | None, forwards: pd.DataFrame) -> float:
    implied = float(forwards["forward"].iloc[0] * forwards["discount"].iloc[0])
    if quoted is None:
        return implied
    if rate_and_dividend(forwards, quoted)[1].abs().max() <= check.RATE.percent_above:
        return quoted
    if abs(quoted / implied - 1) > _STALE_SPOT:
        warn(f"spot = {quoted:g} does not fit the options, which imply {implied:g}; that is used")
    return implied


def _out_of_the_money(day: pd.DataFrame, forwards: pd.DataFrame) -> pd.DataFrame:
    table = day[["expiry", "kind", "strike", "bid", "ask"]].reset_index(drop=True)
    table["mid"] = (table["bid"] + table["ask"]) / 2
    table = table.join(forwards[["years", "forward", "discount"]], on="expiry", how="inner")
    table.insert(1, "years", table.pop("years"))
    table["log_moneyness"] = np.log(table["strike"] / table["forward"])
    out = (table["kind"] == "call") == (table["log_moneyness"] >= 0)
    one_kind = table.groupby("expiry")["kind"].transform("nunique") == 1
    return table[out | one_kind].sort_values(["expiry", "strike"], ignore_index=True)


def _with_vols(quotes: Quotes) -> Quotes:
    batch = Batch.of(quotes.option, quotes.market)
    vol, bid_vol, ask_vol = (
        batch_implied_vol(batch, quotes.table[side].to_numpy()) for side in ("mid", "bid", "ask")
    )
    usable = (vol > 0) & (ask_vol > 0)
    if not usable.any():
        raise ValueError("no quote has an implied vol: check the units of strikes, prices and spot")
    if not usable.all():
        warn(
            f"{(~usable).sum()} of {usable.size} quotes lie outside their no-arbitrage bounds at "
            "these forwards, and are left out"
        )
    vega = black_scholes_greeks(batch, vol).vega
    # A bid under the intrinsic value is met by any volatility.
    columns = {"vol": vol, "bid_vol": np.nan_to_num(bid_vol), "ask_vol": ask_vol, "vega": vega}
    return replace(quotes, table=quotes.table.assign(**columns))[usable]
