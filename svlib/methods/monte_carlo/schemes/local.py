"""Simulate a volatility that is a function of the price and of time (chapters 05 and 11).

The price over its forward is a driftless diffusion, dx = b(x, t) dW. For each step and level of x
a table holds the chance of surviving without touching zero, and the variance and skewness of the
survivors. Euler's step would need far more steps where the volatility explodes near zero.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from svlib._checks import Floats
from svlib._jit import FUSE, REORDER, kernel
from svlib._vecmath import log
from svlib.errors import NumericalError
from svlib.methods.monte_carlo.schemes.base import Draw, Grid, Indices, Scheme
from svlib.methods.monte_carlo.schemes.local_tail import hidden_shares
from svlib.methods.monte_carlo.schemes.quadratic_exponential import quadratic_weights

_NODES = 600
_WIDEST = 12.0  # in ln x
_TIMES_IN_A_STEP = (np.arange(4) + 0.5) / 4
_ROUGHEST = 1e-4  # the relative error of a straight line between nodes, in the variance
_LARGEST_VOL = 1e6
_LOWEST_AFTER_DIVIDENDS = 0.01


@dataclass(frozen=True)
class LocalVolScheme(Scheme):
    """Draws the price itself, for any model with a method `local_vol(spot, time)`.

    The table's nodes are evenly spaced in asinh(ln x / `focus`), or in ln x if that is infinite.
    """

    nodes: Any = None
    table: Any = None
    vols: Any = None
    focus: float = math.inf

    reads_spot = follows_market = couples = draws_price = True
    floats_a_step = 4 * _NODES

    def on(self, grid: Grid) -> Self:
        low = self._edge(grid, -1.0)
        low = max(low - _drops(grid).sum(), min(low, _LOWEST_AFTER_DIVIDENDS))
        nodes = np.geomspace(low, self._edge(grid, 1.0), _NODES)
        if (focus := self._focus(grid, nodes)) < math.inf:
            ends = np.arcsinh(np.log(nodes[[0, -1]]) / focus)
            nodes = np.exp(focus * np.sinh(np.linspace(ends[0], ends[1], _NODES)))
        table, vols = np.empty((grid.dt.size, _NODES, 3)), np.empty((grid.dt.size, _NODES))
        for step, (time, dt) in enumerate(zip(grid.times, grid.dt, strict=False)):
            vol = vols[step] = self._vol(grid, nodes, time + dt * _TIMES_IN_A_STEP)
            # Near zero a huge volatility is absorption. Everywhere at once, it is beyond the table.
            if (calmest := vol.min()) ** 2 * dt > 0.5:
                raise NumericalError(
                    f"steps of {dt:.3g} years are too long for a volatility of {calmest:.0%} or "
                    "more. Take more steps, or check that the volatility is a decimal"
                )
            table[step] = _survivors(nodes, *_step_moments(nodes, (nodes * vol) ** 2 * dt))
        return replace(self, nodes=nodes, table=table, vols=vols, focus=focus)

    def draw(self, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
        steps = (grid.dt, grid.normals, _drops(grid), grid.marks)
        x, brownian = _walk(self.nodes, self.focus, self.table, *steps, paths, rng)
        controls = (brownian, brownian**2 - grid.times[grid.marks, None])
        with np.errstate(divide="ignore"):
            return Draw(np.log(x), np.zeros_like(x), np.zeros_like(x), controls)

    def hidden_variance(self, grid: Grid, paths: int) -> Floats:
        return hidden_shares(self.nodes, self.vols, grid.dt, paths)

    def variance_paths(self, grid: Grid, price: Floats, drawn: Floats) -> Floats:
        alive = price > 0
        vol = self.model.local_vol(np.where(alive, price, grid.spot), grid.times)
        return np.where(alive, vol, 0.0) ** 2

    def step_variances(self, grid: Grid, draw: Draw, price: Floats) -> Floats:
        x = (price / grid.level(grid.times)[:, None]).ravel()
        _locate(x, self.nodes, self.focus, x)
        place = x.reshape(price.shape)

        # Between nodes, not at the nearest: a bump moves the nodes, and a jump would enter a Greek.
        def vol(at: Floats) -> Floats:
            node = at.astype(np.intp)
            low, high = (np.take_along_axis(self.vols, node + k, axis=1) for k in (0, 1))
            return np.asarray(low + (at - node) * (high - low))

        return vol(place[:-1]) * vol(place[1:]) * grid.dt[:, None]

    def shadow(self, grid: Grid, draw: Draw) -> tuple[float, Floats]:
        return math.sqrt(
            np.mean(self.vols[:, np.searchsorted(self.nodes, 1.0)] ** 2)
        ), draw.controls[0]

    def default_steps(self, expiry: float) -> int:
        # A steep power law sends prices from well above zero to zero within one step.
        steepness = (1 - getattr(self.model, "gamma", 1.0)) * (self.model.current_vol or 0.0)
        reach = max(steepness, 0.0) * math.sqrt(expiry)
        factor = min(max(3 * reach, 4 * reach**2, 1.0), 12.0)
        return math.ceil(factor * max(64, super().default_steps(expiry)))

    def _vol(self, grid: Grid, x: Floats, times: Floats) -> Floats:
        """The root-mean-square over `times` of the volatility at each x."""
        times = times[:, None]
        vol = self.model.local_vol(x * grid.level(times), times)
        return np.sqrt(np.mean(np.minimum(vol, _LARGEST_VOL) ** 2, axis=0))

    def _focus(self, grid: Grid, nodes: Floats) -> float:
        """Where wild wings spread even nodes too thin for the middle, the width to crowd into."""
        times = np.linspace(0, grid.times[-1], 17)
        variance = self._vol(grid, nodes, times) ** 2
        deviation = math.sqrt(max(np.interp(1.0, nodes, variance), 1e-4) * times[-1])
        middle = np.abs(np.log(nodes[1:-1])) < 2 * deviation
        rough = np.abs(np.diff(variance, 2)) / 8 > _ROUGHEST * variance[1:-1]
        return deviation / 2 if middle.sum() < 20 or rough[middle].any() else math.inf

    def _edge(self, grid: Grid, direction: float) -> float:
        """The x that is eight standard deviations away, or past which no path rests for a step."""
        times, log_x, deviations = np.linspace(0, grid.times[-1], 17), 0.0, 0.0
        while deviations < 8 and abs(log_x) < _WIDEST:
            vol = max(self._vol(grid, np.exp([log_x]), times)[0], 0.01)
            if log_x < 0 and vol * math.sqrt(grid.dt.min()) > 4:
                break
            deviation = vol * math.sqrt(times[-1])
            stride = min(deviation / 4, 0.1)
            log_x, deviations = log_x + direction * stride, deviations + stride / deviation
        return math.exp(log_x)


def _drops(grid: Grid) -> Floats:
    """What a cash dividend takes off x at the end of each step."""
    return 0 * grid.dt if grid.drops is None else (grid.drops / grid.level(grid.times))[1:]


def _step_moments(x: Floats, frozen: Floats) -> Floats:
    """The chance p of absorption, the variance u and the third central moment w of a step.

    Each solves f_t = b^2 (f_xx / 2 + source), with sources 0, 1 and 3 u_x, and at x = 0 they are
    1, 0 and 0. `frozen` is b(x)^2 dt.
    """
    from scipy.linalg.lapack import dgtsv

    below, above = np.diff(x, prepend=0.0), np.diff(x, append=np.inf)
    down, up = frozen / (below * (below + above)), frozen / (above * (below + above))
    inflow = np.append(down[0], np.zeros(x.size - 1))
    left, right = np.clip(np.arange(x.size) + [[-1], [1]], 0, x.size - 1)
    per_rise = 3 * frozen / (x[right] - x[left])

    def implicit(parts: int) -> Floats:
        bands = (-down[1:], parts + down + up, -up[:-1])
        p, u, w = np.zeros((3, x.size))
        for _ in range(parts):
            p, u = dgtsv(*bands, np.array([parts * p + inflow, parts * u + frozen]).T)[3].T
            w = dgtsv(*bands, parts * w + per_rise * (u[right] - u[left]))[3]
        return np.array([p, u, w])

    # Extrapolating two implicit solutions is of second order, and does not oscillate.
    return 2 * implicit(4) - implicit(2)


def _survivors(x: Floats, p: Floats, u: Floats, w: Floats) -> Floats:
    """The chance of survival; then the survivors' variance over their mean squared, and power."""
    p = np.clip(p, 0.0, 1 - 1e-12)
    q = 1 - p
    mean = x / q
    variance = np.clip(u / q - p * mean**2, 0.0, 1.5 * mean**2)
    third = (w + 3 * x * u) / q - 3 * mean * variance - p * (2 - p) * mean**3
    power = third * mean / np.maximum(3 * variance**2, 1e-200)
    return np.stack([q, variance / mean**2, np.clip(power, -1e3, 1e3)], axis=-1)


