"""Choose the quadrinomial tree's free probability from a benchmark option (chapter 12)."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts import Batch, Market, Option
from svlib.errors import warn
from svlib.estimation.market_prices import checked_prices
from svlib.estimation.results import Fit
from svlib.methods.trees.quadrinomial import LEAST_P, MOST_P, QuadrinomialTree
from svlib.models.base import Model
from svlib.pricing import price as price_option

_PRICED, _SEARCHED = 9, 10_001
_STANDARD_ERRORS = 2.0


@dataclass(frozen=True, eq=False, repr=False)
class PCalibration(Fit):
    """What a benchmark option says about `p`.

    Attributes
    ----------
    p, method
        The value whose price is closest to the benchmark's, and the tree that has it.
    miss
        That price less the benchmark's.
    interval
        The least and greatest `p` whose price is within the tolerance and two standard errors of
        the benchmark's, or None if there is none.
    identified
        Whether `interval` exists and spans under half of the allowed range.
    grid, values, stderr
        The values of `p` that were priced, on common random numbers, and the results.
        So `stderr` is that of the prices. `p` has none, and `interval` takes its place.
    """

    p: float
    method: QuadrinomialTree
    miss: float
    interval: tuple[float, float] | None
    identified: bool
    grid: Floats = field(repr=False)
    values: Floats = field(repr=False)
    stderr: Floats = field(repr=False)

    @property
    def params(self) -> dict[str, float]:
        """`p`, by name."""
        return {"p": self.p}

    @property
    def param_stderr(self) -> dict[str, float]:
        """NaN, since one price leaves nothing over to measure an error with. See `interval`."""
        return {"p": math.nan}

    @property
    def converged(self) -> bool:
        """The same as `identified`."""
        return self.identified

    def _title(self) -> str:
        return "The quadrinomial tree's p, from one benchmark"

    def _facts(self) -> dict[str, Any]:
        return {"miss": self.miss, "interval": self.interval or "none"}

    def _notes(self) -> list[str]:
        note = (
            "One price gives no standard error. The interval holds each p whose price is within "
            "the tolerance and two standard errors of the benchmark's."
        )
        return [note] if self.identified else [note, "The benchmark does not identify p."]


def calibrate_p(
    model: Model,
    price: Any,
    option: Option,
    market: Market,
    method: QuadrinomialTree | None = None,
    tolerance: float = 0.0,
) -> PCalibration:
    """Find the `p` at which a quadrinomial tree best matches one option's price.

    Every `p` gives a step the same mean and variance, so prices hardly depend on it and a
    benchmark rarely identifies it. A warning then says so, and the closest `p` is still returned.

    Parameters
    ----------
    model : VolDistribution or BlackScholes
    price : float
        The benchmark's market price.
    option, market
        The benchmark: a single option.
    method : QuadrinomialTree, optional
        Its settings other than `p` are used. By default 100 trees of 100 steps, with seed 0.
    tolerance : float
        How uncertain `price` is: half the bid-ask spread, say.

    Examples
    --------
    >>> import svlib as sv
    >>> model, call, market = sv.BlackScholes(0.2), sv.Option(100, 1.0), sv.Market(100)
    >>> quote = sv.price(model, call, market, sv.QuadrinomialTree(steps=4, p=0.15))
    >>> round(calibrate_p(model, quote, call, market, sv.QuadrinomialTree(steps=4)).p, 3)
    0.15
    """
    method = QuadrinomialTree(seed=0) if method is None else method
    check.instance("method", method, QuadrinomialTree)
    quoted = checked_prices("price", price)
    tolerance = check.number("tolerance", tolerance, check.NON_NEGATIVE)
    if (size := len(Batch.of(option, market, price=quoted))) != 1:
        raise ValueError(f"price, option and market must describe one benchmark; got {size}")
    method, target = method.with_fixed_seed(), quoted.item()

    grid = np.linspace(LEAST_P, MOST_P, _PRICED)
    prices = [price_option(model, option, market, replace(method, p=p)) for p in grid]
    values, stderr = np.ravel([p.value for p in prices]), np.ravel([p.stderr for p in prices])
    # On common random numbers the price is a smooth function of p, so a spline fills the gaps.
    fine = np.linspace(LEAST_P, MOST_P, _SEARCHED)
    misses = CubicSpline(grid, values - target)(fine)
    best = np.abs(misses).argmin()
    noise = tolerance + _STANDARD_ERRORS * stderr.max()
    resolution = np.abs(np.diff(misses)).max() + 1e-12 * target
    fitting = fine[np.abs(misses) <= noise + resolution]
    interval = (float(fitting[0]), float(fitting[-1])) if fitting.size else None
    identified = interval is not None and interval[1] - interval[0] < (MOST_P - LEAST_P) / 2
    if not identified:
        cause = (
            f"no p comes closer than {abs(misses[best]):.2g} to its price of {target:g}"
            if interval is None
            else f"tolerance and sampling error allow {noise:.2g} either way"
        )
        warn(
            f"the benchmark does not identify p: the whole range of p moves the tree's price by "
            f"{np.ptp(values):.2g}, and {cause}"
        )
    p = float(fine[best])
    fitted = replace(method, p=p)
    return PCalibration(p, fitted, float(misses[best]), interval, identified, grid, values, stderr)
