"""How rough volatility has been: H from the variogram of a noisy daily measure (chapter 21)."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from svlib import _checks as check
from svlib._checks import Floats
from svlib.errors import warn
from svlib.estimation.results import Fit
from svlib.estimation.series.samples import check_series

_PRICE_LEVEL, _PRICE_MOVE = 5.0, 0.02  # a volatility in points is as large, but moves more
_SHORTEST = 250
_LAGS_FITTED = 40
_BLOCKS = 20
_LAGS_A_BLOCK = 2  # blocks shorter than this many of the longest lag are far from independent
_HURSTS = np.linspace(0.005, 0.995, 34)
_WIDEST_STDERR = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class Roughness(Fit):
    """What `estimate_roughness` found.

    Attributes
    ----------
    hurst
        H, corrected for noise in the measure of volatility.
    beta
        The standard deviation of the change in log volatility over t years is beta * t^H.
    nugget
        Twice the variance of that noise, less what averaging over a day takes from the variogram.
    uncorrected
        Half the slope of the variogram on logarithmic axes, which is H only if there is no noise.
    stderr
        By name, from leaving out each of up to 20 stretches of the history in turn.
    converged
        False if H is at an end of its range, or its standard error is over 0.2.
    lags, variogram, fitted
        Lags in periods, the mean squared change in log volatility over each, and the fitted curve.
    """

    hurst: float
    beta: float
    nugget: float
    uncorrected: float
    stderr: dict[str, float] = field(repr=False)
    converged: bool
    lags: Floats = field(repr=False)
    variogram: Floats = field(repr=False)
    fitted: Floats = field(repr=False)

    @property
    def params(self) -> dict[str, float]:
        """The three estimates by name."""
        return {"hurst": self.hurst, "beta": self.beta, "nugget": self.nugget}

    def _title(self) -> str:
        return "Roughness of volatility, from its variogram"

    def _facts(self) -> dict[str, Any]:
        return {"longest lag": int(self.lags[-1]), "H without the correction": self.uncorrected}

    def _notes(self) -> list[str]:
        return [
            "The standard errors are a block jackknife's. The noise is taken as independent from "
            "day to day. Mean reversion within the longest lag makes H read low."
        ]


def estimate_roughness(
    series: Any, max_lag: int = 50, periods_per_year: float | None = None
) -> Roughness:
    r"""Estimate H from a daily measure of volatility, allowing for the noise in that measure.

    The mean squared change in log volatility over a lag of t years is fitted by
    :math:`\text{nugget} + \beta^2 t^{2H}`. Gatheral, Jaisson and Rosenbaum (2018) read H from the
    slope alone, of realised variance. With a measure as noisy as the daily range, the slope alone
    makes even a smooth volatility look rough.

    Parameters
    ----------
    series : DataFrame, Series or array_like
        A table with the columns `high` and `low`, as from `load_ranges`, or any positive measure
        of each day's volatility. At least 250 days, oldest first. Variances give the same H.
    max_lag : int
        In periods. Mean reversion within it makes H read low.
    periods_per_year : float, optional
        By default read from the dates, else 252. Only `beta` depends on it.

    Returns
    -------
    Roughness

    Warns
    -----
    SvlibWarning
        If the variogram does not pin down H.

    Examples
    --------
    >>> import svlib as sv
    >>> found = estimate_roughness(sv.load_ranges())
    >>> round(found.uncorrected, 2), round(found.hurst, 1)
    (0.08, 0.2)
    """
    sample = check_series(_measure(series), periods_per_year, least=_SHORTEST)
    logs = np.log(check.numbers("series", sample.values, check.POSITIVE))
    level, move = np.median(sample.values), np.median(np.abs(np.diff(logs)))
    if level > _PRICE_LEVEL and 0 < move < _PRICE_MOVE:
        warn(
            f"series looks like prices, not volatilities: it is near {level:g} and moves by "
            f"{move:.1%} a period. Pass highs and lows, or a measure of each day's volatility"
        )
    most = logs.size // 5
    if (max_lag := check.count("max_lag", max_lag, least=5)) > most:
        raise ValueError(f"max_lag must be at most {most}, a fifth of the series; got {max_lag}")
    lags = np.unique(np.rint(np.geomspace(1, max_lag, _LAGS_FITTED)).astype(int))
    blocks = min(max(logs.size // (_LAGS_A_BLOCK * max_lag), 5), _BLOCKS)
    squares = [np.array_split((logs[lag:] - logs[:-lag]) ** 2, blocks) for lag in lags]
    sums = np.array([[part.sum() for part in parts] for parts in squares])
    counts = np.array([[part.size for part in parts] for parts in squares])
    variogram, years = sums.sum(axis=1) / counts.sum(axis=1), lags / sample.periods_per_year
    without = (sums.sum(axis=1) - sums.T) / (counts.sum(axis=1) - counts.T)
    if not without.all():
        raise ValueError("series is periodic or nearly always constant, so it has no roughness")
    hurst, beta, nugget = _power_law(years, variogram)
    errors = math.sqrt(blocks - 1) * np.std([_power_law(years, row) for row in without], axis=0)
    stderr = dict(zip(("hurst", "beta", "nugget"), errors.tolist(), strict=True))
    inside = _HURSTS[0] + 1e-3 < hurst < _HURSTS[-1] - 1e-3
    if not (converged := bool(inside and beta > 0 and errors[0] <= _WIDEST_STDERR)):
        warn(
            f"the variogram does not pin down H (the best is {hurst:.2f}): it is flat, or bends "
            "as no power does. Use a longer series, or a less noisy measure of volatility"
        )
    slope = float(np.polyfit(np.log(lags), np.log(variogram), 1)[0])
    curves = lags.astype(float), variogram, nugget + beta**2 * years ** (2 * hurst)
    return Roughness(hurst, beta, nugget, slope / 2, stderr, converged, *curves)


def _measure(series: Any) -> Any:
    """Each day's range, which is in proportion to its volatility, if highs and lows were given."""
    if not isinstance(series, pd.DataFrame) or series.shape[1] == 1:
        return series
    table = series.rename(columns=lambda name: str(name).lower())
    if not {"high", "low"} <= set(table):
        raise ValueError(f"series must have the columns high and low; got {list(series.columns)}")
    if (bad := table.index[(table["high"] <= table["low"]) | (table["low"] <= 0)]).size:
        raise ValueError(
            f"high must be above low, and low above 0; not so at {bad[0]} "
            f"({bad.size} of {len(table)} rows). Drop those rows"
        )
    return np.log(table["high"] / table["low"])


def _power_law(years: Floats, variogram: Floats) -> tuple[float, float, float]:
    """H, beta and the nugget. Given H the other two are a linear regression."""

    def solve(hurst: float) -> tuple[float, Floats]:
        # Sampling error is in proportion to the variogram's size, so gaps are shares of it.
        design = np.array([years ** (2 * hurst), np.ones(years.size)]).T / variogram[:, None]
        coefficients = np.linalg.solve(design.T @ design, design.sum(axis=0))
        return float(np.sum((design @ coefficients - 1) ** 2)), coefficients

    best = int(np.argmin([solve(hurst)[0] for hurst in _HURSTS]))
    around = _HURSTS[max(best - 1, 0)], _HURSTS[min(best + 1, _HURSTS.size - 1)]
    hurst = float(minimize_scalar(lambda h: solve(h)[0], bounds=around).x)
    square, nugget = solve(hurst)[1]
    return hurst, math.sqrt(max(square, 0.0)), float(nugget)
