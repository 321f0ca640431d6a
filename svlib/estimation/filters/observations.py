"""Closes as a filter sees them: returns, and the periods that each one spans (chapter 10)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from svlib._checks import Floats
from svlib.data.spacing import LONGEST_CLOSURE
from svlib.estimation.series.dates import ascending_days, dates_of
from svlib.estimation.series.samples import Sample, check_closes, one_series


@dataclass(frozen=True, eq=False)
class Observations:
    """Closes, some of which may be missing. Every close but the first is one row.

    Attributes
    ----------
    closes
        From the first that is known. NaN marks a missing one.
    returns
        For each row, the log return since the last known close, or NaN.
    moves
        For each row, the periods since the row before: 1, unless dates are absent.
    spans
        For each row, the years since the last known close.
    """

    closes: Sample
    returns: Floats
    moves: NDArray[np.intp]
    spans: Floats

    @classmethod
    def of(cls, closes: Any, periods_per_year: float | None, least: int = 2) -> Self:
        """Check `closes`, which need `least` known values."""
        values, index = one_series("closes", closes)
        known = np.flatnonzero(~np.isnan(values))
        given = values[known] if index is None else pd.Series(values[known], index[known])
        checked = check_closes(given, periods_per_year, least=least, may_be_constant=least <= 2)
        periods = checked.periods_per_year
        values, index = values[known[0] :], None if index is None else index[known[0] :]
        known -= known[0]

        moves = np.ones(values.size - 1, np.intp)
        if (days := ascending_days("closes", index)) is not None:
            _refuse_padding(days, known.size, periods)
            gaps = np.diff(days)
            long = gaps > LONGEST_CLOSURE
            moves[long] = np.maximum(np.rint(gaps[long] * periods / 365.25), 1)
        elapsed = np.append(0, np.cumsum(moves))
        returns, spans = np.full(moves.size, np.nan), np.full(moves.size, np.nan)
        returns[known[1:] - 1] = np.log(values[known[1:]] / values[known[:-1]])
        spans[known[1:] - 1] = np.diff(elapsed[known]) / periods
        return cls(Sample(values, index, periods), returns, moves, spans)

    @property
    def dt(self) -> float:
        """The years in one period."""
        return 1 / self.closes.periods_per_year

    def excess(self, drift: float) -> Floats:
        """Each return less `drift` times its span: normal, with mean -w / 2 and variance w."""
        return self.returns - drift * self.spans

    def extended(self, closes: Any) -> Self:
        """These closes, followed by new ones."""
        new, labels = one_series("closes", np.atleast_1d(closes) if np.isscalar(closes) else closes)
        joined: Any = np.append(self.closes.values, new)
        if (index := self.closes.index) is not None:
            if new.size and (dates := dates_of(index)) is not None:
                _check_follows(dates[-1], dates_of(labels))
            labels = pd.RangeIndex(len(index), joined.size) if labels is None else labels
            joined = pd.Series(joined, index.append(labels) if new.size else index)
        return self.of(joined, self.closes.periods_per_year)

    def row_on(self, date: Any) -> int:
        """The row of the last close on or before a date, which must be within a week of it."""
        if (dates := dates_of(self.closes.index)) is None:
            raise TypeError("to look up a date, the closes must be a pandas Series with dates")
        days, day = dates.tz_localize(None).normalize(), pd.Timestamp(date).tz_localize(None)
        found = int(days.searchsorted(day, side="right")) - 1
        if found < 1 or (day - days[found]).days > LONGEST_CLOSURE:
            raise ValueError(
                f"there is no close on {day:%Y-%m-%d} or in the week before: the filter ran from "
                f"{days[1]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
            )
        return found - 1

    def place(self, row: int) -> str:
        """Words for where a row is, for a message."""
        if (dates := dates_of(self.closes.index)) is not None:
            return f"on {dates[row + 1]:%Y-%m-%d}"
        return f"at return {row}"


def _refuse_padding(days: Floats, known: int, periods: float) -> None:
    """Each NaN counts as a period, so NaN for weekends, say, would stretch the year."""
    span = days[-1] - days[0]
    if known < days.size and span > 2 * LONGEST_CLOSURE:
        rows_a_year = 365.25 * (days.size - 1) / span
        if rows_a_year > 1.3 * periods:
            raise ValueError(
                f"closes has {rows_a_year:.0f} rows a year, some of them NaN, but a year has "
                f"{periods:g} periods. Drop the dates on which no close was due, with .dropna(), "
                "or pass periods_per_year"
            )


def _check_follows(last: pd.Timestamp, dates: pd.DatetimeIndex | None) -> None:
    if dates is None:
        raise TypeError("closes must be a pandas Series with dates, as the run's were")
    if (dates[0].tz is None) != (last.tz is None):
        raise TypeError("closes must have the same kind of dates and time zone as the run's")
    if dates[0] <= last:
        raise ValueError(
            f"closes must start after the run's last date, {last:%Y-%m-%d}; got {dates[0]:%Y-%m-%d}"
        )
