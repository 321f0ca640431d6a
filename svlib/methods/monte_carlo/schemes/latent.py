"""Simulate an `OUVol`, from one value of its factor or from a filter's (chapters 10 and 20)."""

import math
from dataclasses import dataclass

import numpy as np

from svlib._checks import Floats
from svlib.methods.monte_carlo.schemes.base import Draw, Grid, Scheme
from svlib.models.dynamic import DynamicVol
from svlib.models.factor_walk import Walk, walk_with_price
from svlib.models.latent import OUVol


@dataclass(frozen=True)
class LatentScheme(Scheme):
    """Exact steps of the factor (for a constant psi), and the trapezoid rule for its variance.

    Only the factor is simulated. One control variate is the integrated variance, where its mean
    is known. With leverage, the noise that the price shares with the factor gives two more.
    """

    def default_steps(self, expiry: float) -> int:
        # The trapezoid rule needs steps that are short against the factor's memory.
        model = self._dynamic.model
        a_year = max((4 + 28 * abs(model.rho)) * model.alpha, 24 * (model.rho * model.beta) ** 2)
        return max(super().default_steps(expiry), min(math.ceil(a_year * expiry), 2000))

    def draw(self, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
        start, dt = self._dynamic, grid.dt
        model = start.model
        y = rng.choice(start.factors, paths, p=start.weights)
        if model.rho:
            return _draw_with_leverage(start, y, grid, rng)
        residual, variance = np.empty((2, grid.marks.size, paths))
        total, vol, done = np.zeros(paths), model.vol(y), 0
        for row, mark in enumerate(grid.marks):
            if mark > done:
                vol, leg = Walk.exact(model, dt[done:mark], 0.5).run(y, rng, paired=False)
                total, done = total + leg, mark
            residual[row], variance[row] = total, vol * vol
        mean = _mean_integrated_variance(start, grid)
        controls = () if mean is None else (residual - mean[:, None],)
        return Draw(np.zeros_like(residual), residual, variance, controls)

    @property
    def _dynamic(self) -> DynamicVol:
        model = self.model
        return DynamicVol(model, model.start) if isinstance(model, OUVol) else model


def _draw_with_leverage(start: DynamicVol, y: Floats, grid: Grid, rng: np.random.Generator) -> Draw:
    model, legs, variance = start.model, [], []
    for dt in np.split(grid.dt, grid.marks)[:-1]:
        legs.append(walk_with_price(model, y, dt, rng))
        variance.append(model.vol(y) ** 2)
    integrated, shift, noise, predicted = np.cumsum(np.stack(legs, axis=1), axis=1)
    controls = [noise, noise**2 - predicted]
    if (mean := _mean_integrated_variance(start, grid)) is not None:
        controls.append(integrated - mean[:, None])
    return Draw(shift, (1 - model.rho**2) * integrated, np.array(variance), tuple(controls))


def _mean_integrated_variance(start: DynamicVol, grid: Grid) -> Floats | None:
    """Its exact value under the scheme at each mark, if Y is normal and the link is e^y or |y|."""
    model = start.model
    if model.psi != "constant" or model.link not in ("exp", "abs"):
        return None
    decay, spread = model.transition(grid.times)
    centre = model.nu + np.outer(decay, start.factors - model.nu)
    if model.link == "exp":
        mean = np.exp(2 * centre) @ start.weights * np.exp(2 * spread**2)
    else:
        mean = centre**2 @ start.weights + spread**2
    return np.append(0.0, np.cumsum(grid.dt * (mean[1:] + mean[:-1]) / 2))[grid.marks]
