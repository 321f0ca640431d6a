"""Standard errors from the curvature of a likelihood that has no analytic derivatives."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from svlib._checks import Floats

_FURTHEST = 0.05  # standard errors between x and the minimum that its slope points to


def covariance_at_minimum(
    cost: Callable[[Floats], float], x: Floats, steps: Floats
) -> Floats | None:
    """The inverse Hessian of minus a log-likelihood, or None if `x` is not at a minimum."""
    shifts, centre = np.diag(steps), cost(x)
    up, down = (np.array([cost(x + sign * shift) for shift in shifts]) for sign in (1, -1))
    bend = up + down - 2 * centre
    hessian = np.diag(bend)
    for i, j in combinations(range(x.size), 2):
        both = cost(x + shifts[i] + shifts[j]) + cost(x - shifts[i] - shifts[j]) - 2 * centre
        hessian[i, j] = hessian[j, i] = (both - bend[i] - bend[j]) / 2
    if not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian)[0] <= 0:
        return None
    inverse, slope = np.linalg.inv(hessian), (up - down) / 2
    return inverse * np.outer(steps, steps) if slope @ inverse @ slope < _FURTHEST**2 else None
