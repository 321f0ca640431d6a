"""Simulate fractional volatility exactly on any grid, given what is known of its past (chapter 14).

Y is Gaussian, so its future given a history is a mean path plus a Cholesky factor times normal
draws. The only bias is the trapezoid rule's for the integrated variance, which falls about like
steps^-(1 + 2H). With the default steps it was under 3e-5 of the spot up to a year, in trials with
H from 0.1 to 0.7; below H = 0.4 that can exceed the standard error. A path costs O(steps^2).

With leverage, Y and the shocks that it shares with the price are drawn exactly together, and
`fractional_skew.py` moves the price. That takes two to four times the steps (chapter 21).
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from svlib._checks import Floats
from svlib._parallel import one_blas_thread
from svlib.errors import NumericalError
from svlib.methods.monte_carlo.schemes.base import Draw, Grid, Scheme
from svlib.methods.monte_carlo.schemes.fractional_skew import SharedMoves
from svlib.models.fractional import FilteredFractionalVol, FractionalOUVol
from svlib.models.fractional_leverage import JointPredictor, shock_loadings
from svlib.models.fractional_predictor import Predictor

_BLOCK = 128
_EARLY_STEPS = 5
_MOST_STEPS = 10_000  # the covariance matrix then takes 0.8 GB
_JITTER = 1e-13  # keeps round-off from making a covariance matrix indefinite
_JITTER_GIVEN_SHOCKS = 1e-10


@dataclass(frozen=True, eq=False)
class Future:
    """The law of Y at a grid's times: `means[:, j] + factor @ normals` with `weights[j]`.

    With leverage, add `loadings @ shocks`, for the standardised increments of Z over the steps.
    """

    model: FractionalOUVol
    means: Floats
    factor: Floats
    weights: Floats
    loadings: Floats | None = None

    def mean_variance(self) -> Floats | None:
        """E sigma(Y)^2 at each time, for the links that have it in closed form."""
        spread = np.sum(self.factor**2, axis=1)
        if self.loadings is not None:
            spread += np.sum(self.loadings**2, axis=1)
        if self.model.link == "exp":
            return np.asarray(np.exp(2 * self.means + 2 * spread[:, None]) @ self.weights)
        return (
            np.asarray(self.means**2 @ self.weights + spread) if self.model.link == "abs" else None
        )


@one_blas_thread
def future_law(source: FractionalOUVol | FilteredFractionalVol, times: Floats) -> Future:
    """Condition Y at `times`, which count from today and begin at 0, on the model's history."""
    if times.size > _MOST_STEPS + 1:
        raise ValueError(
            f"steps must be at most {_MOST_STEPS} for a fractional model; got {times.size - 1}"
        )
    if isinstance(source, FilteredFractionalVol):
        model, dt, history, weights = source.model, source.dt, source.history, source.weights
        shocks = source.shocks
    else:
        model, dt, weights, shocks = source, 0.0, np.ones(1), None
        history = np.empty((0, 1)) if model.y0 is None else np.array([[model.y0]])
    past: Floats = np.arange(len(history), dtype=np.float64) * dt
    times = times + past.max(initial=0.0)

    def mean(at: Floats) -> Floats:
        offsets = np.zeros(weights.size) if model.y0 is None else history[0] - model.nu
        return np.asarray(model.nu + np.outer(np.exp(-model.alpha * at), offsets))

    means, covariance = mean(times), model.covariance(times[:, None], times)
    factor, floor = np.zeros_like(covariance), _JITTER * covariance.max()
    shared = None
    if model.rho:
        shared = model.beta * shock_loadings(model.alpha, model.hurst, times, times)
        covariance, floor = covariance - shared @ shared.T, _JITTER_GIVEN_SHOCKS * covariance.max()
    if floor == 0:
        return Future(model, means, factor, weights, shared)
    random = slice(0 if model.y0 is None else 1, None)
    if past[random].size:
        columns = [model.covariance(past[random, None], times), (history - mean(past))[random]]
        if shocks is None:
            white = _whiten(Predictor(model, dt), np.hstack(columns))
        else:
            edges = np.append(past[random][0] - dt, past[random])
            effects = model.beta * shock_loadings(model.alpha, model.hurst, times, edges).T
            pairs = model.beta * np.hstack([effects, shocks[random]]), np.hstack(columns)
            white = _whiten(
                JointPredictor(model, dt), np.hstack(pairs).reshape(2 * len(effects), -1)
            )
        loadings, surprises = np.hsplit(white, [times.size])
        means, covariance = means + loadings.T @ surprises, covariance - loadings.T @ loadings
    unknown = slice(1 if len(history) else 0, None)
    block = covariance[unknown, unknown]
    try:
        factor[unknown, unknown] = np.linalg.cholesky(block + floor * np.eye(len(block)))
    except np.linalg.LinAlgError:
        raise NumericalError(
            f"the covariance of {model!r} is singular on this grid: use fewer steps"
        ) from None
    return Future(model, means, factor, weights, shared)


