"""From a raw chain to the quotes that a smile or a model is fitted to (chapters 02 and 25)."""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts import Batch, Curve, Market, Option
from svlib.data.cleaning import CleanChain
from svlib.data.clock import time_left, timed
from svlib.errors import quietly, warn
from svlib.estimation.smile.american_signs import looks_american
from svlib.estimation.smile.forwards import carried_forwards, fit_forwards, one_day
from svlib.estimation.smile.implied_volatility import batch_implied_vol
from svlib.methods.analytic.black import black_scholes_greeks

_STALE_SPOT = 0.05  # a larger gap between the spot and the first forward is more than a stale quote


@dataclass(frozen=True, eq=False, repr=False)
class Quotes:
    """One day's option quotes with their forwards and implied volatilities.

    `quotes[mask]`, `quotes[positions]` and `quotes.select(...)` give subsets.

    Attributes
    ----------
    table : DataFrame
        A row a quote, by expiry and strike: expiry (a date), years, kind, strike, bid, ask, mid,
        forward, discount, log_moneyness (ln K / F), and the mid's vol, bid_vol, ask_vol and vega.
        From an American chain the prices are European ones, and `premium` was taken from each.
    spot : float
    date : Timestamp
    """

    table: pd.DataFrame
    spot: float
    date: pd.Timestamp

    @cached_property
    def option(self) -> Option:
        """The contracts, as European options."""
        return Option(self.table["strike"], self.table["years"], self.table["kind"])

    @cached_property
    def market(self) -> Market:
        """A rate and a dividend for each quote that give back its discount factor and forward."""
        return Market(self.spot, *_carry(self.table, self.spot))

    @property
    def mid(self) -> Floats:
        """The mid prices."""
        return self.table["mid"].to_numpy()

    @property
    def vol(self) -> Floats:
        """The implied volatilities of the mid prices."""
        return self.table["vol"].to_numpy()

    def __len__(self) -> int:
        return len(self.table)

    def __array__(self, *_args: Any, **_options: Any) -> NoReturn:
        # Each item of a Quotes is a Quotes, so NumPy would otherwise descend for a minute.
        raise TypeError("Quotes is not an array: use its .mid, .vol or .table")

    def __getitem__(self, rows: Any) -> Self:
        if isinstance(rows, str):
            raise TypeError(f"Quotes takes a mask or positions; for a column use .table[{rows!r}]")
        picked = np.atleast_1d(np.arange(len(self))[rows])
        return replace(self, table=self.table.iloc[picked].reset_index(drop=True))

    def __repr__(self) -> str:
        size = f"{len(self)} quotes, {self.table['expiry'].nunique()} expiries"
        return f"Quotes({size}, date={self.date:%Y-%m-%d}, spot={self.spot:g})"

    def select(
        self,
        *,
        expiries: Any = None,
        years: tuple[float, float] | None = None,
        strikes: tuple[float, float] | None = None,
        deviations: float | None = None,
        per_expiry: int | None = None,
    ) -> Self:
        """The quotes that meet every condition given. It is an error if there are none.

        Parameters
        ----------
        expiries : date, float or a list of them
            Dates of expiries in the chain, or times in years, each of which picks the nearest.
        years, strikes : (low, high)
            The range of the time to expiry, and of the strike as a multiple of the forward.
        deviations : float
            The largest ``|ln(K / F)|``, in units of that expiry's at-the-money vol times root T.
        per_expiry : int
            Thin what is left to at most this many quotes an expiry, evenly by rank of strike.
        """
        table, keep = self.table, np.ones(len(self), bool)
        if expiries is not None:
            listed = expiries if pd.api.types.is_list_like(expiries) else [expiries]
            keep &= table["expiry"].isin([self._expiry(each) for each in listed]).to_numpy()
        for name, ends, column in (
            ("years", years, table["years"]),
            ("strikes", strikes, table["strike"] / table["forward"]),
        ):
            if ends is not None:
                if (pair := check.as_floats(name, ends)).shape != (2,):
                    raise ValueError(f"{name} must be a pair (low, high); got {ends!r}")
                keep &= column.between(*pair).to_numpy()
        if deviations is not None:
            distance = table["log_moneyness"].abs()
            nearest = distance.groupby(table["expiry"]).transform("idxmin")
            unit = table["vol"][nearest].to_numpy() * np.sqrt(table["years"])
            keep &= (distance <= check.number("deviations", deviations) * unit).to_numpy()
        if not keep.any():
            raise ValueError(
                f"no quote meets the conditions. Years run from {table['years'].min():.3g} to "
                f"{table['years'].max():.3g}, and strikes are multiples of the forward, as in "
                "(0.8, 1.2)"
            )
        chosen = self[keep]
        return chosen if per_expiry is None else chosen._thin(check.count("per_expiry", per_expiry))

    def _thin(self, most: int) -> Self:
        picks = []
        for rows in self.table.groupby("expiry").indices.values():
            places = np.linspace(0, 1, min(most, rows.size)) if most > 1 else np.array([0.5])
            picks.append(rows[np.rint(places * (rows.size - 1)).astype(int)])
        return self[np.sort(np.concatenate(picks))]

    def _expiry(self, wanted: Any) -> pd.Timestamp:
        dates, years = self.table["expiry"], self.table["years"]
        if isinstance(wanted, int | float | np.number):
            time = check.number("expiries", wanted, check.POSITIVE)
            if time > 2 * years.max() + 1:
                raise ValueError(f"expiries are years, here up to {years.max():.3g}; got {time:g}")
            return dates[(years - time).abs().idxmin()]
        date = pd.Timestamp(str(wanted))
        if (nearest := dates[(dates - date).abs().idxmin()]) != date:
            raise ValueError(f"no expiry on {date:%Y-%m-%d}; the nearest is {nearest:%Y-%m-%d}")
        return date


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
            elif (wait := pd.Timestamp(when).tz_localize(None).normalize() - today).days > 0:
                found.append(((wait + min(hours, 0 * wait)) / pd.Timedelta(days=1) / 365, amount))
    except (TypeError, ValueError):
        raise ValueError(
            "cash_dividends must be a list of (years or date, amount), such as "
            f"[('2026-08-10', 0.26)]; got {dividends!r}"
        ) from None
    return found


def _carry(table: pd.DataFrame, spot: float) -> tuple[Any, Any]:
    rate = -np.log(table["discount"]) / table["years"]
    return rate, rate - np.log(table["forward"] / spot) / table["years"]


def _consistent_spot(quoted: float | None, forwards: pd.DataFrame) -> float:
    implied = float(forwards["forward"].iloc[0] * forwards["discount"].iloc[0])
    if quoted is None:
        return implied
    if _carry(forwards, quoted)[1].abs().max() <= check.RATE.percent_above:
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
