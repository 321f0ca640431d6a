"""Read a file of option quotes as it was downloaded (chapter 17)."""

from typing import Any

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib.data.clock import TIMES, clock_of, with_times
from svlib.data.reading.chain_layout import find_chain_header
from svlib.data.reading.chain_quotes import RawQuotes, read_quotes
from svlib.data.reading.dates import DateStyle, as_timestamps
from svlib.data.reading.sources import open_table
from svlib.data.reading.table import Column, key, report_skipped, rows_of_symbol
from svlib.errors import warn

_COLUMNS = ["date", "spot", "expiry", "kind", "strike", "bid", "ask", "volume", "open_interest"]
_CONTRACT = ["date", "expiry", "strike", "kind"]
# Endings that mark another series on the same underlying: weekly, quarterly, p.m. or adjusted.
_SERIES = ("", "W", "Q", "P", "PM", *"123456789")


def read_chain(
    source: Any,
    *,
    date: Any = None,
    spot: Any = None,
    expiry: Any = None,
    kind: str | None = None,
    symbol: str | None = None,
    strike_scale: float | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    quote_time: Any = None,
    expiry_time: Any = None,
) -> pd.DataFrame:
    r"""Read option quotes from CSV, TSV or Excel, in any vendor's layout.

    Contracts may have a row each, or calls and puts may be side by side. The keywords are needed
    only when a file leaves something out or is ambiguous, and the error then says which.
    ``docs/file-formats.md`` lists what is accepted.

    Parameters
    ----------
    source : path, open file, bytes or DataFrame
        At most 500 MB. It is never changed.
    date, expiry, kind : optional
        Supplied if the file does not give them. If it does, only the matching quotes are kept.
    spot : float or Series, optional
        Replaces the file's. A Series of closes gives each quote date its own.
    symbol : str, optional
        The underlying to keep, if there are several.
    strike_scale : float, optional
        What the file's strikes are divided by. OptionMetrics' 1,000 is recognised.
    dayfirst, date_format, decimal, sheet, encoding : optional
        As in `read_prices`.
    quote_time, expiry_time : str or time, optional
        Times of day on one clock, such as "09:45" and "16:00", in place of the file's.

    Returns
    -------
    DataFrame
        Columns date, spot, expiry, kind, strike, bid, ask, volume and open_interest, and root if
        the file names it. If both times of day are known, quote_time and expiry_time hold them.
        The spot is NaN if it is not given. Quotes are as the file has them:
        `clean_chain` drops those that are expired, crossed or stale. Premiums in units of the
        underlying, as for options on Bitcoin, are multiplied by the spot, with a warning.

    Examples
    --------
    >>> import io
    >>> text = "contractSymbol,bid,ask\nSPX260918P07300000,89.6,91.1"
    >>> read_chain(io.StringIO(text), date="2026-07-31", spot=7489.72).iloc[:, :7]
            date     spot     expiry kind  strike   bid   ask
    0 2026-07-31  7489.72 2026-09-18  put  7300.0  89.6  91.1
    """
    style = DateStyle(dayfirst, date_format, years_ahead=30)
    given = {"date": _day("date", date, style), "expiry": _day("expiry", expiry, style)}
    given["kind"] = None if kind is None else check.choice("kind", kind, ("call", "put"))
    table = open_table(source, sheet, encoding, lambda t: find_chain_header(t) is not None)
    name = table.source
    if (header := find_chain_header(table)) is None:
        start = ", ".join(str(cell) for cell in table.cells[0, :8] if cell != "")
        raise ValueError(
            f"{name} has no headings for a strike (or option symbols) and a bid and ask; it begins "
            f"{start[:80]!r}. A history of prices is read with read_prices"
        )
    raw = read_quotes(table, header, style, decimal, need_date=date is None)
    quoted = raw.quotes[["bid", "ask"]].notna().any(axis=1).to_numpy()
    if not quoted.any():
        raise ValueError(f"{name} holds no bids or asks")
    chain = _one_underlying(name, raw.quotes[quoted], symbol)
    chain = _complete(name, chain, raw, given)
    chain = chain.assign(spot=_spots(name, chain, spot, raw.title_spot))
    optionmetrics = bool({"cpflag", "exdate"} & set(map(key, table.cells[header])))
    chain["strike"] /= _strike_scale(name, chain, strike_scale, optionmetrics)
    if _is_in_units_of_the_underlying(chain):
        warn(f"{name}: the premiums are in units of the underlying, and are multiplied by the spot")
        chain[["bid", "ask"]] = chain[["bid", "ask"]].mul(chain["spot"].to_numpy(), axis=0)

    found = _clocks(chain, raw, date, expiry)
    chain = chain.reindex(columns=_COLUMNS + ["root"] * ("root" in chain))
    chain = with_times(chain, found, {"quote_time": quote_time, "expiry_time": expiry_time})
    repeated = chain.duplicated().to_numpy()
    skipped = {"of text": raw.text_rows, "without a quote": raw.quotes.index[~quoted].to_numpy()}
    report_skipped(name, skipped | {"repeated": chain.index[repeated].to_numpy()})
    return chain[~repeated].sort_values(_CONTRACT, kind="stable", ignore_index=True).infer_objects()


def _day(name: str, value: Any, style: DateStyle) -> Any:
    if value is None:
        return None
    cell = str(value) if isinstance(value, np.datetime64) else value
    if value is pd.NaT or len(set(style.readings(cell).values())) == 0:
        raise ValueError(f"{name} must be a date such as '2026-07-31'; got {value!r}")
    try:
        return as_timestamps(
            style.read(Column("", "", np.array([cell], object), np.ones(1, int)))[0]
        )[0]
    except ValueError:
        raise ValueError(f"{name}={value!r} is ambiguous: write it as year-month-day") from None


