"""ARCH(m) and GARCH(1,1) by maximum likelihood (chapters 03 and 04)."""

from dataclasses import replace
from typing import Any

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib.errors import NumericalError, warn
from svlib.estimation.garch.forecast import GarchFit
from svlib.estimation.garch.likelihood import (
    LEAST_OMEGA,
    MOST_PERSISTENCE,
    Point,
    Problem,
    maximise,
)
from svlib.estimation.series.samples import Sample, check_returns

_LEAST_RETURNS, _RETURNS_PER_LAG = 50, 10
_MOST_LAGS = 500  # memory grows like lags * returns, and time faster

# (sum of alphas, beta). The first is typical of daily returns and is usually the only one needed.
_GARCH_STARTS = ((0.08, 0.9), (0.02, 0.975), (0.15, 0.6), (0.3, 0.1), (0.02, 0.8), (0.6, 0.35))
_ARCH_STARTS = ((0.6, 0.0), (0.1, 0.0), (0.95, 0.0))

# A fit that gains less log-likelihood than this over a constant variance, or has a residual larger
# than this, may be on one of several hills, so the other starts are tried too.
_CLEAR_GAIN, _OUTLIER = 50.0, 8.0


def fit_garch(
    returns: Any,
    mean: str = "zero",
    periods_per_year: float | None = None,
    start: float | None = None,
) -> GarchFit:
    r"""Fit GARCH(1,1) of Bollerslev (1986) by maximising the normal likelihood.

    .. math:: R_i = m + \sqrt{h_i}\,\varepsilon_i, \qquad
              h_i = \omega + \alpha (R_{i-1} - m)^2 + \beta h_{i-1}

    Parameters
    ----------
    returns : array_like or Series
        At least 50, oldest first; a thousand or more pin the parameters down. Their scale does not
        affect alpha and beta, but only decimals give vols that can price an option.
    mean : {"zero", "constant"}
        Whether m is zero or is estimated.
    periods_per_year : float, optional
        By default read from the dates, and 252 if there are none.
    start : float, optional
        The first period's variance. By default the sample variance.

    Notes
    -----
    The search keeps omega positive, alpha and beta non-negative, and alpha + beta below 1. A fit
    that ends on the first or the last of these bounds draws a warning, because its long-run
    variance means nothing. If alpha is 0 then beta cannot be identified: a constant variance is
    returned, with a warning. The arch package starts its recursion one period earlier, which moves
    alpha and beta by about 2e-4 on five years of daily returns, a hundredth of a standard error.

    Examples
    --------
    >>> import svlib as sv
    >>> fit = fit_garch(sv.simple_returns(sv.load_prices("sp500")["1996-08-15":"2001-08-14"]))
    >>> round(fit.alpha, 3), round(fit.beta, 3), round(fit.term_structure(1.0), 3)
    (0.1, 0.869, 0.201)
    """
    sample = check_returns(returns, periods_per_year, least=_LEAST_RETURNS, any_scale=True)
    return _fit(sample, 1, True, mean, start)


def fit_arch(
    returns: Any,
    lags: int = 5,
    mean: str = "zero",
    periods_per_year: float | None = None,
    start: float | None = None,
) -> GarchFit:
    r"""Fit ARCH(m) of Engle (1982), :math:`h_i = \omega + \sum_{j=1}^m \alpha_j R_{i-j}^2`.

    `lags` is m, and needs ten returns for each. The other arguments are those of `fit_garch`. The
    weights are non-negative and sum to less than 1; they are not forced to fall with the lag.

    Examples
    --------
    >>> import svlib as sv
    >>> fit_arch(sv.log_returns(sv.load_prices("sp500")), lags=3).alpha.round(2)
    array([0.16, 0.31, 0.23])
    """
    if (lags := check.count("lags", lags)) > _MOST_LAGS:
        raise ValueError(f"lags must be at most {_MOST_LAGS}; got {lags:,}. Try fit_garch")
    least = max(_LEAST_RETURNS, _RETURNS_PER_LAG * lags)
    sample = check_returns(returns, periods_per_year, least=least, any_scale=True)
    return _fit(sample, lags, False, mean, start)


