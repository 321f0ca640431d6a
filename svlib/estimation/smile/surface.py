"""An implied-volatility surface: smiles joined in time (chapters 02 and 22)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts import Batch, Market, Option
from svlib.errors import warn
from svlib.estimation.results import Fit
from svlib.estimation.smile import spline
from svlib.estimation.smile.dupire import Dupire
from svlib.estimation.smile.smile import (
    CHECKED_STRIKES,
    Curve,
    Smile,
    density_factor,
    implied_density,
    strike_grid,
)
from svlib.estimation.smile.svi import ASSUMPTION, NO_ERRORS
from svlib.methods.analytic.black import black_scholes
from svlib.models.local_vol import LocalVol

_CHECKED_TIMES = np.array([0.25, 0.5, 0.75, 1.0])[:, None]  # as shares of the gap between expiries


@dataclass(frozen=True, eq=False, repr=False)
class Surface(Fit):
    """Implied vols, European prices and densities at any strike and expiry, from `fit_surface`.

    At a fixed ln(K / F), total variance is linear in time between expiries, and from zero up to
    the first. After the last it grows at that smile's at-the-money variance, which is a guess. The
    logarithms of forwards and discount factors are linear in time too.

    Attributes
    ----------
    smiles : dict
        The smile of each expiry date, in order.
    discounts : tuple of float
        The discount factor of each.
    spot : float
    """

    smiles: dict[pd.Timestamp, Smile]
    discounts: tuple[float, ...]
    spot: float

    def __repr__(self) -> str:
        years = self._years
        return f"Surface({years.size - 1} expiries, {years[1]:.3g} to {years[-1]:.3g} years)"

    @property
    def params(self) -> dict[str, float]:
        """Every smile's parameters, under names such as "2026-12-18 rho"."""
        return self._by_expiry("params")

    @property
    def stderr(self) -> dict[str, float]:
        """The standard errors of `params`, each from its own expiry's quotes."""
        return self._by_expiry("stderr")

    @property
    def converged(self) -> bool:
        """Whether the search converged at every expiry."""
        return all(smile.converged for smile in self.smiles.values())

    def market(self, expiry: Any) -> Market:
        """The spot, with the rate and dividend that give the forward for each expiry in years."""
        time = np.maximum(check.numbers("expiry", expiry, check.NON_NEGATIVE), self._years[1])
        rate = -self._log_ratio(self.discounts, time) / time
        return Market(self.spot, rate, rate - np.log(self.forward(time) / self.spot) / time)

    def forward(self, expiry: Any) -> Any:
        """The forward price for each expiry in years."""
        time = check.numbers("expiry", expiry, check.NON_NEGATIVE)
        ratios = [smile.forward / self.spot for smile in self.smiles.values()]
        return self.spot * np.exp(self._log_ratio(ratios, time))

    def vol(self, strike: Any, expiry: Any) -> Any:
        """The implied volatility. Strikes broadcast with expiries, which are in years."""
        batch = self._batch(Option(strike, expiry))
        return batch.restore(self._vol(batch))

    def price(self, option: Option) -> Any:
        """The Black-Scholes value of each European option at its own implied volatility."""
        batch = self._batch(option)
        if batch.american or batch.barrier:
            raise ValueError(
                "option must be European with no barrier: a surface says where the price may end, "
                "not how it gets there. Use price() with a model"
            )
        batch.require_plain("a surface")
        return batch.restore(black_scholes(batch, self._vol(batch)))

    def density(self, strike: Any, expiry: Any) -> Any:
        """The risk-neutral density of the price at `expiry`. It warns where it is negative."""
        batch = self._batch(Option(strike, check.numbers("expiry", expiry, check.POSITIVE)))
        k = np.log(batch.strike / batch.forward)
        return batch.restore(implied_density(batch.strike, k, self._curve(k, batch.expiry)))

    @cached_property
    def local_vol(self) -> LocalVol:
        """Dupire's model: the local volatility under which European options have these prices.

        Price with it in `market(expiry)`, in the quotes' own market, or in any other that has the
        surface's spot and its forward at the option's expiry. The volatility stays attached to
        levels of the price when the spot moves.
        """
        found = self.arbitrage()[["butterfly", "calendar"]].any(axis=1)
        if found.any():
            raise ValueError(
                f"no local volatility gives this surface, which has arbitrage at {found.sum()} "
                'expiries: see .arbitrage(), and fit it with smile="spline"'
            )
        return LocalVol(Dupire(self))

    def arbitrage(self) -> pd.DataFrame:
        """Check each expiry, and the time since the one before, for static arbitrage.

        The checks run on a fine grid out to 100 at-the-money standard deviations.

        Returns
        -------
        DataFrame
            By expiry: years; `butterfly`, whether the density is negative somewhere; `calendar`,
            whether total variance falls somewhere; and the smile's `rmse` in vol.
        """
        rows, smiles = [], list(self.smiles.values())
        for before, smile in zip([None, *smiles], smiles, strict=False):
            k = strike_grid(smile.deviation, CHECKED_STRIKES)
            end = np.array(smile.curve(k))
            start = 0 * end if before is None else np.array(before.curve(k))
            between = start[:, None] * (1 - _CHECKED_TIMES) + end[:, None] * _CHECKED_TIMES
            butterfly = not smile.butterfly_free or bool(density_factor(k, *between).min() < 0)
            rows.append((smile.years, butterfly, bool((end[0] < start[0]).any()), smile.rmse))
        expiries = pd.DatetimeIndex(list(self.smiles), name="expiry")
        return pd.DataFrame(rows, expiries, ["years", "butterfly", "calendar", "rmse"])

    def _by_expiry(self, attribute: str) -> dict[str, float]:
        return {
            f"{expiry:%Y-%m-%d} {name}": value
            for expiry, smile in self.smiles.items()
            for name, value in getattr(smile, attribute).items()
        }

    def _title(self) -> str:
        return "Surface of SVI smiles"

    def _facts(self) -> dict[str, Any]:
        misses = [smile.rmse for smile in self.smiles.values() if smile.rmse is not None]
        fitted = {"worst smile's rmse in vol": max(misses)} if misses else {}
        return {"expiries": len(self.smiles), **fitted}

    def _notes(self) -> list[str]:
        missing = np.isnan(list(self.stderr.values())).any()
        return [ASSUMPTION, NO_ERRORS] if missing else [ASSUMPTION]

    @property
    def _years(self) -> Floats:
        return np.array([0.0, *(smile.years for smile in self.smiles.values())])

    def _log_ratio(self, ratios: Any, time: Floats) -> Floats:
        """Interpolate the logarithm of a ratio that is 1 today, and extend it at its mean rate."""
        last = self._years[-1]
        return np.interp(time, self._years, np.log([1.0, *ratios])) * np.maximum(time / last, 1)

    def _batch(self, option: Option) -> Batch:
        check.instance("option", option, Option)
        longest, last = np.max(option.expiry, initial=0.0), self._years[-1]
        if longest > 2 * last:
            warn(f"expiry = {longest:g} years is far beyond the last quoted expiry, {last:.3g}")
        return Batch.of(option, self.market(option.expiry))

    def _vol(self, batch: Batch) -> Floats:
        time = np.maximum(batch.expiry, self._years[1])  # the vol is constant before the first
        return np.sqrt(self._curve(np.log(batch.strike / batch.forward), time)[0] / time)

    def _curve(self, k: Floats, time: Floats) -> Curve:
        years, smiles = self._years, list(self.smiles.values())
        total = np.zeros((3, *k.shape))
        for smile, hat in zip(smiles, np.eye(years.size)[1:], strict=True):
            weight = np.interp(time, years, hat)
            if (near := weight > 0).any():
                total[:, near] += weight[near] * np.array(smile.curve(k[near]))
        total[0] += np.maximum(time / years[-1] - 1, 0) * smiles[-1].deviation ** 2
        return total[0], total[1], total[2]


@dataclass(frozen=True, eq=False, repr=False)
class SplineSurface(Surface):
    """A `Surface` of splines, which keeps account of its quotes.

    Attributes
    ----------
    missed : DataFrame
        The rows of the quotes' table whose spreads it does not pass through, with its own
        `fitted_vol` and the `miss` in vol: positive above the ask, negative below the bid.
    inside : float
        The share of the fitted quotes whose spreads it does pass through.
    """

    missed: pd.DataFrame
    inside: float

    def _title(self) -> str:
        return "Surface of spline smiles"

    def _facts(self) -> dict[str, Any]:
        met = {"inside the spread": f"{self.inside:.1%}", "quotes missed": len(self.missed)}
        return super()._facts() | met

    def _notes(self) -> list[str]:
        return [spline.NO_ERRORS]
