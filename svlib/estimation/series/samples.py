"""The checks that every estimator makes on a series of returns or of closes (chapter 03)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib._checks import Floats
from svlib.errors import warn
from svlib.estimation.series.dates import (
    ENOUGH_TO_JUDGE,
    ascending_days,
    periods_in_a_year,
    place,
    warn_of_text_dates,
)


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


def one_series(name: str, series: Any) -> tuple[Floats, Any]:
    """A fresh flat array of the values, with NaN for the missing, and the index if there is one."""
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
    return values, index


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
    values, index = one_series(name, series)
    if values.size < least:
        raise ValueError(f"{name} is too short: at least {least} values needed; got {values.size}")
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        remedy = "Drop missing values first, with .dropna()"
        if np.isinf(values).any():
            remedy = "Look for a division by zero or the log of a zero, or keep x[np.isfinite(x)]"
        raise ValueError(
            f"{name} must be finite; got {values[bad[0]]} {place(index, bad[0])} "
            f"({bad.size} of {values.size} values). {remedy}"
        )
    # Returns computed from steadily growing prices are constant up to round-off.
    if not may_be_constant and np.ptp(values) <= 1e-11 * abs(values[0]):
        raise ValueError(f"{name} is constant at {values[0]:g}, so it has no volatility to measure")
    if (days := ascending_days(name, index)) is None:
        warn_of_text_dates(name, index)
    periods = periods_in_a_year(name, days if annualise else None, periods_per_year)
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
    """`check_series`, then refuse prices and sizes. Unless `any_scale`, percent draws a warning."""
    sample = check_series(returns, periods_per_year, least=least, name=name, annualise=annualise)
    values = sample.values
    long, lowest = values.size >= ENOUGH_TO_JUDGE, values.min()
    never_falls = lowest >= 0 and np.count_nonzero(values) >= ENOUGH_TO_JUDGE
    if never_falls and lowest < 0.1 * values.mean() and _autocorrelation(values) < 0.9:
        raise ValueError(
            f"{name} looks like the sizes or squares of returns: none of its {values.size} values "
            "is negative. Pass the returns with their signs"
        )
    if lowest > (0.0 if long else 0.5):
        cause = f"every value is positive, from {lowest:g} to {values.max():g}"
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
            f"{place(sample.index, bad[0])} ({bad.size} of {values.size} values){hint}"
        )
    near_one = values.size >= 2 * ENOUGH_TO_JUDGE and abs(values.mean() - 1) < 0.03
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
