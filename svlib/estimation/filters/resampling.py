"""What particle filters share for every model: weigh, summarise and resample (chapter 10)."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from svlib import _vecmath
from svlib._checks import Floats
from svlib._jit import FUSE, REORDER, kernel

# A kernel knows each way to weigh by its position here.
WEIGHTS = ("likelihood", "triangular", "exponential")
BAND = (0.05, 0.95)
# The columns of a run's table, which has a row for each close.
MEAN, LOWER, UPPER, ESS, LOGLIK = range(5)

_BINS = 256
_SMALLEST_VARIANCE = 1e-200


@kernel(fastmath=FUSE)
def add_likelihood(log_weights: Floats, variance: Floats, excess: float) -> None:
    """Add the log density of N(-w / 2, w) at the return in excess of the drift."""
    for i in range(variance.size):
        w = max(variance[i], _SMALLEST_VARIANCE)
        log_weights[i] -= 0.5 * (_vecmath.log(2 * math.pi * w) + (excess + 0.5 * w) ** 2 / w)


@kernel(fastmath=FUSE)
def add_surprise(log_weights: Floats, variance: Floats, excess: float, shift: Any) -> Floats:
    """`add_likelihood` with the mean moved by `shift`. Returns the excess less each mean."""
    surprise = 0.5 * variance + (excess - shift)
    for i in range(variance.size):
        w = max(variance[i], _SMALLEST_VARIANCE)
        log_weights[i] -= 0.5 * (_vecmath.log(2 * math.pi * w) + surprise[i] ** 2 / w)
    return surprise


@kernel
def add_closeness(
    log_weights: Floats,
    variance: Floats,
    excess: float,
    triangular: bool,
    width: float,
    noise: Floats,
    shift: Floats,
) -> None:
    """Add the log of the papers' kernel at the gap between a simulated return and the real one."""
    for i in range(variance.size):
        # Given the volatility's path, the sum of the Euler steps of the log price is one normal.
        simulated = -0.5 * variance[i] + math.sqrt(variance[i]) * noise[i] + shift[i]
        miss = abs(simulated - excess) / width
        log_kernel = np.log(max(1.0 - miss, 0.0)) if triangular else -2.0 * miss
        log_weights[i] += log_kernel - math.log(width)


@kernel(fastmath=REORDER)
def normalise(log_weights: Floats, weights: Floats) -> float:
    """Scale both forms of the weights to sum to 1, and return the log of their former sum."""
    top = _largest(log_weights)
    if top == -np.inf:
        return top
    for i in range(weights.size):
        weights[i] = _vecmath.exp(log_weights[i] - top)
    total = 0.0
    for i in range(weights.size):
        total += weights[i]
    log_total = top + math.log(total)
    for i in range(weights.size):
        weights[i] *= 1.0 / total
        log_weights[i] -= log_total
    return log_total


@kernel
def _largest(values: Floats) -> float:
    # Two running maxima, from the two ends, so that one comparison need not wait for the last.
    front = back = -np.inf
    for i in range((values.size + 1) // 2):
        first, last = values[i], values[np.uint64(values.size - 1 - i)]
        front, back = first if first > front else front, last if last > back else back
    return max(front, back)


@kernel(fastmath=REORDER)
def summarise(vol: Floats, weights: Floats, row: Floats) -> None:
    """Write the mean vol, its band and the effective sample size into `row`."""
    mean = square = concentration = 0.0
    for i in range(vol.size):
        mean += weights[i] * vol[i]
        square += weights[i] * vol[i] * vol[i]
        concentration += weights[i] * weights[i]
    row[MEAN], row[LOWER], row[UPPER], row[ESS] = mean, mean, mean, 1.0 / concentration
    # By Cantelli's inequality the band lies within 4.4 deviations of the mean. A histogram of that
    # range finds it to 0.04 deviations, far inside the sampling error, without a sort.
    reach = 4.5 * math.sqrt(max(square - mean * mean, 0.0))
    if not 1e-6 * mean < reach < np.inf:
        return
    low = max(mean - reach, 0.0)
    step = (mean + reach - low) / _BINS
    bins, mass = np.empty(vol.size, np.uint32), np.zeros(_BINS)
    for i in range(vol.size):
        bins[i] = np.int32(min(max((vol[i] - low) * (1.0 / step), 0.0), _BINS - 1.0))
    for i in range(vol.size):
        mass[bins[i]] += weights[i]
    below, k = 0.0, 0
    for side in range(2):
        while k < _BINS - 1 and below + mass[k] < BAND[side]:
            below += mass[k]
            k += 1
        row[LOWER + side] = low + step * (k + (BAND[side] - below) / mass[k])


def resample(weights: Floats, systematic: bool, rng: np.random.Generator) -> NDArray[np.intp]:
    """Each new particle's ancestor: at evenly spaced points of the weights, or at random ones."""
    n = weights.size
    points = (np.arange(n) + rng.random()) / n if systematic else np.sort(rng.random(n))
    reached = np.cumsum(weights)
    return np.searchsorted(reached[:-1], points * reached[-1], side="right")