def _fit(sample: Sample, lags: int, has_beta: bool, mean: str, start: float | None) -> GarchFit:
    has_mean = check.choice("mean", mean, ("zero", "constant")) == "constant"
    centre = float(sample.values.mean()) if has_mean else 0.0
    scale = float(np.sqrt(np.mean((sample.values - centre) ** 2)))
    if start is None:
        start = float(sample.values.var(ddof=1))
    elif not 1e-4 < check.number("start", start, check.POSITIVE) / scale**2 < 1e3:
        raise ValueError(
            f"start must be a variance per period, like the sample's {scale**2:.3g}; got {start:g}"
        )
    problem = Problem((sample.values - centre) / scale, start / scale**2, lags, has_beta, has_mean)
    best, interior = _search(problem)

    units = np.ones(best.parameters.size)
    units[0], units[problem.weights.stop :] = scale**2, scale
    robust, normal = (_by_name(problem, units * errors) for errors in _standard_errors(best))
    estimates = _by_name(problem, units * best.parameters)
    recent = best.shocks[: -lags - 1 : -1] ** 2
    following = best.parameters[0] + best.alpha @ recent + best.beta * best.variance[-1]
    return GarchFit(
        omega=estimates["omega"],
        alpha=estimates["alpha"],
        beta=best.beta,
        mean=centre + estimates.get("mean", 0.0),
        loglik=best.loglik - sample.values.size * float(np.log(scale)),
        next_variance=float(following) * scale**2,
        periods_per_year=sample.periods_per_year,
        stderr=robust,
        normal_stderr=normal,
        variance=sample.label(best.variance * scale**2, "variance"),
        residuals=sample.label(best.shocks / np.sqrt(best.variance), "residual"),
        converged=interior,
    )


def _search(problem: Problem) -> tuple[Point, bool]:
    """The highest maximum found, and whether it is clear of the bounds that draw a warning."""
    constant = -0.5 * problem.returns.size * (1 + np.log(2 * np.pi))
    summits = []
    for alpha, beta in _GARCH_STARTS if problem.has_beta else _ARCH_STARTS:
        point, converged = maximise(_starting_point(problem, alpha, beta))
        if converged:
            summits.append(point)
            if point.loglik > constant + _CLEAR_GAIN and point.surprise.max() < _OUTLIER**2:
                break
    if not summits:
        raise NumericalError(
            "the likelihood's maximum was not found. Look for long runs of zeros or a bad price "
            "in returns"
        )
    best = max(summits, key=lambda point: point.loglik)
    if best.alpha.sum() < 1e-10:
        warn("returns show no volatility clustering (alpha = 0), so the variance is constant")
        return _starting_point(replace(problem, start=1.0), 0.0, 0.0), False
    if _at_cap(best) or best.parameters[0] < 2 * LEAST_OMEGA:
        bound = "the weights sum to 1" if _at_cap(best) else "omega = 0"
        warn(
            f"the fit ended on a bound ({bound}), so its long-run variance and distant forecasts "
            "mean little. Short samples, breaks in the level of volatility and bad prices do this"
        )
        return best, False
    return best, True


def _starting_point(problem: Problem, alpha: float, beta: float) -> Point:
    alphas = [alpha / problem.lags] * problem.lags
    rest = [beta] * problem.has_beta + [0.0] * problem.has_mean
    return Point(problem, np.array([1 - alpha - beta, *alphas, *rest]))


def _at_cap(point: Point) -> bool:
    return bool(point.parameters[point.problem.weights].sum() > MOST_PERSISTENCE - 1e-7)


def _standard_errors(point: Point) -> tuple[Floats, Floats]:
    """The sandwich errors and the normal ones, with parameters on a bound held there."""
    free = point.parameters > point.problem.floor + LEAST_OMEGA
    if _at_cap(point):
        free[point.problem.weights] = False
    inverse = np.linalg.pinv(point.information[np.ix_(free, free)], hermitian=True)
    robust, normal = np.full((2, free.size), np.nan)
    robust[free] = np.sqrt(((inverse @ point.scores()[free]) ** 2).sum(axis=1))
    normal[free] = np.sqrt(np.where(inverse.diagonal() > 0, inverse.diagonal(), np.nan))
    return robust, normal


def _by_name(problem: Problem, values: Floats) -> dict[str, Any]:
    named: dict[str, Any] = {"omega": float(values[0])}
    if problem.has_beta:
        named["alpha"], named["beta"] = float(values[1]), float(values[2])
    else:
        named["alpha"] = values[problem.weights]
    if problem.has_mean:
        named["mean"] = float(values[-1])
    return named
