"""Dates as files spell them, with day and month told apart by the whole file (chapter 17).

pandas guesses a format from the first value, or afresh for each, and either can swap day and month
without a word. Here each cell lists its possible readings, and one must fit them all.
"""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from svlib.data.reading.counts import daily_unix_times, date_of_count
from svlib.data.reading.table import Column, words

Days = NDArray[np.datetime64]
Readings = dict[str, dt.date]

_ANY, _DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST = "any", "day first", "month first", "year first"
_ORDERS = (_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST)

# English, then German, French, Spanish, Italian, Portuguese and Dutch.
_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_WEEKDAY = re.compile(r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b[.,]?", re.I)
_CLOCK = re.compile(
    r"(T|[\s,@]+(at\s+)?)\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?"
    r"\s*[a-z]{0,5}\s*([+-]\d\d?:?(\d\d)?)?(?=(\s\d{4})?$)|(?<=\d)(Z|[+-]\d\d:\d\d)$",
    re.I,
)
_NUMERIC = re.compile(r"(\d{1,4})\s?([-/. ]|年)\s?(\d\d?)\s?(?:\2|月)\s?(\d{1,4})[.日]?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[.,]0+)?")
_YEAR_MONTH = re.compile(r"(\d{4})[-/M](\d\d)")
_IN_TEXT = re.compile(
    r"\b(\d{1,4}([-/.])\d\d?\2\d{1,4}(?!\d)|[^\W\d]{3,9}\.? \d\d?(st|nd|rd|th)?,? \d{4}"
    r"|\d\d?(st|nd|rd|th|\.)?[- ][^\W\d]{3,9}\.?[- ](\d{4}|\d\d)\b|(19|20)\d{6}\b)"
)


@dataclass(frozen=True)
class DateStyle:
    """What is known of a file's dates.

    Attributes
    ----------
    dayfirst, date_format
        The caller's arguments.
    years_ahead
        A two-digit year is the latest that is at most this far in the future.
    whole_months
        Whether "2021-04" and "Apr 2021" are dates.
    """

    dayfirst: bool | None = None
    date_format: str | None = None
    years_ahead: int = 1
    whole_months: bool = False

    def __post_init__(self) -> None:
        if self.dayfirst not in (None, True, False):
            raise TypeError(f"dayfirst must be True or False; got {self.dayfirst!r}")
        if self.date_format is not None and "%" not in str(self.date_format):
            raise ValueError(f"date_format must be like '%d/%m/%y'; got {self.date_format!r}")

    def readings(self, cell: Any, counts: bool = False) -> Readings:
        """The dates that a cell can mean. With `counts`, Excel's and Unix's numbers are dates."""
        if isinstance(cell, dt.date):
            return {_ANY: cell.date() if isinstance(cell, dt.datetime) else cell}
        text = str(cell)
        if self.date_format:
            try:
                return {_ANY: dt.datetime.strptime(text, self.date_format).date()}
            except ValueError:
                pass
        if len(text) > 60:
            return {}
        text = _CLOCK.sub("", _WEEKDAY.sub("", text).strip(" ,()"))
        found = {}
        for order, (year, month, day) in self._parts(text).items():
            if len(year) in (2, 4) and len(str(day)) <= 2:
                try:
                    found[order] = dt.date(self._year(year), int(month), int(day))
                except ValueError:
                    continue
        found = {order: date for order, date in found.items() if 1700 < date.year < 2200}
        counts = counts and not str(cell).startswith("(")  # an accountant's minus
        return found or ({_ANY: day} if counts and (day := date_of_count(text)) else {})

    def read(self, *columns: Column) -> list[Days]:
        """Each column's dates, in one order of day and month. What is no date is NaT."""
        each = []
        for cells in (column.distinct[1] for column in columns):
            unix = {} if self.date_format else daily_unix_times(cells)
            each.append([{_ANY: unix[c]} if c in unix else self.readings(c, True) for c in cells])
        for column, readings in zip(columns, each, strict=True):
            _refuse_half_converted(column, readings)
        order = self._order(columns, each)
        dates = [[found.get(_ANY) or found.get(order) for found in readings] for readings in each]
        for column, readings, chosen in zip(columns, each, dates, strict=True):
            unfit = np.array(
                [bool(r) and not d for r, d in zip(readings, chosen, strict=True)], bool
            )
            why = (
                "like the others" if self.dayfirst is None else f"as dayfirst={self.dayfirst} says"
            )
            column.refuse(unfit[column.distinct[0]], f"a date with the {order}, {why}")
        return [np.array(d, "M8[D]")[c.distinct[0]] for c, d in zip(columns, dates, strict=True)]

    def _year(self, digits: str) -> int:
        if len(digits) == 4:
            return int(digits)
        latest = dt.date.today().year + self.years_ahead
        return latest - (latest - int(digits)) % 100

    def _parts(self, text: str) -> dict[str, tuple[str, Any, Any]]:
        """(year, month, day) under each order that the spelling allows."""
        # A spreadsheet that takes 20260731 for an amount may group its thousands.
        grouped = re.fullmatch(r"\d\d([,. ])\d{3}\1\d{3}", text)
        if match := _COMPACT.fullmatch(text.replace(grouped[1], "") if grouped else text):
            return {_ANY: (match[1], match[2], match[3])}
        if match := _NUMERIC.fullmatch(text):
            a, b, c = match[1], match[3], match[4]
            if len(a) == 4:
                return {_ANY: (a, b, c)}
            return {_DAY_FIRST: (c, b, a), _MONTH_FIRST: (c, a, b), _YEAR_FIRST: (a, b, c)}
        if match := _YEAR_MONTH.fullmatch(text):
            return {_ANY: (match[1], match[2], 1)} if self.whole_months else {}
        if re.search(r"\d,\d|[;|\t]", text) and not re.search(r"^\D+\d\d?,\d{4}$", text):
            return {}
        tokens = re.findall(r"\d+|[^\W\d]+", " ".join(words(text.lower() + " ")))
        numbers = [token for token in tokens if token.isdecimal()]
        names = [t for t in tokens if not t.isdecimal() and t not in ("st", "nd", "rd", "th", "de")]
        if len(names) != 1 or names[0] not in _MONTHS:
            return {}
        if len(numbers) == 1 and len(numbers[0]) == 4 and self.whole_months:
            numbers.append("1")
        if len(numbers) != 2:
            return {}
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return {_ANY: (year, _MONTHS[names[0]], day)}

    def _order(self, columns: tuple[Column, ...], each: list[list[Readings]]) -> str:
        if self.dayfirst is not None:
            return _DAY_FIRST if self.dayfirst else _MONTH_FIRST
        open_cells = [
            found for readings in each for found in readings if found and _ANY not in found
        ]
        fits = {
            order: [found[order] for found in open_cells if order in found] for order in _ORDERS
        }
        most = max(map(len, fits.values()))
        best = [order for order in _ORDERS if len(fits[order]) == most]
        if len(best) > 1 and best[-1] == _YEAR_FIRST and most:
            fixed = [found[_ANY] for readings in each for found in readings if _ANY in found]
            first = fixed + fits[_YEAR_FIRST]
            if any(_is_likelier(fixed + fits[order], first) for order in best[:-1]):
                best.pop()
            elif all(_is_likelier(first, fixed + fits[order]) for order in best[:-1]):
                best = [_YEAR_FIRST]
        for column, readings in zip(columns, each, strict=True):
            for code, found in enumerate(readings):
                if len({found[order] for order in best if order in found}) > 1:
                    meanings = " or ".join(f"{found[o]:%d %B %Y}" for o in best if o in found)
                    fix = "dayfirst=True or dayfirst=False"
                    fix += ", or a date_format such as '%y-%m-%d'" * (_YEAR_FIRST in best)
                    raise ValueError(
                        f"{column.source}, row {column.rows[(column.distinct[0] == code).argmax()]}"
                        f", column {column.label!r}: the date {column.distinct[1][code]!r} is "
                        f"ambiguous: it may be {meanings}, and no other date settles it. Pass {fix}"
                    )
        return best[0]


def dates_in(text: str) -> list[str]:
    """The parts of a title that may be dates."""
    return [match[0] for match in _IN_TEXT.finditer(text) if DateStyle().readings(match[0])]


def as_timestamps(days: Days) -> pd.DatetimeIndex:
    """Dates in the resolution that this version of pandas gives to dates read from text."""
    return pd.DatetimeIndex(days).as_unit(pd.to_datetime(["2000-01-01"]).unit)


def _is_likelier(one: list[dt.date], other: list[dt.date]) -> bool:
    """Whether the first reading is clearly more like a market's dates than the second.

    Taking a day for a two-digit year scatters neighbouring rows over decades and over weekends.
    """
    steps = [np.abs(np.diff([d.toordinal() for d in dates])).sum() for dates in (one, other)]
    weekends = [np.mean([d.weekday() > 4 for d in dates]) for dates in (one, other)]
    if len(one) >= 10 and abs(weekends[0] - weekends[1]) > 0.1 and min(weekends) == 0:
        return bool(weekends[0] == 0)
    return bool(3 * steps[0] < steps[1])


def _refuse_half_converted(column: Column, readings: list[Readings]) -> None:
    """A spreadsheet in the wrong locale swaps the dates it can, and leaves the rest as text."""
    typed = [cell for cell in column.distinct[1] if isinstance(cell, dt.date)]
    if typed and all(cell.day <= 12 for cell in typed):
        left = np.array([bool(found) and _ANY not in found for found in readings], bool)
        column.refuse(
            left[column.distinct[0]],
            "a date cell. The spreadsheet converted only some dates, and has probably swapped "
            "their days and months: read the original text file",
        )
