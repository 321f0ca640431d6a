"""The slopes of Heston's characteristic function in its parameters, for `calibrate` (chapter 08).

A price is linear in phi, so its slope is the same integral of phi times the slope of ln phi (Cui,
del Baño Rollin and Germano, 2017). The names are those of `Riccati`, with w for xi^2.
"""

import math

import numpy as np

from svlib._checks import Floats
from svlib._jit import FUSE, kernel
from svlib._vecmath import exp, log
from svlib._vectrig import atan2, cos_sin

Parameters = tuple[float, float, float, float, float]
PARAMETERS = ("v0", "kappa", "theta", "xi", "rho")

_BLOCK = 32  # nodes evaluated together


@kernel(fastmath=FUSE, forceinline=True)
def divide(top: complex, bottom: complex) -> complex:
    """Complex division without the branches of the built-in one."""
    return top * bottom.conjugate() * (1 / (bottom.real**2 + bottom.imag**2))


@kernel(fastmath=FUSE)
def add_slopes(
    model: Parameters, t: float, step: float, nodes: int, real: Floats, imag: Floats
) -> None:
    """From the integrand in row 0, fill a further row with its slope in each parameter."""
    for first in range(0, nodes, _BLOCK):
        x, y = _block(model, t, step, first, real[0], imag[0])
        for row in range(1, len(real)):
            for j in range(_BLOCK):
                real[row, first + j], imag[row, first + j] = x[row, j], y[row, j]


# Not fused: a caller's cached copy would fuse other pairs, and so round unlike the first run.
@kernel(fastmath=False)
def _block(
    model: Parameters, t: float, step: float, first: int, phi_real: Floats, phi_imag: Floats
) -> tuple[Floats, Floats]:
    v0, kappa, theta, xi, rho = model
    b, w = kappa - 0.5 * rho * xi, xi * xi
    real, imag = np.empty((6, _BLOCK)), np.empty((6, _BLOCK))  # a known shape cannot overlap
    for j in range(_BLOCK):
        real[0, j], imag[0, j] = phi_real[first + j], phi_imag[first + j]
    # The rows first hold d, exp(-d t) and ln q, from loops short enough to vectorise.
    for j in range(_BLOCK):
        u = (first + j) * step
        x, y = b * b + w * (0.25 + (1 - rho) * (1 + rho) * u * u), -2 * b * rho * xi * u
        real[1, j] = math.sqrt(0.5 * (math.sqrt(x * x + y * y) + x))
        imag[1, j] = 0.5 * y / real[1, j]
    for j in range(_BLOCK):
        (cos, sin), size = cos_sin(imag[1, j] * t), exp(-real[1, j] * t)
        real[2, j], imag[2, j] = size * cos, -size * sin
    for j in range(_BLOCK):
        u, d = (first + j) * step, complex(real[1, j], imag[1, j])
        top = -0.5 * w * (u * u + 0.25) * complex(1 - real[2, j], -imag[2, j])
        z = divide(top, d * (complex(b, -rho * xi * u) + d))
        excess = z.real * (2 + z.real) + z.imag**2
        square = 1 + excess
        real[3, j] = 0.5 * (log(square) + (excess - (square - 1)) / square)
        imag[3, j] = atan2(z.imag, 1 + z.real)
    for j in range(_BLOCK):
        u, d = (first + j) * step, complex(real[1, j], imag[1, j])
        decay, log_q = complex(real[2, j], imag[2, j]), complex(real[3, j], imag[3, j])
        s, beta, phi = u * u + 0.25, complex(b, -rho * xi * u), complex(real[0, j], imag[0, j])
        over_d, over_sum = divide(1.0 + 0j, d), divide(1.0 + 0j, beta + d)
        level, fading = -s * over_sum, (1 - decay) * over_d
        over_q = divide(1.0 + 0j, 1 + 0.5 * w * level * fading)
        value, integral = -0.5 * s * fading * over_q, level * t - (2 / w) * log_q
        # The chain rule, from ln phi = kappa theta integral + v0 value back to beta and w.
        by_q = -(2 * kappa * theta / w + v0 * value) * over_q
        by_sum = -(kappa * theta * t + 0.5 * w * fading * by_q) * level * over_sum
        by_fading = 0.5 * (w * level * by_q - v0 * s * over_q)
        by_square = 0.5 * (by_sum + by_fading * (t * decay - fading) * over_d) * over_d
        by_beta = by_sum + 2 * beta * by_square
        by_w = s * by_square + 0.5 * level * fading * by_q + 2 * kappa * theta / w**2 * log_q
        lean = -complex(0.5, u) * by_beta
        by_kappa, by_xi = theta * integral + by_beta, rho * lean + 2 * xi * by_w
        real[1, j], imag[1, j] = _parts(phi * value)
        real[2, j], imag[2, j] = _parts(phi * by_kappa)
        real[3, j], imag[3, j] = _parts(phi * kappa * integral)
        real[4, j], imag[4, j] = _parts(phi * by_xi)
        real[5, j], imag[5, j] = _parts(phi * xi * lean)
    return real, imag


@kernel(forceinline=True)
def _parts(z: complex) -> tuple[float, float]:
    return z.real, z.imag
