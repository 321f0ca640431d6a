"""Simulate an `NGARCH`, which needs no approximation: it is already discrete (chapter 15)."""

import math
from dataclasses import dataclass

import numpy as np

from svlib._checks import Floats
from svlib._jit import kernel
from svlib.methods.monte_carlo.schemes.base import Draw, Grid, Indices, Scheme

# A period's variance is held below this, long after the price has underflowed to zero.
_LARGEST_VARIANCE = 1e6


@dataclass(frozen=True)
class NGARCHScheme(Scheme):
    """One step a period. The controls are the sums of the shocks and of their centred squares."""

    draws_price = True

    @property
    def period(self) -> float:
        return 1 / self.model.periods_per_year

    def grid(self, expiries: Floats, steps: int | None) -> Grid:
        marks = self.model.periods(expiries)
        return Grid(np.arange(marks[-1] + 1) * self.period, marks)

    def draw(self, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
        model = self.model
        betas = model.beta0, model.beta1, model.beta2
        marks = np.array(grid.marks)
        shift, h, shocks, squares = _paths(model.h0, *betas, model.leverage, marks, paths, rng)
        return Draw(shift, np.zeros_like(shift), h / self.period, (shocks, squares))

    def shadow(self, grid: Grid, draw: Draw) -> tuple[float, Floats]:
        return self.model.current_vol, math.sqrt(self.period) * draw.controls[0]


@kernel
def _paths(
    h0: float,
    beta0: float,
    beta1: float,
    beta2: float,
    c: float,
    marks: Indices,
    paths: int,
    rng: np.random.Generator,
) -> Floats:
    """ln(S / F), the next variance, and the two controls, at each mark."""
    state, marked = np.zeros((4, paths)), np.empty((4, marks.size, paths))
    x, h, shocks, squares = state[0], state[1], state[2], state[3]
    h.fill(h0)
    done = 0
    for row in range(marks.size):
        for _ in range(done, marks[row]):
            for i in range(paths):
                shock = rng.standard_normal()
                x[i] += math.sqrt(h[i]) * shock - 0.5 * h[i]
                h[i] = min(beta0 + h[i] * (beta1 + beta2 * (shock - c) ** 2), _LARGEST_VARIANCE)
                shocks[i] += shock
                squares[i] += shock * shock - 1.0
        done = marks[row]
        for k in range(4):
            for i in range(paths):
                marked[k, row, i] = state[k, i]
    return marked
