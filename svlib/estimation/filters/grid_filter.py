"""The exact filter for an `OUVol`, and maximum likelihood on top of it (chapters 10 and 20)."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib.errors import NumericalError, quietly, warn
from svlib.estimation.curvature import covariance_at_minimum
from svlib.estimation.filters.factor_grid import MOST_POINTS, Posterior, posterior
from svlib.estimation.filters.filtered import Filtered
from svlib.estimation.filters.observations import Observations
from svlib.estimation.filters.resampling import LOGLIK, MEAN, summarise
from svlib.estimation.results import Fit
from svlib.models.dynamic import DynamicVol
from svlib.models.latent import OUVol
from svlib.models.static import VolDistribution

_LEAST_TO_FIT = 60
_BAND_POINTS = 2048
_NAMES = ("alpha", "nu", "beta", "rho")
_MOST_RHO = 0.98  # the grid needs 1 / sqrt(1 - rho^2) times the points


@dataclass(frozen=True, eq=False, repr=False)
class GridRun(Filtered):
    """What `grid_filter` returns.

    Attributes
    ----------
    vol, lower, upper : Series or ndarray
        The mean of the volatility a year at each close but the first, given the closes up to then,
        and its 5% and 95% quantiles. They are Series if the closes were one.
    loglik : float
        The log-likelihood of the log returns, as decimals.
    dynamic : DynamicVol
        The filtered model, started from the last close and ready for `price`.
    """

    dynamic: DynamicVol
    _found: Posterior

    @property
    def last(self) -> VolDistribution:
        """The volatility's distribution at the last close, which is the static model."""
        return self.dynamic.static

    def dynamic_on(self, date: Any) -> DynamicVol:
        """What `dynamic` was on an earlier date, from the closes up to and including it."""
        return DynamicVol(self.dynamic.model, *self._found.at_close(self._seen.row_on(date)))


def grid_filter(
    model: OUVol,
    closes: Any,
    drift: float = 0.0,
    points: int | None = None,
    *,
    periods_per_year: float | None = None,
) -> GridRun:
    """What `particle_filter` tends to with ever more particles, at one step a period.

    Parameters
    ----------
    model : OUVol
    closes, drift, periods_per_year
        As for `particle_filter`.
    points : int, optional
        The size of the grid. By default it is chosen to resolve a period's move of the factor.

    Notes
    -----
    With a smooth link and a constant psi the default grid gives `vol` and `loglik` to about 1e-6,
    and the band to 0.5% of itself. Raise `points` if the factor visits a zero or a kink of the
    link. A return that spans missing closes is given the volatility at its end throughout.
    With leverage its shock is shared equally among the periods that it spans.

    Examples
    --------
    >>> import svlib as sv
    >>> run = grid_filter(sv.OUVol(5.0, -1.6, 1.2), sv.load_prices("sp500")["2008"])
    >>> run.vol.idxmax().month_name()
    'October'
    """
    check.instance("model", model, OUVol)
    if points is not None and (points := check.count("points", points, least=10)) > MOST_POINTS:
        raise ValueError(f"points must be at most {MOST_POINTS}; got {points}")
    seen = Observations.of(closes, periods_per_year)
    found = posterior(model, seen, check.number("drift", drift, check.RATE), points)
    table = _bands(model, found)
    table[:, LOGLIK] = found.loglik
    if found.kicks:
        clouds = map(found.at_close, range(len(table)))
        table[:, MEAN] = [mass @ model.vol(factors) for factors, mass in clouds]
    else:
        table[:, MEAN] = found.probability @ model.vol(found.factor)
    return GridRun(seen, table, DynamicVol(model, *found.at_close(-1)), found)


