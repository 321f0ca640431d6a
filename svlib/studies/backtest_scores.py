"""The result of a backtest, and its errors by date, expiry and moneyness (chapter 20)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib._checks import Floats
from svlib.estimation.smile.quote_table import Quotes

_BANDS = {
    "expiry": (
        "days",
        [-np.inf, 30, 60, 120, 365, np.inf],
        ["to 30 days", "31 to 60", "61 to 120", "121 to 365", "over 365"],
    ),
    "moneyness": (
        "deviations",
        [-np.inf, -1.5, -0.5, 0.5, 1.5, np.inf],
        ["under -1.5", "-1.5 to -0.5", "-0.5 to 0.5", "0.5 to 1.5", "over 1.5"],
    ),
}


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What `backtest` returns.

    Attributes
    ----------
    table : DataFrame
        A row for each contestant and quote: contestant, date, expiry, days, kind, strike, bid, ask,
        deviations (ln K / F over the at-the-money vol times root T), the mid's vol, the
        contestant's price and model_vol, error (model_vol - vol), and inside (the spread).
    names : tuple of str
        The contestants, in order.
    failures : dict
        The cause, by (date, name), wherever a contestant has no prices.
    """

    table: pd.DataFrame
    names: tuple[str, ...]
    failures: dict[tuple[pd.Timestamp, str], str]

    def __repr__(self) -> str:
        size = f"{len(self.names)} contestants, {self.table['date'].nunique()} dates"
        return f"Backtest({size}, {len(self.failures)} failures)"

    def scores(self, by: str | None = None) -> pd.DataFrame:
        """Root-mean-square errors in implied volatility, as decimals.

        Parameters
        ----------
        by : {"date", "expiry", "moneyness"}, optional
            Gives a row for each date or band, and a column for each contestant. By default there
            is a row for each contestant: its daily `error`, `bias` and share `inside` the spread,
            each averaged over the `dates`.

        Notes
        -----
        So that all face the same test, a date counts only if every contestant priced it, leaving
        aside any that never did. Only ``by="date"`` shows the other dates, with NaN for a failure.
        """
        by = None if by is None else check.choice("by", by, ("date", *_BANDS))
        table = self.table if by == "date" else self._shared_dates()
        squares, names = table["error"] ** 2, list(self.names)
        if by is None:
            keys = [table["contestant"], table["date"]]
            daily = (
                table.groupby(keys)[["error", "inside"]].mean().rename(columns={"error": "bias"})
            )
            daily.insert(0, "error", squares.groupby(keys).mean() ** 0.5)
            means = daily.groupby("contestant").mean().assign(dates=table["date"].nunique())
            return means.reindex(names).fillna({"dates": 0}).astype({"dates": int})
        rows: Any = table["date"]
        if by != "date":
            column, edges, labels = _BANDS[by]
            rows = pd.cut(table[column], edges, labels=labels).rename(by)
        means = squares.groupby([rows, table["contestant"]], observed=True).mean().unstack()
        return means.reindex(columns=names) ** 0.5

    def _shared_dates(self) -> pd.DataFrame:
        present = self.table.groupby("date")["contestant"].transform("nunique")
        shared = self.table[present == self.table["contestant"].nunique()]
        if shared.empty:
            raise ValueError("no date was priced by every contestant: use scores(by='date')")
        return shared


def scored_rows(
    name: str, date: pd.Timestamp, quotes: Quotes, prices: Floats, vols: Floats
) -> pd.DataFrame:
    """One contestant's rows of `Backtest.table` for one date."""
    table = quotes.table
    nearest = table["log_moneyness"].abs().groupby(table["expiry"]).transform("idxmin")
    unit = table["vol"][nearest].to_numpy() * np.sqrt(table["years"])
    columns = {"contestant": name, "date": date, "expiry": table["expiry"]}
    columns |= {"days": (table["expiry"] - date).dt.days}
    columns |= {column: table[column] for column in ("kind", "strike", "bid", "ask")}
    columns |= {"deviations": table["log_moneyness"] / unit, "vol": table["vol"], "price": prices}
    columns |= {"model_vol": vols, "error": vols - table["vol"]}
    return pd.DataFrame(columns | {"inside": (table["bid"] <= prices) & (prices <= table["ask"])})
