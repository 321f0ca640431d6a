"""Step many copies of an `OUVol` factor at once, to filter or to price (chapters 10 and 20)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from svlib import _vecmath
from svlib._checks import Floats
from svlib._jit import FUSE, kernel
from svlib.models.latent import PSIS, OUVol
from svlib.models.links import LINKS, fill_vol

_MOST_DRAWS = 65_536  # at a time, so that a block of noise stays in the cache


@dataclass(frozen=True, eq=False)
class Walk:
    """Steps Y -> nu + decay (Y - nu) + spread psi(Y) / beta x noise, and their integrated variance.

    Attributes
    ----------
    decay, spread
        One entry a step.
    weight
        The years for which sigma(Y)^2 counts, at the start and after each step.
    """

    model: OUVol
    decay: Floats
    spread: Floats
    weight: Floats

    @classmethod
    def exact(cls, model: OUVol, dt: Floats, share_at_start: float) -> Self:
        """The model's own transitions. Each step's variance is shared between its two ends."""
        weight = share_at_start * np.append(dt, 0.0) + (1 - share_at_start) * np.append(0.0, dt)
        decay, spread = model.transition(dt)
        return cls(model, decay, spread, weight)

    @classmethod
    def euler(cls, model: OUVol, dt: Floats) -> Self:
        """The papers' Euler steps."""
        return cls(model, 1 - model.alpha * dt, model.beta * np.sqrt(dt), np.append(dt, 0.0))

    def run(self, y: Floats, rng: np.random.Generator, paired: bool) -> tuple[Floats, Floats]:
        """Move `y` in place. Return the last vols and the integrated variances.

        If `paired`, the second half of `y` takes the first half's noise with its sign changed.
        """
        model, drawn = self.model, (y.size + 1) // 2 if paired else y.size
        variance = self.weight[0] * model.vol(y) ** 2 if self.weight[0] else np.zeros(y.size)
        vol, together = np.empty(y.size), max(_MOST_DRAWS // drawn, 1)
        for first in range(0, self.decay.size, together):
            noise = rng.standard_normal((min(together, self.decay.size - first), drawn))
            if self._compiled:
                _walk(y, vol, variance, noise, first, *self._compiled)
                continue
            for step, draws in enumerate(noise, first):
                shock = model.noise_scale(y) * np.append(draws, -draws)[: y.size]
                y[:] = model.nu + self.decay[step] * (y - model.nu) + self.spread[step] * shock
                vol = model.vol(y)
                variance += self.weight[step + 1] * vol**2
        return vol, variance

    @cached_property
    def _compiled(self) -> tuple[Any, ...]:
        """The kernel's settings, or nothing if the link or psi is a reader's own function."""
        link, psi = self.model.link, self.model.psi
        if callable(link) or callable(psi):
            return ()
        steps = self.model.nu, self.decay, self.spread, self.weight
        return *steps, LINKS.index(link), PSIS.index(psi)


def walk_with_price(model: OUVol, y: Floats, dt: Floats, rng: np.random.Generator) -> Floats:
    """Move `y` in place by steps of `dt`, and return four sums over them, as rows.

    The first is the integrated variance I, by the trapezoid rule. With N the integral of sigma dZ,
    the second is the shift rho N - rho^2 I / 2 of the log price, and its exponential has a mean of
    exactly 1. The others are N and its predicted variance. Errors are of second order in the step.
    """
    sums, vol = np.zeros((4, y.size)), model.vol(y)
    for years, decay, spread in zip(dt, *model.transition(dt), strict=True):
        z, reach = rng.standard_normal(y.size), spread * model.noise_scale(y)
        halfway, aside = model.nu + math.sqrt(decay) * (y - model.nu), math.sqrt(0.5) * reach
        y[:] = model.nu + decay * (y - model.nu) + reach * z
        below, above, end = model.vol(np.array([halfway - aside, halfway + aside, y]))
        _add_step(sums, vol, below, above, end, z, years, model.rho)
        vol = end
    return sums


@kernel(fastmath=FUSE)
def _add_step(
    sums: Floats,
    start: Floats,
    below: Floats,
    above: Floats,
    end: Floats,
    z: Floats,
    dt: float,
    rho: float,
) -> None:
    """`below` and `above` are the vols a deviation of Y to each side, halfway through the step."""
    variance, shift, noise, predicted = sums[0], sums[1], sums[2], sums[3]
    for i in range(z.size):
        # Over the step, sigma sqrt(dt) is about level + slope x the share of z that has arrived.
        level = math.sqrt(dt) * (above[i] + below[i]) / 2
        slope = math.sqrt(dt / 2) * (above[i] - below[i])
        linear = rho * level * (1 - rho * slope / 2)
        square = min(rho * slope * (0.5 - rho * slope / 6), 0.25)  # from 0.5 there is no mean
        room = 1 - 2 * square
        shift[i] += (linear + square * z[i]) * z[i] + (_vecmath.log(room) - linear**2 / room) / 2
        noise[i] += level * z[i] + slope * (z[i] ** 2 - 1) / 2
        predicted[i] += level**2 + slope**2 / 2
    for i in range(z.size):
        variance[i] += dt * (start[i] ** 2 + end[i] ** 2) / 2


@kernel(fastmath=FUSE)
def _walk(
    y: Floats,
    vol: Floats,
    variance: Floats,
    noise: Floats,
    first: int,
    nu: float,
    decay: Floats,
    spread: Floats,
    weight: Floats,
    link: int,
    psi: int,
) -> None:
    """One step for each row of `noise`, under the link and psi at these places in their lists."""
    shock = np.empty(y.size)
    mirror = shock[noise.shape[1] :]
    for row in range(noise.shape[0]):
        a, s, years = decay[first + row], spread[first + row], weight[first + row + 1]
        draws = noise[row]
        for i in range(draws.size):
            shock[i] = draws[i]
        for i in range(mirror.size):
            mirror[i] = -draws[i]
        if psi > 0:
            for i in range(y.size):
                shock[i] *= y[i] if psi == 1 else math.sqrt(abs(y[i]))
        for i in range(y.size):
            y[i] = nu + a * (y[i] - nu) + s * shock[i]
        fill_vol(link, y, vol)
        for i in range(y.size):
            variance[i] += years * vol[i] * vol[i]
