"""How much of the price's variance rests on paths too rare to sample, under a local volatility.

A sample cannot tell, since it holds none of them. The forward equation can.
"""

import math

import numpy as np

from svlib._checks import Floats

_LEAST_STEPS = 64  # a few long implicit steps would fatten the tail themselves


def hidden_shares(x: Floats, vols: Floats, dt: Floats, paths: int) -> Floats:
    """After each step, the variance of x beyond the level that one of `paths` reaches, as a share.

    `x` are nodes for the price over its forward, and `vols` has a row for each step.
    """
    from scipy.linalg.lapack import dgtsv

    below, above = np.diff(x, prepend=0.0), np.diff(x, append=np.inf)
    start = np.interp(1.0, x, np.arange(x.size))
    mass = np.maximum(1 - np.abs(np.arange(x.size) - start), 0.0)
    parts, shares = math.ceil(_LEAST_STEPS / dt.size), np.empty(dt.size)
    for step, vol in enumerate(vols):
        flow = (x * vol) ** 2 * dt[step] / parts / (below + above)
        down, up = flow / below, flow / above
        for _ in range(parts):
            mass = dgtsv(-up[:-1], 1 + down + up, -down[1:], mass)[3]
        level = x[max(int((np.cumsum(mass[::-1]) > 1 / paths).sum()) - 1, 0)]
        shares[step] = mass @ np.maximum(x - level, 0.0) ** 2 / (mass @ (x - 1) ** 2)
    return shares
