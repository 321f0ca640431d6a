"""Simulate Stein and Stein's Gaussian volatility, whose own steps are exact (chapter 06)."""

import math
from dataclasses import dataclass

import numpy as np

from svlib._checks import Floats
from svlib._jit import REORDER, kernel
from svlib.methods.monte_carlo.schemes.base import Draw, Grid, Indices, Scheme, fill_normals
from svlib.methods.monte_carlo.schemes.quadratic_exponential import unit_mean_exponent
from svlib.models.riccati import fading_time


@dataclass(frozen=True)
class SteinSteinScheme(Scheme):
    """The integrals of sigma dZ and sigma^2 dt are taken to second order in the step."""

    couples = True

    def draw(self, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
        m, dt = self.model, grid.dt
        spread = m.xi * np.sqrt(fading_time(2 * m.kappa, dt))
        steps = np.column_stack([dt, np.exp(-m.kappa * dt), fading_time(m.kappa, dt) / dt, spread])
        out = _walk(m.vol0, m.theta, m.rho, steps, grid.normals, grid.marks, paths, rng)
        return Draw(out[0], out[1], out[2] ** 2, tuple(out[3:]))

    def default_steps(self, expiry: float) -> int:
        a_year = max(16 * self.model.kappa, 128 * self.model.xi**2)
        return max(super().default_steps(expiry), math.ceil(min(a_year, 1000) * expiry))


@kernel(fastmath=REORDER)
def _walk(
    vol0: float,
    theta: float,
    rho: float,
    steps: Floats,
    normals: Indices,
    marks: Indices,
    paths: int,
    rng: np.random.Generator,
) -> Floats:
    """Shift, residual, volatility and three controls, each of shape (marks, paths)."""
    out, state, z = np.empty((6, marks.size, paths)), np.zeros((6, paths)), np.empty(paths)
    shift, residual, vol = state[0], state[1], state[2]
    noise_sum, noise_squared, vol_surprise = state[3], state[4], state[5]
    for i in range(paths):
        vol[i] = vol0
    mark, expected = 0, vol0
    for step in range(steps.shape[0]):
        dt, decay, mean_decay, s = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3]
        root, expected = math.sqrt(dt), theta + (expected - theta) * decay
        fill_normals(z, normals[step], rng)
        for i in range(paths):
            average, hermite = theta + (vol[i] - theta) * mean_decay, z[i] * z[i] - 1.0
            # Each integral is its mean, plus a multiple of z, plus a multiple of z^2 - 1.
            area, area_z, area_zz = (average**2 + s * s / 2) * dt, average * s * dt, s * s * dt / 3
            noise_z, noise_zz = average * root, s * root / 2
            shift[i] += unit_mean_exponent(
                rho * (noise_z - rho * area_z / 2), rho * (noise_zz - rho * area_zz / 2), z[i]
            )
            residual[i] += (1.0 - rho * rho) * (area + area_z * z[i] + area_zz * hermite)
            noise = noise_z * z[i] + noise_zz * hermite
            noise_squared[i] += noise * (2.0 * noise_sum[i] + noise) - area
            noise_sum[i] += noise
            vol[i] = theta + (vol[i] - theta) * decay + s * z[i]
            vol_surprise[i] += (vol[i] - expected) * dt
        while mark < marks.size and marks[mark] == step + 1:
            for row in range(6):
                for i in range(paths):
                    out[row, mark, i] = state[row, i]
            mark += 1
    return out
