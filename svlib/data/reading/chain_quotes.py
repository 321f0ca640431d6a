"""Turn the cells of an option chain into one row for each contract (chapter 17)."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from svlib.data.clock import TIMES, clocks
from svlib.data.reading.chain_layout import Side, find_sides, kind_of
from svlib.data.reading.chain_notes import (
    section_expiries,
    section_kinds,
    title_clock,
    title_dates,
    title_spot,
)
from svlib.data.reading.dates import DateStyle, as_timestamps
from svlib.data.reading.numbers import decimal_mark, is_number, read_numbers, to_number
from svlib.data.reading.symbols import decode, read_symbols
from svlib.data.reading.table import Column, Mask, Table, is_missing, key
from svlib.errors import warn

_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|average|mean)(:|$)", re.IGNORECASE)
_MONEY = ("strike", "bid", "ask", "spot", "spot_bid", "spot_ask")


@dataclass(frozen=True, eq=False)
class RawQuotes:
    """What the file says, before the caller's arguments fill the gaps.

    Attributes
    ----------
    quotes
        A column for each thing that the file gives, indexed by the file's rows. A time of day is
        in seconds, and a column named with "_ahead" after it has its offset from UTC.
    title_days, title_spot, title_clock
        What the titles give for the whole file.
    text_rows
        Rows below the headings that hold no quote.
    """

    quotes: pd.DataFrame
    title_days: pd.DatetimeIndex
    title_spot: float
    title_clock: tuple[float, float]
    text_rows: np.ndarray


def read_quotes(
    table: Table, header: int, style: DateStyle, decimal: str | None, need_date: bool
) -> RawQuotes:
    """Read every quote below the row `header`. Titles are searched for a date if `need_date`."""
    sides = [(kind, _needed(table.source, side)) for kind, side in find_sides(table, header)]
    below = table[header + 1 :]
    is_quote = _is_quote(below, [side for _, side in sides])
    body = below[is_quote]
    if not len(body):
        raise ValueError(f"{table.source} has headings in row {table.rows[header]} but no quotes")
    body.check_widths(table[header:])
    notes = table[np.concatenate([np.ones(header, bool), [False], ~is_quote])]

    columns = {j: body.column(j, table.cells[header, j]) for _, s in sides for j in s.values()}
    named = [{role: columns[j] for role, j in side.items()} for _, side in sides]
    money = [side[role] for side in named for role in _MONEY if role in side]
    mark = decimal_mark(body, money, decimal)
    for side in named:
        unstated = not {"expiry", "symbol", "days"} & side.keys()
        if unstated and (expiries := section_expiries(notes, body.rows)):
            side["expiry"] = expiries

    titles = title_dates(table[: header if need_date and "date" not in named[0] else 0])
    dated = list(dict.fromkeys(s[role] for s in named for role in ("date", "expiry") if role in s))
    days = dict(zip([titles, *dated], style.read(titles, *dated), strict=True))
    frames = [_read_side(side, days, mark) for side in named]
    kinds = [kind for kind, _ in sides]
    if len(frames) == 2 and kinds[0] is None and "kind" not in frames[0]:
        kinds = _kinds_from_parity(table.source, *frames)
    for frame, kind in zip(frames, kinds, strict=True):
        if "kind" not in frame:
            frame["kind"] = kind or section_kinds(notes, body.rows)
    if named[0]["bid"] is named[0]["ask"]:
        label = named[0]["bid"].label
        warn(f"{table.source} has no bids and asks, so {label!r} stands for both")
    quotes = pd.concat(frames)
    if "date" in named[0] and key(named[0]["date"].label) == "time" and _dates_last_trades(quotes):
        quotes = quotes.drop(columns=["date", "quote_time", "quote_time_ahead"])
    title_days = as_timestamps(np.unique(days[titles]))
    if len(title_days) > 1 and "expiry" in quotes:  # the first table's title may be its expiry
        title_days = title_days[~title_days.isin(quotes["expiry"])]
    spot = title_spot(table[:header], mark)
    return RawQuotes(quotes, title_days, spot, title_clock(table[:header]), below.rows[~is_quote])


def _needed(source: str, side: Side) -> Side:
    """A single price stands in for bid and ask, and days to expiry for the expiry, only at need."""
    side = dict(side)
    price = side.pop("price", None)
    if not {"bid", "ask"} <= side.keys():
        if price is None:
            raise ValueError(f"{source} needs columns for both bid and ask, or one for the price")
        side["bid"] = side["ask"] = price
    if not {"strike", "symbol"} & side.keys():
        raise ValueError(f"{source} has quotes with neither a strike nor an option's symbol")
    if {"expiry", "symbol"} & side.keys():
        side.pop("days", None)
    if "spot" in side or not {"spot_bid", "spot_ask"} <= side.keys():
        side = {role: j for role, j in side.items() if not role.startswith("spot_")}
    return side


def _dates_last_trades(quotes: pd.DataFrame) -> bool:
    """Whether the dates differ although no contract comes twice, as in a history some would."""
    contracts = quotes.filter(["expiry", "kind", "strike"])
    return bool(quotes["date"].nunique() > 1 and not contracts.duplicated().any())


def _is_quote(table: Table, sides: list[Side]) -> Mask:
    """Rows that name a contract, or have a bid and an ask. The rest are notes and totals."""
    found = np.zeros(len(table), bool)
    for side in sides:
        if "strike" in side:
            found |= table.column(side["strike"]).map(is_number, bool)
        rest = table[~found]
        bid, ask = (rest.column(side[role]).map(is_number, bool) for role in ("bid", "ask"))
        quoted = bid & ask
        if "symbol" in side:
            quoted[~quoted] = rest[~quoted].column(side["symbol"]).map(_is_symbol, bool)
        found[~found] = quoted
    return found & ~table.column(0).map(lambda cell: bool(_SUMMARY.match(str(cell))), bool)


def _is_symbol(cell: Any) -> bool:
    return decode(cell)[0] is not None


def _read_side(side: dict[str, Column], days: dict[Column, Any], mark: str) -> pd.DataFrame:
    found: dict[str, Any] = {}
    for role in (*_MONEY, "days"):
        if role in side:
            found[role] = read_numbers(side[role], mark)
    # One side of a row may be blank, and then nothing else of that side need be there.
    quoted = ~(np.isnan(found["bid"]) & np.isnan(found["ask"]))
    for role in ("bid", "ask"):
        side[role].refuse(found[role] < 0, "a price that is not negative")
    if "strike" in side:
        side["strike"].refuse(quoted & ~(found["strike"] > 0), "a positive strike")
    if "spot" in side:
        side["spot"].refuse(found["spot"] <= 0, "a positive spot")
    if "spot_bid" in side:
        bid, ask = found.pop("spot_bid"), found.pop("spot_ask")
        found["spot"] = np.where((bid > 0) & (ask > 0), (bid + ask) / 2, np.nan)
    if "days" in side:
        side["days"].refuse(quoted & np.isnan(found["days"]), "a number of days")
    for role in ("date", "expiry"):
        if role in side:
            side[role].refuse(quoted & np.isnat(days[side[role]]), "a date")
            found[role] = as_timestamps(days[side[role]])
    for role, name in TIMES.items():
        if column := side.get(name, side.get(role)):
            found[name], found[f"{name}_ahead"] = clocks(column.cells).T
    if "kind" in side:
        found["kind"] = side["kind"].map(kind_of, object)
        side["kind"].refuse(quoted & pd.isna(found["kind"]), "call or put")
    for role in ("volume", "open_interest"):
        if role in side:  # nothing is computed from these, so "1.2K" may be left blank
            found[role] = side[role].map(lambda cell: to_number(cell, mark), float)
    for role in ("root", "underlying"):
        if role in side:
            found[role] = side[role].map(lambda c: None if is_missing(c) else str(c), object)
    if "symbol" in side:
        parts = read_symbols(side["symbol"])
        if not {"expiry", "kind", "strike"} <= found.keys():
            side["symbol"].refuse(quoted & parts["root"].isna().to_numpy(), "an option's symbol")
        found = {role: parts[role].to_numpy() for role in parts} | found
    return pd.DataFrame(found, side["bid"].rows)


def _kinds_from_parity(source: str, left: pd.DataFrame, right: pd.DataFrame) -> list[Any]:
    """A call less a put falls as the strike rises."""
    pairs = pd.DataFrame({"gap": left["ask"] - right["ask"], "strike": left["strike"]}).dropna()
    slope = ((pairs["strike"] - pairs["strike"].mean()) * pairs["gap"]).sum()
    if pairs["strike"].nunique() < 2 or slope == 0:
        raise ValueError(f"{source} does not say which side is calls: head them Call Bid, Put Bid")
    return ["call", "put"] if slope < 0 else ["put", "call"]
