"""The chance that a path stays inside its barriers between the times it is seen (chapter 24).

Given its two ends, the log price over a step is taken to be a Brownian bridge. If the ends are a
and b away from a barrier and the step's variance is w, it touches with probability exp(-2 a b / w).
"""

import math

import numpy as np

from svlib._checks import Floats
from svlib._jit import kernel
from svlib.contracts.path_dependence import Barrier
from svlib.methods.monte_carlo.schemes.base import Indices

_NEGLIGIBLE = 30.0  # as an exponent
_FAR = 1e6  # the log distance of a barrier that is not there
_MOST_IMAGES = 50


def survival(
    barrier: Barrier, looks: Indices, after: Floats, before: Floats, variance: Floats
) -> Floats:
    """The chance of no touch up to each of `looks` but the first. Columns are paths.

    `before` and `after` have a row for each time: the log price on either side of any dividend.
    `variance` has one for each step. Only the rows in `looks`, which start at 0, are seen.
    """
    lower = math.log(barrier.lower) if barrier.lower else -_FAR
    upper = math.log(barrier.upper) if barrier.upper else _FAR
    return _survival(looks, after, before, np.ascontiguousarray(variance), lower, upper)


@kernel
def _survival(
    looks: Indices, after: Floats, before: Floats, variance: Floats, lower: float, upper: float
) -> Floats:
    out, alive = np.empty((looks.size - 1, after.shape[1])), np.ones(after.shape[1])
    for step in range(looks.size - 1):
        first, last = looks[step], looks[step + 1]
        for i in range(alive.size):
            x, y, w = after[first, i], before[last, i], 0.0
            for part in range(first, last):
                w += variance[part, i]
            if not (lower < x < upper and lower < y < upper):
                alive[i] = 0.0
            elif alive[i] > 0.0:
                below, above = 2 * (x - lower) * (y - lower), 2 * (upper - x) * (upper - y)
                if max(below, above) < _NEGLIGIBLE * w:
                    alive[i] *= _between_two(x - lower, y - lower, upper - lower, w)
                elif min(below, above) < _NEGLIGIBLE * w:
                    alive[i] *= 1.0 - math.exp(-min(below, above) / w)
            out[step, i] = alive[i]
    return out


@kernel
def _between_two(a: float, b: float, width: float, w: float) -> float:
    """Where both barriers are within reach, each reflects the other's reflections."""
    images = int(min(math.sqrt(0.5 * _NEGLIGIBLE * w) / width + 1, _MOST_IMAGES))
    total = 0.0
    for k in range(-images, images + 1):
        move = k * width
        total += math.exp(-2 * move * (move + b - a) / w) - math.exp(
            -2 * (move + a) * (move + b) / w
        )
    return max(total, 0.0) if images < _MOST_IMAGES else 0.0
