"""The fractional Riccati equation behind the rough Heston model (chapter 21).

With a = H + 1/2 it reads D^a h = -s / 2 - beta h + xi^2 h^2 / 2, where s and beta are Heston's.
Its solution starts like t^a, and levels off the sooner the higher the frequency. An even grid in t
suits neither, but in x = ln t every frequency is equally smooth. There t^a D^a is a convolution,
since it only multiplies t^z by Gamma(z + 1) / Gamma(z + 1 - a). Putting a backward difference in x
in the place of z gives its weights (Lubich, 1988). Each step is then a quadratic in the newest h,
which is stable at any frequency, and one march passes every expiry.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from scipy.special import loggamma

from svlib import _checks as check
from svlib._checks import Floats
from svlib._jit import FUSE, kernel
from svlib.errors import NumericalError
from svlib.models.riccati import Complexes

_ORDER = 5  # the highest whose backward difference is stable at every correlation
_STENCIL = np.arange(8)  # the points through which an expiry is interpolated
_LEVELS = 12
_FORGOTTEN = 36.0  # weights fall like exp(-x), so this far back they are round-off
_LANES = 32  # frequencies that march together


@dataclass(frozen=True, eq=False)
class LogGrid:
    """Even steps in ln t, from far below the first expiry to just past the last.

    Attributes
    ----------
    expiries
        Distinct and ascending.
    derivative, opening
        t^a D^a h at step n is `opening[n] h[0]` plus `derivative[n - j] h[j]` for each later j.
    rates
        t^-a at each step.
    integral, fractional
        A row for each expiry: the weights of h in its integrals of order 1 and 1 - a.
    """

    expiries: Floats
    derivative: Floats
    opening: Floats
    rates: Floats
    integral: Floats
    fractional: Floats

    @classmethod
    def of(cls, hurst: float, expiries: Floats, level: int) -> Self:
        """Each `level` has shorter steps and an earlier start, and about a fifth of the error."""
        alpha, step = hurst + 0.5, 0.3 / math.sqrt(2) ** level
        position = math.ceil((5.5 + 1.5 * level) / step) + np.log(expiries / expiries[0]) / step
        near = position.astype(np.intp)[:, None] + _STENCIL - 3
        size = near.max() + 1
        check.memory(f"{expiries.size:,} expiries", 4 * near.size * size, "Price them in parts")
        weights, opening = _weights(alpha, step, math.ceil(size / 256) * 256)
        lags = near[:, :, None] - np.arange(size)
        rows = weights[1:, lags] * (lags >= 0)
        rows[..., 0] = opening[1:, near]
        integral, fractional = np.einsum("ek,iekj->iej", _lagrange(position - near[:, 0]), rows)
        times = expiries[0] * np.exp(step * (np.arange(size) - position[0]))
        ends = expiries[:, None]
        scaled = ends * integral, ends ** (1 - alpha) * fractional
        return cls(expiries, weights[0], opening[0], times**-alpha, *scaled)

    @classmethod
    def within(
        cls, tolerance: float, model: Any, u: Complexes, expiries: Floats, norm: Any
    ) -> Self:
        """The coarsest grid at which `norm` of the error in `table` is under the tolerance."""
        # Two levels differ by about four times the finer one's error. Half of that is the margin.
        first = max(round(math.log(2e-6 / tolerance, 5.0)), 0)
        coarse = cls.of(model.hurst, expiries, first).table(model, u)
        for level in range(first + 1, _LEVELS):
            grid = cls.of(model.hurst, expiries, level)
            fine = grid.table(model, u)
            if norm(np.abs(fine - coarse)) <= 2 * tolerance:
                return grid
            coarse = fine
        raise NumericalError(
            f"the fractional Riccati equation of {model!r} cannot be solved to {tolerance:.2g}. "
            "Raise the tolerance"
        )

    def table(self, model: Any, u: Complexes) -> Complexes:
        """The characteristic function, with a row for each expiry and a column for each u."""
        floats = 2 * u.size * (self.rates.size + 3 * self.expiries.size)
        check.memory(f"{u.size:,} frequencies", floats, "Take them in parts")
        kappa, xi, rho = model.kappa, model.xi, model.rho
        padded = np.resize(u, (-(-u.size // _LANES), _LANES))
        s, beta = padded * (padded + 1j), kappa - 1j * rho * xi * padded
        # beta^2 + xi^2 s, multiplied out since the terms in u^2 cancel when rho is -1 or 1.
        linear, curvature = 1j * xi * (xi - 2 * kappa * rho), (1 - rho) * (1 + rho) * xi**2
        square = kappa**2 + padded * (linear + curvature * padded)
        h = _march(s, beta, square, xi, self.derivative, self.opening, self.rates)
        power = (kappa * model.theta * self.integral + model.v0 * self.fractional) @ h
        power = np.hstack(power[..., :_LANES] + 1j * power[..., _LANES:])
        return np.exp(np.where(s.ravel() == 0, 0.0, power)[:, : u.size])

    def at(self, model: Any, u: Complexes, expiry: Floats) -> Complexes:
        """The same at each u and expiry, broadcast together. Each expiry is one of the grid's."""
        distinct, column = np.unique(u, return_inverse=True)
        row = np.searchsorted(self.expiries, expiry)
        return self.table(model, distinct)[row, column.reshape(u.shape)]


