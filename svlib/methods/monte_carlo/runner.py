"""One simulation from start to finish: its steps, its chunks of paths and its bias (chapter 06)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib._parallel import map_chunks
from svlib._random import fixed_seed, stream
from svlib.contracts import Batch
from svlib.errors import NumericalError, quietly, warn
from svlib.methods.monte_carlo.price_paths import SAME_TIME, in_market, place
from svlib.methods.monte_carlo.sampling import Estimate, Tally, error_of_mean
from svlib.methods.monte_carlo.schemes.base import Grid, Indices, Scheme
from svlib.methods.monte_carlo.schemes.catalogue import scheme_for
from svlib.methods.monte_carlo.valuation import Valuation

_CHUNK = 2048
_FOLDS = 4
_FLOATS_A_MARK = 20  # that a path holds for each date: its state, controls and their copies
_PATH_CELLS = 2**17  # paths times dates in a chunk that keeps whole paths
_LEAST_CHUNK = 64
_BARRIER_STEPS = 16

_PILOT_SHARE = 8  # one chunk in this many is run again in longer steps
_LEAST_PILOT = 1000
_CHANCE = 2.0  # standard errors of the measured bias that are put down to noise
_MOST_REFINEMENT = 4
_WORTH_REFINING, _WORTH_A_WARNING = 1e-4, 5e-4  # as shares of the spot


@dataclass(frozen=True, eq=False)
class FixedRun:
    """A simulation whose seed and steps stay the same while its inputs are bumped.

    Attributes
    ----------
    settings
        A `MonteCarlo` or a `LongstaffSchwartz`.
    due
        The dates that the contracts and the market name.
    dates
        Those and any dates of exercise: one for each of the grid's marks.
    """

    settings: Any
    entropy: int
    due: Floats
    dates: Floats
    grid: Grid
    chunk: int

    @classmethod
    def under(cls, settings: Any, model: Any, batch: Batch, refinement: int = 1) -> Self:
        scheme, dates = required_scheme(model), settings.dates_of(batch)
        chunk, plain = min(_CHUNK, math.ceil(settings.paths / _FOLDS)), is_plain(batch)
        if plain:
            _check_marks(dates.size, chunk, plain)  # before the grid, which is slow for so many
            grid = scheme.grid(dates, settings.steps)
        else:
            grid = _grid_through(scheme, dates, batch, settings.steps)
        if refinement > 1:
            fine = np.arange(refinement * grid.dt.size + 1) / refinement
            grid = Grid(
                np.interp(fine, np.arange(grid.times.size), grid.times), refinement * grid.marks
            )
        if not plain:
            kept = grid.dt.size if batch.barrier else dates.size
            chunk = min(chunk, max(_PATH_CELLS // kept, _LEAST_CHUNK))
            _check_marks(kept, chunk, plain)
        return cls(settings, fixed_seed(settings.seed), distinct_dates(batch), dates, grid, chunk)

    def solve(self, model: Any, batch: Batch) -> Estimate:
        """Prices, with their sampling errors."""
        valuations = self.valuations(model, batch)
        return Estimate.gather([(rows, job.conclude(self.folds(job))) for rows, job in valuations])

    def valuations(self, model: Any, batch: Batch) -> Iterator[tuple[Indices, Valuation]]:
        """(rows, valuation) for each set of entries that can share their paths."""
        scheme, grid, dates = required_scheme(model), self.grid, self.dates
        if not np.array_equal(due := distinct_dates(batch), self.due):  # time has passed, for theta
            stretch = np.append(0, self.due), np.append(0, due)
            dates = np.interp(dates, *stretch)
            if scheme.period:
                grid = _grid_through(scheme, dates, batch, None)
            else:
                grid = replace(grid, times=np.interp(grid.times, *stretch))
        if not scheme.reads_spot:
            yield np.arange(len(batch)), self.settings.valuation(scheme, grid, dates, batch)
            return
        for rows, part in batch.groups("spot", "rate", "dividend"):
            own = dates if batch.american else distinct_dates(part)
            marks = grid.marks[place(dates, own)]
            shorter = in_market(Grid(grid.times[: marks[-1] + 1], marks), part)
            yield rows, self.settings.valuation(scheme, shorter, own, part)

    def folds(
        self, job: Valuation, chunks: slice = slice(None), start: list[Tally] | None = None
    ) -> list[Tally]:
        """Add some of the chunks to the sums in `start`."""
        paths, folds = self.settings.paths, list(start or [])

        def tally(first: int) -> Tally:
            return job.tally(min(self.chunk, paths - first), stream(self.entropy, first))

        firsts = range(0, paths, self.chunk)[chunks]
        for first, sums in zip(firsts, map_chunks(tally, firsts, "paths"), strict=True):
            if len(folds) < _FOLDS:
                folds.append(sums)
            else:
                folds[first // self.chunk % _FOLDS] += sums
        return folds


@dataclass(frozen=True, eq=False)
class Pilot:
    """The first chunks of a run, and the bias that they show when their steps are doubled.

    If the bias is in proportion to the step, it is the change that doubling makes.
    """

    rows: Indices
    job: Valuation
    chunks: int
    folds: list[Tally]
    bias: Floats
    stderr: Floats

    @classmethod
    def of(cls, run: FixedRun, rows: Indices, job: Valuation) -> Self:
        every = math.ceil(run.settings.paths / run.chunk)
        chunks, none = max(_FOLDS, every // _PILOT_SHARE), np.zeros(rows.size)
        pilot = cls(rows, job, chunks, run.folds(job, slice(chunks)), none, none)
        with quietly():
            try:
                if run.settings.paths < _LEAST_PILOT or (coarse := job.coarser()) is None:
                    return pilot
                rough = run.folds(coarse, slice(chunks))
                pilot, doubtful = pilot._against(coarse.conclude(rough), run)
                if not doubtful or chunks >= every or pilot.excess(_WORTH_REFINING) > 1:
                    return pilot
                rest = slice(chunks, None)
                pilot = replace(pilot, chunks=every, folds=run.folds(job, rest, pilot.folds))
                return pilot._against(coarse.conclude(run.folds(coarse, rest, rough)), run)[0]
            except NumericalError:  # so the steps are within a factor of two of failing
                return replace(pilot, bias=2 * _WORTH_A_WARNING * job.batch.spot)

    def _against(self, rough: Estimate, run: FixedRun) -> tuple[Self, bool]:
        """With the bias that is beyond chance, and whether a larger sample might show more."""
        fine, paths = self.job.conclude(self.folds), sum(fold.paths for fold in self.folds)
        change, noise = np.abs(rough.value - fine.value), error_of_mean(rough.parts - fine.parts)
        stderr = fine.stderr * math.sqrt(paths / run.settings.paths)
        bias = np.sqrt(np.maximum(change**2 - (_CHANCE * noise) ** 2, 0.0))
        matters = np.maximum(2 * stderr, _WORTH_REFINING * self.job.batch.spot)
        doubtful = bool((change > np.maximum(noise, matters)).any())
        return replace(self, bias=bias, stderr=stderr), doubtful

    def excess(self, share_of_spot: float) -> float:
        """The largest bias, over the larger of two standard errors and this share of the spot."""
        return float(
            (self.bias / np.maximum(2 * self.stderr, share_of_spot * self.job.batch.spot)).max()
        )

    def finish(self, run: FixedRun) -> Estimate:
        """Run the other chunks, and count the bias in the standard error."""
        folds = run.folds(self.job, slice(self.chunks, None), self.folds)
        return self.job.conclude(folds).widened(self.bias)


def settled_run(settings: Any, model: Any, batch: Batch) -> tuple[FixedRun, list[Pilot]]:
    """The run with default steps, or with more if its pilots show a bias worth removing."""
    settings = replace(settings, seed=fixed_seed(settings.seed))
    refinement = required_scheme(model).least_refinement()
    while True:
        run = FixedRun.under(settings, model, batch, refinement)
        pilots = [Pilot.of(run, *pair) for pair in run.valuations(model, batch)]
        excess = max(pilot.excess(_WORTH_REFINING) for pilot in pilots)
        if excess <= 1 or refinement == _MOST_REFINEMENT:
            break
        refinement = _MOST_REFINEMENT if excess > 2 else 2 * refinement
    if max(pilot.excess(_WORTH_A_WARNING) for pilot in pilots) > 1:
        steps, bias = run.grid.dt.size, max(pilot.bias.max() for pilot in pilots)
        warn(
            f"{steps:,} steps leave a bias of about {bias:.2g} under {type(model).__name__}, which "
            f"stderr includes. Try steps = {4 * steps:,}, or another method"
        )
    return run, pilots


def required_scheme(model: Any) -> Scheme:
    """The scheme for `model`, or an error if it has none."""
    if (scheme := scheme_for(model)) is None:
        raise ValueError(f"model must be one that can be simulated; got {type(model).__name__}")
    return scheme


def is_plain(batch: Batch) -> bool:
    """Whether the options depend only on the price at expiry, and it on no dividend's date."""
    return batch.features <= {"rate_curves"}


