"""Simulate Heston's variance, with or without jumps (chapters 07 and 09)."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib.methods.monte_carlo.schemes.base import Draw, Grid, Indices, Scheme
from svlib.methods.monte_carlo.schemes.quadratic_exponential import (
    NO_JUMPS,
    StepTable,
    distinct_steps,
)
from svlib.models.riccati import fading_time


@dataclass(frozen=True)
class SquareRootScheme(Scheme):
    """Andersen's scheme: a step's exact mean and variance are straight lines in its start."""

    table: Any = None

    couples = True

    def on(self, grid: Grid) -> Self:
        kappa, theta, xi = self.model.kappa, self.model.theta, self.model.xi
        dt, kinds = distinct_steps(grid)
        decay, fading = np.exp(-kappa * dt), fading_time(kappa, dt)
        mean = (theta * kappa * fading, decay)
        spread = (0.5 * xi**2 * theta * kappa * fading**2, xi**2 * decay * fading)
        area = (theta * (dt - fading), fading)
        lines = np.column_stack([*mean, *spread, *area, np.full(dt.size, 0.5)])
        return replace(self, table=StepTable(lines.reshape(-1, 1, 7), kinds, kappa))

    def draw(self, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
        return self.table.walk(self.model.v0, self.model.rho, grid, paths, rng)

    def default_steps(self, expiry: float) -> int:
        m = self.model
        level = m.theta + (m.v0 - m.theta) * float(fading_time(m.kappa * expiry, 1.0))
        # The noise can carry the variance to zero in about level / xi^2 years.
        a_year = max(8 * m.kappa, 4 * m.xi**2 / max(level, 1e-3))
        return max(super().default_steps(expiry), math.ceil(min(a_year, 1000) * expiry))


@dataclass(frozen=True)
class JumpScheme(SquareRootScheme):
    """The normal part of a price jump joins the residual, undrawn.

    A jump in the variance moves to the nearer end of its step. Early and late ones then cancel, and
    the variance that a jump adds has its full share of noise and of correlation with the price.
    """

    def draw(self, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
        model, expiries = self.model, grid.times[grid.marks]
        shift, residual = np.zeros((2, expiries.size, paths))
        controls, lifts = [], [NO_JUMPS]
        for jumps, own in zip(model.jumps, rng.spawn(len(model.jumps)), strict=True):
            path, time, unit = _arrivals(jumps.intensity, expiries[-1], paths, own)
            slot, size = np.searchsorted(expiries, time) * paths + path, jumps.variance_mean * unit
            count, total = (_running_sum(slot, each, shift.shape) for each in (None, size))
            shift += count * (jumps.mean + 0.5 * jumps.deviation**2) + jumps.coupling * total
            shift -= jumps.compensator * expiries[:, None]
            residual += count * jumps.deviation**2
            controls.append(count - jumps.intensity * expiries[:, None])
            if jumps.variance_mean:
                controls.append(total - jumps.variance_mean * count)
                step = np.maximum(np.searchsorted(grid.times, time) - 1, 0)
                late = time > (grid.times[step] + grid.times[step + 1]) / 2
                lifts.append(np.column_stack([2 * step + late, path, size]))
        rows = np.concatenate(lifts)
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        walk = self.table.walk(model.v0, model.rho, grid, paths, rng, rows)
        controls += walk.controls
        return Draw(walk.shift + shift, walk.residual + residual, walk.variance, tuple(controls))

    def rare_event_error(self, expiry: Floats, paths: int) -> Floats:
        variance = np.zeros_like(expiry)
        for jumps in self.model.jumps:
            expected, y = paths * jumps.intensity * expiry, jumps.variance_mean
            squared_size = (jumps.mean + jumps.coupling * y) ** 2 + jumps.deviation**2 + y * expiry
            variance += (expected < 20) * expected * np.minimum(squared_size, 1.0)
        return np.sqrt(variance) / paths


def _arrivals(
    intensity: float, horizon: float, paths: int, rng: np.random.Generator
) -> tuple[Indices, Floats, Floats]:
    """The path, the time and a standard exponential size of every jump.

    Each round draws for every path, so a longer horizon leaves the earlier jumps as they were.
    """
    work = f"drawing jumps at intensity = {intensity:g} for {horizon:g} years"
    check.memory(work, 10 * intensity * horizon * paths, "Lower it, or use Fourier")
    clock, rounds = np.zeros(paths), []
    while True:
        gap, size = rng.standard_exponential((2, paths))
        clock += gap
        path = np.flatnonzero(clock < intensity * horizon)
        rounds.append((path, np.minimum(clock[path] / intensity, horizon), size[path]))
        if not path.size:
            path, time, size = map(np.concatenate, zip(*rounds, strict=True))
            return path, time, size


def _running_sum(slot: Indices, each: Floats | None, shape: tuple[int, ...]) -> Floats:
    """The total of `each`, or the number of jumps, on each path up to each expiry."""
    return np.bincount(slot, each, math.prod(shape)).reshape(shape).cumsum(axis=0, dtype=float)
