"""NGARCH by maximum likelihood, ready to price (chapter 15)."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib._jit import kernel
from svlib.errors import quietly, warn
from svlib.estimation.curvature import covariance_at_minimum
from svlib.estimation.results import Fit
from svlib.estimation.series.samples import check_returns
from svlib.estimation.slsqp import slsqp
from svlib.models.ngarch import NGARCH

_NAMES = ("beta0", "beta1", "beta2", "leverage", "risk_premium")
# beta0 is in units of the sample variance.
_BOUNDS = np.array([(1e-6, 2.0), (0.0, 1.0), (0.0, 1.0), (-10.0, 10.0), (-2.0, 2.0)])
_STARTS = ((0.02, 0.84, 0.07, 1.0, 0.0), (0.02, 0.93, 0.05, 0.0, 0.0), (0.3, 0.5, 0.2, 0.0, 0.0))
_MOST_PERSISTENCE = 0.9999
_STEPS = np.array([1e-5, 1e-5, 1e-5, 1e-3, 1e-3])


@dataclass(frozen=True, eq=False, repr=False)
class NGARCHFit(Fit):
    """What `fit_ngarch` returns.

    Attributes
    ----------
    model
        Risk-neutral, and started from the variance of the period after the last return.
    leverage, risk_premium
        The real-world c and lambda, whose sum is the model's leverage.
    stderr
        By parameter, from the Hessian. Shocks with fat tails make these somewhat too small.
    vol
        The volatility a year that each return was expected to have; a Series if they were one.
    """

    model: NGARCH
    leverage: float
    risk_premium: float
    loglik: float
    stderr: dict[str, float]
    converged: bool
    vol: Any = field(repr=False)

    @property
    def params(self) -> dict[str, float]:
        """The real-world estimates, by name."""
        betas = self.model.beta0, self.model.beta1, self.model.beta2
        return dict(zip(_NAMES, (*betas, self.leverage, self.risk_premium), strict=True))

    def _title(self) -> str:
        return "NGARCH by maximum likelihood, real-world parameters"

    def _facts(self) -> dict[str, Any]:
        persistence = _persistence(np.array(list(self.params.values())))
        return {"returns": len(self.vol), "log-likelihood": self.loglik, "persistence": persistence}

    def _notes(self) -> list[str]:
        if not self.converged:
            return ["The likelihood has no interior maximum, so there are no standard errors."]
        return ["The standard errors are for normal shocks. Fat tails make them too small."]


def fit_ngarch(
    returns: Any, rate: float = 0.0, dividend: float = 0.0, periods_per_year: float | None = None
) -> NGARCHFit:
    r"""Fit the real-world NGARCH to log returns, and change it to the risk-neutral measure.

    .. math:: R_{i+1} = (r - q) \Delta t + \lambda \sqrt{h_i} - h_i / 2 + \sqrt{h_i}\, \varepsilon,
              \qquad h_{i+1} = \beta_0 + \beta_1 h_i + \beta_2 h_i (\varepsilon - c)^2

    Parameters
    ----------
    returns : array_like or Series
        Log returns as decimals, oldest first: at least 100, and better several thousand.
    rate, dividend : float
        Their averages a year over the sample. They affect only the risk premium.
    periods_per_year : float, optional
        By default read from the dates, and 252 if there are none.

    Warns
    -----
    SvlibWarning
        If there is no interior maximum with real-world persistence below 1. `converged` is then
        False and the standard errors are NaN.

    Examples
    --------
    >>> import svlib as sv
    >>> fit = fit_ngarch(sv.log_returns(sv.load_prices("sp500")), rate=0.025, dividend=0.02)
    >>> round(fit.leverage, 1), round(fit.model.persistence, 2)
    (1.0, 0.99)
    """
    sample = check_returns(returns, periods_per_year, least=100)
    carry = check.number("rate", rate, check.RATE) - check.number("dividend", dividend, check.RATE)
    excess, start = (
        sample.values - carry / sample.periods_per_year,
        float(sample.values.var(ddof=1)),
    )
    units, h = np.array([start, 1, 1, 1, 1]), np.empty(excess.size + 1)

    def cost(x: Floats) -> float:
        return float(_minus_loglik(excess, start, *(x * units), h))

    stationary = {"type": "ineq", "fun": lambda x: _MOST_PERSISTENCE - _persistence(x)}
    settings: dict[str, Any] = {"bounds": _BOUNDS, "constraints": stationary}
    settings |= {"jac": "3-point", "options": {"ftol": 1e-13, "maxiter": 300}}
    trials = (slsqp(lambda x: cost(x) / excess.size, guess, **settings) for guess in _STARTS)
    best = min((np.clip(trial.x, *_BOUNDS.T) for trial in trials), key=cost)

    inside = (np.abs(best - _BOUNDS.T) > _STEPS).all() and _persistence(best) < 0.9998
    covariance = covariance_at_minimum(cost, best, _STEPS) if inside else None
    if covariance is None:
        warn(
            f"the likelihood has no interior maximum (stopped at beta1 = {best[1]:.3g}, beta2 = "
            f"{best[2]:.3g}, persistence {_persistence(best):.4f}): do not rely on these "
            "parameters. A longer sample may help"
        )
    stderr = np.full(5, np.nan) if covariance is None else units * np.sqrt(covariance.diagonal())
    loglik = -cost(best)  # which also leaves the best fit's variances in h
    beta0, beta1, beta2, leverage, premium = (best * units).tolist()
    with quietly():
        model = NGARCH.from_real_world(
            float(h[-1]), beta0, beta1, beta2, leverage, premium, sample.periods_per_year
        )
    errors = dict(zip(_NAMES, stderr.tolist(), strict=True))
    vol = sample.label(np.sqrt(h[:-1] * sample.periods_per_year), "vol")
    return NGARCHFit(model, leverage, premium, loglik, errors, covariance is not None, vol)


def _persistence(x: Floats) -> float:
    return float(x[1] + x[2] * (1 + x[3] ** 2))


@kernel
def _minus_loglik(
    excess: Floats,
    start: float,
    beta0: float,
    beta1: float,
    beta2: float,
    c: float,
    premium: float,
    h: Floats,
) -> float:
    """Writes each period's variance into `h`, which has one more entry than `excess`."""
    h[0], total = start, 0.0
    for i in range(excess.size):
        shock = (excess[i] + 0.5 * h[i]) / math.sqrt(h[i]) - premium
        total += math.log(2 * math.pi * h[i]) + shock * shock
        # The cap keeps the cost finite at the explosive parameters that a search may try.
        h[i + 1] = min(beta0 + h[i] * (beta1 + beta2 * (shock - c) ** 2), 1e4 * start)
    return 0.5 * total