@kernel(fastmath=REORDER)
def _walk(
    nodes: Floats,
    focus: float,
    table: Floats,
    dt: Floats,
    normals: Indices,
    drops: Floats,
    marks: Indices,
    paths: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """x with its dividends reinvested, and the Brownian motion that drove it: (marks, paths)."""
    x_out, brownian_out = np.empty((marks.size, paths)), np.empty((marks.size, paths))
    x, brownian, place, z = np.ones(paths), np.zeros(paths), np.empty(paths), np.empty(paths)
    psi, power, luck = np.empty(paths), np.empty(paths), np.empty(paths)
    shares, cash = np.ones(paths), np.zeros(paths)
    low, mark = nodes[0], 0
    for step in range(dt.size):
        law, count = table[step], normals[step]
        _fill_draws(luck, z, count, rng)
        _locate(x, nodes, focus, place)
        for i in range(paths):
            j = int(place[i])
            share = place[i] - j
            survival = law[j, 0] + share * (law[j + 1, 0] - law[j, 0])
            psi[i] = law[j, 1] + share * (law[j + 1, 1] - law[j, 1])
            power[i] = law[j, 2] + share * (law[j + 1, 2] - law[j, 2])
            survival *= min(x[i] / low, 1.0)  # a martingale's chance of climbing back to `low`
            x[i] = x[i] / survival if luck[i] < survival else 0.0
        for i in range(paths):
            linear, square, _ = quadratic_weights(1.0, psi[i], power[i])
            x[i] *= max(1.0 + linear * z[i] + square * (z[i] * z[i] - 1.0), 0.0)
            brownian[i] += math.sqrt(dt[step]) * z[i]
        if drops[step] > 0.0:
            _reinvest(x, shares, cash, drops[step])
        while mark < marks.size and marks[mark] == step + 1:
            for i in range(paths):
                x_out[mark, i], brownian_out[mark, i] = shares[i] * x[i] + cash[i], brownian[i]
            mark += 1
    return x_out, brownian_out


@kernel(fastmath=FUSE)
def _locate(x: Floats, nodes: Floats, focus: float, place: Floats) -> None:
    """Each x as a fractional index into `nodes`."""
    low, first, last = nodes[0], math.log(nodes[0]), math.log(nodes[-1])
    for i in range(x.size):
        place[i] = log(max(x[i], low))
    if focus < math.inf:
        first, last = math.asinh(first / focus), math.asinh(last / focus)
        for i in range(x.size):
            y = place[i] / focus
            place[i] = math.copysign(log(abs(y) + math.sqrt(1.0 + y * y)), y)
    for i in range(x.size):
        index = (place[i] - first) * ((nodes.size - 1) / (last - first))
        place[i] = min(max(index, 0.0), nodes.size - 1.001)


@kernel
def _fill_draws(luck: Floats, z: Floats, count: int, rng: np.random.Generator) -> None:
    """Each path's uniform and normal draws, for a step that stands for one or two finer ones."""
    for i in range(z.size):
        luck[i], z[i] = rng.random(), rng.standard_normal()
    if count == 2:
        for i in range(z.size):
            luck[i] = max(luck[i], rng.random()) ** 2  # uniform again, and high if either was
            z[i] = math.sqrt(0.5) * (z[i] + rng.standard_normal())


@kernel
def _reinvest(x: Floats, shares: Floats, cash: Floats, drop: float) -> None:
    """Pay a dividend and buy shares with it, or keep it if it leaves them worthless."""
    for i in range(x.size):
        if x[i] > drop:
            shares[i] *= x[i] / (x[i] - drop)
        else:
            cash[i] += shares[i] * x[i]
        x[i] = max(x[i] - drop, 0.0)
