"""Longstaff and Schwartz's regression, and the value of the rule that it gives (chapter 24).

Along each path the holder is also short a rough delta hedge, whose mean gain is zero whenever it
stops. Taking that gain off the payoff removes most of the noise from the regression and the price.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Self

import numpy as np

from svlib._checks import Floats
from svlib._jit import kernel
from svlib._parallel import map_chunks, one_blas_thread
from svlib._progress import track
from svlib._random import stream
from svlib._vecmath import exp, log
from svlib.contracts import Batch
from svlib.methods.bumping import typical_vol
from svlib.methods.monte_carlo.price_paths import draw_log_prices, prices_at_marks
from svlib.methods.monte_carlo.sampling import Estimate, Tally, estimate
from svlib.methods.monte_carlo.schemes.base import Grid, Indices
from svlib.methods.monte_carlo.valuation import PathValuation

_TERMS = 14
_PATHS_A_TERM = 10  # with fewer in the money there is no fit, and no exercise
_TRAINING_CHUNK = 2048
_TRAINING_STREAM = 2**62  # beyond the streams of the paths that value the rule
_MEMORY = 0.8  # the weight that the moving average of the variance keeps from date to date
_RIDGE = 1e-9
_WIDEST_TERM = 6.0  # a cubic is not to be trusted beyond this many deviations


@dataclass(frozen=True, eq=False)
class Sample:
    """Paths at the dates of exercise, which are rows. `growth` is the price over its forward."""

    growth: Floats
    vol: Floats
    recent_vol: Floats


@dataclass(frozen=True, eq=False)
class Holding:
    """One option along a sample, in today's money. Row 0 is the first date after today.

    `gain` is the payoff on the better side of any dividend, and `hedge` what the hedge has made.
    `gain` is 0 where exercise is plainly wrong.
    """

    price: Floats
    gain: Floats
    hedge: Floats
    sample: Sample

    def state(self, date: int, paths: Indices) -> Floats:
        seen = (self.price, self.sample.vol, self.sample.recent_vol)
        return np.array([each[date, paths] for each in seen])


@dataclass(frozen=True, eq=False)
class Rule:
    """For each date, the value of waiting: a polynomial in the standardised price and vols."""

    centre: Floats
    scale: Floats
    weights: Floats

    @classmethod
    def fit(cls, holding: Holding) -> Self:
        """Work back from expiry, regressing what each path in the money goes on to get."""
        gain, hedge, dates = holding.gain, holding.hedge, len(holding.gain)
        rule = cls(np.zeros((dates, 3)), np.ones((dates, 3)), np.full((dates, _TERMS), np.nan))
        outcome = gain[-1] - hedge[-1]
        for date in range(dates - 2, -1, -1):
            if (paths := np.flatnonzero(gain[date] > 0)).size < _PATHS_A_TERM * _TERMS:
                continue
            state = holding.state(date, paths)
            rule.centre[date] = state.mean(axis=1)
            rule.scale[date] = state.std(axis=1) + 1e-6 * rule.centre[date] + 1e-12
            terms = _terms(state, rule.centre[date], rule.scale[date])
            waiting, now = outcome[paths] + hedge[date, paths], gain[date, paths]
            weights = _least_squares(terms, waiting)
            # Only the fit near the boundary matters, so fit again with the weight there.
            gap = np.abs(weights @ terms - now)
            near = 1 / np.sqrt(1 + (gap / (np.median(gap) + 1e-300)) ** 2)
            rule.weights[date] = _least_squares(terms * near, waiting * near)
            stop = paths[now > rule.weights[date] @ terms]
            outcome[stop] = gain[date, stop] - hedge[date, stop]
        return rule

    def stops(self, holding: Holding) -> Indices:
        """The date on which each path exercises, or the last if it never does."""
        last = len(holding.gain) - 1
        stop = np.full(holding.gain.shape[1], last)
        for date in np.flatnonzero(np.isfinite(self.weights[:, 0])).tolist():
            paths = np.flatnonzero((holding.gain[date] > 0) & (stop == last))
            terms = _terms(holding.state(date, paths), self.centre[date], self.scale[date])
            stop[paths[holding.gain[date, paths] > self.weights[date] @ terms]] = date
        return stop


@dataclass(frozen=True, eq=False)
class EarlyExercise(PathValuation):
    """American options of one expiry. The controls are the hedge, and the price when it stops."""

    rules: tuple[Rule, ...] = ()

    def ready(self) -> Self:
        job, paths = super().ready(), self.settings.training_paths

        def sample(first: int) -> Sample:
            rng = stream(self.settings.seed, _TRAINING_STREAM + first)
            return job._sample(min(_TRAINING_CHUNK, paths - first), rng)

        chunks = map_chunks(sample, range(0, paths, _TRAINING_CHUNK), "training paths")
        training = Sample(*map(np.hstack, zip(*(vars(c).values() for c in chunks), strict=True)))
        with one_blas_thread:
            holdings = track(job._holdings(training), len(self.batch), "rules")
            return replace(job, rules=tuple(map(Rule.fit, holdings)))

    def tally(self, paths: int, rng: np.random.Generator) -> Tally:
        sample, every = self._sample(paths, rng), np.arange(paths)

        def values() -> Iterator[tuple[Floats, list[Floats]]]:
            for rule, holding in zip(self.rules, self._holdings(sample), strict=True):
                stop = rule.stops(holding), every
                yield holding.gain[stop], [sample.growth[stop] - 1, holding.hedge[stop]]

        return Tally.of_values(values())

    def conclude(self, folds: list[Tally]) -> Estimate:
        order = np.concatenate([rows for rows, _ in self.markets()])
        batch, own, whole = self.batch.take(order), np.arange(order.size), reduce(add, folds)
        self.warn_of_the_tail(whole)
        waiting = estimate(folds, own, controls=True, with_price=self.price_is_a_control())
        waiting = waiting.widened(whole.unreached(own, batch.strike))
        now = (batch.payoff > waiting.value) & (batch.payoff > 0)
        value, parts = (
            np.where(now, batch.payoff, each) for each in (waiting.value, waiting.parts)
        )
        close = batch.payoff < waiting.value + 3 * waiting.stderr
        return Estimate.gather([(order, Estimate(value, waiting.stderr * close, parts))])

    def _sample(self, paths: int, rng: np.random.Generator) -> Sample:
        draw, log_price = draw_log_prices(self.scheme, self.reported(self.grid), paths, rng)
        recent = draw.variance.copy()
        for date in range(1, len(recent)):
            recent[date] += _MEMORY * (recent[date - 1] - recent[date])
        return Sample(np.exp(log_price), np.sqrt(draw.variance), np.sqrt(recent))

    def _holdings(self, sample: Sample) -> Iterator[Holding]:
        for _, batch in self.markets():
            grid = self.market(batch)
            times = grid.times[np.append(0, grid.marks)]
            before, price = prices_at_marks(grid, sample.growth)
            discount = np.exp(-batch.take(np.array([0])).accrual(times))[:, None]
            forward = _forwards(grid, price)
            spread = self._typical_vol(batch) * np.sqrt(times[-1] - times[:-1])
            growth = np.vstack([np.ones_like(price[0]), sample.growth])
            for strike, sign in zip(batch.strike, batch.sign, strict=True):
                best = before if sign > 0 else price
                gain = np.maximum(sign * (best - strike), 0.0) * discount
                # Waiting is worth at least the forward contract, whatever a regression says.
                floor = sign * (forward - strike) * discount[-1]
                gain[:-1] *= gain[:-1] > floor[:-1] + 1e-12 * strike
                hedge = _hedge(price, growth, discount[:, 0], spread, strike, sign)
                yield Holding(price[1:], gain[1:], hedge, sample)

    def _typical_vol(self, batch: Batch) -> float:
        return max(float(np.mean(typical_vol(self.scheme.model, batch))), 0.1)


def _forwards(grid: Grid, price: Floats) -> Floats:
    """The forward to the last mark, seen from today and from each mark."""
    rows = np.append(0, grid.marks)
    level = grid.level(grid.times[rows])[:, None]
    paid = np.cumsum(0 * level if grid.drops is None else grid.drops[rows, None] / level, axis=0)
    return np.asarray((price / level - (paid[-1] - paid)) * level[-1])


def _least_squares(terms: Floats, target: Floats) -> Floats:
    gram = terms @ terms.T
    return np.asarray(np.linalg.solve(gram + _RIDGE * gram[0, 0] * np.eye(_TERMS), terms @ target))


@kernel
def _terms(state: Floats, centre: Floats, scale: Floats) -> Floats:
    out = np.empty((_TERMS, state.shape[1]))
    for i in range(state.shape[1]):
        s = (state[0, i] - centre[0]) / scale[0]
        v = min((state[1, i] - centre[1]) / scale[1], _WIDEST_TERM)
        a = min((state[2, i] - centre[2]) / scale[2], _WIDEST_TERM)
        c = min(max(s, -_WIDEST_TERM), _WIDEST_TERM)
        powers = (
            1.0,
            s,
            c * c,
            c**3,
            c**4,
            v,
            v * v,
            v**3,
            c * v,
            c * c * v,
            c * v * v,
            a,
            c * a,
            a * v,
        )
        for k in range(_TERMS):
            out[k, i] = powers[k]
    return out


@kernel
def _hedge(
    price: Floats, growth: Floats, discount: Floats, spread: Floats, strike: float, sign: float
) -> Floats:
    """The gain by each date from holding a logistic stand-in for Black and Scholes's delta."""
    out, total = np.empty((spread.size, price.shape[1])), np.zeros(price.shape[1])
    for date in range(spread.size):
        steepness = sign * 1.7 / spread[date]
        for i in range(total.size):
            moneyness = log(max(price[date, i] / strike, 1e-12))
            delta = sign / (1.0 + exp(min(max(-steepness * moneyness, -50.0), 50.0)))
            move = (growth[date + 1, i] - growth[date, i]) / max(growth[date, i], 1e-300)
            total[i] += delta * discount[date] * price[date, i] * move
            out[date, i] = total[i]
    return out
