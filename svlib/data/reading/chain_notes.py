"""What the titles and section headings of an option chain say about its quotes (chapter 17)."""

import datetime as dt
import re
from typing import Any

import numpy as np

from svlib.data.clock import clock_of
from svlib.data.reading.chain_layout import kind_of
from svlib.data.reading.dates import dates_in
from svlib.data.reading.numbers import is_number, to_number
from svlib.data.reading.table import Column, Table

_EXPIRY = re.compile(r"\b(exp(ir\w*)?|maturity)\b", re.I)
_NOT_THE_QUOTE_DATE = re.compile(r"download|export|generat|print|creat|retriev", re.I)
_SPOT = re.compile(
    r"(last|spot|underlying|close)(?: (?:price|value|index|level))?\s*[:=]?\s*(.*)", re.I
)
_BID, _ASK = (re.compile(rf"({side})\s*[:=]?\s*(.*)", re.I) for side in ("bid", "ask"))


def title_dates(titles: Table) -> Column:
    """The dates in the titles that may be the day of the quotes."""
    found = [(number, date) for number, text in _about_quotes(titles) for date in dates_in(text)]
    return _column(titles.source, "title", found)


def title_clock(titles: Table) -> tuple[float, float]:
    """`clock_of` the first title that has such a date."""
    return clock_of(next((text for _, text in _about_quotes(titles) if dates_in(text)), ""))


def _about_quotes(titles: Table) -> list[tuple[int, str]]:
    return [
        (number, _EXPIRY.split(text)[0])
        for number, row in zip(titles.rows, titles.cells, strict=True)
        if not _NOT_THE_QUOTE_DATE.search(text := _text(row))
    ]


def title_spot(titles: Table, decimal: str) -> float:
    """A number labelled as the spot, the one after the name in Cboe's old title, or else a mid."""
    if not np.isnan(spot := _labelled(titles, _SPOT, decimal)):
        return spot
    for row in titles.cells:
        if len(row) > 2 and str(row[0]).endswith(")") and is_number(row[1]) and is_number(row[2]):
            return _number(row[1], decimal)
    bid, ask = (_labelled(titles, side, decimal) for side in (_BID, _ASK))
    return (bid + ask) / 2 if 0 < bid <= ask else np.nan


def _labelled(titles: Table, label: re.Pattern[str], decimal: str) -> float:
    """The first number that follows `label` in its cell or the next; failing that, under it."""
    cells = np.pad(titles.cells, ((0, 1), (0, 1)), constant_values="")
    for down, right in ((0, 1), (1, 0)):
        for (i, j), cell in np.ndenumerate(titles.cells):
            match = label.fullmatch(str(cell))
            if match and is_number(value := match[2] or cells[i + down, j + right]):
                return _number(value, decimal)
    return np.nan


def section_kinds(notes: Table, rows: np.ndarray) -> np.ndarray:
    """For each of `rows`, the kind that the nearest heading above it names; None if none does."""
    found = []
    for number, row in zip(notes.rows, notes.cells, strict=True):
        kinds = {kind_of(word) for word in re.findall(r"\b(?:calls?|puts?)\b", _text(row), re.I)}
        if kinds:
            found.append((number, kinds.pop() if len(kinds) == 1 else None))
    return _carry_down(_column(notes.source, "", found), rows, None)


def section_expiries(notes: Table, rows: np.ndarray) -> Column | None:
    """For each of `rows`, the date in the nearest heading above it such as "Expiry: 18 Sep 26"."""
    found = []
    for number, row in zip(notes.rows, notes.cells, strict=True):
        parts = _EXPIRY.split(_text(row))
        if len(parts) > 1 and (dates := dates_in(parts[-1])):
            found.append((number, dates[0]))
    if not found:
        return None
    return Column(notes.source, "expiry", _carry_down(_column("", "", found), rows, ""), rows)


def _carry_down(headings: Column, rows: np.ndarray, default: Any) -> np.ndarray:
    return np.array([default, *headings.cells], object)[np.searchsorted(headings.rows, rows)]


def _column(source: str, label: str, found: list[tuple[int, Any]]) -> Column:
    cells, rows = np.array([c for _, c in found], object), np.array([r for r, _ in found], int)
    return Column(source, label, cells, rows)


def _text(row: np.ndarray) -> str:
    cells = [f"{c:%Y-%m-%d}" if isinstance(c, dt.date) else str(c) for c in row if c != ""]
    return ", ".join(cells)


def _number(cell: Any, decimal: str) -> float:
    """A title is text, so it keeps its decimal mark when a spreadsheet converts the cells."""
    value = to_number(cell, decimal)
    return to_number(cell, "," if decimal == "." else ".") if np.isnan(value) else value
