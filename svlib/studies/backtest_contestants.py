"""The book's ways of pricing a day's options from the past, for `backtest` (chapter 20)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib._checks import Floats
from svlib._random import Seed, fixed_seed
from svlib.contracts import Batch, Price
from svlib.errors import NumericalError, quietly
from svlib.estimation.filters.grid_filter import GridRun, fit_ou_vol, grid_filter
from svlib.estimation.filters.particle_filter import particle_filter
from svlib.estimation.filters.premium import fit_premium
from svlib.estimation.garch.garch_fit import fit_garch
from svlib.estimation.garch.ngarch_fit import fit_ngarch
from svlib.estimation.series.historical import historical_vol, log_returns
from svlib.estimation.smile.quote_table import Quotes
from svlib.methods.analytic.black import black_scholes
from svlib.methods.trees.quadrinomial import QuadrinomialTree
from svlib.methods.trees.two_factor import TwoFactorTree
from svlib.models.base import Model
from svlib.models.black_scholes import BlackScholes
from svlib.models.latent import OUVol
from svlib.pricing import price
from svlib.studies.backtest_days import Day, by_day

_METHODS = {
    "constant": "constant",
    "GARCH": "garch",
    "NGARCH": "ngarch",
    "published": "published",
    "no leverage": "no_leverage",
    "leverage": "leverage",
    "premium": "premium",
    "ad hoc": "ad_hoc",
}
_PERIODS = {"day": "D", "week": "W", "month": "M"}
_FEW_DATES, _PREMIUM_DATES, _PREMIUM_STRIKES, _LEAST_VOL = 20, 40, 9, 0.01
_YEAR = pd.Timedelta(days=365)


def contestants(
    *names: str,
    years: float = 10.0,
    refit: str = "month",
    drift: float = 0.05,
    vix: pd.Series | None = None,
    seed: Seed = 0,
) -> dict[str, Callable[[Day], Any]]:
    """The book's contestants for `backtest`, by name. Add your own to the dict.

    Parameters
    ----------
    *names : str
        By default all of these. The first six use the closes alone.

        - "constant": Black-Scholes at the last year's historical vol.
        - "GARCH", "NGARCH": `fit_garch` and `fit_ngarch`, fitted afresh each day.
        - "published": the filter and the quadrinomial tree of Florescu and Viens (2008), with
          1,000 particles and the parameters of `fit_ou_vol`.
        - "no leverage", "leverage": `fit_ou_vol`, `grid_filter` and `TwoFactorTree`.
        - "premium": "leverage", with `fit_premium` on the quotes of up to 40 earlier dates.
        - "ad hoc": Black-Scholes at a vol that is quadratic in the strike and the expiry, fitted
          to the previous date's quotes (Dumas, Fleming and Whaley, 1998).
    years : float
        The years of closes to which parameters are fitted.
    refit : {"month", "week", "day"}
        How often the factor's parameters and the premium are fitted, from what was known when the
        period began. Each fit takes a few seconds. The filter takes in every close regardless.
    drift : float
        The real-world growth rate of the price a year.
    vix : Series, optional
        The VIX by date, in decimals. The premium is then fitted to its earlier values instead.
    seed : int or Generator
        For the published filter and tree.

    Examples
    --------
    >>> list(contestants("constant", "NGARCH"))
    ['constant', 'NGARCH']
    """
    book = _Book(
        check.number("years", years, check.Range(0.5, 200)) * _YEAR,
        _PERIODS[check.choice("refit", refit, _PERIODS)],
        check.number("drift", drift, check.RATE),
        None if vix is None else by_day("vix", vix),
        fixed_seed(seed),
    )
    spelt = {name.lower(): name for name in _METHODS}
    chosen = [spelt[check.choice("names", name, spelt)] for name in names] or list(_METHODS)
    return {name: getattr(book, _METHODS[name]) for name in chosen}


@dataclass(frozen=True, eq=False)
class _Book:
    """Each answer depends on the day alone, so the dates can run in any order and anywhere."""

    window: pd.Timedelta
    period: str
    drift: float
    vix: pd.Series | None
    seed: int

    def constant(self, day: Day) -> Model:
        return BlackScholes(historical_vol(log_returns(day.closes[day.date - _YEAR :])).vol)

    def garch(self, day: Day) -> Model:
        return _converged(fit_garch, log_returns(day.closes[day.date - self.window :])).model

    def ngarch(self, day: Day) -> Model:
        return _converged(fit_ngarch, log_returns(day.closes[day.date - self.window :])).model

    def published(self, day: Day) -> Price:
        closes, model = day.closes[day.date - _YEAR :], self._model(day, leverage=False)
        run = particle_filter(model, closes, self.drift, seed=self.seed, weights="triangular")
        tree = QuadrinomialTree(steps=100, trees=100, p=0.135, seed=self.seed, grid="fixed")
        return price(run.last, day.option, day.market, tree)

    def no_leverage(self, day: Day) -> Price:
        return _on_tree(self._run(day, leverage=False).dynamic, day)

    def leverage(self, day: Day) -> Price:
        return _on_tree(self._run(day, leverage=True).dynamic, day)

    def premium(self, day: Day) -> Price:
        run, began = self._run(day, leverage=True), self._began(day)
        observed: Any
        if self.vix is None:
            past = [each for each in day.earlier if each.date < began]
            if len(past) < _FEW_DATES:  # early in the chain, every fifth date brings a fresh fit
                past = list(day.earlier[: (len(day.earlier) - 1) // 5 * 5 + 1])
            observed = past[-_PREMIUM_DATES:]
            dates = [each.date for each in observed]
        else:
            known = self.vix[self.vix.index < began][began - self.window :]
            observed = known[known.index.isin(day.closes.index)]
            dates = list(observed.index)
        if not dates:
            raise ValueError("no earlier date has quotes, or the VIX, to fit a premium to")
        closes = day.closes[dates[0] - 2 * _YEAR : dates[-1]]
        job = _Job(_premium, run.dynamic.model, closes, self.drift, observed)
        return _on_tree(_remembered(job).risk_neutral(run.dynamic), day)

    def ad_hoc(self, day: Day) -> Floats:
        if not day.earlier:
            raise ValueError("no earlier date has quotes to fit a smile to")
        batch = Batch.of(day.option, day.market)
        return black_scholes(batch, _ad_hoc_vols(day.earlier[-1], batch.strike, batch.expiry))

    def _began(self, day: Day) -> pd.Timestamp:
        return day.date.to_period(self.period).start_time

    def _model(self, day: Day, leverage: bool) -> OUVol:
        began = self._began(day)
        closes = day.closes[day.closes.index < began][began - self.window :]
        return _remembered(_Job(_real_world, closes, self.drift, leverage))

    def _run(self, day: Day, leverage: bool) -> GridRun:
        closes = day.closes[day.date - 2 * _YEAR :]  # a filter forgets its start within months
        return grid_filter(self._model(day, leverage), closes, self.drift)


def _on_tree(model: Model, day: Day) -> Price:
    return price(model, day.option, day.market, TwoFactorTree())


def _converged(fitter: Callable[..., Any], *arguments: Any, **settings: Any) -> Any:
    with quietly():
        fit = fitter(*arguments, **settings)
    if not fit.converged:
        raise NumericalError(f"{fitter.__name__} did not converge")
    return fit


def _real_world(closes: pd.Series, drift: float, leverage: bool) -> OUVol:
    fit = _converged(fit_ou_vol, closes, drift, leverage=leverage)
    # An optimiser's last digits differ between processors, and resampling would amplify them.
    return OUVol(**{name: round(value, 2) for name, value in fit.params.items()})


def _premium(model: OUVol, closes: pd.Series, drift: float, observed: Any) -> Any:
    if isinstance(observed, list):
        observed = [quotes.select(per_expiry=_PREMIUM_STRIKES) for quotes in observed]
    return _converged(fit_premium, grid_filter(model, closes, drift), observed)


def _ad_hoc_vols(earlier: Quotes, strikes: Floats, years: Floats) -> Floats:
    """a + b K + c K^2 + d T + e K T + f T^2, less the terms that too few expiries leave open."""
    table = earlier.table
    count = {1: 3, 2: 5}.get(table["expiry"].nunique(), 6)

    def terms(strike: Floats, t: Floats) -> Floats:
        k = strike / earlier.spot - 1
        return np.column_stack([k**0, k, k**2, t, k * t, t**2][:count])

    fitted = terms(table["strike"].to_numpy(), table["years"].to_numpy())
    return np.maximum(terms(strikes, years) @ np.linalg.lstsq(fitted, earlier.vol)[0], _LEAST_VOL)


class _Job:
    """A call that equals any other with the same data, so that a period's dates share one fit."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.function, self.arguments = function, arguments
        self.key = (function, *map(_contents, arguments))

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Job) and self.key == other.key


def _contents(value: Any) -> Any:
    if isinstance(value, list):
        columns = ["years", "log_moneyness", "vol"]
        return tuple((each.date, each.table[columns].to_numpy().tobytes()) for each in value)
    if isinstance(value, pd.Series):
        return value.index.to_numpy().tobytes(), value.to_numpy().tobytes()
    return value


@lru_cache(maxsize=32)
def _remembered(job: _Job) -> Any:
    return job.function(*job.arguments)
