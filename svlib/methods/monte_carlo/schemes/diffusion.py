"""Simulate any `VarianceDiffusion`, given only its two NumPy functions (chapters 06 and 09).

The functions are used once, to tabulate the mean and variance of a step from each level of the
variance. The paths then run in a compiled kernel, so a reader's own model is as fast as the rest.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from svlib._checks import Floats
from svlib.methods.monte_carlo.schemes.base import Draw, Grid, Scheme
from svlib.methods.monte_carlo.schemes.quadratic_exponential import (
    SPLITS,
    StepTable,
    distinct_steps,
)

_LOW, _HIGH, _CELLS = 1e-8, 1e4, 800
# Short at first, for a drift that is singular at zero or very steep far out.
_SUBSTEPS = np.diff(np.linspace(0.0, 1.0, 11) ** 2)
_MOST_STEPS_A_YEAR = 1000


@dataclass(frozen=True)
class DiffusionScheme(Scheme):
    """The quadratic-exponential step, with moments integrated from the drift and diffusion."""

    table: Any = None

    couples = True

    def draw(self, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
        draw = self.table.walk(self.model.v0, self.model.rho, grid, paths, rng)
        if np.isnan(draw.variance[-1]).any():
            self._name_the_undefined()
        return draw

    def default_steps(self, expiry: float) -> int:
        level = max(self.model.v0, self.model.long_run_variance or 0.0, 0.01)
        vol_of_variance = np.nan_to_num(self._coefficients(np.array([level]))[1][0]) / level
        noise, reversion = vol_of_variance**2, self._reversion()
        # Each step slightly misplaces the typical path, and only reversion undoes that.
        build_up = max(noise * expiry / (1 + 4 * reversion * expiry) / 4, 1.0)
        if self._first_steep(level * np.arange(3.0)) is not None:
            build_up *= 2  # the noise is greater where the paths that matter go
        a_year = min(12 * max(noise * build_up, reversion), _MOST_STEPS_A_YEAR)
        return max(super().default_steps(expiry), math.ceil(a_year * expiry))

    def least_refinement(self) -> int:
        # A steep noise that is then damped keeps its bias, but not the tail that would hide it.
        nodes = np.geomspace(_LOW, _HIGH, _CELLS)
        if (first := self._first_steep(nodes)) is None:
            return 1
        relative = (self._coefficients(nodes)[1] / nodes)[first:]
        return 2 if relative[-1] < relative.max() / 2 else 1

    def on(self, grid: Grid) -> Self:
        dt, kinds = distinct_steps(grid)
        nodes = np.append(0.0, np.geomspace(_LOW, _HIGH, _CELLS))
        lines = self._lines(nodes, dt)
        table = StepTable(lines, kinds, self._reversion(), _LOW, _HIGH)
        if (first := self._first_steep(nodes)) is not None:
            shorter = np.outer(0.25 ** np.arange(1, SPLITS + 1), dt).ravel()
            finer = self._lines(nodes, shorter).reshape(SPLITS, *lines.shape)
            table = replace(table, finer=finer, steep=nodes[first])
        return replace(self, table=table)

    def _lines(self, nodes: Floats, dt: Floats) -> Floats:
        with np.errstate(all="ignore"):
            moments = self._step_moments(np.maximum(nodes, 1e-6 * _LOW), dt[:, None])
            return StepTable.join(nodes, *moments)

    def _first_steep(self, nodes: Floats) -> int | None:
        """The first node above which b(v) / v rises, if there is one."""
        relative = self._coefficients(nodes[1:])[1] / nodes[1:]
        rising = np.flatnonzero(relative[1:] > (1 + 1e-6) * relative[:-1])
        return int(rising[0]) + 1 if rising.size else None

    def _step_moments(self, start: Floats, dt: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean and variance of v after `dt`, and the mean of its integral.

        They follow mean' = E a(v) and spread' = 2 cov(v, a(v)) + E b(v)^2, which an exponential
        midpoint rule integrates. It stays stable however fast the variance reverts.
        """
        mean = start + 0 * dt
        spread, area = np.zeros_like(mean), np.zeros_like(mean)
        centre, rates = mean, self._rates(mean, spread)
        for share in _SUBSTEPS:
            h = share * dt
            centre, halfway = _advance(mean, spread, centre, rates, h / 2)
            rates = self._rates(centre, halfway)
            end, spread = _advance(mean, spread, centre, rates, h)
            mean, area = end, area + h * (mean + 4 * centre + end) / 6
        return mean, spread, area

    def _rates(self, mean: Floats, spread: Floats) -> tuple[Floats, Floats, Floats]:
        """E a(v), the slope of a(v) and E b(v)^2, over two points with this mean and variance."""
        psi = np.clip(spread / mean**2, 1e-8, 2.25)
        ratio = 1 + psi / 2 + np.sqrt(psi + psi**2 / 4)
        points = np.array([mean / ratio, mean * ratio])
        a, b = self._coefficients(points)
        upper = 1 / (1 + ratio)
        slope = (a[1] - a[0]) / (points[1] - points[0])
        return a[0] + upper * (a[1] - a[0]), slope, b[0] ** 2 + upper * (b[1] ** 2 - b[0] ** 2)

    def _reversion(self) -> float:
        level = np.array([self.model.long_run_variance or max(self.model.v0, 0.01)])
        return max(-float(np.nan_to_num(self._rates(level, 0 * level)[1][0])), 0.0)

    def _coefficients(self, v: Floats) -> tuple[Floats, Floats]:
        """a(v) and b(v), with NaN wherever they are of no use."""
        a, b = (_evaluate(self.model, name, v) for name in ("variance_drift", "variance_diffusion"))
        return np.where(np.isfinite(a), a, np.nan), np.where(np.isfinite(b) & (b >= 0), b, np.nan)

    def _name_the_undefined(self) -> None:
        v = np.geomspace(1e-6 * _LOW, _HIGH, _CELLS)
        v = v[np.argsort(np.abs(np.log(v / max(self.model.v0, _LOW))))]
        needs = (
            "variance_drift must be finite",
            "variance_diffusion must be finite and at least 0",
        )
        for need, values in zip(needs, self._coefficients(v), strict=True):
            if np.isnan(values).any():
                raise ValueError(
                    f"{type(self.model).__name__}.{need} at every variance above 0, but is not at "
                    f"v = {v[np.isnan(values)][0]:.2g}"
                )


def _evaluate(model: Any, name: str, v: Floats) -> Floats:
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(getattr(model, name)(v.flatten()), dtype=float)
        return np.broadcast_to(values, v.size).reshape(v.shape)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{type(model).__name__}.{name} must map an array of variances to an array of the same "
            f"shape: use np.sqrt and np.where, not math.sqrt and if ({error})"
        ) from error


def _advance(
    mean: Floats, spread: Floats, centre: Floats, rates: tuple[Floats, Floats, Floats], h: Floats
) -> tuple[Floats, Floats]:
    """Move both moments on by `h`, with the drift taken as a straight line through `centre`."""
    drift, slope, noise = rates
    exponent = np.minimum(slope * h, 3.0)
    growth = np.expm1(exponent)
    span = h * np.where(exponent == 0, 1.0, growth / exponent)
    moved = np.maximum(mean + (drift + slope * (mean - centre)) * span, 1e-3 * mean)
    return moved, spread * (1 + growth) ** 2 + noise * span * (1 + growth / 2)
