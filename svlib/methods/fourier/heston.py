"""Heston and Bates prices by the trapezoid rule: the fast path of `Fourier` (chapter 07).

Let f(k) be the out-of-the-money price over D sqrt(F K). Lewis's integral is exp(-|k| / 2) - f(k),
and with step h the trapezoid rule returns the sum of its copies, shifted by multiples of
L = 2 pi / h. The copies of the first term have a closed form. Those of f are positive and fall away
from the money, so their sum at any one k* in (0, L) bounds the error at every strike between
k* - L and k*, and bounds the price of every strike outside. The step is halved until that is small.
"""

import math
from typing import Any

import numpy as np

from svlib._checks import Floats
from svlib._jit import FUSE, kernel
from svlib._vecmath import exp, log
from svlib._vectrig import atan2, cos_sin
from svlib.contracts import Batch
from svlib.methods.fourier.bates import NO_JUMPS, Jumps, add_jumps, mixture, splits
from svlib.methods.fourier.heston_slopes import PARAMETERS, Parameters, add_slopes, divide
from svlib.models.heston import Heston
from svlib.models.jumps import Bates

_BLOCK = 32  # nodes evaluated together
_LANES = 16  # strikes summed together
_MOST_NODES = 8000
_LOOSEST = 1e-7  # for a law of small weight, so that slopes in that weight stay accurate


def heston_prices(
    model: Heston | Bates, batch: Batch, tolerance: float, slopes: bool = False
) -> Floats:
    """A row of European prices, with NaN at any expiry that an even grid does not suit.

    With `slopes`, a row follows for their slope in each of Heston's `PARAMETERS`.
    """
    parameters = (model.v0, model.kappa, model.theta, model.xi, model.rho)
    order, rows = batch.expiry.argsort(kind="stable"), 1 + slopes * len(PARAMETERS)
    columns = (batch.strike, batch.expiry, batch.discount, batch.sign, order, rows)
    if isinstance(model, Heston):
        allowed = np.full(order.size, tolerance)
        return _prices(parameters, NO_JUMPS, allowed, batch.forward, *columns)
    if not splits(model, batch.expiry):
        return np.full((rows, order.size), np.nan)
    value = np.zeros((rows, order.size))
    for jumps, chance, share in mixture(model, batch.expiry):
        allowed = np.minimum(0.5 * tolerance / share, max(tolerance, _LOOSEST))
        forward = batch.forward * share / chance
        value += chance * _prices(parameters, jumps, allowed, forward, *columns)
    return value


@kernel
def _prices(
    model: Parameters,
    jumps: Jumps,
    tolerance: Floats,
    forward: Floats,
    strike: Floats,
    expiry: Floats,
    discount: Floats,
    sign: Floats,
    order: Any,
    rows: int,
) -> Floats:
    value, room = np.empty((rows, order.size)), (rows, _MOST_NODES + 2 * _BLOCK)
    k, f = np.empty(order.size + _LANES), np.empty(order.size + _LANES)
    real, imag = np.empty(room), np.empty(room)
    block, lanes = np.empty((8, _BLOCK)), np.empty((4, order.size + _LANES))
    start = 0
    while start < order.size:
        t, size, ratio = expiry[order[start]], 0, 1.0
        while start + size < order.size and expiry[order[start + size]] == t:
            k[size] = strike[order[start + size]] / forward[order[start + size]]
            ratio = max(ratio, k[size])
            size += 1
        for j in range(size):
            k[j] = log(k[j])
        allowed = 0.5 * tolerance[order[start]] / math.sqrt(min(ratio, 1e5))
        nodes, period, quiet = _grid(model, jumps, t, allowed, real[0], imag[0], block, lanes)
        if rows > 1:
            add_slopes(model, t, 2 * math.pi / period, nodes, real, imag)
        for row in range(rows):
            _copies(real[row], imag[row], nodes, period, row == 0, k, size, lanes, f)
            for j in range(size):
                i = order[start + j]
                price = math.sqrt(forward[i] * strike[i]) * f[j]
                price = price if quiet - period < k[j] < quiet else 0.0
                if row == 0:
                    price = max(price, 0.0) + max(sign[i] * (forward[i] - strike[i]), 0.0)
                value[row, i] = discount[i] * price if nodes else np.nan
        start += size
    return value


