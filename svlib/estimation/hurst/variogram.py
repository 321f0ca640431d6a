"""Fit the fractional model's alpha and beta to a variogram, for a given H (chapter 13)."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar, nnls

from svlib import _checks as check
from svlib._checks import Floats
from svlib.errors import warn
from svlib.estimation.results import Fit
from svlib.estimation.series.samples import check_returns, check_series
from svlib.models.fractional import FractionalOUVol
from svlib.models.fractional_covariance import stationary_autocovariance, stationary_variance
from svlib.models.fractional_noise import HURST

_MEAN_LOG_ABS_NORMAL = -(np.euler_gamma + math.log(2)) / 2
_SHORTEST = 100
_LAGS_FITTED = 120
_ALPHAS_TRIED = 40


@dataclass(frozen=True, eq=False, repr=False)
class VariogramFit(Fit):
    """What `fit_variogram` found.

    Attributes
    ----------
    alpha, nu, beta, hurst
        The parameters of `model`, a year.
    nugget
        The part of the variogram that is noise. For normal returns it is pi^2 / 4 = 2.47.
    lags, variogram, fitted
        Lags in periods, the mean squared change over each, and the fitted curve.
    converged
        False if the variogram does not pin alpha down.
    """

    alpha: float
    nu: float
    beta: float
    hurst: float
    nugget: float
    converged: bool
    lags: Floats = field(repr=False)
    variogram: Floats = field(repr=False)
    fitted: Floats = field(repr=False)

    @property
    def model(self) -> FractionalOUVol:
        """The stationary model with the link exp. Replace the link if the factor has another."""
        return FractionalOUVol(self.alpha, self.nu, self.beta, self.hurst)

    @property
    def rmse(self) -> float:
        """The root-mean-square gap between the variogram and the fitted curve."""
        return float(np.sqrt(np.mean((self.variogram - self.fitted) ** 2)))

    @property
    def params(self) -> dict[str, float]:
        """The four estimates by name. H is given, so it is not among them."""
        return {"alpha": self.alpha, "nu": self.nu, "beta": self.beta, "nugget": self.nugget}

    @property
    def stderr(self) -> dict[str, float]:
        """NaN for each, since a regression's formula fails on points that share their data."""
        return dict.fromkeys(self.params, math.nan)

    def _title(self) -> str:
        return f"FractionalOUVol fitted to a variogram, given H = {self.hurst:g}"

    def _facts(self) -> dict[str, Any]:
        return {"lags": self.lags.size, "rmse": self.rmse}

    def _notes(self) -> list[str]:
        note = (
            "There are no standard errors: every lag uses the same data, so a regression's formula "
            "does not hold. Refit series simulated from the model to see the scatter."
        )
        return [note] if self.converged else [note, "The variogram does not pin down alpha."]


def fit_variogram(
    series: Any,
    hurst: float,
    observed: str = "returns",
    max_lag: int | None = None,
    periods_per_year: float | None = None,
) -> VariogramFit:
    r"""Estimate alpha, beta and nu of a stationary `FractionalOUVol`, given H.

    With :math:`\sigma = e^Y`, the log of a return's size is Y plus independent noise. Its mean
    squared change over a lag j, the variogram, is therefore
    :math:`\text{nugget} + 2 [\mathrm{Var}\,Y - \mathrm{Cov}(Y_0, Y_j)]`. That curve is fitted by
    least squares at lags spread evenly on a logarithmic scale (after Fouque, Papanicolaou and
    Sircar, 2000). From returns it needs decades of daily data: on 32 simulated years with
    alpha = 5, beta = 1.5 and H = 0.6, the estimates of alpha and beta scatter by 27% and 13%.

    Parameters
    ----------
    series : array_like or Series
        At least 100 values, oldest first.
    hurst : float
    observed : {"returns", "factor"}
        Whether `series` holds log returns, or Y itself, such as the log of a measured volatility.
    max_lag : int, optional
        In periods. By default a tenth of the series, and at most two years.
    periods_per_year : float, optional
        By default read from the dates, else 252.

    Returns
    -------
    VariogramFit

    Examples
    --------
    >>> import svlib as sv
    >>> fit = fit_variogram(sv.log_returns(sv.load_prices("sp500")), hurst=0.5)
    >>> round(fit.beta, 1), fit.converged
    (1.0, True)
    """
    hurst = check.number("hurst", hurst, HURST)
    is_factor = check.choice("observed", observed, ("returns", "factor")) == "factor"
    checked: Any = check_series if is_factor else check_returns
    sample = checked(series, periods_per_year, least=_SHORTEST, name="series")
    periods = sample.periods_per_year
    signal = sample.values if is_factor else _log_vols(sample.values, periods)
    if max_lag is None:
        max_lag = max(min(signal.size // 10, round(2 * periods)), 10)
    if (max_lag := check.count("max_lag", max_lag, least=4)) > signal.size // 2:
        raise ValueError(
            f"max_lag must be at most {signal.size // 2}, half the series; got {max_lag}"
        )
    lags = np.unique(np.rint(np.geomspace(1, max_lag, _LAGS_FITTED)).astype(int))
    variogram = np.array([np.nanmean((signal[j:] - signal[:-j]) ** 2) for j in lags])
    # Sampling error is in proportion to the variogram's size, so gaps are taken as shares of it.
    scale = variogram + 1e-12 * variogram.max()

    def solve(log_alpha: float) -> tuple[float, Floats, Floats]:
        alpha = math.exp(log_alpha)
        covariance = stationary_autocovariance(alpha, hurst, lags / periods)
        shape = 2 * (stationary_variance(alpha, hurst) - covariance)
        design = np.column_stack([np.ones(lags.size), shape])
        coefficients, gap = nnls(design / scale[:, None], variogram / scale)
        return gap, coefficients, design @ coefficients

    # From a memory far longer than the longest lag to one shorter than a period.
    tried = np.linspace(math.log(0.01 * periods / max_lag), math.log(2 * periods), _ALPHAS_TRIED)
    best = int(np.argmin([solve(x)[0] for x in tried]))
    log_alpha, inside = tried[best], 0 < best < tried.size - 1
    if inside:
        log_alpha = minimize_scalar(lambda x: solve(x)[0], bounds=tried[[best - 1, best + 1]]).x
    _, (nugget, beta_squared), fitted = solve(log_alpha)
    # White noise alone scatters the variogram by about its level over the root of the length.
    converged = bool(inside and np.ptp(fitted) > 4 * fitted.mean() / math.sqrt(signal.size))
    if not converged:
        warn(
            f"at hurst = {hurst:g} the variogram does not pin down alpha: it is flat, or shows no "
            f"levelling off within {max_lag} periods. Use a longer series"
        )
    parameters = math.exp(log_alpha), float(np.nanmean(signal)), math.sqrt(beta_squared), hurst
    return VariogramFit(
        *parameters, float(nugget), converged, lags.astype(float), variogram, fitted
    )


def _log_vols(returns: Floats, periods_per_year: float) -> Floats:
    """Y plus noise of mean 0. An unchanged close says only that the move was under a tick."""
    size = np.where(returns == 0, np.nan, np.abs(returns - returns.mean()))
    size[size == 0] = np.nan
    if (missing := np.isnan(size).mean()) > 0.25:
        raise ValueError(f"series has too many zero returns to take logarithms of: {missing:.0%}")
    return np.asarray(np.log(size * math.sqrt(periods_per_year)) - _MEAN_LOG_ABS_NORMAL)
