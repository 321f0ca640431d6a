"""NGARCH by maximum likelihood, ready to price (chapter 15)."""

import math
from collections.abc import Callable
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
_MOST_PERSISTENCE, _ON_THE_EDGE = 0.9999, 0.9998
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
    variance_targeted
        Whether the long-run variance was held at the sample's, for want of a stationary maximum.
    """

    model: NGARCH
    leverage: float
    risk_premium: float
    loglik: float
    stderr: dict[str, float]
    converged: bool
    vol: Any = field(repr=False)
    variance_targeted: bool = field(default=False, repr=False)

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
        notes = ["The standard errors are for normal shocks. Fat tails make them too small."]
        return (
            notes
            + ["The long-run variance was held at the sample's, and is taken as known."]
            * self.variance_targeted
        )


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
        If the likelihood rises all the way to a persistence of 1, as it often does on a sample with
        a crash. The long-run variance is then held at the sample's ("variance targeting"). If there
        is still no interior maximum, `converged` is False and the standard errors are NaN.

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

    best, covariance = _maximise(cost, lambda x: x, slice(0, 5), excess.size)
    if targeted := _persistence(best) > _ON_THE_EDGE:
        best, covariance = _maximise(cost, _with_target, slice(1, 5), excess.size)
    if targeted and covariance is not None:
        warn(
            "the likelihood rises all the way to a persistence of 1, so the long-run volatility "
            f"was held at the sample's {math.sqrt(start * sample.periods_per_year):.1%} "
            f"(variance targeting). The persistence is then {_persistence(best):.3f}"
        )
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
    return NGARCHFit(
        model, leverage, premium, loglik, errors, covariance is not None, vol, targeted
    )


def _maximise(
    cost: Callable[[Floats], float], complete: Callable[[Floats], Floats], free: slice, size: int
) -> tuple[Floats, Floats | None]:
    """All five estimates, and their covariance if the `free` ones are at an interior maximum."""
    bounds, steps = _BOUNDS[free], _STEPS[free]

    def partial_cost(x: Floats) -> float:
        return cost(complete(x))

    stationary = {"type": "ineq", "fun": lambda x: _MOST_PERSISTENCE - _persistence(complete(x))}
    settings: dict[str, Any] = {"bounds": bounds, "constraints": stationary}
    settings |= {"jac": "3-point", "options": {"ftol": 1e-13, "maxiter": 300}}
    trials = (slsqp(lambda x: partial_cost(x) / size, guess[free], **settings) for guess in _STARTS)
    best = min((np.clip(trial.x, *bounds.T) for trial in trials), key=partial_cost)
    inside = (np.abs(best - bounds.T) > steps).all() and _persistence(complete(best)) < _ON_THE_EDGE
    if not inside or (covariance := covariance_at_minimum(partial_cost, best, steps)) is None:
        return complete(best), None
    slopes = np.array([complete(best + step) - complete(best - step) for step in np.diag(steps)])
    slopes /= 2 * steps[:, None]
    return complete(best), slopes.T @ covariance @ slopes


def _with_target(x: Floats) -> Floats:
    """Put in front the beta0 that makes the long-run variance the sample's."""
    return np.append(max(1 - _persistence(np.append(0.0, x)), _BOUNDS[0, 0]), x)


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
