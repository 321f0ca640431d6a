r"""The kernel behind `implied_vol`: invert the Black-Scholes formula (chapter 02).

With k = |ln(K / F)| and s = vol * sqrt(T), the out-of-the-money price as a share of its upper
bound is c = N(d1) - e^k N(d2), where d1 = s / 2 - k / s and d2 = d1 - s. In terms of Mills' ratio
R(z) = N(-z) / phi(z),

    c = phi(d1) [R(-d1) - R(-d2)]    and    1 - c = phi(d1) [R(d1) + R(-d2)].

The logarithm of the smaller of the two neither underflows nor flattens out, so three fourth-order
steps reach round-off from one starting formula. No loop has a branch or a call, so each vectorises.
"""

import math

import numpy as np

from svlib._checks import Floats
from svlib._jit import FUSE, kernel
from svlib._vecmath import log
from svlib.methods.analytic.mills import mills_ratio

SMALLEST_SHARE = 1e-300  # below it the logarithms meet subnormal numbers
_STEPS = 3
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@kernel(fastmath=FUSE, forceinline=True)
def _first_guess(c: float, k: float, excess: float) -> float:
    """The lower bound on s of Choi, Huh and Su (2023), where `excess` is e^k - 1."""
    scale = 1.0 / (2.0 * c + excess)
    p, rest = c * ((c + excess + 1.0) * scale), (1.0 - c) * ((c + excess) * scale)
    y = 2.0 * c * ((c + excess) * scale) - excess * scale  # 2 p - 1
    # The normal quantile of p, by Winitzki's approximation of the inverse error function.
    depth = -log(4.0 * p * rest)
    half = 4.331 - 0.5 * depth
    far = math.sqrt(2.0 * (math.sqrt(half * half + depth / 0.147) - half))
    d1 = math.sqrt(math.pi / 2) * y if abs(y) < 1e-3 else math.copysign(far, y)
    root = math.sqrt(d1 * d1 + 2.0 * k) if k > 0.0 else d1
    return d1 + root if d1 > 0.0 else 2.0 * k / (root - d1)


@kernel(fastmath=FUSE, forceinline=True)
def _refine(s: float, c: float, k: float) -> float:
    """One Householder step on ln c, or on ln(1 - c) for a price in the upper half of its range."""
    side = 1.0 if c < 0.5 else -1.0
    a = k / s
    d1, d2 = 0.5 * s - a, -0.5 * s - a
    near, far = mills_ratio(-side * d1), mills_ratio(-d2)
    # For a tiny s the difference of the two ratios cancels, and its derivative replaces it.
    gap = s * (1.0 - 0.5 * a * (near + far)) if s < 1e-5 else near - side * far
    miss = log(gap / min(c, 1.0 - c)) - 0.5 * d1 * d1 - _LOG_ROOT_TWO_PI
    # Derivatives are taken per relative change in s. The higher two are divided by the first.
    first = side * s / gap
    second = d1 * d2 - first
    third = second * (second - first) - 3.0 * a * a - 0.25 * s * s
    top = first - 0.5 * second * miss
    bottom = first * (first - second * miss) + third * miss * miss / 6.0
    return s - s * miss * top / bottom


@kernel(fastmath=FUSE)
def total_deviation(share: Floats, excess: Floats) -> Floats:
    """s for each c = `share` in [SMALLEST_SHARE, 1) and e^k - 1 = `excess`; junk for other c."""
    k, s = np.empty(share.size), np.empty(share.size)
    for i in range(share.size):
        k[i] = log(1.0 + excess[i])
        s[i] = _first_guess(share[i], k[i], excess[i])
    for _ in range(_STEPS):
        for i in range(share.size):
            s[i] = _refine(s[i], share[i], k[i])
    return s
