"""Exact simulation when the volatility does not move (chapters 01 and 10)."""

from dataclasses import dataclass

import numpy as np

from svlib._checks import Floats
from svlib.methods.monte_carlo.schemes.base import Draw, Grid, Scheme


@dataclass(frozen=True)
class BlackScholesScheme(Scheme):
    """Draws the price itself: there is no volatility path to condition on."""

    constant = draws_price = True

    def draw(self, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
        times, vol = grid.times[grid.marks, None], self.model.vol
        gaps = np.diff(times, axis=0, prepend=0.0)
        brownian = np.cumsum(np.sqrt(gaps) * rng.standard_normal((times.size, paths)), axis=0)
        shift = vol * brownian - 0.5 * vol**2 * times
        controls = (brownian, brownian**2 - times)
        return Draw(shift, np.zeros_like(shift), np.full_like(shift, vol**2), controls)

    def default_steps(self, expiry: float) -> int:
        return 1

    def shadow(self, grid: Grid, draw: Draw) -> tuple[float, Floats]:
        return self.model.vol, draw.controls[0]


@dataclass(frozen=True)
class StaticScheme(Scheme):
    """Draws one volatility for each path from a `VolDistribution`."""

    constant = True

    def draw(self, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
        vol = rng.choice(self.model.values, paths, p=self.model.weights)
        variance = np.tile(vol**2, (grid.marks.size, 1))
        return Draw(np.zeros_like(variance), variance * grid.times[grid.marks, None], variance)

    def default_steps(self, expiry: float) -> int:
        return 1
