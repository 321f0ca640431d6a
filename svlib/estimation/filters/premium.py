"""From a filter's real-world model to the one that prices options (chapter 20)."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from svlib import _checks as check
from svlib._checks import Floats
from svlib._parallel import one_blas_thread
from svlib.errors import quietly, warn
from svlib.estimation.filters.grid_filter import GridRun
from svlib.estimation.filters.many_dates import Beliefs, Smiles
from svlib.estimation.results import Fit
from svlib.estimation.series.dates import dates_of
from svlib.estimation.smile.quote_table import quotes_by_date
from svlib.models.dynamic import DynamicVol
from svlib.models.latent import OUVol

_NAMES = ("alpha", "nu", "beta", "rho", "shift")
# How far the search may go in ln(alpha), nu, ln(beta), atanh(rho) and the shift.
_FURTHEST = np.array([4.0, 3.0, 1.5, 2.0, 1.5])
_PULL = 5e-4  # a move of 1 from the real world costs as much as this error in every vol
_STEP, _MOST_TRIALS, _MOST_ROUNDS, _BLOCKS = 0.01, 40, 4, 8
_COARSE = 5e-4  # in vol: if finer trees change the fit by more, it is repeated on them
_VIX_YEARS = 30 / 365

# The errors in vol of a trial model and shift, on trees whose steps suit the first model.
Errors = Callable[[OUVol, OUVol, float], Floats]


@dataclass(frozen=True, eq=False, repr=False)
class PremiumFit(Fit):
    """What `fit_premium` returns.

    Attributes
    ----------
    model, real_world : OUVol
        The risk-neutral model, and the filter's.
    shift : float
        What is added to the filtered factor before pricing.
    rmse : float
        The root-mean-square error in volatility on the `dates` dates that were fitted.
    """

    model: OUVol
    shift: float
    real_world: OUVol
    stderr: dict[str, float]
    rmse: float
    dates: int
    converged: bool

    @property
    def params(self) -> dict[str, float]:
        """The risk-neutral values that were fitted, by name."""
        return {
            name: getattr(self if name == "shift" else self.model, name) for name in self.stderr
        }

    def risk_neutral(self, dynamic: DynamicVol) -> DynamicVol:
        """The model to price with, from the `dynamic` of a filter of any date's closes."""
        check.instance("dynamic", dynamic, DynamicVol)
        if dynamic.model != self.real_world:
            raise ValueError(
                f"the premium is relative to a filter of {self.real_world!r}, but dynamic comes "
                f"from {dynamic.model!r}. Filter with the first, or fit the premium again"
            )
        return DynamicVol(self.model, dynamic.factors + self.shift, dynamic.weights)

    def _title(self) -> str:
        return "Risk-neutral OUVol, by least squares in volatility"

    def _facts(self) -> dict[str, Any]:
        return {"dates": self.dates, "root-mean-square error": self.rmse}

    def _notes(self) -> list[str]:
        if self.dates < _BLOCKS:
            return [f"There are no standard errors, since they need {_BLOCKS} dates."]
        return [
            f"The standard errors treat {_BLOCKS} runs of consecutive dates as independent, and "
            "the filter's parameters as known."
        ]


