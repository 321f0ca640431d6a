"""Simulate an `OUVol`, from one value of its factor or from a filter's (chapters 10 and 12)."""

import math
from dataclasses import dataclass

import numpy as np

from svlib._checks import Floats
from svlib.methods.monte_carlo.schemes.base import Draw, Grid, Scheme
from svlib.models.dynamic import DynamicVol
from svlib.models.factor_walk import Walk
from svlib.models.latent import OUVol


@dataclass(frozen=True)
class LatentScheme(Scheme):
    """Exact steps of the factor (for a constant psi), and the trapezoid rule for its variance.

    The price's noise is independent of the factor, so only the factor is simulated. The control
    variate is the integrated variance, where its mean is known.
    """

    def default_steps(self, expiry: float) -> int:
        # The trapezoid rule needs steps that are short against the factor's memory.
        memory_steps = min(math.ceil(4 * self._dynamic.model.alpha * expiry), 2000)
        return max(super().default_steps(expiry), memory_steps)

    def draw(self, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
        start, dt = self._dynamic, grid.dt
        model = start.model
        y = rng.choice(start.factors, paths, p=start.weights)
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
