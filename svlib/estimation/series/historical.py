"""Volatility measured from past prices: one number, a moving window, or EWMA (chapter 03)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib.estimation.results import Fit
from svlib.estimation.series.samples import check_closes, check_returns
from svlib.models.black_scholes import BlackScholes

_DECAY = check.Range(0, 1, open_low=True, open_high=True)


@dataclass(frozen=True, repr=False)
class HistoricalVol(Fit):
    """A volatility a year, estimated from `observations` returns.

    Attributes
    ----------
    vol
        The sample standard deviation times the square root of `periods_per_year`.
    stderr
        ``vol / sqrt(2 n)``, which is right for independent normal returns.
    robust_stderr
        Allows for fat tails and for clustering, and is often three times as large. It is itself
        somewhat low when volatility stays high or low for much longer than ``sqrt(n)`` periods.
    params, param_stderr, converged
        As in every fit. `param_stderr` holds `stderr` under the name "vol".
    """

    vol: float
    stderr: float
    robust_stderr: float
    observations: int
    periods_per_year: float

    @property
    def params(self) -> dict[str, float]:
        """The estimate, by name."""
        return {"vol": self.vol}

    @property
    def param_stderr(self) -> dict[str, float]:
        """`stderr`, by name."""
        return {"vol": self.stderr}

    @property
    def converged(self) -> bool:
        """Always True, as the estimate is a formula."""
        return True

    @property
    def model(self) -> BlackScholes:
        """Black-Scholes at this volatility."""
        return BlackScholes(self.vol)

    def _title(self) -> str:
        return "Historical volatility, a year"

    def _facts(self) -> dict[str, Any]:
        return {"returns": self.observations, "robust std error": self.robust_stderr}

    def _notes(self) -> list[str]:
        return [
            "The standard error is for independent normal returns. The robust one allows for fat "
            "tails and clustering."
        ]


def log_returns(closes: Any) -> Any:
    """ln(S_i / S_(i-1)), one fewer than the closes.

    A pandas Series gives a Series in which each return has the date of its later close.

    Examples
    --------
    >>> log_returns([100, 110, 99]).round(4)
    array([ 0.0953, -0.1054])
    """
    sample = check_closes(closes, least=2, annualise=False, may_be_constant=True)
    return sample.label(sample.log_returns().values, "return")


def simple_returns(closes: Any) -> Any:
    """(S_i - S_(i-1)) / S_(i-1), labelled as in `log_returns`.

    Examples
    --------
    >>> simple_returns([100, 110, 99])
    array([ 0.1, -0.1])
    """
    sample = check_closes(closes, least=2, annualise=False, may_be_constant=True)
    return sample.label(np.diff(sample.values) / sample.values[:-1], "return")


def historical_vol(returns: Any, periods_per_year: float | None = None) -> HistoricalVol:
    """The annualised sample standard deviation of `returns`, with its standard error.

    Parameters
    ----------
    returns : array_like or Series
        As decimals, oldest first: see `log_returns`.
    periods_per_year : float, optional
        By default read from the dates (252 for daily data, 52 for weekly, 12 for monthly), and 252
        if there are none.

    Notes
    -----
    The robust error is that of the mean of the squared deviations, with their autocovariances up
    to lag ``sqrt(n)`` weighted as in Newey and West (1987).

    Examples
    --------
    >>> import svlib as sv
    >>> closes = sv.load_prices("sp500")["1996-08-15":"2001-08-14"]
    >>> estimate = historical_vol(log_returns(closes))
    >>> round(estimate.vol, 4), round(estimate.stderr, 4)
    (0.1949, 0.0039)
    """
    sample = check_returns(returns, periods_per_year)
    n = sample.values.size
    vol = float(sample.values.std(ddof=1) * np.sqrt(sample.periods_per_year))
    stderr = vol / float(np.sqrt(2 * n))

    squares = (sample.values - sample.values.mean()) ** 2
    # The variance of overlapping block sums is the Newey-West sum, and cannot be negative.
    width = int(np.sqrt(n)) + 1
    running = np.cumsum(np.pad(squares / squares.mean() - 1, width))
    long_run_variance = np.sum((running[width:] - running[:-width]) ** 2) / (n * width)
    robust = vol * float(np.sqrt(long_run_variance / n)) / 2
    # A handful of returns can have nearly equal squares, which is no evidence of precision.
    return HistoricalVol(vol, stderr, max(robust, stderr), n, sample.periods_per_year)


def moving_vol(returns: Any, window: int = 63, periods_per_year: float | None = None) -> Any:
    """`historical_vol` of the last `window` returns, at every date.

    The result is as long as `returns`. Each entry includes its own date's return, and the first
    ``window - 1`` are NaN.

    Examples
    --------
    >>> moving_vol([0.01, -0.01, 0.02, 0.0], window=3).round(4)
    array([   nan,    nan, 0.2425, 0.2425])
    """
    window = check.count("window", window, least=2)
    sample = check_returns(returns, periods_per_year)
    if window > sample.values.size:
        raise ValueError(
            f"window must be at most the number of returns, {sample.values.size}; got {window}"
        )
    deviation = pd.Series(sample.values).rolling(window).std().to_numpy()
    return sample.label(deviation * np.sqrt(sample.periods_per_year), "vol")


def ewma_vol(returns: Any, decay: float = 0.94, periods_per_year: float | None = None) -> Any:
    """Volatility a year from an exponentially weighted moving average of squared returns.

    Each entry includes its own date's return, so it is the forecast for the next period. The
    weight of a return k periods old is ``decay ** k``, scaled so that the weights add up to one.
    No starting value is needed and no entry looks ahead. After the first few dozen entries this is
    the recursion ``h = decay * h + (1 - decay) * R ** 2``.

    Parameters
    ----------
    returns, periods_per_year
        As in `historical_vol`.
    decay : float
        Between 0 and 1. The default is RiskMetrics' choice for daily data.

    Examples
    --------
    >>> ewma_vol([0.01, -0.01, 0.03]).round(4)
    array([0.1587, 0.1587, 0.3108])
    """
    decay = check.number("decay", decay, _DECAY)
    sample = check_returns(returns, periods_per_year)
    variance = pd.Series(sample.values**2).ewm(alpha=1 - decay).mean().to_numpy()
    return sample.label(np.sqrt(variance * sample.periods_per_year), "vol")
