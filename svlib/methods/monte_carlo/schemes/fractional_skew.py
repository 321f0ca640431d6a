"""The part of the log price that shares its noise with a fractional factor (chapter 21).

Freezing the vol at the start of each step would leave an error of several per cent of the skew. So
a step uses the vol that is forecast for it, and lets its shock z move the vol that multiplies z.
The step is then a z + b z^2, less the log of the mean of its exponential.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from svlib._checks import Floats
from svlib.methods.monte_carlo.schemes.base import Grid
from svlib.models.fractional import FractionalOUVol
from svlib.models.fractional_leverage import response

_MOST_BEND = 0.1  # exp(b z^2) has no variance from b = 0.25
_LEAST_DOUBT = 1e-12


@dataclass(frozen=True, eq=False)
class SharedMoves:
    """What the steps of a grid need. Each array is a column, with a row for each step.

    Attributes
    ----------
    late
        The weight of the step's end in the forecast of Y over the step.
    by_own, by_shock
        How far the step's two normal draws move Y at its end.
    doubt
        The variance of Y about that forecast.
    bend
        b, for a vol whose slope in Y is 1.
    """

    model: FractionalOUVol
    late: float
    by_own: Floats
    by_shock: Floats
    doubt: Floats
    bend: Floats

    @classmethod
    def of(cls, model: FractionalOUVol, grid: Grid, factor: Floats, loadings: Floats) -> Self:
        """For a Y that is its mean plus `factor @ own + loadings @ shocks`."""
        late, dt = 1 / (model.hurst + 1.5), grid.dt[:, None]  # the mean of t^(H + 1/2) on (0, 1)
        whole = np.hstack([factor, loadings])
        foreseen = np.hstack([np.tril(factor, -1), np.tril(loadings, -2)])
        spread = np.sum(whole**2, axis=1, keepdims=True)
        explained = np.sum(((1 - late) * whole[:-1] + late * foreseen[1:]) ** 2, 1, keepdims=True)
        doubt = np.maximum((spread[1:] + spread[:-1]) / 2 - explained, _LEAST_DOUBT)
        bend = model.rho * model.beta * response(model.alpha, model.hurst, dt, 2) / dt
        last_draws = factor.diagonal()[1:, None], loadings.diagonal(-1)[:, None]
        return cls(model, late, *last_draws, doubt, bend)

    def draw(self, grid: Grid, y: Floats, own: Floats, shocks: Floats) -> list[Floats]:
        """The shift of the log price at each mark, and two control variates."""
        forecast = y[1:] - self.by_own * own[1:] - self.by_shock * shocks
        variance, slope = self._over_the_step((1 - self.late) * y[:-1] + self.late * forecast)
        b, whole = self.bend * slope, self.model.rho**2 * grid.dt[:, None] * variance
        square, b = np.maximum(whole - 2 * b * b, whole / 2), np.minimum(b, _MOST_BEND)
        linear, room = math.copysign(1, self.model.rho) * np.sqrt(square) * shocks, 1 - 2 * b
        steps = linear + b * shocks**2 - (square / room - np.log(room)) / 2
        done = (np.arange(grid.dt.size) < grid.marks[:, None]).astype(float)
        noise = done @ linear
        return [done @ steps, noise, noise**2 - done @ square]

    def _over_the_step(self, centre: Floats) -> tuple[Floats, Floats]:
        """The means of sigma^2 and of its root's slope, for a normal Y about `centre`."""
        if self.model.link == "exp":
            vol = self.model.vol(centre + self.doubt)
            return vol * vol, vol * np.exp(-self.doubt / 2)
        reach = np.sqrt(self.doubt)
        up, down = self.model.vol(centre + reach), self.model.vol(centre - reach)
        return (up**2 + down**2) / 2, (up - down) / (2 * reach)