@lru_cache(maxsize=32)
def _weights(alpha: float, step: float, size: int) -> tuple[Floats, Floats]:
    """By lag: the weights of t^a D^a, of the integral over t, and of I^(1 - a) over t^(1 - a).

    Then the same for the first point, which also stands for the time before it, as h ~ t^a.
    """
    count = 2 * math.ceil(max(size, _FORGOTTEN / step) / 2)
    difference = 1 - np.exp(-2j * np.pi * np.arange(count // 2 + 1) / count)
    z = sum(difference**k / k for k in range(1, _ORDER + 1)) / step
    fractional = np.exp(loggamma(z + 1) - loggamma(z + 2 - alpha))
    weights = np.fft.irfft([(z + 1 - alpha) * fractional, 1 / (z + 1), fractional])
    fading = np.exp(-alpha * step * np.arange(count))
    return weights, np.cumsum((weights * fading)[:, ::-1], axis=1)[:, ::-1] / fading


def _lagrange(x: Floats) -> Floats:
    """The weight of each point of the stencil in the polynomial's value at each x."""
    gaps, same = _STENCIL[:, None] - _STENCIL, np.eye(_STENCIL.size, dtype=bool)
    return np.where(same, 1.0, (x[:, None, None] - _STENCIL) / (gaps + same)).prod(axis=2)


@kernel(fastmath=FUSE)
def _march(
    s: Complexes,
    beta: Complexes,
    square: Complexes,
    xi: float,
    derivative: Floats,
    opening: Floats,
    rates: Floats,
) -> Floats:
    """h for each block of frequencies and each step: the real parts, then the imaginary."""
    lanes = s.shape[1]
    solution, past = np.empty((len(s), rates.size, 2 * lanes)), np.empty(2 * lanes)
    for block in range(len(s)):
        h = solution[block]
        for n in range(rates.size):
            _remember(h, n, derivative, opening[n], past)
            rate = rates[n]
            own = rate * (derivative[0] if n else opening[0])
            for i in range(lanes):
                memory, b = 2 * rate * complex(past[i], past[lanes + i]), beta[block, i]
                d = square[block, i] + own * (own + 2 * b) + xi * xi * memory
                large = math.sqrt(0.5 * (math.sqrt(d.real**2 + d.imag**2) + abs(d.real)))
                small = 0.5 * abs(d.imag) / large
                real, imag = (large, small) if d.real > 0 else (small, large)
                bottom = b + complex(own + real, math.copysign(imag, d.imag))
                top = -(s[block, i] + memory) * bottom.conjugate()
                scale = 1 / (bottom.real**2 + bottom.imag**2)
                h[n, i], h[n, lanes + i] = top.real * scale, top.imag * scale
    return solution


@kernel(fastmath=FUSE)
def _remember(h: Floats, n: int, weights: Floats, opening: float, past: Floats) -> None:
    """What the steps before n add to the derivative. Four at a time saves trips to memory."""
    for i in range(past.size):
        past[i] = opening * h[0, i] if n else 0.0
    whole = 1 + max(n - 1, 0) // 4 * 4
    for j in range(1, whole, 4):
        a, b, c, d = weights[n - j], weights[n - j - 1], weights[n - j - 2], weights[n - j - 3]
        for i in range(past.size):
            past[i] += a * h[j, i] + b * h[j + 1, i] + c * h[j + 2, i] + d * h[j + 3, i]
    for j in range(whole, n):
        for i in range(past.size):
            past[i] += weights[n - j] * h[j, i]
