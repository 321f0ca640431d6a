"""Numbers as files spell them: either decimal mark, thousands, currency signs (chapter 17)."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib.data.reading.table import HEAD, Column, Table, is_missing

_CODES = "USD|EUR|GBP|GBX|JPY|CHF|CAD|AUD|NZD|ZAR|INR|CNY|HKD|SGD|SEK|NOK|DKK|PLN|BRL|MXN|KRW"
_CURRENCY = rf"(?:(?:[A-Z]{{1,2}})?\$|[€£¥₹₩₽₺₪]|{_CODES}|kr\.?|zł|Rs\.?|Fr\.|R(?= ))"
_DRESSED = re.compile(rf"([+-]?)\s*{_CURRENCY}?\s*([+-]?)(.*?)\s*{_CURRENCY}?(-?)", re.IGNORECASE)
_GAP = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    point, comma = re.escape(decimal), re.escape(thousands)
    # Groups of two are India's lakhs and crores.
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{comma}[0-9]{{2,3}})*{comma}[0-9]{{3}})"
    return re.compile(rf"-?(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][+-]?[0-9]+)?")


_OTHER = {".": ",", ",": "."}
_NUMBER = {mark: _pattern(mark, other) for mark, other in _OTHER.items()}


def to_number(cell: Any, decimal: str) -> float:
    """The cell's value with this decimal mark, or NaN if it is not a finite number."""
    if not isinstance(cell, str):
        typed = isinstance(cell, Real | Decimal) and not isinstance(cell, bool)
        return float(cell) if typed and math.isfinite(cell) else math.nan
    if not _NUMBER[decimal].fullmatch(cell):
        cell = _undress(cell)
        if not _NUMBER[decimal].fullmatch(cell):
            return math.nan
    value = float(cell.replace(_OTHER[decimal], "").replace(decimal, "."))
    return value if math.isfinite(value) else math.nan


def is_number(cell: Any) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return not (math.isnan(to_number(cell, ".")) and math.isnan(to_number(cell, ",")))


def decimal_mark(table: Table, columns: list[Column], given: str | None) -> str:
    """The decimal mark of `columns`: as given, or as they or the rest of the table show it."""
    if given is not None:
        return check.choice("decimal", given, (".", ","))
    for cells in (
        (cell for column in columns for cell in column.distinct[1]),
        table.cells[:HEAD].ravel(),
    ):
        if mark := _shown_mark(cells):
            return mark
    for column in columns:
        # In a comma-separated file an unquoted 1.234 can only be meant as a decimal.
        doubtful = column.map(lambda cell: _is_doubtful(cell, table.separator != ","), bool)
        column.refuse(
            doubtful,
            "a number whose decimal mark is clear, but nothing in the file shows which it is. "
            "Pass decimal='.' or decimal=','",
        )
    return "."


def read_numbers(column: Column, decimal: str, what: str = "a number") -> Floats:
    """The column's values. A missing value is NaN, and anything else unreadable is an error."""
    values = column.map(lambda cell: to_number(cell, decimal), float)
    if np.isnan(values).any():
        bad = np.isnan(values) & ~column.map(is_missing, bool)
        other_mark = bad.any() and is_number(column.cells[bad.argmax()])
        column.refuse(bad, what + f" with the decimal mark {decimal!r}" * bool(other_mark))
    return values


def _undress(text: str) -> str:
    """Remove currency signs and spaces between thousands, and bring any minus to the front."""
    text = text.replace("−", "-")
    bracketed = text.startswith("(") and text.endswith(")")
    parts = _DRESSED.fullmatch(text[1:-1] if bracketed else text)
    if parts is None:
        return text
    negative = bracketed or "-" in parts[1] + parts[2] + parts[4]
    return "-" * negative + _GAP.sub("", parts[3])


def _shown_mark(cells: Iterable[Any]) -> str | None:
    """The mark that most cells need, of the first few that can be read in only one way."""
    votes = dict.fromkeys(_OTHER, 0)
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            readable = [mark for mark in votes if not math.isnan(to_number(cell, mark))]
            if len(readable) == 1:
                votes[readable[0]] += 1
                if votes[readable[0]] == HEAD:
                    break
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None


def _is_doubtful(cell: Any, points_too: bool) -> bool:
    if not isinstance(cell, str) or not ("," in cell or (points_too and "." in cell)):
        return False
    return abs(to_number(cell, ".") - to_number(cell, ",")) > 0