def fit_premium(run: GridRun, observed: Any, fit: Sequence[str] | None = None) -> PremiumFit:
    """Find the model that turns a filter's factor into the market's vols, on earlier dates.

    A price of volatility risk that is linear in the factor changes `alpha` and `nu`, and nothing
    else. Freeing `beta`, `rho` and a `shift` of the factor also makes up for what the model lacks,
    such as jumps. Each date's distribution of the factor uses only the closes up to that date.

    Parameters
    ----------
    run : GridRun
        From `grid_filter`, with a constant psi, on closes that cover every date observed.
    observed : Quotes, a list or dict of them, or Series
        The results of `smile_quotes`, of which a few quotes an expiry are enough. Or the VIX by
        date, in decimals, which is compared with the root of the model's 30-day variance swap.
    fit : list of str, optional
        Which of "alpha", "nu", "beta", "rho" and "shift" may move. By default all for quotes, and
        the first two for the VIX, which says nothing of the skew.

    Warns
    -----
    SvlibWarning
        If the search does not settle, or ends at its limit. `converged` is then False.

    Notes
    -----
    What the data do not determine stays near its real-world value. A few dates of one mood are
    fitted well and foretell badly: give it some weeks, with calm days and wild ones. The search
    reads vols off coarse trees, which are good to about 0.2 of a point near the money.

    Examples
    --------
    >>> import svlib as sv
    >>> model = sv.OUVol(13.0, -2.05, 2.8, rho=-0.76)
    >>> run = sv.grid_filter(model, sv.load_prices("sp500")["2016":"2018"])
    >>> premium = fit_premium(run, sv.load_vix()["2017"])
    >>> today = premium.risk_neutral(run.dynamic)
    >>> round(sv.variance_swap(today, 30 / 365) ** 0.5, 1)
    0.2
    """
    from scipy.optimize import least_squares

    check.instance("run", run, GridRun)
    if (real := run.dynamic.model).psi != "constant" or real.alpha == 0:
        raise ValueError(f"fit_premium needs a constant psi and a positive alpha; got {real!r}")
    is_vix = isinstance(observed, pd.Series)
    errors, dates = _against_vix(run, observed) if is_vix else _against_quotes(run, observed)
    names = _free_names(fit, is_vix)
    free = [_NAMES.index(name) for name in names]

    def moved(step: Floats) -> tuple[OUVol, float]:
        x = np.zeros(len(_NAMES))
        x[free] = step
        rho = math.tanh(math.atanh(real.rho) + x[3]) if x[3] else real.rho
        alpha, beta = real.alpha * math.exp(x[0]), real.beta * math.exp(x[2])
        return replace(real, alpha=alpha, nu=real.nu + x[1], beta=beta, rho=rho), float(x[4])

    def misses(step: Floats, sized: OUVol) -> Floats:
        return np.append(errors(sized, *moved(step)) / math.sqrt(dates.size), _PULL * step)

    def slopes(step: Floats, sized: OUVol) -> Floats:
        # A tree's vols are slightly rough in the parameters, so the differences are wide.
        ahead = np.array([misses(step + _STEP * unit, sized) for unit in np.eye(step.size)])
        return (ahead - misses(step, sized)).T / _STEP

    limit, model, step = _FURTHEST[free], real, np.zeros(len(free))
    with quietly(), one_blas_thread:
        settings: dict[str, Any] = {"ftol": 1e-3, "gtol": 1e-12, "max_nfev": _MOST_TRIALS}
        for _ in range(_MOST_ROUNDS):
            # The trees keep their steps during a search, so that the vols move smoothly.
            best = least_squares(misses, step, slopes, (-limit, limit), args=(model,), **settings)
            model, shift = moved(step := best.x)
            if settled := np.linalg.norm(misses(step, model) - best.fun) < _COARSE:
                break
    stuck = [name for name, share in zip(names, best.x / limit, strict=True) if abs(share) > 0.99]
    if not (converged := bool(best.success and settled and not stuck)):
        cause = f"{' and '.join(stuck)} ran to the search's limit" if stuck else "it did not settle"
        warn(f"fit_premium did not converge: {cause}. Check that the closes suit what is observed")
    units = np.array([model.alpha, 1, model.beta, 1 - model.rho**2, 1])[free]
    stderr = dict(zip(names, (units * _stderr(best.jac, best.fun, dates)).tolist(), strict=True))
    rmse, count = float(np.linalg.norm(best.fun[: dates.size])), int(dates.max()) + 1
    return PremiumFit(model, shift, real, stderr, rmse, count, converged)


def _free_names(fit: Sequence[str] | None, is_vix: bool) -> list[str]:
    if fit is None:
        return list(_NAMES[:2] if is_vix else _NAMES)
    several = isinstance(fit, Iterable) and not isinstance(fit, str)
    asked = {check.choice("fit", name, _NAMES) for name in (fit if several else [fit])}
    if not asked:
        raise ValueError(f"fit must name at least one of {', '.join(_NAMES)}")
    if is_vix and "rho" in asked:
        raise ValueError("a variance swap does not depend on rho, so the VIX cannot determine it")
    return [name for name in _NAMES if name in asked]


def _against_vix(run: GridRun, vix: pd.Series) -> tuple[Errors, NDArray[np.intp]]:
    """The errors, and the number of the date to which each belongs."""
    if (days := dates_of((vix := vix.dropna().sort_index()).index)) is None or vix.empty:
        raise ValueError("observed must hold the VIX on at least one date, and be indexed by dates")
    vols = check.numbers("observed", vix, check.POSITIVE)
    if vols.max() > 4:
        raise ValueError(f"the VIX must be in decimals, as 0.2 for 20; got {vols.max():g}")
    beliefs = Beliefs.of([run.dynamic_on(day) for day in days])

    def errors(_sized: OUVol, model: OUVol, shift: float) -> Floats:
        return beliefs.swap_vols(model, shift, _VIX_YEARS) - vols

    return errors, np.arange(vols.size)


def _against_quotes(run: GridRun, observed: Any) -> tuple[Errors, NDArray[np.intp]]:
    listed = quotes_by_date(observed)
    if not listed or not all(len(quotes) for quotes in listed):
        raise TypeError(
            "observed must be the VIX as a Series, or what smile_quotes returns for one or more "
            "dates, such as [smile_quotes(day) for _, day in chain.groupby('date')]"
        )
    beliefs = Beliefs.of([run.dynamic_on(quotes.date) for quotes in listed])
    dates = np.repeat(np.arange(len(listed)), [len(quotes) for quotes in listed])
    table = pd.concat([quotes.table for quotes in listed])
    years, logs, vols = (table[name].to_numpy() for name in ("years", "log_moneyness", "vol"))

    def errors(sized: OUVol, model: OUVol, shift: float) -> Floats:
        return Smiles.of(sized, beliefs, dates, years, logs).vols(model, shift) - vols

    return errors, dates


def _stderr(slopes: Floats, misses: Floats, dates: NDArray[np.intp]) -> Floats:
    """The sandwich formula. A date's errors go together, and so do those of nearby dates."""
    if (count := dates.max() + 1) < _BLOCKS:
        return np.full(slopes.shape[1], np.nan)
    inverse = np.linalg.inv(slopes.T @ slopes)
    scores = np.zeros((_BLOCKS, slopes.shape[1]))
    np.add.at(scores, dates * _BLOCKS // count, (slopes * misses[:, None])[: dates.size])
    return np.sqrt(np.sum((scores @ inverse) ** 2, axis=0) * _BLOCKS / (_BLOCKS - 1))
