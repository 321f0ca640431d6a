"""Levenberg-Marquardt within bounds: the search behind `calibrate` (chapter 08).

Unlike SciPy's, it lands exactly on a bound, steps back from a point that cannot be priced, and
costs little beside the pricing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from svlib._checks import Floats

Residuals = Callable[[Floats], Floats | None]  # None where they cannot be computed
Formulas = Callable[[Floats], dict[int, Floats]]  # their slopes in some parameters, by position

_SETTLED = 1e-9  # a step that gains less than this share of the sum of squares
_TOWARDS_BOUND = 0.7  # the most of the distance to a far bound that one step covers


@dataclass(frozen=True, eq=False)
class Search:
    """Where a search stopped. `problem` is empty if it converged, and otherwise says why not.

    `slopes` is its last Jacobian, a row for each parameter, and `sizes` scaled their steps.
    """

    x: Floats
    sse: float
    problem: str = ""
    slopes: Floats | None = None
    sizes: Floats | None = None


def least_squares(
    residuals: Residuals,
    x: Floats,
    low: Floats,
    high: Floats,
    bump: float,
    iterations: int,
    formulas: Formulas | None = None,
) -> Search:
    """Minimise the sum of squared residuals from `x`. `bump` is the relative step of a slope."""
    if (errors := residuals(x)) is None:
        return Search(x, np.inf, "its starting point cannot be priced")
    sse, damping = float(errors @ errors), 1e-2
    unit, scale = 0.01 * np.minimum(high - low, 1.0), np.zeros(x.size)
    for iteration in range(iterations):
        size = np.abs(x) + unit
        known = formulas(x) if formulas else {}
        if (slopes := _slopes(residuals, known, x, errors, bump * size, low, high)) is None:
            return Search(x, sse, "the points beside its last one cannot be priced")
        if iteration == 0 and sse > 0 and not slopes.any():
            return Search(x, sse, "no parameter moves the prices at its starting point")
        gradient, curvature = slopes @ errors, slopes @ slopes.T
        scale = np.maximum(0.5 * scale, curvature.diagonal() + 1e-300)
        # A leap to a bound, such as no vol of vol, can land where other parameters do nothing.
        least, most = _reach(low - x, size), _reach(high - x, size)
        growth, blocked = 2.0, False
        while True:
            step = _step(curvature + np.diag(damping * scale), gradient, least, most)
            hoped = -step @ (2 * gradient + curvature @ step)
            if (np.abs(step) <= 1e-3 * bump * size).all() or 0 <= hoped <= 1e-3 * _SETTLED * sse:
                problem = _stall(gradient, curvature, sse, x, low, high, bump * size, blocked)
                return Search(x, sse, problem, slopes, size)
            trial = np.minimum(np.maximum(x + step, low), high)
            trial_errors = residuals(trial) if hoped > 0 else errors
            blocked |= trial_errors is None
            if trial_errors is not None and (gain := sse - trial_errors @ trial_errors) > 0:
                break
            damping, growth = damping * growth, 2 * growth
        x, errors, sse = trial, trial_errors, float(trial_errors @ trial_errors)
        settled = max(gain, hoped) <= _SETTLED * sse and damping < 1
        exact = sse < 1e-4 * gain and (np.abs(step) <= 1e-5 * size).all()  # the next step is nil
        if (settled or exact) and not blocked:
            return Search(x, sse, "", slopes, size)
        damping = max(damping * max(0.1, 1 - (2 * float(gain / hoped) - 1) ** 3), 1e-14)
    return Search(x, sse, f"it was still improving after {iterations} iterations")


def _slopes(
    residuals: Residuals,
    known: dict[int, Floats],
    x: Floats,
    errors: Floats,
    steps: Floats,
    low: Floats,
    high: Floats,
) -> Floats | None:
    """A row for each parameter: `known`, or a difference, taken backwards if forwards fails."""
    slopes = np.empty((x.size, errors.size))
    for i, step in enumerate(steps):
        if i in known and math.isfinite(known[i].sum()):
            slopes[i] = known[i]
            continue
        moved = x.copy()
        for target in (min(x[i] + step, high[i]), max(x[i] - step, low[i])):
            moved[i] = target
            if abs(target - x[i]) > 1e-3 * step and (there := residuals(moved)) is not None:
                slopes[i] = (there - errors) / (target - x[i])
                break
        else:
            return None
    return slopes


def _reach(distance: Floats, size: Floats) -> Floats:
    return np.where(np.abs(distance) < 0.05 * size, distance, _TOWARDS_BOUND * distance)


def _step(matrix: Floats, gradient: Floats, least: Floats, most: Floats) -> Floats:
    """The damped Gauss-Newton step. A parameter that would go too far is held at its limit."""
    step = np.zeros(gradient.size)
    free = np.where(gradient > 0, least < 0, most > 0)
    while free.any():
        rows = matrix[free]
        step[free] = 0.0
        step[free] = np.linalg.solve(rows[:, free], -gradient[free] - rows @ step)
        limited = np.minimum(np.maximum(step, least), most)
        if not (over := limited != step).any():
            break
        first = np.where(over, limited / np.where(over, step, 1.0), np.inf).argmin()
        step[first], free[first] = limited[first], False
    return step


def _stall(
    gradient: Floats,
    curvature: Floats,
    sse: float,
    x: Floats,
    low: Floats,
    high: Floats,
    resolution: Floats,
    blocked: bool,
) -> str:
    """Why no step helps, or nothing if that is because the point is a minimum."""
    steepness = curvature.diagonal() + 1e-300
    move = np.clip(-gradient / steepness, low - x, high - x)  # the best for each parameter alone
    promising = (np.abs(move) > 10 * resolution) & (steepness * move**2 > 1e-3 * sse)
    if not promising.any():
        return ""
    if blocked:
        return "the points in the downhill direction cannot be priced"
    return "no step helps although the slope is not zero, so the method's prices may be too rough"
