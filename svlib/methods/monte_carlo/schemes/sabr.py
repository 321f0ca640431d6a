"""Simulate SABR, whose lognormal volatility has exact steps (chapter 22).

The log price takes two moves a step: one with the volatility's noise, and one independent of it.
Each has Milstein's term, and is shifted so that the price keeps its mean exactly.
"""

import math
from dataclasses import dataclass

import numpy as np

from svlib._checks import Floats
from svlib._jit import REORDER, kernel
from svlib._vecmath import exp
from svlib.methods.monte_carlo.schemes.base import Draw, Grid, Indices, Scheme
from svlib.methods.monte_carlo.schemes.quadratic_exponential import unit_mean_exponent

_WIDEST = 3.0  # deviation of one step in the log price. Near zero, a few such steps are absorption
_RUINED = -30.0  # in the log price
_MOST_STEPS = 2000


@dataclass(frozen=True)
class SABRScheme(Scheme):
    """Draws the price itself."""

    reads_spot = follows_market = couples = draws_price = True

    def draw(self, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
        drops = 0 * grid.dt if grid.drops is None else (grid.drops / grid.level(grid.times))[1:]
        m, steps = self.model, (grid.dt, grid.normals, drops, grid.marks)
        out = _walk(self._today(grid), m.beta - 1, m.xi, m.rho, *steps, paths, rng)
        log_x, vol, brownian, other, shares = out
        alive, times = log_x > _RUINED, grid.times[grid.marks, None]
        variance = alive * (vol * np.exp((m.beta - 1) * log_x)) ** 2
        controls = (brownian, brownian**2 - times, other, brownian * other - m.rho * times)
        shift = np.where(log_x + shares > _RUINED / 2, log_x + shares, -np.inf)
        return Draw(shift, np.zeros_like(log_x), variance, controls)

    def default_steps(self, expiry: float) -> int:
        m = self.model
        wildness = max(m.xi**2, 8 * ((1 - m.beta) * m.vol) ** 2) * expiry
        return max(super().default_steps(expiry), min(math.ceil(64 * wildness), _MOST_STEPS))

    def variance_paths(self, grid: Grid, price: Floats, drawn: Floats) -> Floats:
        return np.hstack([np.full((len(drawn), 1), self._today(grid) ** 2), drawn])

    def shadow(self, grid: Grid, draw: Draw) -> tuple[float, Floats]:
        return self._today(grid), draw.controls[0]

    def _today(self, grid: Grid) -> float:
        return float(self.model.vol * (grid.spot / self.model.level) ** (self.model.beta - 1))


@kernel(fastmath=REORDER)
def _walk(
    vol0: float,
    power: float,
    xi: float,
    rho: float,
    dt: Floats,
    normals: Indices,
    drops: Floats,
    marks: Indices,
    paths: int,
    rng: np.random.Generator,
) -> Floats:
    """ln(S / F), sigma, the two Brownian motions and the log of the shares: each (marks, paths)."""
    out, state = np.empty((5, marks.size, paths)), np.zeros((5, paths))
    log_x, vol, brownian, other = state[0], state[1], state[2], state[3]
    z, free, rest, mark = np.zeros(paths), np.zeros(paths), math.sqrt(1.0 - rho * rho), 0
    for i in range(paths):
        vol[i] = vol0
    for step in range(dt.size):
        root = math.sqrt(dt[step])
        shake = xi * root
        for pair in range(normals[step]):  # in the order in which a finer grid would draw them
            _add_normals(z, pair, rng)
            _add_normals(free, pair, rng)
        for i in range(paths):
            s = min(vol[i] * root * exp(power * log_x[i]), _WIDEST)
            a = rho * s
            y = log_x[i] + unit_mean_exponent(a, a * (shake + power * a) / 2, z[i])
            y = max(y, _RUINED)
            after = vol[i] * exp(shake * (z[i] - shake / 2))
            middle = math.sqrt((vol[i] * vol[i] + vol[i] * after + after * after) / 3)
            a = rest * min(middle * root * exp(power * y), _WIDEST)
            y += unit_mean_exponent(a, power * a * a / 2, free[i])
            log_x[i], vol[i] = max(y, _RUINED) if log_x[i] > _RUINED else _RUINED, after
            brownian[i] += root * (rho * z[i] + rest * free[i])
            other[i] += root * z[i]
        if drops[step] > 0.0:
            _reinvest(log_x, state[4], drops[step])
        while mark < marks.size and marks[mark] == step + 1:
            for row in range(5):
                for i in range(paths):
                    out[row, mark, i] = state[row, i]
            mark += 1
    return out


@kernel
def _reinvest(log_x: Floats, log_shares: Floats, drop: float) -> None:
    """Pay a cash dividend, which lowers the price and so raises its volatility, and buy shares."""
    for i in range(log_x.size):
        after = math.log(max(math.exp(log_x[i]) - drop, math.exp(_RUINED - 1)))
        log_shares[i] += log_x[i] - max(after, _RUINED)
        log_x[i] = max(after, _RUINED)


@kernel
def _add_normals(z: Floats, done: int, rng: np.random.Generator) -> None:
    """Make z, the scaled sum of `done` standard normals, that of one more."""
    old, new = math.sqrt(done / (done + 1)), math.sqrt(1 / (done + 1))
    for i in range(z.size):
        z[i] = old * z[i] + new * rng.standard_normal()
