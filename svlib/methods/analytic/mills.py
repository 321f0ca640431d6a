"""Mills' ratio R(z) = N(-z) / phi(z) in plain arithmetic, so that a loop over it vectorises."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from svlib._checks import Floats
from svlib._jit import FUSE, kernel

_POLE = 5.0
_TERMS = 24


def _scaled(t: float) -> float:
    """(z + 5) R(z), where t = (z - 3) / (z + 5)."""
    z = 8 / (1 - t) - _POLE
    if z < 2:
        ratio = math.sqrt(math.pi / 2) * math.exp(z * z / 2) * math.erfc(z / math.sqrt(2))
        return (z + _POLE) * ratio
    fraction = z  # Laplace's continued fraction, from the far end
    for depth in range(120, 0, -1):
        fraction = z + depth / fraction
    return (z + _POLE) / fraction


def _coefficients() -> Floats:
    scaled = np.vectorize(_scaled)
    series = Chebyshev.interpolate(scaled, _TERMS - 1)
    # A second pass removes the round-off of the first.
    series += Chebyshev.interpolate(lambda t: scaled(t) - series(t), _TERMS - 1)
    return np.array(series.convert(kind=Polynomial).coef[::-1], dtype=float)


_SERIES = _coefficients()


@kernel(fastmath=FUSE, forceinline=True)
def mills_ratio(z: float) -> float:
    """R(z) for z of at least -1, to a few units in the last place."""
    inverse = 1.0 / (z + _POLE)
    t = 1.0 - 8.0 * inverse
    odd = even = 0.0  # two short chains of multiplications run side by side
    for i in range(_TERMS // 2):
        odd = odd * (t * t) + _SERIES[2 * i]
        even = even * (t * t) + _SERIES[2 * i + 1]
    return (even + t * odd) * inverse
