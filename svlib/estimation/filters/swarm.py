"""A particle filter's working state, and its loop over the closes (chapter 10)."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from svlib._checks import Floats
from svlib._random import stream
from svlib.estimation.filters import resampling
from svlib.estimation.filters.mutation import Mutation
from svlib.estimation.filters.resampling import ESS, LOGLIK


@dataclass(eq=False)
class Swarm:
    """Weighted particles at the latest close.

    Attributes
    ----------
    kind, width
        The position in `resampling.WEIGHTS` of the way to weigh, and a kernel's half-width.
    carried
        Each particle's variance since the last known close, while closes are missing.
    moving, choosing
        Separate streams, so that the model's noise does not depend on when resampling happens.
    """

    mutation: Mutation
    kind: int
    width: float
    cloud: Any
    vol: Floats
    weights: Floats
    log_weights: Floats
    carried: Floats | None
    ess: float
    moving: np.random.Generator
    choosing: np.random.Generator

    @classmethod
    def start(cls, mutation: Mutation, n: int, kind: int, width: float, seed: int) -> Self:
        """`n` equally weighted particles, before any return."""
        moving, choosing = stream(seed, 0), stream(seed, 1)
        cloud, weights = mutation.start(n, moving), np.full(n, 1 / n)
        state = (cloud, np.empty(n), weights, np.log(weights), None, math.inf)
        return cls(mutation, kind, width, *state, moving, choosing)

    def observe(self, excess: float, moves: int, row: Floats) -> None:
        """Resample if due, mutate, weigh by one return (NaN if missing), and fill in `row`."""
        n, published = self.weights.size, self.kind > 0
        if self.carried is None and self.ess < (math.inf if published else n / 2):
            ancestors = resampling.resample(self.weights, not published, self.choosing)
            self.cloud = self.mutation.select(self.cloud, ancestors)
            self._level_weights()
        for _ in range(moves):
            self.cloud, self.vol, variance = self.mutation.move(self.cloud, self.moving)
            self.carried = variance = variance if self.carried is None else variance + self.carried
        if not math.isnan(excess):
            if published:
                shape, noise = (self.kind == 1, self.width), self.choosing.standard_normal(n)
                resampling.add_closeness(self.log_weights, variance, excess, *shape, noise)
            else:
                resampling.add_likelihood(self.log_weights, variance, excess)
            row[LOGLIK] = resampling.normalise(self.log_weights, self.weights)
            self.carried = None
            if row[LOGLIK] == -math.inf:
                self._level_weights()
        resampling.summarise(self.vol, self.weights, row)
        self.ess = row[ESS]

    def _level_weights(self) -> None:
        self.weights.fill(1 / self.weights.size)
        self.log_weights.fill(-math.log(self.weights.size))