def distinct_dates(batch: Batch) -> Floats:
    """Every expiry, fixing and dividend after today, ascending, with round-off's twins merged."""
    fixings = [dated.times for dated in (batch.average, batch.path_payoff) if dated]
    dividends = [time for time, _ in batch.cash_dividends]
    dates = np.unique(np.concatenate([batch.expiry, dividends, *fixings]))
    return dates[np.diff(dates, prepend=0.0) > SAME_TIME * dates]


def _check_marks(kept: int, chunk: int, plain: bool) -> None:
    work = "distinct expiries" if plain else "dates or steps on each path"
    remedy = "Price them in parts" if plain else "Take fewer"
    check.memory(f"one simulation of {kept:,} {work}", _FLOATS_A_MARK * kept * chunk, remedy)


def _grid_through(scheme: Scheme, dates: Floats, batch: Batch, steps: int | None) -> Grid:
    """A grid with a mark for each date, whose steps are set by the expiries alone."""
    expiries = np.unique(batch.expiry)
    if scheme.period:
        scheme.grid(expiries, steps)  # warns of an expiry that is not a whole number of periods
        with quietly():
            return scheme.grid(dates, steps)
    least = _BARRIER_STEPS if batch.barrier else 1
    counts = np.array([steps or max(scheme.default_steps(t), least) for t in expiries])
    floats = scheme.floats_a_step * (int(counts.max()) + dates.size)
    check.memory(f"a simulation with steps = {counts.max():,}", floats, "Take fewer steps")
    return Grid.through(dates, dates * (counts / expiries)[place(expiries, dates)])