@kernel
def _grid(
    model: Parameters,
    jumps: Jumps,
    t: float,
    allowed: float,
    real: Floats,
    imag: Floats,
    block: Floats,
    lanes: Floats,
) -> tuple[int, float, float]:
    """Fill in the integrand. Return the number of nodes (0 for failure), L and k*."""
    v0, kappa, theta, xi, rho = model
    faded = -math.expm1(-kappa * t) / kappa if kappa > 0 else t
    deviation = math.sqrt(theta * t + (v0 - theta) * faded)
    # 1 - exp(-d T) loses digits if d T is small, and `_integrand` divides by xi^2.
    least_d = math.hypot(kappa - 0.5 * rho * xi, 0.5 * xi)
    if not (xi > 1e-20 and 2e-15 * max(v0, theta) < allowed * least_d * deviation):
        return 0, 1.0, 0.0
    intensity, mean, spread = jumps
    deviation = math.hypot(deviation, math.sqrt(max(intensity * t, 1) * (mean**2 + spread**2)))
    period = (16 + deviation) * deviation + 7 * xi * faded
    step, nodes, tail = 2 * math.pi / period, 0, np.inf
    while not tail < 0.25 * allowed:
        if nodes > _MOST_NODES - _BLOCK:
            return 0, 1.0, 0.0
        _integrand(model, jumps, t, nodes * step, step, block)
        for j in range(_BLOCK):
            real[nodes], imag[nodes] = block[0, j], block[1, j]
            tail = (
                block[2, j] * (nodes * step + 1) / math.pi
            )  # since that falls, it bounds the rest
            nodes += 1
            if tail < 0.25 * allowed:
                break
    probes, f = block[2], block[3]
    while True:
        for j in range(_LANES):
            probes[j] = period * ((j + 1) / (_LANES + 1)) ** 2  # the right tail is often shorter
        _copies(real, imag, nodes, period, np.True_, probes, _LANES, lanes, f)
        best = 0
        for j in range(_LANES):
            best = j if f[j] < f[best] else best
        if abs(f[best]) < allowed:
            return nodes, period, probes[best]
        if 2 * nodes > _MOST_NODES:
            return 0, 1.0, 0.0
        for j in range(nodes - 1, 0, -1):
            real[2 * j], imag[2 * j] = real[j], imag[j]
        for first in range(0, nodes, _BLOCK):
            _integrand(model, jumps, t, (first + 0.5) * step, step, block)
            for j in range(min(_BLOCK, nodes - first)):
                real[2 * (first + j) + 1], imag[2 * (first + j) + 1] = block[0, j], block[1, j]
        nodes, step, period = 2 * nodes, 0.5 * step, 2 * period


@kernel(fastmath=FUSE)
def _integrand(
    model: Parameters, jumps: Jumps, t: float, first: float, step: float, block: Floats
) -> None:
    """phi(u - i/2) / (u^2 + 1/4) at u = first + j step, into two rows, and a bound into a third.

    This is `Riccati.solve`, in short loops whose iterations the processor can overlap.
    """
    v0, kappa, theta, xi, rho = model
    b = kappa - 0.5 * rho * xi
    x, y, d_x, d_y = block[0], block[1], block[2], block[3]
    z_x, z_y, power_x, power_y = block[4], block[5], block[6], block[7]
    for j in range(x.size):
        u = first + j * step
        real = b * b + xi * xi * (0.25 + (1 - rho) * (1 + rho) * u * u)
        imag = -2 * b * rho * xi * u
        d_x[j] = math.sqrt(0.5 * (math.sqrt(real * real + imag * imag) + real))
        d_y[j] = 0.5 * imag / d_x[j]
    for j in range(x.size):
        cos, sin = cos_sin(d_y[j] * t)
        decay = exp(-d_x[j] * t)
        x[j], y[j] = 1 - decay * cos, decay * sin
    for j in range(x.size):
        u, d = first + j * step, complex(d_x[j], d_y[j])
        s = u * u + 0.25
        fading = divide(complex(x[j], y[j]), d)
        level = divide(complex(-s, 0.0), complex(b, -rho * xi * u) + d)
        z = 0.5 * xi * xi * level * fading
        power = kappa * theta * t * level - 0.5 * v0 * s * divide(fading, 1 + z)
        z_x[j], z_y[j], power_x[j], power_y[j] = z.real, z.imag, power.real, power.imag
    feller = 2 * kappa * theta / (xi * xi)
    for j in range(x.size):
        excess = z_x[j] * (2 + z_x[j]) + z_y[j] * z_y[j]
        square = 1 + excess
        power_x[j] -= 0.5 * feller * (log(square) + (excess - (square - 1)) / square)
    for j in range(x.size):
        power_y[j] -= feller * atan2(z_y[j], 1 + z_x[j])
    for j in range(x.size):
        u = first + j * step
        cos, sin = cos_sin(power_y[j])
        size = exp(power_x[j]) / (u * u + 0.25)
        x[j], y[j], block[2, j] = size * cos, size * sin, abs(size * cos) + abs(size * sin)
    if jumps[0] > 0:
        add_jumps(jumps, t, first, step, block)


@kernel(fastmath=FUSE)
def _copies(
    real: Floats,
    imag: Floats,
    nodes: int,
    period: float,
    poles: bool,
    k: Floats,
    size: int,
    lanes: Floats,
    f: Floats,
) -> None:
    """The sum of the copies of f at each |k| < L, by Horner's rule in exp(-i h k).

    Lewis's first term comes from the `poles` of the integrand. A slope has none.
    """
    step, padded = 2 * math.pi / period, -(-size // _LANES) * _LANES
    cos, sin, x, y = lanes[0], lanes[1], lanes[2], lanes[3]
    for j in range(size, padded):
        k[j] = 0.0
    for j in range(padded):
        cos[j], sin[j] = cos_sin(-step * k[j])
        x[j] = y[j] = 0.0
    for n in range(nodes, nodes + 4):
        real[n] = imag[n] = 0.0
    for n in range(nodes // 4 * 4, -1, -4):
        terms_x = (real[n + 3], real[n + 2], real[n + 1], real[n])
        terms_y = (imag[n + 3], imag[n + 2], imag[n + 1], imag[n])
        for j in range(padded):
            a, b, c, s = x[j], y[j], cos[j], sin[j]
            for m in range(4):
                a, b = (terms_x[m] + a * c) - b * s, (terms_y[m] + a * s) + b * c
            x[j], y[j] = a, b
    spread = -(1.0 if poles else 0.0) / math.expm1(-0.5 * period)
    for j in range(padded):
        first = spread * (exp(-0.5 * abs(k[j])) + exp(0.5 * (abs(k[j]) - period)))
        f[j] = first - step / math.pi * (x[j] - 0.5 * real[0])
