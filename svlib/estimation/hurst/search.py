"""The sweep over H behind `implied_hurst`: filter, price and compare at each value (chapter 14)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from svlib import _checks as check
from svlib import pricing
from svlib._checks import Floats
from svlib._parallel import map_chunks
from svlib._random import Seed, fixed_seed, stream
from svlib.contracts import Batch, Market, Option
from svlib.estimation.calibration.calibrate import calibrate
from svlib.estimation.calibration.losses import warn_if_unmatchable
from svlib.estimation.filters.particle_filter import particle_filter
from svlib.estimation.hurst.error_profile import ImpliedHurst, error_threshold
from svlib.estimation.market_prices import checked_prices
from svlib.methods.base import Method
from svlib.methods.monte_carlo.pricer import MonteCarlo
from svlib.methods.trees.quadrinomial import QuadrinomialTree
from svlib.models.fractional import FractionalOUVol
from svlib.models.fractional_noise import HURST

_REPEATS = 4
_FITTABLE = ("y0", "nu", "beta", "alpha")
_FILTERING = ("drift", "particles", "weights", "width", "substeps", "memory", "periods_per_year")
_PUBLISHED_FILTER = {"weights": "exponential", "substeps": 600}
_PUBLISHED_TREE = QuadrinomialTree(steps=100, trees=1000, p=0.16, grid="fixed")


@dataclass(frozen=True, eq=False)
class Search:
    """The checked settings of `implied_hurst`, which hold for any number of dates."""

    published: bool
    hursts: Floats
    fit: tuple[str, ...]
    method: Method
    filtering: dict[str, Any]
    seed: int

    @classmethod
    def of(
        cls,
        procedure: str,
        hursts: Any,
        fit: Any,
        method: Method | None,
        filtering: Mapping[str, Any] | None,
        seed: Seed,
        has_closes: bool,
    ) -> Self:
        """Check the settings, and fill in the procedure's defaults."""
        published = check.choice("procedure", procedure, ("dynamic", "published")) == "published"
        if hursts is None:
            hursts = np.arange(50 if published else 5, 96) / 100
        hursts = np.unique(check.numbers("hursts", hursts, HURST).round(12))
        if hursts.size < 2:
            raise ValueError(f"hursts must hold at least two different values; got {hursts}")
        names = [fit] if isinstance(fit, str) else () if fit is None else fit
        fit = tuple(dict.fromkeys(check.choice("fit", name, _FITTABLE) for name in names))
        filtering = {
            check.choice("filtering", k, _FILTERING): v for k, v in (filtering or {}).items()
        }
        if not has_closes and (published or filtering):
            raise ValueError(
                f"{'the published procedure' if published else 'filtering'} needs closes"
            )
        if has_closes and fit:
            raise ValueError("fit is for quotes with no price history: pass either fit or closes")
        if method is None:
            method = _PUBLISHED_TREE if published else MonteCarlo(paths=8192, steps=32)
        check.instance("method", method, Method)
        filtering = _PUBLISHED_FILTER | filtering if published else filtering
        return cls(published, hursts, fit, method, filtering, fixed_seed(seed))

    def run(
        self, model: Any, price: Any, option: Option, market: Market, closes: Any, scale: Any = 1.0
    ) -> ImpliedHurst:
        """Sweep the grid for one date's quotes."""
        check.instance("model", model, FractionalOUVol)
        if "y0" in self.fit and model.y0 is None:
            model = replace(model, y0=model.nu)
        quoted, scale = _checked_quotes(price, Batch.of(option, market), scale)
        fixed = [name for name in model.ranges if name not in self.fit]

        def evaluate(trial: tuple[float, int]) -> tuple[FractionalOUVol, Floats]:
            hurst, repeat = trial
            filter_seed, method = self._randomness(repeat)
            priced = tried = replace(model, hurst=hurst)
            if self.fit:
                fit = calibrate(
                    tried, quoted, option, market, weights=scale**-2.0, fixed=fixed, method=method
                )
                return fit.model, quoted + fit.residuals
            if closes is not None:
                run = particle_filter(tried, closes, seed=filter_seed, **self.filtering)
                priced = run.last if self.published else run.dynamic
            return tried, pricing.price(priced, option, market, method).value

        trials = [(hurst, 0) for hurst in self.hursts]
        models, rows = zip(*map_chunks(evaluate, trials, "values of H"), strict=True)
        errors = np.array([np.mean(((row - quoted) / scale) ** 2) for row in rows])
        best = int(errors.argmin())
        trials = [(self.hursts[best], repeat) for repeat in range(1, _REPEATS + 1)]
        reruns = [rows[best], *(row for _, row in map_chunks(evaluate, trials, "other seeds"))]
        noise = float(np.sqrt(np.mean(np.var(reruns, axis=0, ddof=1) / scale**2)))
        return ImpliedHurst(
            pd.Series(errors, pd.Index(self.hursts, name="hurst"), name="mean squared error"),
            np.array(rows),
            models,
            noise,
            error_threshold(errors[best], quoted.size - 1 - len(self.fit), noise, _REPEATS),
            self.fit,
        )

    def _randomness(self, repeat: int) -> tuple[int, Method]:
        """A seed for the filter and a seeded method, independent of each other."""
        filter_seed, method_seed = map(int, stream(self.seed, repeat).integers(2**63, size=2))
        seeded: dict[str, Any] = {"seed": method_seed} if hasattr(self.method, "seed") else {}
        return filter_seed, replace(self.method, **seeded)


def _checked_quotes(price: Any, batch: Batch, scale: Any) -> tuple[Floats, Floats]:
    quoted = checked_prices("price", price)
    scale = check.numbers("scale", scale, check.POSITIVE)
    if quoted.shape != batch.shape or not len(batch):
        raise ValueError(
            f"price must have one quote for each option, and at least one: its shape is "
            f"{quoted.shape}, and that of option and market is {batch.shape}"
        )
    if check.common_shape(price=quoted, scale=scale) != batch.shape:
        raise ValueError(f"scale has shape {scale.shape}, but price has {quoted.shape}")
    warn_if_unmatchable(batch, quoted.ravel())
    return quoted, scale
