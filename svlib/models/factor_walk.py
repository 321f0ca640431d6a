"""Step many copies of an `OUVol` factor at once, for filters and for pricing (chapter 10)."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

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
            if isinstance(model.link, str) and isinstance(model.psi, str):
                steps = model.nu, self.decay, self.spread, self.weight, first
                _walk(
                    y, vol, variance, noise, *steps, LINKS.index(model.link), PSIS.index(model.psi)
                )
                continue
            for step, draws in enumerate(noise, first):
                shock = model.noise_scale(y) * np.append(draws, -draws)[: y.size]
                y[:] = model.nu + self.decay[step] * (y - model.nu) + self.spread[step] * shock
                vol = model.vol(y)
                variance += self.weight[step + 1] * vol**2
        return vol, variance


@kernel(fastmath=FUSE)
def _walk(
    y: Floats,
    vol: Floats,
    variance: Floats,
    noise: Floats,
    nu: float,
    decay: Floats,
    spread: Floats,
    weight: Floats,
    first: int,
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
