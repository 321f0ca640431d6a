"""How the particles of an `OUVol` move (chapter 10)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from svlib._checks import Floats
from svlib.estimation.filters.mutation import Mutation
from svlib.models.dynamic import DynamicVol
from svlib.models.factor_walk import Walk


@dataclass(frozen=True)
class OUMutation(Mutation):
    """The cloud is the array of factors.

    As published, particles take independent Euler steps. Otherwise they take the model's own
    transitions, in antithetic pairs, and each step's variance is that at its end.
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

    def start(self, particles: int, rng: np.random.Generator) -> Floats:
        spread = 0.0 if self.published else self.model.prior_sd
        return self.model.start + spread * rng.standard_normal(particles)

    def move(self, cloud: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        return cloud, *self.walk.run(cloud, rng, not self.published)

    def select(self, cloud: Floats, ancestors: NDArray[np.intp]) -> Floats:
        return cloud[ancestors]

    def dynamic(self, cloud: Floats, weights: Floats) -> DynamicVol:
        return DynamicVol(self.model, cloud, weights)
