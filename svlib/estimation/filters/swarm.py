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
    carried, shift
        Each particle's variance since the last known close, while closes are missing, and how far
        leverage has moved the mean of its return.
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
    shift: Floats | float = 0.0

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
        known = not math.isnan(excess)
        for left in reversed(range(moves)):
            variance = self._move(closing=known and not left and not published)
        if known:
            self._weigh(excess, variance)
            row[LOGLIK] = loglik = resampling.normalise(self.log_weights, self.weights)
            self.carried, self.shift = None, 0.0
            if loglik == -math.inf:
                self._level_weights()
        resampling.summarise(self.vol, self.weights, row)
        self.ess = row.item(ESS)

    def _move(self, closing: bool) -> Floats:
        """One period on. Returns the variance since the last known close."""
        if getattr(self.mutation.model, "rho", 0.0):
            moved = self.mutation.move_with_leverage(self.cloud, self.moving, closing)
            self.cloud, self.vol, variance, shift = moved
            self.shift = self.shift + shift
        else:
            self.cloud, self.vol, variance = self.mutation.move(self.cloud, self.moving)
        self.carried = variance if self.carried is None else variance + self.carried
        return self.carried

    def _weigh(self, excess: float, variance: Floats) -> None:
        if self.kind > 0:
            shape, noise = (
                (self.kind == 1, self.width),
                self.choosing.standard_normal(variance.size),
            )
            shift = self.shift + np.zeros(variance.size)
            resampling.add_closeness(self.log_weights, variance, excess, *shape, noise, shift)
        elif getattr(self.mutation.model, "rho", 0.0):
            surprise = resampling.add_surprise(self.log_weights, variance, excess, self.shift)
            state = self.cloud, self.vol, surprise, variance
            self.cloud, self.vol = self.mutation.react(*state, self.moving)
        else:
            resampling.add_likelihood(self.log_weights, variance, excess)

    def _level_weights(self) -> None:
        self.weights.fill(1 / self.weights.size)
        self.log_weights.fill(-math.log(self.weights.size))
