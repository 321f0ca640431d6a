"""The sweep over H in which a model's other parameters are fitted at each value (chapter 21)."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from svlib._checks import Floats
from svlib._parallel import one_blas_thread
from svlib._progress import track
from svlib.contracts import Batch, Curve
from svlib.errors import quietly, warn
from svlib.estimation.calibration.search_space import SearchSpace
from svlib.estimation.hurst.error_profile import ImpliedHurst
from svlib.estimation.hurst.refitting import Refitter
from svlib.estimation.hurst.threshold import refitted_threshold
from svlib.methods.base import Method
from svlib.models.fractional import FractionalOUVol
from svlib.pricing import choose_method, price_batch

_SMOOTH_BUMP, _SAMPLED_BUMP = 1e-3, 1e-2
_FINEST = 0.01
_FIRST_RHO = -0.3


def profile(
    model: Any,
    fit: tuple[str, ...],
    batch: Batch,
    quoted: Floats,
    scale: Floats,
    hursts: Floats,
    methods: Sequence[Method],
    refine: bool,
) -> ImpliedHurst:
    """Fit at each of `hursts` by the first method, and check the best by the others.

    With `refine`, add values of H until the best and the interval's ends are known to 0.01.
    """
    model, scale = _freed(model, fit, batch), np.broadcast_to(scale, quoted.shape).ravel()
    method = choose_method(model, batch, methods[0]).with_fixed_seed()

    def scaled_prices(tried: Any, by: Method = method) -> Floats:
        return np.asarray(price_batch(tried, batch, by)[0] / scale)

    space = SearchSpace.of(model, [name for name in model.ranges if name not in fit], None)
    bump = _SAMPLED_BUMP if methods[1:] else _SMOOTH_BUMP
    fitter = Refitter(space, scaled_prices, quoted.ravel() / scale, bump)
    done = fitter.done

    def curve() -> pd.Series:
        errors = pd.Series({hurst: np.mean(done[hurst].errors ** 2) for hurst in sorted(done)})
        return errors.rename("mean squared error").rename_axis("hurst")

    def bisect(threshold: float) -> None:
        while refine and (wanted := _midpoints(curve(), threshold)):
            for hurst in wanted:
                fitter.solve(hurst)

    with one_blas_thread:
        outwards = sorted(hursts.tolist(), key=lambda hurst: abs(hurst - model.hurst))
        for hurst in track(outwards, hursts.size, "values of H"):
            fitter.solve(hurst)
        bisect(-np.inf)
        grid, at = sorted(done), int(curve().argmin())
        best, below, above = (done[grid[min(max(at + i, 0), len(grid) - 1)]] for i in (0, -1, 1))
        winner = fitter.model_at(grid[at], best.x)
        scaled_prices(winner)  # lets the best model's own warnings through
        with quietly():
            reruns = np.array([scaled_prices(winner, by) - fitter.target for by in methods[1:]])
        by_hurst = above.errors - below.errors
        threshold = refitted_threshold(best.errors, best.slopes, by_hurst, batch.expiry, reruns)
        bisect(threshold)
    errors = curve()
    if late := [h for h in done if not done[h].settled and threshold < errors[h] < 2 * threshold]:
        warn(f"the fit at H = {late[0]:g} was still improving, so the interval may be too narrow")
    prices = [quoted + (done[hurst].errors * scale).reshape(quoted.shape) for hurst in errors.index]
    models = tuple(fitter.model_at(hurst, done[hurst].x) for hurst in errors.index)
    noise = float(np.sqrt(np.var(reruns, axis=0, ddof=1).mean())) if len(reruns) else 0.0
    return ImpliedHurst(errors, np.array(prices), models, noise, threshold, fit)


def _freed(model: Any, fit: tuple[str, ...], batch: Batch) -> Any:
    """The model with somewhere to start for each parameter in `fit`."""
    if not (expiries := np.unique(batch.expiry[batch.expiry > 0])).size:
        raise ValueError("every expiry is 0, so the prices do not depend on the model")
    if isinstance(model, FractionalOUVol):
        if "y0" in fit and model.y0 is None:
            model = replace(model, y0=model.nu)
        if "rho" in fit and not model.rho:
            model = replace(model, rho=_FIRST_RHO)
    for name in set(fit) & set(model.curve_fields):
        if not isinstance(level := getattr(model, name), Curve) and expiries.size > 1:
            model = replace(model, **{name: Curve(expiries, np.full(expiries.size, level))})
    return model


def _midpoints(errors: pd.Series, threshold: float) -> list[float]:
    """The middle of each wide gap that lies beside the best H, or across the threshold."""
    best, inside = errors.idxmin(), errors <= threshold
    return [
        round((low + high) / 2, 2)
        for low, high in pairwise(errors.index.tolist())
        if high - low > 1.5 * _FINEST and (best in (low, high) or inside[low] != inside[high])
    ]
