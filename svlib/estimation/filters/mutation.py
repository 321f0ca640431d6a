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

    @abstractmethod
    def select(self, cloud: Any, ancestors: NDArray[np.intp]) -> Any:
        """The cloud whose particle i is a copy of particle `ancestors[i]`."""

    @abstractmethod
    def dynamic(self, cloud: Any, weights: Floats) -> Model:
        """The model that starts from this weighted cloud, for pricing."""
