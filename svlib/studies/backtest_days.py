"""What a contestant in a backtest may know on one date, and nothing later (chapter 20)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib.contracts import Market, Option
from svlib.data.cleaning import CleanChain
from svlib.data.spacing import LONGEST_CLOSURE
from svlib.estimation.series.dates import dates_of
from svlib.estimation.smile.quote_table import Quotes, quotes_by_date
from svlib.estimation.smile.quotes import smile_quotes

_FURTHEST_SPOT = 0.3  # in logs; further from the last close, a spot is in other units


@dataclass(frozen=True, eq=False, repr=False)
class Day:
    """What `backtest` tells a contestant.

    Attributes
    ----------
    date : Timestamp
    closes : Series
        Every close before `date`, and then the price on it.
    earlier : tuple of Quotes
        The quotes of earlier dates, oldest first.
    option, market
        What is to be priced. The market carries the day's forwards, but no option's price.
    """

    date: pd.Timestamp
    closes: pd.Series
    earlier: tuple[Quotes, ...]
    option: Option
    market: Market

    def __repr__(self) -> str:
        known = f"{len(self.closes)} closes, {len(self.earlier)} earlier dates"
        return f"Day({self.date:%Y-%m-%d}, {known}, {np.size(self.option.strike)} options)"


def by_day(name: str, series: Any) -> pd.Series:
    """The known values of a dated series of prices or vols, indexed by plain days."""
    if not isinstance(series, pd.Series) or (dates := dates_of(series.index)) is None:
        raise TypeError(f"{name} must be a pandas Series with dates, as from read_prices")
    days = dates.tz_localize(None).normalize()
    if not (days.is_monotonic_increasing and days.is_unique):
        raise ValueError(f"{name} must have one value a day, oldest first")
    known = series.set_axis(days).dropna()
    check.numbers(name, known, check.POSITIVE)
    return known.astype(float)


def split_by_date(chain: Any) -> dict[pd.Timestamp, Any]:
    """Each date's rows of a chain, or its `Quotes`, oldest first."""
    chain = chain.kept if isinstance(chain, CleanChain) else chain
    if isinstance(chain, pd.DataFrame):
        if chain.empty:
            raise ValueError("chain has no quotes")
        if "date" not in chain or chain["date"].isna().all():
            raise ValueError("chain needs a column 'date' of quote dates, as read_chain gives it")
        days = pd.to_datetime(chain["date"]).dt.tz_localize(None).dt.normalize()
        return {pd.Timestamp(str(day)): rows for day, rows in chain.groupby(days.to_numpy())}
    if not (listed := quotes_by_date(chain)):
        raise TypeError("chain must be a DataFrame from read_chain, or results of smile_quotes")
    found = {each.date.normalize(): each for each in listed}
    if len(found) < len(listed):
        raise ValueError("chain must hold one set of quotes a date, but a date is repeated")
    return found


def chosen_quotes(selection: dict[str, Any], rows: Any) -> Quotes:
    """One date's quotes that are to be scored."""
    return (rows if isinstance(rows, Quotes) else smile_quotes(rows)).select(**selection)


def closes_known(closes: pd.Series, date: pd.Timestamp, spot: float | None) -> pd.Series:
    """A copy of the closes before `date`, followed by `spot`, or without one by its own close."""
    before = closes[closes.index < date]
    if before.empty or (date - before.index[-1]).days > LONGEST_CLOSURE:
        raise ValueError(f"there is no close in the week before {date:%Y-%m-%d}")
    if spot is None:
        if date not in closes.index:
            raise ValueError(f"there is no close on {date:%Y-%m-%d}")
        spot = closes[date]
    elif abs(np.log(spot / before.iloc[-1])) > _FURTHEST_SPOT:
        raise ValueError(
            f"the chain's spot of {spot:g} is far from the last close of {before.iloc[-1]:g}. If "
            "the closes are adjusted, or in other units, pass today='close'"
        )
    return pd.concat([before, pd.Series([spot], [date], name=closes.name)])
