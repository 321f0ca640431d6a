"""The put of strike 1 solved on one grid, and on finer grids until they agree (chapter 16)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from svlib._checks import Floats
from svlib.errors import NumericalError, warn
from svlib.methods.pde.axis import apply, interpolate
from svlib.methods.pde.hundsdorfer_verwer import MARGIN, advance, apply_operator
from svlib.methods.pde.limits import step_batches
from svlib.methods.pde.put_grid import PutGrid, UnitPut

_INSIDE = (slice(MARGIN, -MARGIN),) * 2
_FARTHEST_STRIKE = 3.0  # times the forward: beyond it, errors are measured against the strike


class Size(NamedTuple):
    """The number of steps in time, in the log price and in the variance."""

    steps: int
    spot_steps: int
    variance_steps: int


def ladder(american: bool) -> list[Size]:
    """Grids from coarse to fine, each with a quarter of the error of the one before.

    The error is of order dt^2 + dx^4 + dv^4, but dx^2 next to an exercise boundary.
    """
    spot_steps, growth, rungs = (40, 2.0, 7) if american else (44, math.sqrt(2), 8)
    return [
        Size(12 * 2**k, round(spot_steps * growth**k), round(18 * math.sqrt(2) ** k))
        for k in range(rungs)
    ]


def graded_times(expiry: float, steps: int) -> Floats:
    """Times to expiry: close at first for the kink, and at last to damp what long steps left."""
    return expiry * np.sin(0.5 * math.pi * np.arange(steps + 1) / steps) ** 2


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
        operator, x = grid.operator(put), grid.x.nodes
        u = np.zeros((x.size + 2 * MARGIN, grid.v.nodes.size + 2 * MARGIN))
        u[_INSIDE] = grid.payoff()[:, None]
        times = graded_times(put.expiry, steps)
        batches = ((i, i + 1) for i in range(steps)) if watch else step_batches(steps, u.size)
        for first, last in batches:
            span = times[first : last + 1]
            floor = grid.exercise(put, span[1:], x) if put.american else np.zeros((last - first, 0))
            held = advance(operator, u, span, floor, first)
            if watch:
                watch(span[-1], u[_INSIDE], held)
        return cls(put, grid, steps, u[_INSIDE], held)

    @classmethod
    def of(cls, put: UnitPut, size: Size) -> Self:
        """Solve on a grid of this size, laid around the put."""
        return cls.on(PutGrid.around(put, size.spot_steps, size.variance_steps), put, size.steps)

    @property
    def stable(self) -> bool:
        """Whether every node, not just the one priced, is near the range of a put's values."""
        most = math.exp(max(self.put.rate, 0.0) * self.put.expiry)
        return bool(self.u.min() > -0.25 * most and self.u.max() < 1.25 * most)

    def value(self, x: Floats) -> Floats:
        """u at v0 and each x."""
        on_grid, read = self._read(self._at_v0, x)
        left = np.minimum(x, 0.0)
        bare = -np.expm1(left)
        if self.put.american:
            bare = np.maximum(bare, self.exercise(left) * (x < 0))
        return np.where(on_grid, read[0], bare)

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
        on_grid, read = self._read(table, x)
        return np.where(on_grid, read, np.outer([-1, -1, 0, 0], np.exp(np.minimum(x, 0)) * (x < 0)))

    def exercised(self, x: Floats) -> NDArray[np.bool_]:
        """Whether the put is exercised at all four nodes around each (x, v0)."""
        grid, j = self.grid, int(self.grid.v0_at)
        held = self.held[:, j : j + 2].any(axis=1)
        return np.asarray(np.interp(x, grid.x.nodes, held) == 0) & (x >= grid.x.nodes[0])

    @cached_property
    def _at_v0(self) -> Floats:
        return self._slice(self.u)

    def _slice(self, table: Floats) -> Floats:
        return interpolate(table.T.copy(), np.array([self.grid.v0_at])).reshape(-1, 1)

    def _read(self, table: Floats, x: Floats) -> tuple[NDArray[np.bool_], Floats]:
        """Which x are on the grid, off which a put has no time value, and the columns there."""
        nodes = self.grid.x.nodes
        on_grid = (x > nodes[1]) & (x < nodes[-2])
        return on_grid, interpolate(table, self.grid.x_stretch.position(x * on_grid)).T


@dataclass(frozen=True, eq=False)
class Estimate:
    """A solution, improved by Richardson's rule if there is one with four times its error."""

    fine: PutSolution
    coarse: PutSolution | None = None

    def read(self, quantity: Callable[[PutSolution, Floats], Floats], x: Floats) -> Floats:
        """`PutSolution.value` or `PutSolution.derivatives` at each x."""
        fine = quantity(self.fine, x)
        return fine if self.coarse is None else fine + (fine - quantity(self.coarse, x)) / 3

    def checked(self) -> Self:
        """Itself, unless the grid has blown up."""
        if not (self.fine.stable and (self.coarse is None or self.coarse.stable)):
            raise NumericalError(
                f"ADI is unstable for {self.fine.put.model!r} at expiry {self.fine.put.expiry:g}: "
                f"the grid reaches {np.abs(self.fine.u).max():.3g} times the strike. "
                "Give it a finer grid, above all more steps"
            )
        return self


def refine(put: UnitPut, tolerance: float) -> Estimate:
    """Climb the ladder until two estimates in a row agree at every strike."""
    sizes = ladder(put.american)
    solutions = [PutSolution.of(put, size) for size in sizes[:2]]
    for size in sizes[2:]:
        solutions = [*solutions[-2:], PutSolution.of(put, size)]
        stable = all(solution.stable for solution in solutions)
        error = _error(solutions) if stable else math.inf
        if error <= tolerance:
            break
    estimate = Estimate(solutions[2], solutions[1]).checked()
    if error > tolerance:
        warn(
            f"ADI has not converged at expiry {put.expiry:g}. Its finest grid has an estimated "
            f"error of {error:.1g} of the spot, above tolerance = {tolerance:g}, and the true "
            "error may be several times that. Give a finer grid of your own, or check a European "
            "price with MonteCarlo"
        )
    return estimate


def _error(solutions: list[PutSolution]) -> float:
    """The last estimate's error as a share of the spot, from how far the last rung moved it."""
    put, grid = solutions[-1].put, solutions[-1].grid
    x = grid.x.nodes
    values = np.array([solution.value(x) for solution in solutions])
    estimates = values[1:] + (values[1:] - values[:-1]) / 3
    if put.american:
        estimates = np.maximum(estimates, solutions[-1].exercise(x))
    strike = 1.0 if put.mirrored else np.minimum(np.exp(-x), _FARTHEST_STRIKE)
    discount = math.exp(-put.rate * put.expiry)
    moved = discount * float((np.abs(estimates[1] - estimates[0]) * strike).max())
    # An error that falls to a third is half of the move. Only at an exercise boundary is the rate
    # that steady: elsewhere errors in time and space can cancel, so the whole move is counted.
    return 0.5 * moved if put.american else moved
