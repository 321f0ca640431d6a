"""Simulate the rough Bergomi model: the hybrid scheme, given the increments of Z (chapter 21).

The plain hybrid scheme holds v over a step at its value at the start. When H is small, that value
is mostly noise which the true path averages away within the step, so the scheme is both noisy and
biased. Here a step takes the mean of v over it, given the increments of Z. The part of the price's
noise that those increments leave open joins the residual, which Black's formula integrates.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from svlib._checks import Floats
from svlib._jit import FUSE, kernel
from svlib._vecmath import exp, log
from svlib.methods.monte_carlo.schemes.base import Draw, Grid, Indices, Scheme, fill_normals
from svlib.methods.monte_carlo.schemes.rough_cells import Cells
from svlib.methods.monte_carlo.schemes.rough_skew import step_leverage
from svlib.models.rough_bergomi import RoughBergomi

_STEPS = 64  # the same for all parameters, so that a fixed seed gives smooth prices
_MOST_STEPS = 5000  # building the weights then takes about 1 GB
_BLOCK = 256  # paths whose draws fit in the processor's cache


@dataclass(frozen=True, eq=False)
class _Leg:
    """One pass over the cells, with their times stretched. It fills its `rows` of the marks.

    Given the past, a step's vol has a level. In units of that, and with z the step's own draw, the
    log price moves by `loading` (z + `tilt` z^2), plus a normal of variance `left` exp(2 `lean` z)
    over that factor's mean. These four are the columns of `terms`, after the past's variance.
    """

    rows: slice
    marks: Indices
    eta: float
    terms: Floats

    @classmethod
    def of(cls, model: RoughBergomi, cells: Cells, grid: Grid, stretch: float, rows: slice) -> Self:
        # Stretching time by T multiplies Y by T^H.
        eta, times, curve = model.eta * stretch**model.hurst, stretch * grid.times, model.curve
        mean = np.diff(curve.integral(times))
        vols = replace(curve, values=np.sqrt(curve.values))
        root = model.rho * np.diff(vols.integral(times)) / np.sqrt(np.diff(times))
        tilt, known = eta * cells.own / 2, eta**2 * cells.past_variance
        hidden = eta**2 * cells.variance - known
        loading = root * np.exp(-hidden / 8)
        left = np.maximum(mean - loading**2 * (1 + 2 * tilt**2), 0.0)
        # The skew that z and z^2 leave owing is made up by leaning the residual on z.
        seen = model.rho**2 * np.exp(-hidden / 4)
        owed = step_leverage(model.hurst, eta * grid.dt**model.hurst) - seen * (
            2 * tilt + 8 / 3 * tilt**3
        )
        owed = np.maximum(owed, 0) / np.maximum(1 - seen * (1 + 2 * tilt**2), 1e-12)
        lean = owed / (1 + np.sqrt(1 + 4 * tilt * owed))
        terms = np.column_stack([known, tilt, loading, lean, left])
        return cls(rows, grid.marks, eta, terms)


@dataclass(frozen=True)
class RoughBergomiScheme(Scheme):
    """The control variates are the integrated variance, and the noise of the price and of Y."""

    cells: Cells | None = None
    legs: tuple[_Leg, ...] = ()

    couples = True

    def default_steps(self, expiry: float) -> int:
        return _STEPS

    def on(self, grid: Grid) -> Self:
        cells = self._cells(grid)
        return replace(
            self, cells=cells, legs=(_Leg.of(self.model, cells, grid, 1.0, slice(None)),)
        )

    def apart(self, grid: Grid) -> Self:
        """By self-similarity, one set of paths from 0 to 1 serves every expiry."""
        first = grid.times[: grid.marks[0] + 1]
        unit = Grid(first / first[-1], grid.marks[:1])
        cells = self._cells(unit)
        legs = (
            _Leg.of(self.model, cells, unit, expiry, slice(row, row + 1))
            for row, expiry in enumerate(grid.times[grid.marks])
        )
        return replace(self, cells=cells, legs=tuple(legs))

    def draw(self, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
        if (cells := self.cells) is None:
            return self.on(grid).draw(grid, paths, rng)
        sums, variance = np.empty((5, grid.marks.size, paths)), np.empty((grid.marks.size, paths))
        for first in range(0, paths, _BLOCK):
            size = min(_BLOCK, paths - first)
            g = _normals(grid.normals[: cells.own.size], size, rng)
            past = cells.past @ g
            ends = cells.ends @ g + cells.unseen[:, None] * rng.standard_normal(
                (len(cells.ends), size)
            )
            for leg in self.legs:
                sums[:, leg.rows, first : first + size] = _walk(
                    g, past, leg.eta, leg.terms, leg.marks
                )
                variance[leg.rows, first : first + size] = leg.eta * ends
        times = grid.times[grid.marks, None]
        variance -= 0.5 * self.model.eta**2 * times ** (2 * self.model.hurst)
        variance = self.model.curve(times) * np.exp(variance)
        shift, residual, integrated, noise, squares = sums
        controls = (integrated, noise, noise**2 - squares)
        return Draw(shift, residual, variance, controls)

    def variance_paths(self, grid: Grid, price: Floats, drawn: Floats) -> Floats:
        return np.hstack([np.full((len(drawn), 1), self.model.curve(0.0)), drawn])

    def step_variances(self, grid: Grid, draw: Draw, price: Floats) -> Floats:
        # A rough variance at a step's two ends says little of its mean between them.
        _, noise, surprise = draw.controls
        return np.maximum(np.diff(draw.residual + noise**2 - surprise, axis=0, prepend=0.0), 0.0)

    def _cells(self, grid: Grid) -> Cells:
        if grid.dt.size > _MOST_STEPS:
            raise ValueError(
                f"steps must be at most {_MOST_STEPS} in all for RoughBergomi; got {grid.dt.size}"
            )
        return Cells.of(self.model.hurst, grid.times, grid.marks)


@kernel
def _normals(counts: Indices, paths: int, rng: np.random.Generator) -> Floats:
    g = np.empty((counts.size, paths))
    for step in range(counts.size):
        fill_normals(g[step], counts[step], rng)
    return g


@kernel(fastmath=FUSE)
def _walk(g: Floats, past: Floats, eta: float, terms: Floats, marks: Indices) -> Floats:
    """At each mark: the shift, the residual, and the three sums behind the controls."""
    out, now = np.zeros((5, marks.size, g.shape[1])), np.zeros((5, g.shape[1]))
    shift, residual, integrated, noise, squares = now[0], now[1], now[2], now[3], now[4]
    level, growth = np.empty(g.shape[1]), np.empty(g.shape[1])
    step = 0
    for row in range(marks.size):
        while step < marks[row]:
            known, tilt, loading, lean, left = terms[step]
            z, y = g[step], past[step]
            for p in range(z.size):
                level[p] = exp(0.5 * eta * y[p] - 0.25 * known)
            for p in range(z.size):
                growth[p] = level[p] ** 2 * exp(2 * lean * (z[p] - lean))
            for p in range(z.size):
                integrated[p] += left * (growth[p] - 1)
                residual[p] += left * growth[p]
            for p in range(z.size):
                linear = loading * level[p]
                # Damped, since exp(square z^2) has a mean only while square is under 1/2.
                square = tilt * linear / (1 + 4 * max(tilt * linear, 0.0) ** 2)
                linear *= 1 - square
                move = linear * z[p] + square * z[p] ** 2
                shift[p] += move - 0.5 * (linear**2 / (1 - 2 * square) - log(1 - 2 * square))
                noise[p] += move - square
                squares[p] += linear**2 + 2 * square**2
            step += 1
        out[:, row] = now
    return out
