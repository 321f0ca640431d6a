"""Find what each column of an option chain holds, and which side it belongs to (chapter 17)."""

import datetime as dt
import re
from itertools import pairwise
from typing import Any

import numpy as np

from svlib.data.reading.numbers import is_number
from svlib.data.reading.symbols import decode
from svlib.data.reading.table import HEAD, Table, key, words

Side = dict[str, int]  # role: column

# Headings, as their words run together. Of two that fit one role, the earlier pattern wins.
_PRICE = "(price|px|eod|close)?"
_ROLES = {
    "date": (
        r"(quote|data|trade|trading|asof|valuation|snapshot|pricing|business)date|date|asof|datum",
        r"(quote)?(datetime|timestamp|time|readtime)",
    ),
    "expiry": (
        r"(expiry|expiration|expire|expires|expir|exp|maturity)(date|dt|day)?|verfall",
        r"ex(date|dt|day)?",  # beside a plainer heading, this is a dividend's date
    ),
    "quote_time": (r"(quote|snapshot)time",),
    "expiry_time": (r"(expiry|expiration|expire|settlement)time",),
    "days": (r"dte|days(to(expiry|expiration|maturity))?",),
    "strike": (r"(strike|exercise)(price|px|pr)?|strikes|k|basispreis",),
    "kind": (
        r"(option|contract)(type|typ)|cp(flag)?|pc|(callput|putcall)(flag)?|right",
        "kind|type|typ",
    ),
    "bid": (rf"(best|closing|close)?bid{_PRICE}|geld", r"bid\d{4}"),
    "ask": (rf"(best|closing|close)?(ask|offer){_PRICE}|brief", r"ask\d{4}"),
    "price": (
        r"(mid|mark|midpoint)(price)?",
        r"settle(ment)?(price|pr)?",
        r"(last|close|option|market)(price|sale)?|price|premium|ltp",
    ),
    "volume": (r"(trade|total)?(volume|vol|volu)",),
    "open_interest": (r"open(interest|int)|oi",),
    "spot": (
        r"(active)?(underlying|stock|stk|index|spot)(price|px|last|close|level|value)(\d{4})?|spot|s0?",
        "underlying",
    ),
    "spot_bid": (rf"(underlying|stock|index|spot)bid{_PRICE}(\d{{4}})?",),
    "spot_ask": (rf"(underlying|stock|index|spot)(ask|offer){_PRICE}(\d{{4}})?",),
    "underlying": (r"underlying(symbol|ticker)?|ticker|actsymbol|symbol|secid",),
    "root": (r"(option)?root(symbol)?",),
}
_SIDES = {"call": "call", "calls": "call", "c": "call", "put": "put", "puts": "put", "p": "put"}
_OF_ONE_SIDE = ("bid", "ask", "price", "volume", "open_interest", "symbol", "kind")


def kind_of(cell: Any) -> str | None:
    """The kind that any usual spelling of call or put stands for."""
    name = str(cell).lower().removesuffix(" options").removesuffix(" option").rstrip(":")
    return _SIDES.get(name) or {"ce": "call", "pe": "put"}.get(name)


def find_chain_header(table: Table) -> int | None:
    """The first row that names option prices and says whose they are."""
    for i in range(min(len(table), HEAD)):
        roles = _row_roles(table, i)
        is_banner = i + 1 < len(table) and "bid" not in roles and "bid" in _row_roles(table, i + 1)
        if not is_banner and ({"bid", "ask"} <= roles or roles & {"price", "side"}):
            below = table.cells[i + 1 : i + 4, :HEAD].ravel()
            if "strike" in roles or any(decode(cell)[0] for cell in below):
                return i
    return None


