"""What the particle filter asks of a model: to move a cloud of particles (chapter 10)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from svlib._checks import Floats
from svlib.models.base import Model


@dataclass(frozen=True)
class Mutation(ABC):
    """The model's half of a filter. Weights, resampling and summaries are shared.

    A cloud is any picklable object that holds every particle's state. The filter owns it and
    deep-copies it before continuing a run, so `move` and `select` may change it in place.

    Attributes
    ----------
    model
        What is filtered.
    dt
        Years between two observations.
    substeps
        Steps in each period.
    published
        Whether to follow the papers, with Euler steps from one starting point.
    """

    model: Any
    dt: float
    substeps: int
    published: bool

    def check_size(self, periods: int, particles: int) -> None:  # noqa: B027
        """Refuse a run that would outgrow memory. A cloud that keeps no history never does."""

    @abstractmethod
    def start(self, particles: int, rng: np.random.Generator) -> Any:
        """The cloud at the first close."""

    @abstractmethod
    def move(self, cloud: Any, rng: np.random.Generator) -> tuple[Any, Floats, Floats]:
        """One period on: the cloud, its vols now, and its variances integrated over the period."""

    def move_with_leverage(
        self, cloud: Any, rng: np.random.Generator, closing: bool
    ) -> tuple[Any, Floats, Floats, Floats | float]:
        """`move` for a model whose rho is not 0: the cloud, its vols, a variance and a shift.

        Given a particle's move, the period's return less the drift is normal with that variance,
        and with the mean shift - variance / 2. If `closing`, a return is about to be weighed and
        `react` will follow, so the move may leave out the noise that it shares with the price.
        """
        raise NotImplementedError(f"{type(self).__name__} cannot filter a model with leverage")

    def react(
        self, cloud: Any, vol: Floats, surprise: Floats, variance: Floats, rng: np.random.Generator
    ) -> tuple[Any, Floats]:
        """The cloud and its vols once the return is known, after a `closing` move.

        For each particle, `surprise` is the return less its mean, and `variance` its variance.
        The arrays may be overwritten.
        """
        return cloud, vol

    @abstractmethod
    def select(self, cloud: Any, ancestors: NDArray[np.intp]) -> Any:
        """The cloud whose particle i is a copy of particle `ancestors[i]`."""

    @abstractmethod
    def dynamic(self, cloud: Any, weights: Floats) -> Model:
        """The model that starts from this weighted cloud, for pricing."""
