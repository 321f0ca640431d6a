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
from svlib.estimation.calibration.losses import warn_if_unmatchable
from svlib.estimation.filters.particle_filter import particle_filter
from svlib.estimation.hurst.error_profile import ImpliedHurst
from svlib.estimation.hurst.profile import profile
from svlib.estimation.hurst.threshold import error_threshold
from svlib.estimation.market_prices import checked_prices
from svlib.methods.base import Method
from svlib.methods.fourier.inversion import Fourier
from svlib.methods.monte_carlo.pricer import MonteCarlo
from svlib.methods.trees.quadrinomial import QuadrinomialTree
from svlib.models.base import Model
from svlib.models.fractional import FractionalOUVol
from svlib.models.fractional_noise import HURST

_REPEATS = 4
_COARSE = np.array([2, 5, 10, 15, 20, 30, 40, 50, 60, 70, 80, 90, 95]) / 100
_SAMPLED = MonteCarlo(paths=8192, steps=32)
_FILTERING = ("drift", "particles", "weights", "width", "substeps", "memory", "periods_per_year")
_PUBLISHED_FILTER = {"weights": "exponential", "substeps": 600}
_PUBLISHED_TREE = QuadrinomialTree(steps=100, trees=1000, p=0.16, grid="fixed")


@dataclass(frozen=True, eq=False)
class Search:
    """The checked settings of `implied_hurst`, which hold for any number of dates."""

    published: bool
    hursts: Floats | None
    fit: tuple[str, ...]
    method: Method | None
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
        if hursts is not None:
            hursts = np.unique(check.numbers("hursts", hursts, HURST).round(12))
            if hursts.size < 2:
                raise ValueError(f"hursts must hold at least two different values; got {hursts}")
        fit = tuple(dict.fromkeys([fit] if isinstance(fit, str) else () if fit is None else fit))
        filtering = {
            check.choice("filtering", k, _FILTERING): v for k, v in (filtering or {}).items()
        }
        if not has_closes and (published or filtering):
            raise ValueError(
                f"{'the published procedure' if published else 'filtering'} needs closes"
            )
        if has_closes and fit:
            raise ValueError("fit is for quotes with no price history: pass either fit or closes")
        if method is not None:
            check.instance("method", method, Method)
        elif published:
            method = _PUBLISHED_TREE
        filtering = _PUBLISHED_FILTER | filtering if published else filtering
        return cls(published, hursts, fit, method, filtering, fixed_seed(seed))

    def check_model(self, model: Any, has_closes: bool) -> None:
        """Refuse a model that has no H, or that these settings do not suit."""
        if not isinstance(model, Model) or "hurst" not in model.ranges:
            raise TypeError(
                "model must be a FractionalOUVol, RoughBergomi or RoughHeston; "
                f"got {type(model).__name__}"
            )
        if has_closes and not isinstance(model, FractionalOUVol):
            raise ValueError(f"{type(model).__name__} has no filter: leave out closes, and use fit")
        names = [*model.ranges, *["y0"] * isinstance(model, FractionalOUVol)]
        for name in self.fit:
            check.choice("fit", name, tuple(n for n in dict.fromkeys(names) if n != "hurst"))

    def has_skew(self, model: Any) -> bool:
        """False for the long-memory paper's model, whose defaults follow that paper."""
        return not isinstance(model, FractionalOUVol) or bool(model.rho) or "rho" in self.fit

    def run(
        self, model: Any, price: Any, option: Option, market: Market, closes: Any, scale: Any = 1.0
    ) -> ImpliedHurst:
        """Sweep the grid for one date's quotes."""
        self.check_model(model, closes is not None)
        quoted, scale = _checked_quotes(price, batch := Batch.of(option, market), scale)
        usual = None if Fourier.supports(model) else _SAMPLED
        method = self.method or usual or pricing.choose_method(model, batch, None)
        refine = self.hursts is None and bool(self.fit) and self.has_skew(model)
        hursts = self._grid(model, refine)
        repeats = range(1, 1 + _REPEATS * (closes is not None or hasattr(method, "seed")))
        if self.fit:
            checks = [self._randomness(_finer(method), repeat)[1] for repeat in repeats]
            methods = [self._randomness(method, 0)[1], *checks]
            return profile(model, self.fit, batch, quoted, scale, hursts, methods, refine)

        def evaluate(trial: tuple[float, int]) -> tuple[Any, Floats]:
            hurst, repeat = trial
            filter_seed, seeded = self._randomness(method, repeat)
            priced = tried = replace(model, hurst=hurst)
            if closes is not None:
                run = particle_filter(tried, closes, seed=filter_seed, **self.filtering)
                priced = run.last if self.published else run.dynamic
            return tried, pricing.price(priced, option, market, seeded).value

        trials = [(hurst, 0) for hurst in hursts]
        models, rows = zip(*map_chunks(evaluate, trials, "values of H"), strict=True)
        errors = np.array([np.mean(((row - quoted) / scale) ** 2) for row in rows])
        best = int(errors.argmin())
        trials = [(hursts[best], repeat) for repeat in repeats]
        reruns = [rows[best], *(row for _, row in map_chunks(evaluate, trials, "other seeds"))]
        noise = float(np.sqrt(np.mean(np.var(reruns, axis=0, ddof=bool(repeats)) / scale**2)))
        return ImpliedHurst(
            pd.Series(errors, pd.Index(hursts, name="hurst"), name="mean squared error"),
            np.array(rows),
            models,
            noise,
            error_threshold(errors[best], quoted.size - 1, noise, _REPEATS),
        )

    def _grid(self, model: Any, coarse: bool) -> Floats:
        if self.hursts is not None:
            return self.hursts
        first = 50 if self.published else 2 if self.has_skew(model) else 5
        grid = _COARSE if coarse else np.arange(first, 96) / 100
        return grid[grid <= model.ranges["hurst"].high]

    def _randomness(self, method: Method, repeat: int) -> tuple[int, Method]:
        """A seed for the filter and a seeded method, independent of each other."""
        filter_seed, method_seed = map(int, stream(self.seed, repeat).integers(2**63, size=2))
        seeded: dict[str, Any] = {"seed": method_seed} if hasattr(method, "seed") else {}
        return filter_seed, replace(method, **seeded)


def _finer(method: Any) -> Any:
    """The method with twice the steps, so that a rerun shows its bias as well as its noise."""
    return replace(method, steps=2 * method.steps) if getattr(method, "steps", None) else method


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