def find_sides(table: Table, header: int) -> list[tuple[str | None, Side]]:
    """One set of columns, or two for calls and puts side by side; each with its kind if named."""
    sample = table.cells[header + 1 : header + 1 + HEAD]
    places: dict[str, list[tuple[int, str | None, int]]] = {}
    for j, heading in enumerate(_headings(table, header)):
        side, found = _meanings(heading)
        numeric = any(map(is_number, sample[:, j]))
        if not numeric and any(decode(cell)[0] for cell in sample[:5, j]):
            found = {"symbol": 0}
        elif side and not found and len(words(heading)) == 1 and numeric:
            found = {"price": 0}
        elif "kind" in found and not any(map(kind_of, sample[:, j])) and found["kind"]:
            found = {}
        elif "date" in found and any(map(_is_clock, set(table.cells[header + 1 :, j]))):
            del found["date"]  # a time of day, or a last trade's, which is a date once it is old
        elif "spot" in found:
            found = {"spot": found["spot"]} if numeric else {"underlying": 0}
        for role, rank in found.items():
            places.setdefault(role, []).append((rank, side, j))
    best = {
        role: [(side, j) for rank, side, j in found if rank == min(f[0] for f in found)]
        for role, found in places.items()
    }
    quoted = best.get("bid") or best.get("price") or []
    labels = [table.cells[header, j] for _, j in quoted]
    if not quoted:
        raise ValueError(f"{table.source} has no column of option prices")
    paired = {side for side, _ in quoted} == {"call", "put"} or len(set(map(key, labels))) == 1
    if len(quoted) > 2 or (len(quoted) == 2 and not paired):
        raise ValueError(f"{table.source} has several columns of quotes, {labels}: keep one set")
    sides = []
    for n, (kind, _) in enumerate(quoted):
        columns = {role: _pick(role, found, n, kind, len(quoted)) for role, found in best.items()}
        sides.append((kind, {role: j for role, j in columns.items() if j is not None}))
    if len(sides) == 2 and not sides[0][0]:
        kinds = _kinds_from_banner(table.cells[max(header - 1, 0) : header + 1])
        sides = [(kind, columns) for kind, (_, columns) in zip(kinds, sides, strict=True)]
    return sides


def _is_clock(cell: Any) -> bool:
    return isinstance(cell, dt.time) or bool(re.fullmatch(r"\d\d?(:\d\d)+[ A-Za-z.]*", str(cell)))


def _headings(table: Table, i: int) -> np.ndarray:
    """Row `i`. Under a banner of "Calls" and "Puts", a blank heading takes the one above it."""
    row = table.cells[i]
    if i and _kinds_from_banner(table.cells[i - 1 : i])[0]:
        return np.where(row == "", table.cells[i - 1], row)
    return row


def _row_roles(table: Table, i: int) -> set[str]:
    """The roles that a row's cells would name as headings; "side" for a bare "Calls" or "Puts"."""
    row = [*_headings(table, i)[:HEAD], ""]
    # A word with a number beside it labels that number, as in a title's "Bid, 7480".
    cells = [
        cell
        for cell, following in pairwise(row)
        if isinstance(cell, str) and not cell[:1].isdigit() and not is_number(following)
    ]
    return {
        role for side, found in map(_meanings, cells) for role in found or ["side"] * bool(side)
    }


def _meanings(heading: Any) -> tuple[str | None, dict[str, int]]:
    """The side that a heading names, if any, and the roles that it fits, each with its rank."""
    parts = words(heading)
    side = None
    if not (found := _roles("".join(parts))) and parts:
        # Headings in one letter case run the side into the role: CALLBID, cbidpx.
        joined = re.fullmatch(r"(calls?|puts?|c|p)(.*)|(.*?)(calls?|puts?)", "".join(parts))
        if joined:
            rest = joined[2] if joined[1] else joined[3]
            found = {role: rank for role, rank in _roles(rest).items() if role in _OF_ONE_SIDE}
            side = _SIDES[joined[1] or joined[4]] if found or not rest else None
    return side, found


def _roles(name: str) -> dict[str, int]:
    return {
        role: rank
        for role, patterns in _ROLES.items()
        for rank, pattern in enumerate(patterns)
        if re.fullmatch(pattern, name)
    }


def _pick(role: str, found: list[tuple[str | None, int]], n: int, kind: Any, sides: int) -> Any:
    """The column that plays `role` for side number `n`."""
    if named := [j for side, j in found if side and side == kind]:
        return named[0]
    if sides == 2 and len(found) == 2:
        return found[n][1]
    return found[0][1] if sides == 1 or role not in _OF_ONE_SIDE else None


def _kinds_from_banner(rows: np.ndarray) -> list[str | None]:
    """The order in which the headings, or the row above them, say "Calls" and "Puts"."""
    for row in rows[::-1]:
        kinds = list(dict.fromkeys(kind for cell in row if (kind := kind_of(cell))))
        if len(kinds) == 2:
            return list(kinds)
    return [None, None]
