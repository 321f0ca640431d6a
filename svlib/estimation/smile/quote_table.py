"""One day's quotes with their forwards and implied vols, and subsets of them (chapter 02)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts import Market, Option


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
        return Market(self.spot, *rate_and_dividend(self.table, self.spot))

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


def quotes_by_date(given: Any) -> list[Quotes]:
    """One `Quotes`, or a list or dict of them, oldest first. Anything else gives an empty list."""
    listed = list(given.values()) if isinstance(given, Mapping) else given
    listed = listed if isinstance(listed, list | tuple) else [listed]
    if not all(isinstance(each, Quotes) for each in listed):
        return []
    return sorted(listed, key=lambda quotes: quotes.date)


def rate_and_dividend(table: pd.DataFrame, spot: float) -> tuple[Any, Any]:
    """The rate and the dividend yield that give each row's discount factor and forward."""
    rate = -np.log(table["discount"]) / table["years"]
    return rate, rate - np.log(table["forward"] / spot) / table["years"]
