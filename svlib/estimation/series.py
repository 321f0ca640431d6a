"""The checks that every estimator makes on a series of returns or of closes (chapter 03)."""

from dataclasses import dataclass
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
_ENOUGH_TO_JUDGE = 30


@dataclass(frozen=True, eq=False)
class Sample:
    """A checked series, oldest value first.

    Attributes
    ----------
    values
        A fresh, contiguous float array, ready for a kernel.
    index
        The caller's pandas index, or None if the input had none.
    periods_per_year
        As given by the caller, else read from the dates, else 252.
    """

    values: Floats
    index: pd.Index | None
    periods_per_year: float

    def label(self, values: Floats, name: str | None = None) -> Any:
        """Put the last ``len(values)`` labels on `values`. An array stays an array."""
        if self.index is None:
            return values
        return pd.Series(values, self.index[len(self.index) - len(values) :], name=name)

    def log_returns(self) -> "Sample":
        """The log returns of a sample of closes, each labelled by the end of its period."""
        index = None if self.index is None else self.index[1:]
        return Sample(np.log(self.values[1:] / self.values[:-1]), index, self.periods_per_year)


def check_series(
    series: Any,
    periods_per_year: float | None = None,
    *,
    least: int = 2,
    name: str = "series",
    annualise: bool = True,
    may_be_constant: bool = False,
) -> Sample:
    """Check any one series: finite, at least `least` long, not constant, dates ascending.

    A caller that has no use for `periods_per_year` turns `annualise` off, and any spacing of the
    dates is then accepted.
    """
    if isinstance(series, pd.DataFrame):
        if series.shape[1] != 1:
            raise ValueError(
                f"{name} must be one series; got a table with columns {list(series.columns)}: "
                "pick one"
            )
        series = series.iloc[:, 0]
    index = series.index if isinstance(series, pd.Series) else None
    values = np.array(check.as_floats(name, series), order="C")
    if values.ndim == 2 and values.shape[1] == 1:
        values = values.ravel()
    if values.ndim != 1:
        got = f"an array of shape {values.shape}" if values.ndim else f"the number {values:g}"
        raise ValueError(f"{name} must be one series of numbers; got {got}")
    if values.size < least:
        raise ValueError(f"{name} is too short: at least {least} values needed; got {values.size}")
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise ValueError(
            f"{name} must be finite; got {values[bad[0]]} {_place(index, bad[0])} "
            f"({bad.size} of {values.size} values). Drop missing values first, with .dropna()"
        )
    # Returns computed from steadily growing prices are constant up to round-off.
    if not may_be_constant and np.ptp(values) <= 1e-11 * abs(values[0]):
        raise ValueError(f"{name} is constant at {values[0]:g}, so it has no volatility to measure")
    days = _days(name, index)
    periods = _periods_per_year(name, days if annualise else None, periods_per_year)
    return Sample(values, index, periods)


def check_returns(
    returns: Any,
    periods_per_year: float | None = None,
    *,
    least: int = 2,
    name: str = "returns",
    annualise: bool = True,
    any_scale: bool = False,
) -> Sample:
    """`check_series`, then refuse prices. Unless `any_scale`, returns in percent draw a warning."""
    sample = check_series(returns, periods_per_year, least=least, name=name, annualise=annualise)
    values = sample.values
    long = values.size >= _ENOUGH_TO_JUDGE
    if values.min() > (0.0 if long else 0.5):
        cause = f"every value is positive, from {values.min():g} to {values.max():g}"
    elif long and _autocorrelation(values) > 0.95:
        cause = "each value is close to the one before"
    else:
        cause = ""
    if cause:
        raise ValueError(
            f"{name} looks like prices, not returns: {cause}. Pass svlib.log_returns(closes)"
        )
    size = float(values.std())
    # No market moves 25% on a typical day, or has a volatility of 400% over longer periods.
    if not any_scale and size > 4 / np.sqrt(min(sample.periods_per_year, 256)):
        warn(
            f"{name} has a standard deviation of {size:.3g}, which means {size:.0%} a period. "
            "Decimals are expected: divide returns in percent by 100"
        )
    return sample


def check_closes(
    closes: Any,
    periods_per_year: float | None = None,
    *,
    least: int = 3,
    name: str = "closes",
    annualise: bool = True,
    may_be_constant: bool = False,
) -> Sample:
    """`check_series`, then refuse returns and prices that are not positive."""
    sample = check_series(
        closes,
        periods_per_year,
        least=least,
        name=name,
        annualise=annualise,
        may_be_constant=may_be_constant,
    )
    values = sample.values
    if (bad := np.flatnonzero(values <= 0)).size:
        hint = ". It looks like returns: pass the prices" if (values < 0).mean() > 0.2 else ""
        raise ValueError(
            f"{name} must be positive prices; got {values[bad[0]]:g} "
            f"{_place(sample.index, bad[0])} ({bad.size} of {values.size} values){hint}"
        )
    near_one = values.size >= 2 * _ENOUGH_TO_JUDGE and abs(values.mean() - 1) < 0.03
    if near_one and np.ptp(values) > 0 and _autocorrelation(values) < 0.3:
        raise ValueError(
            f"{name} looks like ratios of prices: it scatters around 1 with no path. "
            "Pass the prices"
        )
    return sample


def _autocorrelation(values: Floats) -> float:
    centred = values - values.mean()
    centred /= np.abs(centred).max()
    return float(centred[1:] @ centred[:-1] / (centred @ centred))


def _place(index: pd.Index | None, position: Any) -> str:
    if isinstance(index, pd.DatetimeIndex) and not index.hasnans:
        return f"on {index[position]:%Y-%m-%d}"
    return f"at position {position}"


def _days(name: str, index: pd.Index | None) -> Floats | None:
    """The index as ascending days, or None if it does not hold dates."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index is not None and index.dtype.kind == "O" and index.nlevels == 1:
        # pandas.read_csv leaves dates as text unless it is asked to parse them.
        if index.inferred_type not in ("string", "date", "datetime"):
            return None
        parsed = pd.to_datetime(index, format="ISO8601", errors="coerce", utc=True)
        if parsed.hasnans and index.astype(str).str.match(r"\d+[-/. ]\w+[-/. ]\d+").all():
            warn(
                f"the dates of {name} are text, so their order and spacing were not checked. "
                "svlib.read_prices reads them"
            )
        index = None if parsed.hasnans else parsed
    if not isinstance(index, pd.DatetimeIndex):
        return None
    if index.hasnans:
        raise ValueError(f"{name} has a missing date at position {index.isna().argmax()}")
    if not (index.is_monotonic_increasing and index.is_unique):
        at = int(np.argmax(index[1:] <= index[:-1])) + 1
        if index[at] == index[at - 1]:
            raise ValueError(f"{name} has two values {_place(index, at)}: keep one")
        raise ValueError(
            f"{name} must run from the oldest date to the newest, but {index[at]:%Y-%m-%d} comes "
            f"after {index[at - 1]:%Y-%m-%d}. Sort the closes with .sort_index()"
        )
    return days_since_epoch(index)


def _periods_per_year(name: str, days: Floats | None, given: float | None) -> float:
    if given is not None:
        given = check.number("periods_per_year", given, check.POSITIVE)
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
    elif days.size >= _ENOUGH_TO_JUDGE and observed < 0.75 * usual:
        warn(
            f"{name} is taken as {spacing}, {usual:g} periods a year, but has only {observed:.0f} "
            "a year: dates are missing. Use an unbroken stretch, or pass periods_per_year"
        )
    return usual
