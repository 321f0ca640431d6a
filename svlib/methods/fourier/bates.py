"""Bates's model as a mixture of two laws, each of which suits an even grid (chapter 09).

A wide law needs close nodes, and a narrow one needs them far out. A short expiry with a rare crash
is both. But given that nothing jumps, the law is Heston's. Given that something does, the jump's
own spread cuts the integrand short.
"""

import math
from collections.abc import Iterator

import numpy as np

from svlib._checks import Floats
from svlib._jit import FUSE, kernel
from svlib._vecmath import exp
from svlib._vectrig import cos_sin
from svlib.models.jumps import Bates

Jumps = tuple[float, float, float]  # intensity, and the mean and deviation of a jump in ln S
NO_JUMPS = (0.0, 0.0, 0.0)

_MOST_JUMPS = 200  # by expiry, under either measure; beyond it exp(-count) nears underflow


def mixture(model: Bates, expiry: Floats) -> Iterator[tuple[Jumps, Floats, Floats]]:
    """For each law: the jumps of which it has at least one, its chance, and its share of F."""
    count, (stream,) = model.intensity * expiry, model.jumps
    weighted = count * (1 + model.jump_mean)
    yield NO_JUMPS, np.exp(-count), np.exp(-weighted)
    if model.intensity:
        yield (
            (stream.intensity, stream.mean, stream.deviation),
            -np.expm1(-count),
            -np.expm1(-weighted),
        )


def splits(model: Bates, expiry: Floats) -> bool:
    """Whether both chances are far enough from zero to divide by."""
    counts = model.intensity * np.outer([expiry.min(), expiry.max()], [1, 1 + model.jump_mean])
    return model.intensity == 0 or bool(counts.min() > 1e-100 and counts.max() < _MOST_JUMPS)


@kernel(fastmath=FUSE)
def add_jumps(jumps: Jumps, t: float, first: float, step: float, block: Floats) -> None:
    """Multiply the integrand in the block's first two rows by the transform of one jump or more.

    The third row, a bound on the integrand, is multiplied by one that never rises with u.
    """
    intensity, mean, deviation = jumps
    count, growth = intensity * t, mean + 0.5 * deviation**2
    expected = math.expm1(count * math.exp(growth)) / math.expm1(count)
    centre, scale = math.log(expected), 1 / math.expm1(count) / math.sqrt(expected)
    x, y, bound, one_x, one_y = block[0], block[1], block[2], block[3], block[4]
    for j in range(x.size):
        u = first + j * step
        size = count * exp(0.5 * mean + 0.5 * deviation**2 * (0.25 - u * u))
        cos, sin = cos_sin(u * growth)
        one_x[j], one_y[j] = size * cos, size * sin
        bound[j] *= scale * size * exp(size)
    for j in range(x.size):
        z = complex(one_x[j], one_y[j])
        (cos, sin), size = cos_sin(z.imag), exp(z.real)
        series = z * (1 + 0.5 * z * (1 + (1 / 3) * z * (1 + 0.25 * z)))
        small = abs(z.real) + abs(z.imag) < 2e-3  # exp(z) - 1 would lose digits
        one_x[j] = series.real if small else size * cos - 1
        one_y[j] = series.imag if small else size * sin
    for j in range(x.size):
        cos, sin = cos_sin(-(first + j * step) * centre)
        z = complex(x[j], y[j]) * complex(one_x[j], one_y[j]) * complex(scale * cos, scale * sin)
        x[j], y[j] = z.real, z.imag
