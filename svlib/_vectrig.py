"""sin, cos and atan2 for kernels, in plain arithmetic that vectorises, as in `_vecmath`."""

import math

import numpy as np

from svlib._jit import FUSE, kernel

_PI_HIGH, _PI_LOW = 3.1415926534682512, 1.2154201013012384e-10  # the first has 33 bits
_SIN_SERIES = np.array([(-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1)])
_COS_SERIES = np.array([(-1) ** n / math.factorial(2 * n) for n in range(10, -1, -1)])
_ATAN_SERIES = np.array([(-1) ** n / (2 * n + 1) for n in range(19, -1, -1)])


@kernel(fastmath=FUSE, forceinline=True)
def cos_sin(x: float) -> tuple[float, float]:
    """cos x and sin x, with an absolute error under 1e-15 for |x| up to a million."""
    half_turns = np.rint(x * (1 / math.pi))
    rest = (x - half_turns * _PI_HIGH) - half_turns * _PI_LOW
    cos = sin = 0.0
    for i in range(_SIN_SERIES.size):
        cos = cos * (rest * rest) + _COS_SERIES[i]
        sin = sin * (rest * rest) + _SIN_SERIES[i]
    sign = 1.0 - 2.0 * abs(half_turns - 2.0 * np.rint(0.5 * half_turns))
    return sign * cos, sign * rest * sin


@kernel(fastmath=FUSE, forceinline=True)
def atan2(y: float, x: float) -> float:
    """The angle of the point (x, y), which must be finite and not the origin."""
    steep = abs(y) > abs(x)
    short, long = (abs(x), abs(y)) if steep else (abs(y), abs(x))
    turned = short > math.tan(math.pi / 8) * long  # then measure from the diagonal
    t = (short - long if turned else short) / (short + long if turned else long)
    odd = even = 0.0  # two short chains of arithmetic overlap, where one long one would not
    for i in range(0, _ATAN_SERIES.size, 2):
        odd = odd * (t * t) ** 2 + _ATAN_SERIES[i]
        even = even * (t * t) ** 2 + _ATAN_SERIES[i + 1]
    angle = t * (even + t * t * odd) + (math.pi / 4 if turned else 0.0)
    angle = math.pi / 2 - angle if steep else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)
