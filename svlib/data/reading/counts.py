"""Dates written as counts: Excel's days and Unix's seconds (chapter 17)."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

_EXCEL_EPOCH, _UNIX_EPOCH = dt.date(1899, 12, 30), dt.date(1970, 1, 1)
_PER_SECOND = (1, 1e3, 1e6, 1e9)
_MOST_SECONDS = 4e9  # either side of 1970: from 1843 to 2096
_COUNT = re.compile(r"-?\d{1,19}([.,]\d*)?([eE]\+?\d\d?)?")


def date_of_count(text: str) -> dt.date | None:
    """Excel's days from 1927 to 2091, or Unix's seconds (or finer units) from 1973 to 2096."""
    if not _COUNT.fullmatch(text):
        return None
    count = float(text.replace(",", "."))
    if 10_000 <= count < 70_000:
        return _EXCEL_EPOCH + dt.timedelta(int(count))
    seconds = (count / unit for unit in _PER_SECOND)
    return next((_unix_date(each) for each in seconds if 1e8 <= each < _MOST_SECONDS), None)


def daily_unix_times(cells: Iterable[Any]) -> dict[Any, dt.date]:
    """The date of each count, if they are Unix times a day or more apart.

    Near 1970 one count could be in any unit, or be no time at all. The steps between them tell.
    """
    counts = {c: float(str(c).replace(",", ".")) for c in cells if _COUNT.fullmatch(str(c))}
    values = np.unique(list(counts.values()))
    if values.size < 3:
        return {}
    unit = next((u for u in _PER_SECOND if np.abs(values).max() / u < _MOST_SECONDS), np.inf)
    steps = np.diff(values) / unit / 86_400
    # Dates such as 26042021, day first, also step by large amounts, but not by whole days.
    whole_days = (steps > 0.9) & (np.abs(steps - np.rint(steps)) < 0.05)
    if whole_days.mean() < 0.8:
        return {}
    return {cell: _unix_date(count / unit) for cell, count in counts.items()}


def _unix_date(seconds: float) -> dt.date:
    return _UNIX_EPOCH + dt.timedelta(seconds // 86_400)
