"""The contract that an option's symbol stands for (chapter 17)."""

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd

from svlib.data.reading.table import Column

_ROOT, _DATE = r"(?P<root>[A-Z][A-Z0-9./]{0,6}?)", r"(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)"
_STRIKE = r"(?P<strike>\d{1,5}([.,]\d+)?)"
_SPELLINGS = (
    # The Options Clearing Corporation's, SPX260918C07300000, and brokers' .SPX260918C7300.
    re.compile(
        rf"(O:|[.^$-])?{_ROOT}[ _]*{_DATE}(?P<kind>[CP])((?P<thousandths>\d{{8}})|{_STRIKE})"
    ),
    # Cboe's until 2019, (SPX2618I7300-E). The letter is the month: A-L for calls, M-X for puts.
    re.compile(rf"(.*\()?{_ROOT}(?P<year>\d\d)(?P<day>\d\d)(?P<letter>[A-X]){_STRIKE}(-\w+)?\)?"),
    # Bloomberg's, SPX US 09/18/26 C7300 Index.
    re.compile(
        rf"{_ROOT}( [A-Z]{{2}})? (?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d\d) (?P<kind>[CP])"
        rf"{_STRIKE}( [A-Z]+)?"
    ),
)
_UNKNOWN = (None, None, None, np.nan)


def read_symbols(column: Column) -> pd.DataFrame:
    """The root, expiry, kind and strike of each cell; missing where it is no option's symbol."""
    codes, values = column.distinct
    parts = pd.DataFrame(map(decode, values), columns=["root", "expiry", "kind", "strike"])
    return parts.assign(expiry=pd.to_datetime(parts["expiry"])).take(codes)


def decode(cell: Any) -> tuple[Any, ...]:
    """(root, expiry, kind, strike) of one symbol."""
    text = str(cell).upper()
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            part = match.groupdict()
            if "letter" in part:
                is_put, month = divmod(ord(part["letter"]) - ord("A"), 12)
            else:
                is_put, month = part["kind"] == "P", int(part["month"]) - 1
            try:
                expiry = dt.date(2000 + int(part["year"]), month + 1, int(part["day"]))
            except ValueError:
                continue
            thousandths = part.get("thousandths")
            strike = int(thousandths) / 1000 if thousandths else part["strike"].replace(",", ".")
            return part["root"], expiry, "put" if is_put else "call", float(strike)
    return _UNKNOWN
