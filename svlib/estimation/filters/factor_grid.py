"""Bayes' rule for an `OUVol` factor, with its integrals done on a grid (chapters 10 and 20)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from svlib import _vecmath
from svlib._checks import Floats
from svlib._jit import REORDER, kernel
from svlib.errors import NumericalError
from svlib.estimation.filters.kicks import Kicks
from svlib.estimation.filters.observations import Observations
from svlib.estimation.filters.resampling import add_likelihood
from svlib.models.latent import OUVol

MOST_POINTS = 4000
_REACH = 8.0  # deviations of the factor on each side of its mean
_JUMP = 12.0  # the largest move in a period, in its own deviations
# The trapezoid rule integrates a normal density of deviation s to exp(-2 pi^2 (s / spacing)^2).
_POINTS_PER_DEVIATION = 1.5
_NEGLIGIBLE = 1e-7
_WIDENINGS = 12
_LEAST_SLOPE = 0.02  # as a share of psi at the mean; it carries the grid across a zero of psi


@dataclass(frozen=True, eq=False)
class Posterior:
    """`probability[i, j]` that Y is `factor[j]` at row i, and each row's log-likelihood.

    With leverage that is Y as it is weighed, before the return's own `kicks`.
    """

    factor: Floats
    probability: Floats
    loglik: Floats
    kicks: Kicks | None

    def at_close(self, row: int, least: float = 1e-14) -> tuple[Floats, Floats]:
        """The factors at one close, and their probabilities.

        Points of no weight can hold absurd vols, and would only slow a tree or a simulation down.
        """
        kept = self.probability[row] > least
        before = self.factor[kept], self.probability[row, kept]
        return self.kicks.at_close(row, *before) if self.kicks else before


def posterior(model: OUVol, seen: Observations, drift: float, points: int | None) -> Posterior:
    """Filter on a grid, which is widened until the factor keeps clear of both its ends.

    The grid is uniform in u, where dy / du is about psi(y) / beta: a period's move is then the same
    number of points everywhere.
    """
    scale = float(np.abs(model.noise_scale(np.array([model.start, model.nu]))).max())
    if model.beta * scale == 0:
        raise ValueError("the grid filter needs a factor that moves: beta and psi must not be 0")
    if abs(model.rho) == 1:
        raise ValueError(
            f"the grid filter needs rho strictly between -1 and 1; got {model.rho:g}. "
            "Use particle_filter"
        )
    wander = max(model.transition(seen.moves.sum() * seen.dt)[1], model.prior_sd)
    to_mean = (model.nu - model.start) / scale
    ends = np.array([min(to_mean, 0.0) - _REACH * wander, max(to_mean, 0.0) + _REACH * wander])
    spacing = model.transition(seen.dt)[1] * math.sqrt(1 - model.rho**2) / _POINTS_PER_DEVIATION
    for _ in range(_WIDENINGS):
        if (size := points or math.ceil(np.ptp(ends) / spacing)) > MOST_POINTS:
            break
        found, coarse = _on_grid(model, seen, drift, np.linspace(ends[0], ends[1], size), scale)
        if not (possible := np.isfinite(found.loglik)).all():
            raise NumericalError(
                f"{model!r} makes the return {seen.place(int(possible.argmin()))} impossible to "
                "within round-off: check the data and the parameters"
            )
        if (crowded := found.probability[:, [0, -1]].max(axis=0) > _NEGLIGIBLE).any():
            ends[crowded] *= 1.5
        elif (found.probability @ coarse).max() < 1e-3:
            return found
        elif points:
            raise ValueError(f"points = {points} is too few to resolve a period's move of Y")
        else:
            break
    raise NumericalError(
        f"no grid of up to {MOST_POINTS} points resolves {model!r} on these closes: "
        "check that it suits them, or use particle_filter"
    )


def _on_grid(
    model: OUVol, seen: Observations, drift: float, u: Floats, scale: float
) -> tuple[Posterior, NDArray[np.bool_]]:
    """The posterior, and the points at which the grid is too coarse for a period's move."""
    du = u[1] - u[0]
    factor, slope = _factor_at(model, u, scale)
    cell = slope * du
    decay, spread = model.transition(seen.dt)
    spread *= math.sqrt(1 - model.rho**2)
    mean = model.nu + decay * (factor - model.nu)
    deviation = spread * np.abs(model.noise_scale(factor))
    with np.errstate(over="ignore"):  # reported just below
        variance = model.vol(factor) ** 2
    if not (finite := np.isfinite(variance + deviation)).all():
        raise NumericalError(
            f"link and psi must be finite on the whole grid, from {factor[0]:.3g} to "
            f"{factor[-1]:.3g}; one is not at y = {factor[finite.argmin()]:.3g}"
        )

    # The belief after the first move is known in closed form, wherever the grid points fall.
    start = np.array([model.start])
    start_sd = np.hypot(spread * model.noise_scale(start), decay * model.prior_sd)
    start_mean = model.nu + decay * (start - model.nu)
    belief = _normal_rows(factor[None], cell, start_mean, np.maximum(start_sd, 0.1 * cell.min()))[0]

    rows, kicks = seen.moves.size, Kicks.of(model, seen, drift) if model.rho else None
    found = Posterior(factor, np.empty((rows, u.size)), np.zeros(rows), kicks)
    if kicks:
        kicks.forward(belief, factor, cell, du, seen, found.probability, found.loglik)
    else:
        width = min(2 * math.ceil(_JUMP * spread / du) + 1, u.size)
        first = np.clip(np.searchsorted(factor, mean) - width // 2, 0, u.size - width)
        reached = first[:, None] + np.arange(width)
        band = _normal_rows(factor[reached], cell[reached], mean, np.maximum(deviation, 0.1 * cell))
        data = seen.excess(drift), seen.spans, seen.moves
        _forward(belief, band, first, variance, *data, found.probability, found.loglik)
    return found, deviation < 0.7 * cell


def _factor_at(model: OUVol, u: Floats, scale: float) -> tuple[Floats, Floats]:
    """y(u), with y(0) the model's start, and dy / du."""
    if model.psi == "constant":
        return model.start + u, np.ones(u.size)
    from scipy.integrate import odeint

    def slope(y: Floats, _u: float = 0.0) -> Floats:
        return np.hypot(model.noise_scale(y), _LEAST_SLOPE * scale)

    down, up = (
        odeint(slope, [model.start], np.append(0.0, side), rtol=1e-10, atol=1e-12)[1:, 0]
        for side in (u[u < 0][::-1], u[u >= 0])
    )
    factor = np.append(down[::-1], up)
    return factor, slope(factor)


def _normal_rows(points: Floats, cell: Floats, mean: Floats, deviation: Floats) -> Floats:
    square = ((points - mean[:, None]) / deviation[:, None]) ** 2
    mass = cell * np.exp(-0.5 * (square - square.min(axis=1, keepdims=True)))
    return np.ascontiguousarray(mass / mass.sum(axis=1, keepdims=True))


@kernel(fastmath=REORDER)
def _forward(
    belief: Floats,
    band: Floats,
    first: NDArray[np.intp],
    variance: Floats,
    excess: Floats,
    spans: Floats,
    moves: NDArray[np.intp],
    probability: Floats,
    loglik: Floats,
) -> None:
    """Predict with the banded transition matrix, then weigh by the return's density."""
    size = belief.size
    moved, integrated, density = np.empty(size), np.empty(size), np.empty(size)
    for row in range(excess.size):
        for _ in range(moves[row] - (row == 0)):
            moved.fill(0.0)
            for i in range(size):
                mass, target, chances = belief[i], moved[first[i] :], band[i]
                if mass > 1e-150:  # the rest would underflow, which is slow
                    for k in range(chances.size):
                        target[k] += mass * chances[k]
            belief, moved = moved, belief
        if not math.isnan(excess[row]):
            for i in range(size):
                integrated[i], density[i] = variance[i] * spans[row], 0.0
            add_likelihood(density, integrated, excess[row])
            total = 0.0
            for i in range(size):
                belief[i] *= _vecmath.exp(density[i])
            for i in range(size):
                total += belief[i]
            for i in range(size):
                belief[i] /= total
            loglik[row] = np.log(total)
        for i in range(size):
            probability[row, i] = belief[i]
