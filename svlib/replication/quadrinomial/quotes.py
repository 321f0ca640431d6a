"""The options that the two papers of Florescu and Viens price, and ways to score a column."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from svlib._checks import Floats
from svlib.contracts import Batch, Market, Option
from svlib.data.bundled import load_table
from svlib.estimation.smile.implied_volatility import batch_implied_vol
from svlib.methods.analytic.black import black_scholes

SP500_SPOT, IBM_SPOT = 1139.93, 83.70
# What a search by halving on [0, 1] prints when it finds no implied vol.
_SEARCH_FAILED = 0.9999


@dataclass(frozen=True, eq=False)
class PrintedCalls:
    """One printed table of calls, with the option and the market that its text states."""

    table: pd.DataFrame
    option: Option
    market: Market

    @property
    def batch(self) -> Batch:
        return Batch.of(self.option, self.market)

    @property
    def solved(self) -> Any:
        """The rows whose printed implied vol is a solution, and not the end of the search."""
        return self.column("implied_vol") < _SEARCH_FAILED

    def column(self, name: str) -> Floats:
        return self.table[name].to_numpy(dtype=float)

    def distance(self, prices: Any) -> Floats:
        """How far each price lies outside its bid-ask spread: 0 inside it."""
        prices = np.asarray(prices)
        return np.abs(prices - np.clip(prices, self.column("bid"), self.column("ask")))

    def day_before(self) -> Batch:
        """The same S&P 500 calls at the close of 21 April 2004, when the vols were implied."""
        option = Option(self.option.strike, self.option.expiry + 1 / 365)
        return Batch.of(option, Market(1124.09, self.market.rate))

    def prices_the_day_before(self) -> Floats:
        """The quotes of 21 April, which are not printed, recovered from their implied vols."""
        prices = black_scholes(self.day_before(), self.column("implied_vol"))
        return np.where(self.solved, prices, np.nan)

    def vols_implied_by(self, other: "PrintedCalls") -> Floats:
        """This table's implied vols, from the quotes that lie behind the other paper's."""
        quotes = np.nan_to_num(other.prices_the_day_before())
        return np.where(other.solved, batch_implied_vol(self.day_before(), quotes), np.nan)


def _printed(name: str, spot: float, days: int, rate: float) -> PrintedCalls:
    table = load_table(f"florescu_viens_{name}")
    return PrintedCalls(table, Option(table["strike"], days / 365), Market(spot, rate))


@cache
def sp500_calls() -> PrintedCalls:
    """The quadrinomial paper's Table 1: 22 April 2004, 29 days from expiry."""
    return _printed("2008_table1", SP500_SPOT, 29, 0.01)


@cache
def ibm_calls() -> PrintedCalls:
    """Its Table 2: 19 July 2005, 59 days from the September expiry."""
    return _printed("2008_table2", IBM_SPOT, 59, 0.0343)


@cache
def binomial_calls(table: int) -> PrintedCalls:
    """The binomial paper's Table 1 (29 days) or Table 2 (58 days), on 22 April 2004."""
    return _printed(f"binomial_table{table}", SP500_SPOT, {1: 29, 2: 58}[table], 0.05)
