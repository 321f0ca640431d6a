"""How the particles of an `OUVol` move (chapters 10 and 20)."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from svlib._checks import Floats
from svlib._jit import FUSE, kernel
from svlib.estimation.filters.mutation import Mutation
from svlib.models.dynamic import DynamicVol
from svlib.models.factor_walk import Walk, walk_with_price
from svlib.models.links import LINKS, fill_vol

# In deviations. A particle this surprised has no weight left, and a larger kick could overflow it.
_WILDEST = 38.0
_NONE = np.empty(0)


@dataclass(frozen=True)
class OUMutation(Mutation):
    """The cloud is the array of factors.

    As published, particles take independent Euler steps. Otherwise they take the model's own
    transitions, in antithetic pairs, and each step's variance is that at its end.

    With leverage, the last step before a close comes in two parts. The factor first takes the noise
    that is its own, and is weighed there. Then the return reveals the rest, which is added to it.
    """

    def __post_init__(self) -> None:
        if self.published and self.model.alpha * self.dt > self.substeps:
            raise ValueError(
                f"Euler steps overshoot the mean when alpha = {self.model.alpha:g}: substeps must "
                f"be at least {np.ceil(self.model.alpha * self.dt):.0f}; got {self.substeps}"
            )

    @cached_property
    def walk(self) -> Walk:
        """One period's steps."""
        dt = np.full(self.substeps, self.dt / self.substeps)
        return Walk.euler(self.model, dt) if self.published else Walk.exact(self.model, dt, 0.0)

    @cached_property
    def own_step(self) -> Walk:
        """A step without the noise that the factor shares with the price."""
        step = Walk.exact(self.model, np.array([self.dt / self.substeps]), 0.0)
        return replace(step, spread=step.spread * math.sqrt(1 - self.model.rho**2))

    @cached_property
    def gain(self) -> float:
        """The kick for each deviation of the price's shock in a step."""
        return float(self.model.rho * self.walk.spread[-1])

    def start(self, particles: int, rng: np.random.Generator) -> Floats:
        spread = 0.0 if self.published else self.model.prior_sd
        return self.model.start + spread * rng.standard_normal(particles)

    def move(self, cloud: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        return cloud, *self.walk.run(cloud, rng, not self.published)

    def move_with_leverage(
        self, cloud: Floats, rng: np.random.Generator, closing: bool
    ) -> tuple[Floats, Floats, Floats, Floats | float]:
        if closing and self.substeps == 1:
            return cloud, *self.own_step.run(cloud, rng, True), 0.0
        dt = np.full(self.substeps - closing, self.dt / self.substeps)
        integrated, shift, _, _ = walk_with_price(self.model, cloud, dt, rng)
        vol, last = self.own_step.run(cloud, rng, True) if closing else (self.model.vol(cloud), 0.0)
        return cloud, vol, (1 - self.model.rho**2) * integrated + last, shift

    def react(
        self,
        cloud: Floats,
        vol: Floats,
        surprise: Floats,
        variance: Floats,
        rng: np.random.Generator,
    ) -> tuple[Floats, Floats]:
        model, gain = self.model, self.gain
        psi = _NONE if model.psi == "constant" else np.array(model.noise_scale(cloud))
        if _kick(cloud, vol, surprise, variance, self.dt / self.substeps, gain, psi):
            doubt = np.sqrt(variance) * rng.standard_normal(cloud.size)
            cloud += gain * (psi if psi.size else 1.0) * doubt
        if callable(model.link):
            return cloud, model.vol(cloud)
        fill_vol(LINKS.index(model.link), cloud, vol)
        return cloud, vol

    def select(self, cloud: Floats, ancestors: NDArray[np.intp]) -> Floats:
        return cloud[ancestors]

    def dynamic(self, cloud: Floats, weights: Floats) -> DynamicVol:
        return DynamicVol(self.model, cloud, weights)


@kernel(fastmath=FUSE)
def _kick(
    y: Floats, vol: Floats, surprise: Floats, variance: Floats, dt: float, gain: float, psi: Floats
) -> bool:
    """Add `gain` psi times the mean of the price's last standardised shock. No `psi` means 1.

    A return that spans more than that step leaves doubt about the shock, and True is returned.
    `variance` is overwritten with the shock's own, and `surprise` with the kick.
    """
    doubtful, root = 0, math.sqrt(dt)
    for i in range(y.size):
        slope = vol[i] * root / max(variance[i], 1e-200)
        surprise[i] = gain * min(max(slope * surprise[i], -_WILDEST), _WILDEST)
        variance[i] = max(1 - slope * vol[i] * root, 0.0)
    for i in range(psi.size):
        surprise[i] *= psi[i]
    for i in range(y.size):
        y[i] += surprise[i]
        doubtful += variance[i] > 1e-12
    return doubtful > 0