def _whiten(predictor: Predictor | JointPredictor, columns: Floats) -> Floats:
    """Replace each row by its standardised error of prediction from the rows before it."""
    beta, white = predictor.model.beta, np.empty_like(columns)
    for first in range(0, len(columns), _BLOCK):
        last = min(first + _BLOCK, len(columns))
        rows, deviations = predictor.next_rows(last - first)
        errors = columns[first:last] - rows @ columns[:last]
        white[first:last] = errors / (beta * deviations[:, None])
    return white


@dataclass(frozen=True)
class FractionalScheme(Scheme):
    """For `FractionalOUVol`, and for the `dynamic` model of a filter that was run with one."""

    future: Future | None = None
    shared: SharedMoves | None = None

    def default_steps(self, expiry: float) -> int:
        model = getattr(self.model, "model", self.model)
        doublings = (model.hurst < 0.4) + (1 + (model.hurst < 0.2) if model.rho else 0)
        return min(max(32, math.ceil(32 * expiry)) << doublings, 256 << min(doublings, 1))

    def grid(self, expiries: Floats, steps: int | None) -> Grid:
        even = super().grid(expiries, steps)
        if steps is not None:
            return even
        # Most of the bias is in the first step, where the variance of Y rises like t^2H.
        early = even.times[1] * 0.5 ** np.arange(_EARLY_STEPS, 0, -1)
        return Grid(np.r_[0.0, early, even.times[1:]], even.marks + _EARLY_STEPS)

    def on(self, grid: Grid) -> Self:
        future, shared = future_law(self.model, grid.times), None
        if future.loadings is not None:
            shared = SharedMoves.of(future.model, grid, future.factor, future.loadings)
        return replace(self, future=future, shared=shared)

    def draw(self, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
        if (future := self.future) is None:
            return self.on(grid).draw(grid, paths, rng)
        chosen = np.searchsorted(future.weights.cumsum()[:-1], rng.random(paths), side="right")
        own = rng.standard_normal((grid.times.size, paths))
        noise = future.factor @ own
        means = future.means if future.weights.size == 1 else future.means.take(chosen, axis=1)
        if future.loadings is not None:
            shocks = rng.standard_normal((grid.dt.size, paths))
            noise += future.loadings @ shocks
        variance = future.model.vol(y := means + noise) ** 2
        integrated = _integrals(variance, grid)
        controls = [_integrals(noise, grid)]
        if (expected := future.mean_variance()) is not None:
            controls.append(integrated - _integrals(expected[:, None], grid))
        if self.shared is None:
            return Draw(np.zeros_like(integrated), integrated, variance[grid.marks], (*controls,))
        shift, *more = self.shared.draw(grid, y, own, shocks)
        residual = (1 - future.model.rho**2) * integrated
        return Draw(shift, residual, variance[grid.marks], (*controls, *more))


def _integrals(values: Floats, grid: Grid) -> Floats:
    """The trapezoid rule from time 0 to each mark, down each column."""
    halves = np.where(np.arange(grid.dt.size) < grid.marks[:, None], grid.dt / 2, 0.0)
    return np.asarray(
        (np.pad(halves, ((0, 0), (0, 1))) + np.pad(halves, ((0, 0), (1, 0)))) @ values
    )
