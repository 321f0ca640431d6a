"""The put of strike 1 solved on one grid, and the prices and Greeks read from it (chapter 16)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from svlib._checks import Floats
from svlib.contracts import Batch
from svlib.methods.pde.axis import apply, interpolate
from svlib.methods.pde.hundsdorfer_verwer import MARGIN, advance, apply_operator
from svlib.methods.pde.limits import step_batches
from svlib.methods.pde.put_grid import PutGrid
from svlib.methods.pde.timeline import stages
from svlib.methods.pde.unit_put import UnitPut, log_prices

COARSEST_STEPS = 12
_INSIDE = (slice(MARGIN, -MARGIN),) * 2
_RATE_BUMP = 1e-6


class Size(NamedTuple):
    """The number of steps in time, in the log price and in the variance."""

    steps: int
    spot_steps: int
    variance_steps: int


@dataclass(frozen=True, eq=False)
class PutSolution:
    """Today's value u[x, v] of the put, with interest to expiry, and where it is `held`."""

    put: UnitPut
    grid: PutGrid
    steps: int
    u: Floats
    held: NDArray[np.bool_]

    @classmethod
    def on(
        cls,
        grid: PutGrid,
        put: UnitPut,
        steps: int,
        watch: Callable[[float, Floats, NDArray[np.bool_]], None] | None = None,
    ) -> Self:
        """Step back from expiry. `watch(time to expiry, u, held)` is called after every step."""
        x = grid.x.nodes
        padded = np.zeros((x.size + 2 * MARGIN, grid.v.nodes.size + 2 * MARGIN))
        u = padded[_INSIDE]
        u[:] = grid.payoff()[:, None]
        for times, cash in time_steps(put, steps):
            if not put.american and times.size > 1:
                grid.knock_out(u)
            for start, stop in _at_one_rate(put, times):
                operator = grid.operator(put, 0.5 * (times[start] + times[start + 1]))
                count = stop - start
                batches = pairwise(range(count + 1)) if watch else step_batches(count, u.size)
                for first, last in batches:
                    span = times[start + first : start + last + 1]
                    floor = np.zeros((last - first, 0))
                    if put.american:
                        floor = grid.exercise(put, span[1:], x)
                    held = advance(operator, padded, span, floor, start + first, grid.walls)
                    if watch:
                        watch(span[-1], u, held)
            if cash:
                u[:] = grid.before_dividend(put, u, times[-1], cash)
        return cls(put, grid, steps, u, held)

    @classmethod
    def of(cls, put: UnitPut, size: Size) -> Self:
        """Solve on a grid of this size, laid around the put."""
        return cls.on(PutGrid.around(put, size.spot_steps, size.variance_steps), put, size.steps)

    @cached_property
    def stable(self) -> bool:
        """Whether every node, not just the one priced, is near the range of a put's values."""
        put = self.put
        interest = max(put.rate, 0.0) * put.expiry
        if put.curve:
            interest = put.accrued(np.linspace(0, put.expiry, 17))[0].max()
        most = math.exp(interest)
        return bool(self.u.min() > -0.25 * most and self.u.max() < 1.25 * most)

    def locate(self, batch: Batch) -> Floats:
        """Each entry's x today."""
        if self.put.plain_european:
            return np.log(batch.forward / batch.strike)
        return log_prices(batch) + self.grid.carry * self.put.expiry

    def unit(self, batch: Batch) -> Floats:
        """What one of u is worth today to each entry."""
        if self.put.plain_european:
            return batch.discount * batch.strike
        scale = batch.spot if self.put.mirrored else batch.strike
        return scale * math.exp(-self.put.rate * self.put.expiry)

    def table(self, batch: Batch, with_greeks: bool) -> Floats:
        """The rows price and, if asked, delta, gamma, theta, rho and vega of options held."""
        put, x, unit, spot = self.put, self.locate(batch), self.unit(batch), batch.spot
        value = unit * self.value(x)
        if put.plain_european:  # a call is a put and a forward contract
            value += unit * batch.is_call * np.expm1(x)
        if not with_greeks:
            return value[None]
        u_x, u_xx, u_v, u_time = unit * self.derivatives(x)
        if put.plain_european:
            holding = u_x + batch.is_call * batch.discount * batch.forward
            theta = batch.rate * value - (batch.rate - batch.dividend) * holding - u_time
            rho = batch.expiry * (holding - value)
        else:
            holding = value - u_x if put.mirrored else u_x
            theta = put.rates(put.expiry)[0] * value - self.grid.carry * u_x - u_time
            moved = self.on(self.grid, put.at_higher_rate(_RATE_BUMP), self.steps)
            rho = (moved.table(batch, with_greeks=False)[0] - value) / _RATE_BUMP
        vega = 2 * put.model.current_vol * u_v
        return np.array([value, holding / spot, (u_xx - u_x) / spot**2, theta, rho, vega])

    def value(self, x: Floats) -> Floats:
        """u at v0 and each x."""
        read = interpolate(self._at_v0, self.position(x))[:, 0]
        if (on_grid := self._on_grid(x)).all():
            return np.asarray(read)
        left = np.minimum(x, 0.0)
        bare = -np.expm1(left)
        if self.put.american:
            bare = np.maximum(bare, self.exercise(left) * (x < 0))
        return np.where(on_grid, read, bare)

    def exercise(self, x: Floats) -> Floats:
        """What u would be at each x if the put were exercised today."""
        return self.grid.exercise(self.put, np.array([self.put.expiry]), x)[0]

    def derivatives(self, x: Floats) -> Floats:
        """The rows du/dx, d2u/dx2, du/dv and du/d(time to expiry), at v0 and each x."""
        grid, line = self.grid, self._at_v0[:, 0].copy()
        padded = np.pad(self.u, MARGIN)
        change = np.zeros(padded.shape)
        apply_operator(grid.operator(self.put), padded, change)
        in_v = np.array([apply(grid.v.first, row) for row in self.u.copy()])
        in_x = apply(grid.x.first, line), apply(grid.x.second, line)
        table = np.column_stack([*in_x, self._slice(in_v), self._slice(change[_INSIDE])])
        read = interpolate(table[1:-1], self.position(x) - 1).T  # the ends have no curvature
        bare = np.outer([-1, -1, 0, 0], np.exp(np.minimum(x, 0)) * (x < 0))
        return np.where(self._on_grid(x), read, bare)

    def exercised(self, batch: Batch) -> NDArray[np.bool_]:
        """Whether the put is exercised at all four nodes around each entry."""
        return np.asarray(self._exercised_around(batch, 1).all(axis=(0, 2)))

    def beside_exercise(self, batch: Batch) -> NDArray[np.bool_]:
        """Whether the exercise boundary passes within two nodes of each entry."""
        if not self.put.american:
            return np.zeros(len(batch), np.bool_)
        around = self._exercised_around(batch, 2)
        return np.asarray(around.any(axis=(0, 2)) & ~around.all(axis=(0, 2)))

    def position(self, x: Floats) -> Floats:
        """The fractional node number of each x, or of the nearer end if it is off the grid."""
        return self.grid.x_stretch.position(x).clip(0, self.u.shape[0] - 1)

    def _exercised_around(self, batch: Batch, reach: int) -> NDArray[np.bool_]:
        """Indexed [x, entry, v], over `reach` nodes on each side of each entry."""
        x, j, last = self.locate(batch), int(self.grid.v0_at), self.u.shape[0] - 2
        rows = self.position(x).astype(int) + np.arange(1 - reach, 1 + reach)[:, None]
        held = self.held[rows.clip(1, last), max(j + 1 - reach, 0) : j + 1 + reach]
        return ~held & self._on_grid(x)[:, None]

    @cached_property
    def _at_v0(self) -> Floats:
        return self._slice(self.u)

    def _slice(self, table: Floats) -> Floats:
        return interpolate(table.T.copy(), np.array([self.grid.v0_at])).reshape(-1, 1)

    def _on_grid(self, x: Floats) -> NDArray[np.bool_]:
        """Off the grid a plain put has no time value. Any other has its spots on the grid."""
        nodes = self.grid.x.nodes
        return ((x > nodes[1]) & (x < nodes[-2])) | bool(self.put.spots)


def time_steps(put: UnitPut, steps: int) -> Iterator[tuple[Floats, float]]:
    """The `stages`: steps are short at first for the kink, and at last to damp what is left."""
    split = 1 if steps % COARSEST_STEPS else steps // COARSEST_STEPS
    breaks = put.curve.times[:-1] if put.curve else ()
    return stages(put.expiry, put.cash, breaks, steps // split, split, 0.5 * math.pi)


def _at_one_rate(put: UnitPut, times: Floats) -> Iterator[tuple[int, int]]:
    """(first, past the last) for each run of steps over which the interest rate is constant."""
    changes = []
    if put.curve:
        rates = put.curve(np.maximum(put.expiry - 0.5 * (times[1:] + times[:-1]), 0.0))
        changes = (np.flatnonzero(np.diff(rates)) + 1).tolist()
    return pairwise(sorted({0, *changes, times.size - 1}))
