"""How the particle filter moves a fractional factor: with its memory, or without (chapter 13).

Both ways draw Y exactly on the grid of sub-steps, which is the limit of the long-memory paper's
Euler steps, and integrate the variance over a period by the trapezoid rule.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from svlib._checks import Floats
from svlib._parallel import one_blas_thread
from svlib.estimation.filters.mutation import Mutation
from svlib.models.fractional import FilteredFractionalVol, FractionalOUVol
from svlib.models.fractional_covariance import shock_autocovariance, stationary_variance
from svlib.models.fractional_leverage import JointPredictor
from svlib.models.fractional_noise import Embedding, embedding_lags
from svlib.models.fractional_predictor import Predictor

_BLOCK = 64  # steps whose dependence on the older past is one matrix product
_MOST_REMEMBERED = 250_000_000  # values of 8 bytes, held twice while a block begins
_VALUES_AT_ONCE = 2**15  # so that the sub-steps stay in the cache


def fractional_mutation(
    model: FractionalOUVol, dt: float, substeps: int, published: bool, memory: bool
) -> Mutation:
    """The mutation step that `particle_filter` uses for a `FractionalOUVol`."""
    if model.rho and not memory:
        raise ValueError(
            f"rho = {model.rho:g} needs memory=True: the published filter, which restarts its fBm "
            "at each close, is defined only for rho = 0"
        )
    if model.rho:
        return LeveragedMutation(model, dt, substeps, published)
    return (MemoryMutation if memory else RestartingMutation)(model, dt, substeps, published)


@dataclass(frozen=True)
class RestartingMutation(Mutation):
    """As published: a fresh fBm for each period, so that no memory crosses an observation.

    The filtered process is then Markov, and H only sets the size of a period's shock, beta dt^H.
    The cloud is the array of the particles' factors.
    """

    @cached_property
    def _shocks(self) -> Embedding:
        model, lags = self.model, np.arange(embedding_lags(self.substeps), dtype=float)
        step = self.dt / self.substeps
        return Embedding.of(shock_autocovariance(model.alpha, model.hurst, step, lags), model.beta)

    def start(self, particles: int, rng: np.random.Generator) -> Floats:
        model = self.model
        if model.y0 is not None:
            return np.full(particles, model.y0)
        deviation = model.beta * math.sqrt(stationary_variance(model.alpha, model.hurst))
        return rng.normal(model.nu, deviation, particles)

    def move(self, cloud: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        model, step = self.model, self.dt / self.substeps
        decays = np.exp(-model.alpha * step * np.arange(self.substeps + 1))
        trapezoid = step * np.r_[0.5, np.ones(self.substeps - 1), 0.5]
        moved, integrated = np.empty(cloud.size), np.empty(cloud.size)
        rows = 2 * max(_VALUES_AT_ONCE // (2 * decays.size), 1)  # paths are drawn in pairs
        for first in range(0, cloud.size, rows):
            part = slice(first, first + rows)
            y = np.empty((cloud[part].size, decays.size))
            self._shocks.accumulate(y, decays[1], rng, start=cloud[part] - model.nu)
            y += model.nu
            vol = model.vol(y)
            moved[part], integrated[part] = y[:, -1], np.square(vol, out=vol) @ trapezoid
        return moved, model.vol(moved), integrated

    def select(self, cloud: Floats, ancestors: NDArray[np.intp]) -> Floats:
        return cloud[ancestors]

    def dynamic(self, cloud: Floats, weights: Floats) -> FilteredFractionalVol:
        restarted = replace(self.model, y0=float(np.average(cloud, weights=weights)))
        return FilteredFractionalVol(restarted, self.dt, cloud[None], weights)


@dataclass(eq=False)
class Histories:
    """Each particle's path of Y less its mean, with a row for each step.

    Copying whole paths at each resampling would cost far more than the arithmetic. So the rows
    before the current block stay where they are, and `origin` says whose they are.
    """

    predictor: Predictor | JointPredictor
    settled: Floats
    origin: NDArray[np.intp]
    recent: Floats
    filled: int = 0
    vol: Floats = field(init=False)
    _forecasts: Floats = field(init=False)
    _coefficients: Floats = field(init=False)
    _deviations: Floats = field(init=False)

    def __len__(self) -> int:
        return len(self.settled) + self.filled

    def paths(self) -> Floats:
        """All the rows so far."""
        paths = np.empty((len(self), self.origin.size))
        np.take(self.settled, self.origin, axis=1, out=paths[: len(self.settled)], mode="clip")
        paths[len(self.settled) :] = self.recent[: self.filled]
        return paths

    def append(self, shocks: Floats) -> Floats:
        """Draw the next row from its law given the earlier ones, and return it."""
        if self.filled in (0, _BLOCK):
            self._begin_block()
        k = self.filled
        mean = self._forecasts[k, self.origin] + self._coefficients[k, :k] @ self.recent[:k]
        self.recent[k] = mean + self._deviations[k] * shocks
        self.filled += 1
        return np.asarray(self.recent[k])

    def _begin_block(self) -> None:
        self.settled, self.origin, self.filled = self.paths(), np.arange(self.origin.size), 0
        rows, self._deviations = self.predictor.next_rows(_BLOCK)
        self._forecasts = rows[:, :-_BLOCK] @ self.settled
        self._coefficients = rows[:, -_BLOCK:].copy()


@dataclass(frozen=True)
class MemoryMutation(Mutation):
    """Each particle carries its whole path, and moves by the exact law of Y given that path.

    For n steps in all, time grows like particles * n^2 and memory like particles * n.
    """

    rows_a_step: ClassVar[int] = 1

    def check_size(self, periods: int, particles: int) -> None:
        steps = periods * self.substeps + _BLOCK
        if steps * particles > (most := _MOST_REMEMBERED // self.rows_a_step):
            raise ValueError(
                f"{particles:,} particles with {steps:,} steps of memory each would not fit: the "
                f"most is {most:,} values. Use fewer particles, substeps or closes"
            )

    def start(self, particles: int, rng: np.random.Generator) -> Histories:
        predictor = Predictor(self.model, self.dt / self.substeps)
        cloud = Histories(
            predictor, np.empty((0, particles)), np.arange(particles), np.empty((_BLOCK, particles))
        )
        if self.model.y0 is None:
            self._step(cloud, rng)
        else:
            cloud.vol = self.model.vol(np.full(particles, self.model.y0))
        return cloud

    @one_blas_thread
    def move(self, cloud: Histories, rng: np.random.Generator) -> tuple[Histories, Floats, Floats]:
        total = np.zeros(cloud.vol.size)
        for _ in range(self.substeps):
            total += cloud.vol**2
            self._step(cloud, rng)
            total += cloud.vol**2
        return cloud, cloud.vol, total * (self.dt / self.substeps / 2)

    def select(self, cloud: Histories, ancestors: NDArray[np.intp]) -> Histories:
        cloud.origin, cloud.vol = cloud.origin[ancestors], cloud.vol[ancestors]
        cloud.recent[: cloud.filled] = cloud.recent[: cloud.filled].take(ancestors, axis=1)
        return cloud

    def dynamic(self, cloud: Histories, weights: Floats) -> FilteredFractionalVol:
        history = cloud.paths()
        if self.model.y0 is not None:
            history = np.vstack([np.zeros(weights.size), history])
        history += self._mean(np.arange(len(history)))[:, None]
        return FilteredFractionalVol(self.model, self.dt / self.substeps, history, weights)

    def _step(self, cloud: Histories, rng: np.random.Generator) -> None:
        centred = cloud.append(self.model.beta * rng.standard_normal(cloud.origin.size))
        cloud.vol = self.model.vol(centred + self._mean(np.array(len(cloud))))

    def _mean(self, steps: NDArray[np.intp]) -> Floats:
        model = self.model
        offset = 0.0 if model.y0 is None else model.y0 - model.nu
        return np.asarray(
            model.nu + offset * np.exp(-model.alpha * self.dt / self.substeps * steps)
        )


@dataclass(frozen=True)
class LeveragedMutation(MemoryMutation):
    """Each particle carries the shocks of Z as well as Y, in alternate rows and for beta = 1.

    The price takes Euler steps, with the vol at the start of each. The last step before a close is
    put off until the return is known, and its shock is then drawn given that return.
    """

    rows_a_step = 2

    def start(self, particles: int, rng: np.random.Generator) -> Histories:
        predictor = JointPredictor(self.model, self.dt / self.substeps)
        cloud = Histories(
            predictor, np.empty((0, particles)), np.arange(particles), np.empty((_BLOCK, particles))
        )
        if self.model.y0 is None:
            self._take(cloud, rng.standard_normal(particles), rng)
        else:
            cloud.vol = self.model.vol(np.full(particles, self.model.y0))
        return cloud

    def move_with_leverage(
        self, cloud: Histories, rng: np.random.Generator, closing: bool
    ) -> tuple[Histories, Floats, Floats, Floats]:
        rho, step = self.model.rho, self.dt / self.substeps
        variance, shift = np.zeros((2, cloud.vol.size))
        for _ in range(self.substeps - closing):
            shocks, deviation = rng.standard_normal(shift.size), cloud.vol * math.sqrt(step)
            variance += (1 - rho**2) * deviation**2
            shift += rho * deviation * (shocks - rho * deviation / 2)
            self._take(cloud, shocks, rng)
        return cloud, cloud.vol, variance + closing * cloud.vol**2 * step, shift

    def react(
        self,
        cloud: Histories,
        vol: Floats,
        surprise: Floats,
        variance: Floats,
        rng: np.random.Generator,
    ) -> tuple[Histories, Floats]:
        covariance = self.model.rho * vol * math.sqrt(self.dt / self.substeps)
        slope = np.divide(covariance, variance, out=np.zeros(vol.size), where=variance > 0)
        doubt = np.sqrt(np.maximum(1 - slope * covariance, 0.0))
        self._take(cloud, slope * surprise + doubt * rng.standard_normal(vol.size), rng)
        return cloud, cloud.vol

    def dynamic(self, cloud: Histories, weights: Floats) -> FilteredFractionalVol:
        rows = cloud.paths()
        if self.model.y0 is not None:
            rows = np.vstack([np.zeros((2, weights.size)), rows])
        history = self.model.beta * rows[1::2] + self._mean(np.arange(len(rows) // 2))[:, None]
        step = self.dt / self.substeps
        return FilteredFractionalVol(self.model, step, history, weights, rows[0::2])

    @one_blas_thread
    def _take(self, cloud: Histories, shocks: Floats, rng: np.random.Generator) -> None:
        cloud.append(shocks)
        centred = self.model.beta * cloud.append(rng.standard_normal(shocks.size))
        cloud.vol = self.model.vol(centred + self._mean(np.array(len(cloud) // 2)))
