"""Drop the quotes of an option chain that cannot be prices, and say why (chapter 02)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib.data.arbitrage import out_of_line
from svlib.data.clock import time_left, timed
from svlib.errors import warn

_CONTRACT = ["date", "expiry", "kind", "strike"]
_FEW = 10  # so many stale quotes are no sign of a mislabelled chain
_REASONS = {
    "incomplete": "no date, expiry, kind or positive strike",
    "expired": "expires on or before the quote date",
    "no ask": "the ask is missing or not positive",
    "no bid": "the bid is missing or not positive",
    "crossed": "the bid is above the ask",
    "duplicate": "the same contract has a narrower quote",
    "out of line": "offers an arbitrage against nearby strikes, so is probably stale",
}


@dataclass(frozen=True, eq=False, repr=False)
class CleanChain:
    """The quotes that were `kept`, and those `dropped` with a `reason` column added."""

    kept: pd.DataFrame
    dropped: pd.DataFrame

    @property
    def report(self) -> pd.DataFrame:
        """The number of quotes dropped for each reason, in the order of the tests."""
        counts = self.dropped["reason"].value_counts().reindex(list(_REASONS), fill_value=0)
        return pd.DataFrame({"quotes": counts, "meaning": _REASONS}).rename_axis("reason")

    def __repr__(self) -> str:
        counts = self.report["quotes"]
        reasons = "".join(f", {n} {reason}" for reason, n in counts[counts > 0].items())
        return f"CleanChain({len(self.kept)} kept{reasons})"


def clean_chain(chain: pd.DataFrame) -> CleanChain:
    """Split a chain into usable quotes and the rest.

    A quote is dropped if it is incomplete, expired, one-sided or crossed, if its contract is quoted
    again more narrowly (as under two roots), or if it is out of line: trading at the quoted bids
    and asks, a vertical spread or butterfly with strikes up to 20 places away would be bought for
    less than nothing. The quotes in most such trades go first, until none is left. No model, rate
    or spot is used, so a stale quote that contradicts no neighbour is kept.

    Parameters
    ----------
    chain : DataFrame
        Columns date, expiry, kind, strike, bid and ask, as from `read_chain` or `load_chain`.
        Others are carried along. Each quote date is cleaned by itself. The input is not changed.
        If both the quotes and the expiries have times of day, they are kept in the columns
        quote_time and expiry_time, and an option that expires later that day is not expired.

    Returns
    -------
    CleanChain
        `kept` and `dropped` keep the chain's index and are sorted by contract. See `report` too.

    Examples
    --------
    >>> import svlib as sv
    >>> int(clean_chain(sv.load_chain()).report.loc["crossed", "quotes"])
    5
    """
    table = _typed(chain)
    table = table.iloc[_by_contract_then_spread(table)]
    tests = {
        "incomplete": table[_CONTRACT].isna().any(axis=1) | ~check.POSITIVE.holds(table["strike"]),
        "expired": time_left(table) <= pd.Timedelta(0),
        "no ask": ~check.POSITIVE.holds(table["ask"]),
        "no bid": ~check.POSITIVE.holds(table["bid"]),
        "crossed": table["bid"] > table["ask"],
    }
    reason = np.select(list(tests.values()), list(tests), "").astype(object)
    rows = np.flatnonzero(reason == "")
    reason[rows[table.iloc[rows].duplicated(_CONTRACT).to_numpy()]] = "duplicate"
    rows = np.flatnonzero(reason == "")
    strike, bid, ask = (table[name].to_numpy()[rows] for name in ("strike", "bid", "ask"))
    for (_, _, kind), i in table.iloc[rows].groupby(_CONTRACT[:3]).indices.items():
        reason[rows[i[out_of_line(strike[i], bid[i], ask[i], kind == "call")]]] = "out of line"
    kept = reason == ""
    if (contradictory := (reason == "out of line").sum()) > max(kept.sum(), _FEW):
        warn(
            f"{contradictory} of {rows.size} two-sided quotes contradict their neighbours. Check "
            "that calls and puts are not swapped, and that chain holds one underlying"
        )
    return CleanChain(table[kept], table[~kept].assign(reason=reason[~kept]))


def _by_contract_then_spread(table: pd.DataFrame) -> Any:
    keys = table[_CONTRACT].assign(spread=table["ask"] - table["bid"]).reset_index(drop=True)
    return keys.sort_values([*_CONTRACT, "spread"]).index


def _typed(chain: Any) -> pd.DataFrame:
    """A copy whose dates are days, whose prices are floats and whose kinds are in lower case."""
    check.instance("chain", chain, pd.DataFrame)
    if missing := [name for name in (*_CONTRACT, "bid", "ask") if name not in chain.columns]:
        raise ValueError(
            f"chain has no column {', '.join(missing)}; its columns are "
            f"{', '.join(map(str, chain.columns))}. read_chain recognises vendors' layouts"
        )
    columns = {name: _days(name, chain[name]) for name in ("date", "expiry")}
    for name in ("strike", "bid", "ask"):
        try:
            columns[name] = pd.to_numeric(chain[name]).astype(float)
        except (TypeError, ValueError) as error:
            raise TypeError(f"chain's {name} column must hold numbers: {error}") from None
    spellings = chain["kind"].dropna().unique()
    kinds = {name: check.choice("kind", name, ("call", "put")) for name in spellings}
    return timed(chain).assign(**columns, kind=chain["kind"].astype(object).map(kinds))


def _days(name: str, column: pd.Series) -> pd.Series:
    if len(column) and pd.api.types.is_numeric_dtype(column):
        raise TypeError(f"chain's {name} column must hold dates; got numbers like {column.iloc[0]}")
    try:
        # Other spellings could be day first or month first, which read_chain settles.
        return pd.to_datetime(column, format="ISO8601").dt.tz_localize(None).dt.normalize()
    except (TypeError, ValueError):
        raise TypeError(
            f"chain's {name} column must hold dates, or text like 2026-07-31. "
            "read_chain reads other spellings"
        ) from None
