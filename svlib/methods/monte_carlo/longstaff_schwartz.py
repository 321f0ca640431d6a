"""American prices by simulation, with a rule of exercise found by regression (chapter 24)."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib._random import Seed
from svlib.contracts import Batch, Greeks
from svlib.errors import warn
from svlib.methods.base import Method
from svlib.methods.monte_carlo.exercise_rule import EarlyExercise
from svlib.methods.monte_carlo.greeks import sampled_greeks
from svlib.methods.monte_carlo.pricer import MonteCarlo
from svlib.methods.monte_carlo.runner import FixedRun, distinct_dates
from svlib.methods.monte_carlo.schemes.base import Grid, Scheme


@dataclass(frozen=True)
class LongstaffSchwartz(Method):
    """American prices under any model that can be simulated (Longstaff and Schwartz, 2001).

    One set of paths teaches a rule: exercise when the payoff exceeds the value of waiting, as a
    regression on the price and the volatility estimates it. A fresh set then values that rule.

    Parameters
    ----------
    paths : int
        The paths that value the rule. Memory does not grow with them.
    dates : int
        The evenly spaced dates on which the holder may exercise. To these are added today, and
        the moments just before and just after each cash dividend.
    steps : int, optional
        As in `MonteCarlo`. There is always at least one for each date.
    seed : int or Generator, optional
    training_paths : int
        The paths that teach the rule. They are all kept in memory.

    Notes
    -----
    The price is biased low, because no rule beats the best and the dates are few. `stderr` is the
    sampling error alone. Against `ADI` and others, the defaults were low by up to about
    0.03 on a spot of 100 for puts of up to a year, and 0.07 for three years at a rate of 8%.
    More `dates` and more `training_paths` both reduce it.

    The holder is taken to see the current volatility, even where a filter only estimates it. Under
    a model with memory the rule also reads a moving average of the past variance.

    Examples
    --------
    >>> import svlib as sv
    >>> model = sv.Bates(0.04, 2, 0.04, 0.5, -0.7, intensity=0.5, jump_mean=-0.1, jump_vol=0.1)
    >>> put = sv.Option(100, 1.0, "put", "american")
    >>> method = LongstaffSchwartz(paths=20_000, dates=16, seed=1, training_paths=10_000)
    >>> round(sv.price(model, put, sv.Market(100, 0.05), method).value)
    7
    """

    paths: int = 50_000
    dates: int = 64
    steps: int | None = None
    seed: Seed = None
    training_paths: int = 30_000

    american = rate_curves = cash_dividends = True
    reads = MonteCarlo.reads

    def __post_init__(self) -> None:
        checked = MonteCarlo(self.paths, self.steps, self.seed)
        object.__setattr__(self, "paths", checked.paths)
        object.__setattr__(self, "steps", checked.steps)
        object.__setattr__(self, "dates", check.count("dates", self.dates))
        least = check.count("training_paths", self.training_paths, least=100)
        object.__setattr__(self, "training_paths", least)
        work = f"keeping training_paths = {least:,} at dates = {self.dates:,}"
        check.memory(work, 8 * least * self.dates, "Take fewer of either")

    @classmethod
    def supports(cls, model: Any) -> bool:
        return MonteCarlo.supports(model)

    @classmethod
    def handles(cls, model: Any, batch: Batch) -> bool:
        return batch.american and super().handles(model, batch)

    @classmethod
    def default(cls) -> Self:
        return cls(seed=0)

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, Floats]:
        value, stderr, fixed = np.empty(len(batch)), np.empty(len(batch)), self.with_fixed_seed()
        for rows, part in batch.groups("expiry"):
            result = FixedRun.under(fixed, model, part).solve(model, part)
            value[rows], stderr[rows] = result.value, result.stderr
        return value, stderr

    def solve_greeks(self, model: Any, batch: Batch) -> Greeks:
        warn(
            "LongstaffSchwartz's Greeks carry the bias of its rule of exercise, which stderr "
            "omits, and may be over 1% out. Check them with more dates and training_paths"
        )
        fixed = self.with_fixed_seed()
        names = [
            f.name for f in fields(Greeks) if f.name != "vega" or model.current_vol is not None
        ]
        values, errors = ({name: np.empty(len(batch)) for name in names} for _ in range(2))
        for rows, part in batch.groups("expiry"):
            greeks = sampled_greeks(FixedRun.under(fixed, model, part), model, part)
            for name in names:
                values[name][rows] = getattr(greeks, name)
                errors[name][rows] = getattr(greeks.stderr, name)
        return Greeks(**values).with_stderr(Greeks(**errors))

    def dates_of(self, batch: Batch) -> Floats:
        """The dates of exercise: each dividend's, and evenly spaced ones between them."""
        fixed = distinct_dates(batch)
        return Grid.through(fixed, self.dates * fixed / fixed[-1]).times[1:]

    def valuation(self, scheme: Scheme, grid: Grid, dates: Floats, batch: Batch) -> EarlyExercise:
        """What turns paths on `grid` into the batch's prices."""
        return EarlyExercise(self, scheme, grid, dates, batch).ready()