def _clocks(chain: pd.DataFrame, raw: RawQuotes, date: Any, expiry: Any) -> dict[str, Any]:
    """Each time of day: from a column, or else from beside the caller's date, or from a title."""
    found = {}
    for name, day, title in zip(
        TIMES.values(), (date, expiry), (raw.title_clock, np.nan), strict=True
    ):
        own = chain.reindex(columns=[name, f"{name}_ahead"]).to_numpy(float)
        other = title if np.isnan(clock_of(day)[0]) else clock_of(day)
        found[name] = other if np.isnan(own[:, 0]).all() else own
    return found


def _one_underlying(name: str, chain: pd.DataFrame, symbol: str | None) -> pd.DataFrame:
    column = next(
        (c for c in ("underlying", "root") if c in chain and chain[c].notna().all()), None
    )
    if column is None:
        if symbol is not None:
            raise ValueError(f"{name} does not name its underlying, so symbol= cannot choose one")
        return chain
    names = sorted(chain[column].unique(), key=len)
    # Short tickers such as C and CP are different companies.
    family = {
        root: next(n for n in names if n == root or len(n) > 2 and root in [n + s for s in _SERIES])
        for root in names
    }
    exact = symbol is not None and str(symbol).upper() not in map(str.upper, family.values())
    owners = chain[column] if exact else chain[column].map(family)
    return chain[rows_of_symbol(name, owners.to_numpy(object), symbol)]


def _complete(name: str, chain: pd.DataFrame, raw: RawQuotes, given: dict[str, Any]) -> Any:
    """Fill in, or select by, the quote date, the expiry and the kind."""
    if given["date"] is None and "date" not in chain and len(raw.title_days) == 1:
        chain = chain.assign(date=raw.title_days[0])
    needs = {
        "date": "one date on which the quotes were taken. Pass date='YYYY-MM-DD'",
        "expiry": "the expiry, in a column or a symbol. Pass expiry='YYYY-MM-DD'",
        "kind": "whether these are calls or puts. Pass kind='call' or kind='put'",
    }
    for role, value in given.items():
        if role == "expiry" and "days" in chain:
            chain = chain.assign(expiry=chain["date"] + pd.to_timedelta(chain["days"].round(), "D"))
        if role not in chain or chain[role].isna().any():
            if value is None:
                raise ValueError(f"{name} does not state {needs[role]}")
            chain = chain.assign(**{role: chain[role].fillna(value) if role in chain else value})
        if value is not None:
            if not (wanted := chain[role] == value).any():
                known = [str(each)[:10] for each in chain[role].drop_duplicates().sort_values()]
                raise ValueError(
                    f"{name} has no quotes with {role}={str(value)[:10]!r}; it has {known[:8]}"
                )
            chain = chain[wanted]
    if (chain["expiry"] < chain["date"]).all():
        raise ValueError(
            f"{name}: every contract expires before the quote date {chain['date'].min():%Y-%m-%d}. "
            "Check date= and dayfirst="
        )
    unit = as_timestamps(np.empty(0, "M8[D]")).dtype
    return chain.astype({"date": unit, "expiry": unit})


def _spots(name: str, chain: pd.DataFrame, spot: Any, from_title: float) -> Any:
    if spot is None:
        return chain.get("spot", from_title)
    if isinstance(spot, pd.Series) and isinstance(spot.index, pd.DatetimeIndex):
        closes = spot.groupby(spot.index.tz_localize(None).normalize()).last()
        spots = closes.reindex(chain["date"]).to_numpy()
        if (absent := pd.isna(spots)).any():
            raise ValueError(f"spot has no close on {chain['date'][absent].iloc[0]:%Y-%m-%d}")
        return check.numbers("spot", spots, check.POSITIVE)
    if (days := chain["date"].nunique()) > 1:
        raise ValueError(
            f"{name} has {days} quote dates, which cannot share one spot. Pick one with date=, or "
            "pass a Series of closes as spot"
        )
    return check.number("spot", spot, check.POSITIVE)


def _strike_scale(
    name: str, chain: pd.DataFrame, given: float | None, optionmetrics: bool
) -> float:
    if given is not None:
        return check.number("strike_scale", given, check.POSITIVE)
    strike, spot = (
        chain["strike"].median(),
        chain["spot"].median() if chain["spot"].notna().any() else np.nan,
    )
    # No option near the money costs as little as this share of its strike.
    too_cheap = chain["ask"].max() < 0.002 * chain["strike"].max() and chain["strike"].min() >= 500
    in_thousandths = too_cheap if np.isnan(spot) else 200 < strike / spot < 5000
    if in_thousandths and optionmetrics:
        return 1000.0
    if in_thousandths:
        raise ValueError(
            f"{name}: strikes near {strike:.0f} look a thousand times too large for the "
            f"{'prices' if np.isnan(spot) else 'spot'}. Pass strike_scale=1000, or strike_scale=1 "
            "to keep them"
        )
    if not chain["strike"].min() / 3 < spot < chain["strike"].max() * 3 and not np.isnan(spot):
        warn(f"{name}: the spot, {spot:g}, is far from every strike. Check spot= and strike_scale=")
    return 1.0


def _is_in_units_of_the_underlying(chain: pd.DataFrame) -> bool:
    """Whether options in the money cost far less than they pay, but not when counted in spots."""
    spot, strike, ask = (chain[name].to_numpy(float) for name in ("spot", "strike", "ask"))
    pays = np.where(chain["kind"] == "call", spot - strike, strike - spot)
    deep = (pays > 0.01 * spot) & (ask > 0)
    fits = (ask < pays / 5) & (pays / 2 < ask * spot) & (ask * spot < np.maximum(spot, strike))
    return bool((deep & fits).sum() > 0.8 * deep.sum())
