"""Fit any model to option prices by least squares (chapter 08)."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib._progress import track
from svlib._random import Seed, check_seed, fixed_seed, stream
from svlib.contracts import Batch, Market, Option
from svlib.errors import NumericalError, quietly, warn
from svlib.estimation.calibration.least_squares import Search, least_squares
from svlib.estimation.calibration.losses import LOSSES, checked_weights, error_function, error_slope
from svlib.estimation.calibration.result import Calibration
from svlib.estimation.calibration.search_space import Bounds, SearchSpace
from svlib.estimation.calibration.uncertainty import uncertainty
from svlib.estimation.market_prices import checked_prices
from svlib.methods.analytic.closed_form import ClosedForm
from svlib.methods.base import Method
from svlib.methods.fourier.inversion import Fourier
from svlib.models.base import Model
from svlib.pricing import choose_method, price_batch

_MOST_STARTS = 100_000
_EXACT = 1e-6  # an error this small, in vol, as a share or on a spot of 100, is a perfect fit
_SMOOTH_BUMP, _ROUGH_BUMP = 1e-6, 1e-3  # a grid or a sample needs a wider difference


def calibrate(
    model: Model,
    prices: Any,
    option: Option,
    market: Market,
    *,
    loss: str = "price",
    weights: Any = None,
    fixed: Iterable[str] = (),
    bounds: Bounds | None = None,
    starts: int = 1,
    seed: Seed = 0,
    method: Method | None = None,
    iterations: int = 200,
) -> Calibration:
    """Find the parameters that minimise the sum of squared errors against market prices.

    Parameters
    ----------
    model : Model
        The first starting point, and the values of the parameters that are not fitted.
    prices : array_like or Price
        One for each option.
    option : Option
    market : Market
    loss : {"price", "relative", "vol"}
        The error is the difference in price, that over the market's price, or the difference in
        implied volatility.
    weights : array_like, optional
        What each squared error is multiplied by.
    fixed : sequence of str
        Parameters to leave as they are in `model`.
    bounds : dict, optional
        ``{name: (low, high)}`` in place of the model's own search bounds, with None for no limit.
        In a model of your own with no `ranges`, every float field is fitted, and one that starts
        above zero stays at or above it.
    starts : int
        The number of searches. All but the first start at random around `model`.
    seed : int or Generator
        For those starting points.
    method : Method, optional
        As in `price`. A random method draws the same numbers at every trial, so the fit carries
        that sample's error.
    iterations : int
        The most that one search may take.

    Returns
    -------
    Calibration
        The fitted `model`, with `params`, their `stderr` and `correlation`, and a `summary()`.

    Warns
    -----
    SvlibWarning
        If the best search did not converge, or there are fewer quotes than parameters.

    Examples
    --------
    >>> import svlib as sv
    >>> calls, market = sv.Option([80, 90, 100, 110, 120], [[0.5], [2.0]]), sv.Market(100)
    >>> prices = sv.price(sv.Heston(0.04, 1.5, 0.06, 0.6, -0.7), calls, market)
    >>> fit = calibrate(sv.Heston(0.04, 1.0, 0.04, 0.3, 0.0), prices, calls, market, fixed=["v0"])
    >>> fit.converged, round(fit.model.xi, 4), round(fit.model.rho, 4)
    (True, 0.6, -0.7)
    >>> list(fit.stderr)
    ['kappa', 'theta', 'xi', 'rho']
    """
    space = SearchSpace.of(model, fixed, bounds)
    starts, iterations = check.count("starts", starts), check.count("iterations", iterations)
    if starts > _MOST_STARTS:
        raise ValueError(f"starts must be at most {_MOST_STARTS:,}; got {starts:,}")
    check_seed(seed)
    batch, prices = _quotes(prices, option, market)
    errors = error_function(loss := check.choice("loss", loss, LOSSES), batch, prices)
    weights = checked_weights(weights, batch)
    if (useful := np.count_nonzero(weights * batch.expiry)) < len(space.names):
        warn(f"{useful} quotes cannot pin down {len(space.names)} parameters; name some in fixed")
    method, root = choose_method(model, batch, method).with_fixed_seed(), np.sqrt(weights)
    # The compiled path keeps within the bounds by itself, and takes less time than checking it.
    compiled = method if type(method) is Fourier and method._has_slopes(model, batch) else None

    def residuals(x: Floats) -> Floats | None:
        try:
            trial = space.model_at(x)
            priced = compiled.solve(trial, batch) if compiled else price_batch(trial, batch, method)
            weighted = root * errors(priced[0])
        except (ArithmeticError, ValueError):  # outside the model's or the method's range
            return None
        return weighted if math.isfinite(weighted @ weighted) else None

    def formulas(x: Floats) -> dict[int, Floats]:
        if not (found := compiled and compiled._slopes(space.model_at(x), batch)):
            return {}
        value, slopes = found
        scale = root * error_slope(loss, batch, prices, value)
        return {i: scale * slopes[name] for i, name in enumerate(space.names) if name in slopes}

    points = [space.start]
    if starts > 1:
        rng = stream(fixed_seed(seed))
        points += [space.random_start(rng) for _ in range(starts - 1)]
    bump = _SMOOTH_BUMP if isinstance(method, ClosedForm | Fourier) else _ROUGH_BUMP
    with quietly(), np.errstate(all="ignore"):
        searches = [
            least_squares(residuals, x, space.low, space.high, bump, iterations, formulas)
            for x in track(points, starts, "starts")
        ]
        best = min(searches, key=lambda search: search.sse)
        fitted = space.model_at(best.x)  # quietly, since the caller did not type these values
    # Pricing again lets the fitted model's warnings through, or the reason that none has a price.
    left = errors(price_batch(fitted, batch, method)[0])
    if not math.isfinite(best.sse):
        raise NumericalError(f"the errors of {fitted!r} are not finite; start from another model")
    rmse, at_bound = math.sqrt(best.sse / weights.sum()), space.on_bounds(best.x)
    if rmse < _EXACT * (0.01 * batch.spot.max() if loss == "price" else 1.0):
        best = replace(best, problem="")  # nothing is left to gain, whatever the slopes say
    if best.problem:
        warn(f"the fit did not converge: {best.problem}. Try other starts, bounds or fixed names")
    quotes = batch.restore(prices.copy()), option, market, loss
    precision = _precision(best, space, int(np.count_nonzero(weights)), bump)
    return Calibration(
        fitted, best.sse, rmse, not best.problem, at_bound, batch.restore(left), *quotes, *precision
    )


def _precision(
    best: Search, space: SearchSpace, quotes: int, bump: float
) -> tuple[dict[str, float], Floats]:
    """Standard errors by name and their correlations, from slopes that the search paid for."""
    names = list(space.names)
    if best.problem or best.slopes is None or best.sizes is None:
        stderr, correlation = np.full(len(names), np.nan), np.full((len(names),) * 2, np.nan)
    else:
        free = ~np.isin(names, space.on_bounds(best.x))
        stderr, correlation = uncertainty(best.slopes, best.sizes, free, best.sse, quotes, bump)
    return dict(zip(names, stderr.tolist(), strict=True)), correlation


def _quotes(prices: Any, option: Option, market: Market) -> tuple[Batch, Floats]:
    check.aligned(prices=prices, option=option, market=market)
    prices = checked_prices("prices", prices)
    batch, contracts = Batch.of(option, market, prices=prices), Batch.of(option, market)
    if not len(batch):
        raise ValueError("prices is empty: there is nothing to fit")
    if not prices.size == len(batch) == len(contracts):
        raise ValueError(
            f"prices must hold one price for each option; got shape {prices.shape} for options "
            f"of shape {contracts.shape}"
        )
    if not batch.expiry.any():
        raise ValueError("every expiry is 0, so the prices do not depend on the model")
    return batch, prices.ravel()
