"""Step many copies of an `OUVol` factor at once, for filters and for pricing (chapter 10)."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from svlib._checks import Floats
from svlib._jit import kernel
from svlib.models.latent import PSIS, OUVol
from svlib.models.links import LINKS, fill_vol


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
        model = self.model
        if isinstance(model.link, str) and isinstance(model.psi, str):
            codes = LINKS.index(model.link), PSIS.index(model.psi)
            return walk(y, rng, paired, model.nu, self.decay, self.spread, self.weight, *codes)
        noise, vol = np.empty(y.size), model.vol(y)
        variance = self.weight[0] * vol**2
        for decay, spread, weight in zip(self.decay, self.spread, self.weight[1:], strict=True):
            fill_noise(rng, paired, noise)
            y[:] = model.nu + decay * (y - model.nu) + spread * model.noise_scale(y) * noise
            vol = model.vol(y)
            variance += weight * vol**2
        return vol, variance


@kernel
def fill_noise(rng: np.random.Generator, paired: bool, noise: Floats) -> None:
    """Standard normal draws, independent or in antithetic pairs."""
    mirrored = noise.size // 2 if paired else 0
    drawn = noise.size - mirrored
    for i in range(drawn):
        noise[i] = rng.standard_normal()
    mirror = noise[drawn:]
    for i in range(mirrored):
        mirror[i] = -noise[i]


@kernel(fastmath={"contract"})
def walk(
    y: Floats,
    rng: np.random.Generator,
    paired: bool,
    nu: float,
    decay: Floats,
    spread: Floats,
    weight: Floats,
    link: int,
    psi: int,
) -> tuple[Floats, Floats]:
    """`Walk.run` for a link and a psi given by their positions in `LINKS` and `PSIS`."""
    noise, vol, variance = np.empty(y.size), np.empty(y.size), np.zeros(y.size)
    for step in range(weight.size):
        if step > 0:
            fill_noise(rng, paired, noise)
            a, s = decay[step - 1], spread[step - 1]
            if psi > 0:
                for i in range(y.size):
                    noise[i] *= y[i] if psi == 1 else math.sqrt(abs(y[i]))
            for i in range(y.size):
                y[i] = nu + a * (y[i] - nu) + s * noise[i]
        years = weight[step]
        if step > 0 or years > 0:
            fill_vol(link, y, vol)
            for i in range(y.size):
                variance[i] += years * vol[i] * vol[i]
    return vol, variance