def _bands(model: OUVol, found: Posterior) -> Floats:
    """A table with the band filled in. Quantiles need a finer grid than integrals do."""
    table, size = np.zeros((found.loglik.size, LOGLIK + 1)), found.factor.size
    period = 1 << size.bit_length()
    finer = max(_BAND_POINTS // period, 1)
    places = np.arange((size - 1) * finer + 1) / finer
    factor = np.interp(places, np.arange(size), found.factor)
    vol = model.vol(factor)
    for row, mass in enumerate(found.probability):
        # The mass vanishes at both ends, so Fourier interpolation is as exact as the grid.
        fine = np.fft.irfft(np.fft.rfft(mass, period), period * finer)[: places.size].clip(0.0)
        if found.kicks:
            # Far out the interpolation leaves round-off, to which a kick could give any vol.
            held = np.flatnonzero(mass > 1e-7 * mass.max()) * finer
            near = slice(held[0], held[-1] + 1)
            kicked, fine = found.kicks.at_close(row, factor[near], fine[near])
            vol = model.vol(kicked)
        summarise(vol, fine / fine.sum(), table[row])
    return table


@dataclass(frozen=True, eq=False, repr=False)
class OUVolFit(Fit):
    """A fitted `model`, its `loglik`, and `stderr`, a dict by parameter from the Hessian."""

    model: OUVol
    stderr: dict[str, float]
    loglik: float
    converged: bool

    @property
    def params(self) -> dict[str, float]:
        """Alpha, nu and beta by name, and rho if it was estimated."""
        return {name: float(getattr(self.model, name)) for name in self.stderr}

    def _title(self) -> str:
        return "OUVol fitted by maximum likelihood"

    def _facts(self) -> dict[str, Any]:
        return {"log-likelihood": self.loglik}

    def _notes(self) -> list[str]:
        if not self.converged:
            return ["There are no standard errors, since the likelihood has no clear maximum."]
        return [
            "The standard errors come from the likelihood's curvature. They assume that the model "
            "is right, and that the closes span many times 1 / alpha years."
        ]


def fit_ou_vol(
    closes: Any,
    drift: float = 0.0,
    *,
    start: OUVol | None = None,
    periods_per_year: float | None = None,
    leverage: bool = False,
) -> OUVolFit:
    """Estimate alpha, nu and beta, and if asked rho, by maximising the grid filter's likelihood.

    Parameters
    ----------
    closes, drift, periods_per_year
        As for `particle_filter`. At least 60 closes are needed, and alpha wants several years.
    start : OUVol, optional
        A first guess, whose link, psi and y0 are kept. By default the link is e^y.
    leverage : bool
        Whether to estimate rho too, between -0.98 and 0.98. If not, it stays at that of `start`.

    Warns
    -----
    SvlibWarning
        If the likelihood has no interior maximum, as for returns of constant volatility.
        `converged` is then False and the standard errors are NaN.

    Notes
    -----
    Precision depends on the years of data and not on the number of closes. Five years leave a
    standard error of about 40% on alpha, and short samples tend to overstate it.

    Examples
    --------
    >>> import svlib as sv
    >>> fit = fit_ou_vol(sv.load_prices("sp500")["1999":"2004-04-21"], drift=0.04)
    >>> round(fit.model.alpha), round(fit.model.nu, 1), round(fit.model.beta, 1)
    (5, -1.7, 1.0)
    """
    from scipy.optimize import minimize

    seen = Observations.of(closes, periods_per_year, least=_LEAST_TO_FIT)
    drift = check.number("drift", drift, check.RATE)
    check.instance("leverage", leverage, bool)
    if start is None:
        level = 0.5 * math.log(np.nanmean(seen.returns**2 / seen.spans))
        start = _moved(OUVol(0.0, 0.0, 0.0), np.array([math.log(5.0), level, 0.0]))
    check.instance("start", start, OUVol)
    if start.alpha == 0 or start.beta == 0:
        raise ValueError(f"start must have a positive alpha and beta; got {start!r}")
    guess = np.array([math.log(start.alpha), start.nu, math.log(start.beta)])
    if leverage:
        guess = np.append(guess, math.atanh(np.clip(start.rho, -0.9, 0.9)))
    rows = seen.moves.size
    worst = 1 - posterior(start, seen, drift, None).loglik.mean()

    def cost(x: Floats) -> float:
        try:
            return -float(posterior(_moved(start, x), seen, drift, None).loglik.mean())
        except NumericalError:  # only a trial step goes so far from the data
            return worst

    bounds = np.array(
        [
            np.log([0.02, 1 / seen.dt]),
            guess[1] + np.array([-3, 3]),
            guess[2] + np.array([-4, 3]),
            np.arctanh([-_MOST_RHO, _MOST_RHO]),
        ]
    )[: guess.size]
    options: dict[str, Any] = {"ftol": 1e-11, "gtol": 1e-6, "finite_diff_rel_step": 1e-5}
    differences = "3-point"
    if leverage:  # each evaluation costs several times as much
        differences, options = (
            "2-point",
            {"ftol": 1e-10, "gtol": 3e-6, "finite_diff_rel_step": None},
        )
    best = minimize(cost, guess, method="L-BFGS-B", jac=differences, bounds=bounds, options=options)
    model = _moved(start, best.x)
    steps = 0.01 * np.array([1.0, np.clip(abs(model.nu), 0.01, 1.0), 1.0, 1.0])[: guess.size]
    covariance = covariance_at_minimum(lambda x: rows * cost(x), best.x, steps)
    inside = np.abs(best.x[:, None] - bounds).min() > 1e-6
    # Two standard errors of ln(alpha) or ln(beta) that span a factor of 400 mean a flat ridge.
    if inside and covariance is not None and covariance.diagonal().max() < 9:
        slopes = [model.alpha, 1.0, model.beta, 1 - model.rho**2][: guess.size]
        stderr = np.sqrt(covariance.diagonal()) * slopes
        converged = True
    else:
        cause = "these closes show too little persistent change in volatility"
        if leverage and abs(model.rho) > _MOST_RHO - 1e-6:
            cause = f"rho ran to its limit of {model.rho:.2f}, so more closes are needed to find it"
        warn(
            f"the likelihood has no clear maximum (stopped at alpha = {model.alpha:.3g}, beta = "
            f"{model.beta:.3g}): {cause}"
        )
        stderr, converged = np.full(guess.size, np.nan), False
    errors = dict(zip(_NAMES, stderr.tolist(), strict=False))
    return OUVolFit(model, errors, -rows * float(best.fun), converged)


def _moved(model: OUVol, x: Floats) -> OUVol:
    """`model` at x = (ln alpha, nu, ln beta[, atanh rho]), without the hints for typed values."""
    rho = math.tanh(x[3]) if x.size > 3 else model.rho
    with quietly():
        return replace(model, alpha=math.exp(x[0]), nu=x[1], beta=math.exp(x[2]), rho=rho)
