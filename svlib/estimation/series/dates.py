"""What a series' dates say: their order, and how many periods make a year (chapter 03)."""

from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib._checks import Floats
from svlib.data.spacing import (
    SPACINGS,
    TRADING_DAYS,
    days_since_epoch,
    includes_weekends,
    spacing_of,
)
from svlib.errors import warn

# A series needs this many values before its pattern says what kind of series it is.
ENOUGH_TO_JUDGE = 30


def dates_of(index: pd.Index | None) -> pd.DatetimeIndex | None:
    """The dates in an index of timestamps, periods, dates or ISO text, or in one of its levels."""
    if index is None or isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.MultiIndex):
        levels = (dates_of(index.get_level_values(i)) for i in range(index.nlevels))
        dated = [level for level in levels if level is not None]
        return dated[0] if len(dated) == 1 else None
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    # pandas.read_csv leaves dates as text unless it is asked to parse them.
    if index.inferred_type not in ("string", "date", "datetime"):
        return None
    parsed = pd.to_datetime(index, format="ISO8601", errors="coerce", utc=True)
    return None if parsed.hasnans else parsed


def as_date(name: str, value: Any) -> pd.Timestamp:
    """A caller's date, without its time zone."""
    with suppress(TypeError, ValueError):
        # pandas would read the year 2023 as so many nanoseconds into 1970.
        if not isinstance(value, Real) and not pd.isna(date := pd.Timestamp(value)):
            return date.tz_localize(None)
    raise ValueError(f"{name} must be a date, such as '2022-07-15'; got {value!r:.60}")


def place(index: pd.Index | None, position: int) -> str:
    """Words for where a value is, for a message."""
    if (dates := dates_of(index)) is not None and not dates.hasnans:
        return f"on {dates[position]:%Y-%m-%d}"
    return f"at position {position}"


def ascending_days(name: str, index: pd.Index | None) -> Floats | None:
    """The index as days, or None if it does not hold dates. Dates out of order are refused."""
    if (dates := dates_of(index)) is None:
        return None
    if dates.hasnans:
        raise ValueError(f"{name} has a missing date at position {dates.isna().argmax()}")
    if not (dates.is_monotonic_increasing and dates.is_unique):
        at = int(np.argmax(dates[1:] <= dates[:-1])) + 1
        if dates[at] == dates[at - 1]:
            raise ValueError(f"{name} has two values {place(dates, at)}: keep one")
        raise ValueError(
            f"{name} must run from the oldest date to the newest, but {dates[at]:%Y-%m-%d} comes "
            f"after {dates[at - 1]:%Y-%m-%d}. Sort the closes with .sort_index()"
        )
    return days_since_epoch(dates)


def warn_of_text_dates(name: str, index: pd.Index | None) -> None:
    """Warn if an index in which `dates_of` found no dates looks as if it spells some."""
    if index is None or index.inferred_type != "string":
        return
    if index.str.match(r"\d+[-/. ]\w+[-/. ]\d+").all():
        warn(
            f"the dates of {name} are text, so their order and spacing were not checked. "
            "svlib.read_prices reads them"
        )


def periods_in_a_year(name: str, days: Floats | None, given: float | None) -> float:
    """`given`, with a warning if the dates contradict it; else what the dates show; else 252."""
    if given is not None:
        given = check.number("periods_per_year", given, check.POSITIVE)
        if given < 0.5:
            warn(f"periods_per_year = {given:g} looks like a period's length: write {1 / given:g}")
    if days is None or days.size < 2:
        return TRADING_DAYS if given is None else given
    spacing = spacing_of(days)
    observed = 365.25 * (days.size - 1) / max(days[-1] - days[0], 1e-9)
    if spacing is None:
        if given is None:
            raise ValueError(
                f"the dates of {name} are not daily, weekly or monthly (the median gap is "
                f"{np.median(np.diff(days)):.3g} days): pass periods_per_year"
            )
        # A market that closes at night has fewer periods than its clock would hold.
        fewest = min(observed, TRADING_DAYS * days.size / np.unique(np.floor(days)).size)
        most = max(observed, 365.25 / max(np.median(np.diff(days)), 1e-9))
        if not 0.6 * fewest < given < 1.6 * most:
            warn(
                f"periods_per_year = {given:g}, but the dates of {name} come at a rate of about "
                f"{observed:,.0f} a year"
            )
        return given
    usual = SPACINGS[spacing][2]
    if given is not None:
        if not 0.6 < given / usual < 1.6:
            warn(f"periods_per_year = {given:g}, but the dates of {name} are {spacing}")
        return given
    if spacing == "daily" and includes_weekends(days):
        warn(
            f"the dates of {name} include weekends, but 252 periods a year are assumed. "
            "Pass periods_per_year=365 if this market never closes"
        )
    elif days.size >= ENOUGH_TO_JUDGE and observed < 0.75 * usual:
        warn(
            f"{name} is taken as {spacing}, {usual:g} periods a year, but has only {observed:.0f} "
            "a year: dates are missing. Use an unbroken stretch, or pass periods_per_year"
        )
    return usual
