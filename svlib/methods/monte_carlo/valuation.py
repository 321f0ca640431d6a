"""What the runner asks of each kind of option: sums over paths, then prices (chapter 06)."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from svlib._checks import Floats
from svlib.contracts import Batch, KnockOut
from svlib.errors import warn
from svlib.methods.monte_carlo.price_paths import in_market
from svlib.methods.monte_carlo.sampling import Estimate, Tally
from svlib.methods.monte_carlo.schemes.base import Grid, Indices, Scheme

SLIGHT_SHORTFALL = 1e-4  # of the forward: up to this it joins the standard error, unannounced
_MOST_HIDDEN = 0.05  # of the price's variance, on paths too rare to be sampled
_LEAST_PATHS = 1000  # fewer miss a part of any tail


@dataclass(frozen=True, eq=False)
class Valuation(ABC):
    """Some options, and the one simulation that values them.

    Attributes
    ----------
    settings
        A `MonteCarlo` or a `LongstaffSchwartz`.
    dates
        The time in years for which each of the grid's marks stands.
    """

    settings: Any
    scheme: Scheme
    grid: Grid
    dates: Floats
    batch: Batch

    @abstractmethod
    def ready(self) -> Self:
        """With the work that all chunks share already done."""

    @abstractmethod
    def tally(self, paths: int, rng: np.random.Generator) -> Tally:
        """Simulate one chunk of paths and reduce it to sums."""

    @abstractmethod
    def conclude(self, folds: list[Tally]) -> Estimate:
        """Prices from the sums over all chunks."""

    def tail_is_sampled(self, unbounded: bool) -> NDArray[np.bool_]:
        """For each step, whether the paths can show the price's variance. If not, it is no control.

        A payoff that is `unbounded` shares the price's tail, and draws a warning.
        """
        hidden = self.scheme.hidden_variance(self.grid, max(self.settings.paths, _LEAST_PATHS))
        if unbounded and hidden.max() > _MOST_HIDDEN:
            warn(
                f"under {type(self.scheme.model).__name__}, {hidden.max():.0%} of the price's "
                "variance rests on paths too rare to sample, so a payoff that grows with the price "
                "may be further out than stderr says. Bounded payoffs are sound, and so are plain "
                "calls with controls=True"
            )
        return hidden <= _MOST_HIDDEN

    def coarser(self) -> Self | None:
        """The same paths in steps twice as long, if the scheme can follow them."""
        grid = self.grid.doubled()
        if not self.scheme.couples or grid.dt.size == self.grid.dt.size:
            return None
        return replace(self, grid=grid).ready()


@dataclass(frozen=True, eq=False)
class PathValuation(Valuation, ABC):
    """One that draws the price at each date, and tallies each option with controls of its own."""

    def ready(self) -> Self:
        return replace(self, scheme=self.scheme.on(self.reported(self.grid)))

    def reported(self, grid: Grid) -> Grid:
        """`grid` with a mark wherever the price is needed."""
        marks = np.arange(1, grid.times.size) if self.batch.barrier else np.unique(grid.marks)
        return replace(grid, marks=marks)

    def markets(self) -> Iterator[tuple[Indices, Batch]]:
        """The entries in each market, in the order in which they are tallied."""
        return self.batch.groups("spot", "rate", "dividend")

    def market(self, batch: Batch) -> Grid:
        """The reported grid in the one market of `batch`."""
        times = self.grid.times.copy()
        times[self.grid.marks] = self.dates  # which differ only if rounded to whole periods
        return in_market(self.reported(replace(self.grid, times=times)), batch)

    def price_is_a_control(self) -> bool:
        """False, and perhaps with a warning, if the price's tail is too heavy to sample."""
        batch = self.batch
        capped = isinstance(batch.barrier, KnockOut) and batch.barrier.upper is not None
        unbounded = not capped and bool(batch.path_payoff or batch.is_call.any())
        return bool(self.tail_is_sampled(unbounded).all())

    def warn_of_the_tail(self, whole: Tally) -> None:
        """Warn if the paths miss a part of the price's mean."""
        if (shortfall := whole.forward_shortfall().max()) > SLIGHT_SHORTFALL:
            warn(
                f"the mean price falls {100 * shortfall:.3g}% short of the forward: under "
                f"{type(self.scheme.model).__name__} the price is a strict local martingale here, "
                "or its tail is too heavy to sample. Only bounded payoffs are sound"
            )
