"""exp and log for kernels, in plain arithmetic so that the compiler can vectorise a loop over them.

The C library's versions are calls, which keep a loop scalar. These agree with them to a few units
in the last place. They switch off reordering, which would undo their range reduction.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from svlib._jit import FUSE, INTERPRETED, kernel

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / n for n in range(21, 1, -2))
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


def _reinterpret(source: Any, target: Any) -> Any:
    if INTERPRETED:
        return lambda value: np.dtype(source.name).type(value).view(target.name)

    def typer(_context: Any, _value: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), emit

    return intrinsic(typer)


_bits = _reinterpret(types.float64, types.int64)
_from_bits = _reinterpret(types.int64, types.float64)


@kernel(fastmath=FUSE, forceinline=True)
def exp(x: float) -> float:
    """e^x. Gives 0 below -708 and infinity above 709."""
    shifted = x * (1 / math.log(2)) + _ROUNDER
    n = shifted - _ROUNDER
    rest = (x - n * _LN2_HIGH) - n * _LN2_LOW
    series = 0.0
    for i in range(len(_EXP_SERIES)):
        series = series * rest + _EXP_SERIES[i]
    value = series * _from_bits((_bits(shifted) + 1023) << 52)
    value = 0.0 if x < -708.0 else value
    return np.inf if x > 709.0 else value


@kernel(fastmath=FUSE, forceinline=True)
def log(x: float) -> float:
    """ln x for a finite x of at least 2.3e-308. Other input is not checked."""
    power = (_bits(x) - _SQRT_HALF_BITS) >> 52
    mantissa = _from_bits(_bits(x) - (power << 52))
    n = _from_bits(_bits(_ROUNDER) + power) - _ROUNDER
    s = (mantissa - 1.0) / (mantissa + 1.0)
    series = 0.0
    for i in range(len(_ATANH_SERIES)):
        series = (series + _ATANH_SERIES[i]) * (s * s)
    return n * _LN2_HIGH + (2.0 * s + (s * series + n * _LN2_LOW))
