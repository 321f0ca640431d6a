"""How a family of models plugs into `MonteCarlo` and `simulate` (chapter 06).

A scheme simulates the volatility and says what the log price is given that path: a normal variable,
by its mean and variance. Payoffs, control variates, standard errors and price paths are then
written once for every model.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from svlib import _checks as check
from svlib._checks import Floats
from svlib._jit import kernel

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Grid:
    """The times that a simulation steps through, and those at which it reports.

    Attributes
    ----------
    times
        Ascending years, from 0.
    marks
        For each expiry, its index in `times`. They never fall, and the last is the last time.
    spot, carry
        Today's price and r - q. Only a scheme with `reads_spot` may use them.
    growth, drops
        For a scheme that `follows_market`, at each time: the integral of r - q, in place of
        `carry`, and the cash dividend paid.
    merged
        Set by `doubled`: how many steps of the finer grid each step stands for.
    """

    times: Floats
    marks: Indices
    spot: float = math.nan
    carry: float = math.nan
    growth: Floats | None = None
    drops: Floats | None = None
    merged: Indices | None = None

    @classmethod
    def through(cls, expiries: Floats, steps: Indices) -> Self:
        """Pass through each of the ascending `expiries`, no step before it over expiry / steps."""
        starts = np.append(0.0, expiries[:-1])
        counts = np.maximum(np.ceil(steps * (1 - starts / expiries) - 1e-9), 1).astype(np.intp)
        legs = [np.linspace(*leg)[1:] for leg in zip(starts, expiries, counts + 1, strict=True)]
        return cls(np.concatenate([[0.0], *legs]), np.cumsum(counts))

    @property
    def dt(self) -> Floats:
        """The length of each step."""
        return np.diff(self.times)

    @property
    def normals(self) -> Indices:
        """How many normal draws each step adds up: see `fill_normals`."""
        return np.ones(self.times.size - 1, np.intp) if self.merged is None else self.merged

    def level(self, times: Floats) -> Floats:
        """The forward at any times, before cash dividends."""
        if self.growth is None:
            return self.spot * np.exp(self.carry * times)
        return self.spot * np.exp(np.interp(times, self.times, self.growth))

    def doubled(self) -> Self:
        """The same marks, with the steps between them joined in pairs."""
        ends = np.append(0, self.marks)
        legs = [np.arange(*leg, 2) for leg in zip(ends[:-1], ends[1:], strict=True)]
        kept = np.concatenate([*legs, ends[-1:]])
        at_times = {name: getattr(self, name) for name in ("times", "growth", "drops")}
        fewer: dict[str, Any] = {n: a[kept] for n, a in at_times.items() if a is not None}
        return replace(self, marks=np.searchsorted(kept, self.marks), merged=np.diff(kept), **fewer)


@kernel
def fill_normals(z: Floats, count: int, rng: np.random.Generator) -> None:
    """Each path's standard normal for a step that stands for `count` steps of a finer grid."""
    for i in range(z.size):
        z[i] = rng.standard_normal()
    for done in range(1, count):
        old, new = math.sqrt(done / (done + 1)), math.sqrt(1 / (done + 1))
        for i in range(z.size):
            z[i] = old * z[i] + new * rng.standard_normal()


@dataclass(frozen=True, eq=False)
class Draw:
    """Simulated paths at a grid's marks. Each array has shape (marks, paths).

    Given its path, ln(S / F) is normal with mean `shift - residual / 2` and variance `residual`,
    and has independent increments.

    Attributes
    ----------
    shift
        ln E[S / F | path]: 0 without correlation, and ln(S / F) if the price itself is simulated.
        Minus infinity for a price absorbed at zero.
    residual
        The variance of the log price that the path leaves open, (1 - rho^2) times the integrated
        variance for a diffusion. 0 if the price itself is simulated.
    variance
        The instantaneous variance a year.
    controls
        Any quantities whose mean under the scheme is exactly 0, for use as control variates.
    """

    shift: Floats
    residual: Floats
    variance: Floats
    controls: tuple[Floats, ...] = ()


@dataclass(frozen=True)
class Scheme(ABC):
    """A way to simulate one family of models. exp(shift) must have mean 1 on any grid.

    Attributes
    ----------
    reads_spot
        Whether paths depend on the level of the price, so that each market needs its own.
    follows_market
        For one that `reads_spot`: whether it honours the grid's `growth` and `drops`.
    couples
        Whether it follows the same Brownian path on `grid.doubled()` as on `grid`, given the same
        `rng`. The difference between the two then measures its bias.
    draws_price
        Whether it draws the price itself, and so leaves no residual.
    constant
        Whether the volatility stays put along each path.
    floats_a_step
        Roughly what the scheme holds in memory for each step of its grid.
    """

    model: Any

    reads_spot: ClassVar[bool] = False
    follows_market: ClassVar[bool] = False
    couples: ClassVar[bool] = False
    draws_price: ClassVar[bool] = False
    constant: ClassVar[bool] = False
    floats_a_step: ClassVar[int] = 10

    @abstractmethod
    def draw(self, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
        """Simulate one chunk of paths. Several threads call this at once.

        Greeks are smooth if the use of `rng` does not depend on the model's current volatility.
        """

    def default_steps(self, expiry: float) -> int:
        """Enough steps to keep the bias at this expiry below the default standard error."""
        return max(32, math.ceil(64 * expiry))

    def least_refinement(self) -> int:
        """What a price multiplies the default steps by, for a bias too slight for a pilot run."""
        return 1

    def grid(self, expiries: Floats, steps: int | None) -> Grid:
        """The grid for distinct, ascending expiries, with one mark for each."""
        counts = [steps or self.default_steps(t) for t in expiries]
        floats = self.floats_a_step * max(counts)
        check.memory(f"a simulation with steps = {max(counts):,}", floats, "Take fewer steps")
        return Grid.through(expiries, np.array(counts))

    @property
    def period(self) -> float | None:
        """The years in one step of a discrete-time model, which also overrides `grid`."""
        return None

    def on(self, grid: Grid) -> "Scheme":
        """The scheme that draws on `grid`, with any work that all its chunks share already done."""
        return self

    def apart(self, grid: Grid) -> "Scheme":
        """As `on`, where each mark is read alone, so that the marks need not lie on one path."""
        return self.on(grid)

    def rare_event_error(self, expiry: Floats, paths: int) -> Floats | float:
        """The sampling error, as a share of the strike, from events too rare to show their own."""
        return 0.0

    def hidden_variance(self, grid: Grid, paths: int) -> Floats:
        """After each step, the share of the price's variance that is too rare to be sampled."""
        return np.zeros(grid.dt.size)

    def variance_paths(self, grid: Grid, price: Floats, drawn: Floats) -> Floats:
        """The variance at every time, from that `drawn` after each step. Paths are rows."""
        vol = self.model.current_vol
        today = drawn[:, :1] if vol is None else np.full((len(drawn), 1), vol * vol)
        return np.hstack([today, drawn])

    def step_variances(self, grid: Grid, draw: Draw, price: Floats) -> Floats:
        """The variance of the log price over each step, less its jumps, for crossing a barrier.

        Every step is a mark. `price` has a row for each time, today included.
        """
        variance = self.variance_paths(grid, price.T, draw.variance.T).T
        return (variance[1:] + variance[:-1]) * (grid.dt[:, None] / 2)

    def shadow(self, grid: Grid, draw: Draw) -> tuple[float, Floats] | None:
        """For one that `draws_price`: a typical vol, and the Brownian motion behind the draw."""
        return None
