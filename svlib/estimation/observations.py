"""Closes as a filter sees them: returns, and the periods that each one spans (chapter 10)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from svlib import _checks as check
from svlib._checks import Floats
from svlib.data.spacing import days_since_epoch
from svlib.estimation.series import Sample, check_closes

# Weekends and holidays are not trading time. Only a longer gap than this hides missing periods.
_LONGEST_CLOSURE = 7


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
        values, index = _values_and_index(closes)
        known = np.flatnonzero(~np.isnan(values))
        given = values[known] if index is None else pd.Series(values[known], index[known])
        checked = check_closes(given, periods_per_year, least=least, may_be_constant=least <= 2)
        periods = checked.periods_per_year
        values, index = values[known[0] :], None if index is None else index[known[0] :]
        known -= known[0]

        moves = np.ones(values.size - 1, np.intp)
        if isinstance(index, pd.DatetimeIndex):
            gaps = np.diff(days_since_epoch(index))
            long = gaps > _LONGEST_CLOSURE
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
        new, labels = _values_and_index(np.atleast_1d(closes) if np.isscalar(closes) else closes)
        joined: Any = np.append(self.closes.values, new)
        if (index := self.closes.index) is not None:
            dated = isinstance(index, pd.DatetimeIndex)
            if new.size and dated and not isinstance(labels, pd.DatetimeIndex):
                raise TypeError("closes must be a pandas Series with dates, as the run's were")
            if new.size and dated and labels[0] <= index[-1]:
                raise ValueError(
                    f"closes must start after the run's last date, {index[-1]:%Y-%m-%d}; "
                    f"got {labels[0]:%Y-%m-%d}"
                )
            labels = pd.RangeIndex(len(index), joined.size) if labels is None else labels
            joined = pd.Series(joined, index.append(labels) if new.size else index)
        return self.of(joined, self.closes.periods_per_year)

    def place(self, row: int) -> str:
        """Words for where a row is, for a message."""
        if isinstance(self.closes.index, pd.DatetimeIndex):
            return f"on {self.closes.index[row + 1]:%Y-%m-%d}"
        return f"at return {row}"


def _values_and_index(closes: Any) -> tuple[Floats, Any]:
    if isinstance(closes, pd.DataFrame) and closes.shape[1] == 1:
        closes = closes.iloc[:, 0]
    values = np.array(check.as_floats("closes", closes))
    if values.ndim == 2 and values.shape[1] == 1:
        values = values.ravel()
    if values.ndim != 1:
        raise ValueError(f"closes must be one series of prices; got shape {values.shape}")
    return values, closes.index if isinstance(closes, pd.Series) else None
