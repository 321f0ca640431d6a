"""A fitted ARCH or GARCH model, and the forecasts and prices that follow from it (chapter 04)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts import Batch, Market, Option, Price
from svlib.estimation.results import Fit
from svlib.models.black_scholes import BlackScholes
from svlib.models.ngarch import NGARCH
from svlib.pricing import choose_method, price_batch

_MOST_PERIODS = 50_000_000  # about 1 GB of working arrays


@dataclass(frozen=True, eq=False, repr=False)
class GarchFit(Fit):
    """What `fit_garch` and `fit_arch` return. Variances are per period; vols are a year.

    Attributes
    ----------
    omega, alpha, beta, mean
        The estimates. For ARCH(m), `alpha` is an array, latest lag first, and `beta` is 0.
    loglik
        The normal log-likelihood, constants included.
    stderr
        Standard errors by name, robust to fat tails (Bollerslev and Wooldridge, 1992). An estimate
        on a bound has none, and shows NaN.
    normal_stderr
        The smaller standard errors that hold if the shocks are normal.
    variance
        Each period's variance as forecast the period before, labelled like the returns.
    residuals
        Each return less the mean, over the root of its `variance`.
    next_variance
        The variance of the period after the last return.
    converged
        False if the fit drew a warning, because it ended at alpha = 0, at omega = 0 or at a
        persistence of 1.
    """

    omega: float
    alpha: Any
    beta: float
    mean: float
    loglik: float
    next_variance: float
    periods_per_year: float
    stderr: dict[str, Any] = field(repr=False)
    normal_stderr: dict[str, Any] = field(repr=False)
    variance: Any = field(repr=False)
    residuals: Any = field(repr=False)
    converged: bool = field(default=True, repr=False)

    @property
    def params(self) -> dict[str, float]:
        """The fitted parameters by name. Those of ARCH(m) are omega, alpha1, alpha2 and so on."""
        return _one_name_each({name: getattr(self, name) for name in self.stderr})

    @property
    def param_stderr(self) -> dict[str, float]:
        """`stderr` under the names of `params`."""
        return _one_name_each(self.stderr)

    @property
    def model(self) -> NGARCH:
        """The same recursion from `next_variance` on, with no leverage and no risk premium.

        The returns must have been decimals. ARCH with more than one lag has no model.
        """
        alpha, *older = np.atleast_1d(self.alpha).tolist()
        if older:
            raise AttributeError(
                f"ARCH({len(older) + 1}) has no model, as NGARCH remembers one shock. Use this "
                "fit's price(), or fit_garch"
            )
        return NGARCH.from_real_world(
            self.next_variance, self.omega, self.beta, alpha, 0.0, 0.0, self.periods_per_year
        )

    @property
    def vol(self) -> Any:
        """`variance` as a volatility a year."""
        return np.sqrt(self.variance * self.periods_per_year)

    @property
    def current_vol(self) -> float:
        """`next_variance` as a volatility a year."""
        return float(np.sqrt(self.next_variance * self.periods_per_year))

    @property
    def persistence(self) -> float:
        """The share of a variance shock that is expected to survive a period, alpha + beta."""
        return float(np.sum(self.alpha) + self.beta)

    @property
    def long_run_variance(self) -> float:
        """omega / (1 - alpha - beta), to which forecasts tend; infinite if they tend to nothing."""
        return self.omega / (1 - self.persistence) if self.persistence < 1 else np.inf

    @property
    def long_run_vol(self) -> float:
        """`long_run_variance` as a volatility a year."""
        return float(np.sqrt(self.long_run_variance * self.periods_per_year))

    @property
    def half_life(self) -> float:
        """Periods in which a forecast's gap to the long run halves, at its slowest rate."""
        rate = np.abs(np.roots([1.0, *-self._feedback()])).max(initial=0.0)
        return float(np.log(0.5) / np.log(rate)) if 0 < rate < 1 else np.inf if rate else 0.0

    def forecast(self, periods: int) -> Floats:
        """The expected variance of each of the next `periods` periods, from `next_variance` on."""
        if (periods := check.count("periods", periods)) > _MOST_PERIODS:
            raise ValueError(f"periods must be at most {_MOST_PERIODS:,}; got {periods:,}")
        from scipy.signal import lfilter  # slow to import

        alpha = np.atleast_1d(self.alpha)
        # A future squared return is replaced by its variance; those already seen stay as they are.
        seen = (np.asarray(self.residuals) ** 2 * np.asarray(self.variance))[::-1]
        known = np.full(periods, self.omega)
        known[0] = self.next_variance
        for k in range(1, min(alpha.size, periods)):
            known[k] += alpha[k:] @ seen[: alpha.size - k]
        return lfilter([1.0], [1.0, *-self._feedback()], known)

    def term_structure(self, expiry: Any) -> Any:
        """The volatility a year whose square is the mean forecast variance up to each `expiry`.

        `expiry` is in years, as for an `Option`, and holds ``expiry * periods_per_year`` periods.
        Part of a period counts in proportion.
        """
        years = np.asarray(Option(1.0, expiry).expiry)
        periods = np.maximum(years * self.periods_per_year, 1.0)
        if periods.max(initial=1.0) > _MOST_PERIODS:
            longest = _MOST_PERIODS / self.periods_per_year
            raise ValueError(f"expiry must be at most {longest:.3g} years; got {years.max():g}")
        total = np.cumsum(self.forecast(int(np.ceil(periods.max(initial=1.0)))))
        average = np.interp(periods, np.arange(1, total.size + 1), total) / periods
        vol = np.sqrt(average * self.periods_per_year)
        return vol if years.ndim else float(vol)

    def price(self, option: Option, market: Market) -> Price:
        """Black-Scholes prices, each at the `term_structure` volatility of its expiry.

        This is a rule of thumb and not the GARCH model's own price. It has no smile and no premium
        for volatility risk; `NGARCH` has the first. The returns must have been decimals.
        """
        batch = Batch.of(option, market)
        value, stderr = np.zeros(len(batch)), np.zeros(len(batch))
        for rows, part in batch.groups("expiry") if len(batch) else ():
            model = BlackScholes(self.term_structure(part.expiry[0]))
            value[rows], stderr[rows] = price_batch(model, part, choose_method(model, part, None))
        return Price(batch.restore(value), batch.restore(stderr))

    def _title(self) -> str:
        name = "GARCH(1,1)" if "beta" in self.stderr else f"ARCH({np.size(self.alpha)})"
        return f"{name} by maximum likelihood"

    def _facts(self) -> dict[str, Any]:
        return {
            "returns": len(self.variance),
            "log-likelihood": self.loglik,
            "persistence": self.persistence,
            "long-run vol": self.long_run_vol,
        }

    def _notes(self) -> list[str]:
        notes = ["The standard errors allow for fat tails (Bollerslev and Wooldridge, 1992)."]
        if missing := [name for name, error in self.param_stderr.items() if np.isnan(error)]:
            notes.append(f"An estimate on a bound has no standard error: {', '.join(missing)}.")
        return notes

    def _feedback(self) -> Floats:
        """The weight of each earlier forecast in the next one."""
        weights = np.array(self.alpha, dtype=float, ndmin=1)
        weights[0] += self.beta
        return weights


def _one_name_each(values: dict[str, Any]) -> dict[str, float]:
    named: dict[str, float] = {}
    for name, value in values.items():
        if np.ndim(value):
            named |= {f"{name}{lag}": float(each) for lag, each in enumerate(value, start=1)}
        else:
            named[name] = float(value)
    return named
