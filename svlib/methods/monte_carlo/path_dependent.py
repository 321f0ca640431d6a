"""Options that need the path: barriers, averages, dividends, a reader's payoff (chapter 24)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any, Self

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Batch, KnockIn
from svlib.methods.analytic.black import black_each
from svlib.methods.monte_carlo.crossing import survival
from svlib.methods.monte_carlo.price_paths import draw_log_prices, place, prices_at_marks
from svlib.methods.monte_carlo.sampling import Estimate, Tally, estimate
from svlib.methods.monte_carlo.schemes.base import Draw, Grid, Indices
from svlib.methods.monte_carlo.valuation import PathValuation

_TINY = 1e-300  # stands for a price of zero in a logarithm


@dataclass(frozen=True, eq=False)
class Lognormal:
    """Paths of ln(S / F) whose law is normal, given what a `Draw` conditions on. Rows are marks."""

    drawn: Floats
    shift: Floats
    residual: Floats

    def mean_over(self, marks: Indices, count: int) -> tuple[Floats, Floats, Floats]:
        """exp(sum of ln(S / F) at `marks` / `count`), its mean, and the deviation of its log."""
        # Of the pairs of ascending dates, the k-th from the end is the earlier in 2k - 1.
        pairs, residual = 2.0 * np.arange(marks.size, 0, -1) - 1, self.residual[marks]
        variance = pairs @ residual / count**2
        centre = (self.shift[marks] - residual / 2).sum(axis=0) / count
        drawn = self.drawn[marks].sum(axis=0) / count
        return np.exp(drawn), np.exp(centre + variance / 2), np.sqrt(variance)


@dataclass(frozen=True, eq=False)
class PathDependent(PathValuation):
    """Each path's payoff, times its chance of being alive.

    One control is the payoff on the geometric mean of the fixings, or on the last price if there is
    no average, less that payoff's Black-Scholes value given the path of the volatility.

    Attributes
    ----------
    doublings
        A barrier is looked at after every 2 ** `doublings` steps.
    """

    doublings: int = 0

    def coarser(self) -> Self | None:
        if self.batch.barrier is None:
            return super().coarser()
        # The correction for crossings has far more bias than the paths have.
        return None if self._bridge_is_exact else replace(self, doublings=1)

    def tally(self, paths: int, rng: np.random.Generator) -> Tally:
        draw, log_price = draw_log_prices(self.scheme, self.reported(self.grid), paths, rng)
        return Tally.of_values(self._values(draw, log_price))

    def conclude(self, folds: list[Tally]) -> Estimate:
        order = np.concatenate([rows for rows, _ in self.markets()])
        batch, own, whole = self.batch.take(order), np.arange(order.size), reduce(add, folds)
        self.warn_of_the_tail(whole)
        size = batch.spot if batch.path_payoff else batch.strike
        rare = size * self.scheme.rare_event_error(batch.expiry, int(whole.paths))
        mean = estimate(folds, own, self.settings.controls, self.price_is_a_control()).widened(
            whole.unreached(own, size), rare
        )
        return Estimate.gather([(order, mean.scaled(batch.discount))])

    def _rows(self, dates: Any) -> Indices:
        """For each date, its row in a table of prices that starts today."""
        steps = np.append(0, self.grid.marks)[place(np.append(0.0, self.dates), dates)]
        return np.searchsorted(np.append(0, self.reported(self.grid).marks), steps)

    def _values(self, draw: Draw, log_price: Floats) -> Iterator[tuple[Floats, list[Floats]]]:
        growth, law = np.exp(log_price), self._lognormal(draw, log_price)
        for _, batch in self.markets():
            grid = self.market(batch)
            before, price = prices_at_marks(grid, growth)
            weights = self._weights(batch, grid, draw, before, price)
            expected = prices_at_marks(grid, np.ones((len(growth), 1)))[1][:, 0]
            dated, last_end = batch.average or batch.path_payoff, None
            for strike, sign, end in zip(
                batch.strike, batch.sign, self._rows(batch.expiry), strict=True
            ):
                if end != last_end:
                    fixings, last_end = self._rows(dated.times) if dated else np.array([end]), end
                    seen = self._seen(price[fixings])
                    like = fixings if batch.average else np.array([end])
                    level = np.exp(np.log(np.maximum(expected[like], _TINY)).mean())
                    mean, forward, deviation = law.mean_over(like[like > 0] - 1, like.size)
                if batch.path_payoff:
                    payoff = _own_payoff(batch.path_payoff.function, seen, float(strike))
                else:
                    payoff = np.maximum(sign * (seen - strike), 0.0)
                # A payoff of one's own may use its strike for anything.
                twin = level if batch.path_payoff else strike
                surprise = np.maximum(sign * (level * mean - twin), 0.0)
                surprise -= _black(level * forward, twin, deviation, sign)
                controls = [growth[end - 1] - 1, surprise / level]
                controls += [control[end - 1] for control in draw.controls]
                if weights is not None:
                    payoff = payoff * weights[np.searchsorted(self.grid.marks, end)]
                yield payoff, controls

    def _seen(self, fixings: Floats) -> Floats:
        """What the payoff is a function of, from the prices at its dates."""
        if self.batch.path_payoff:
            return fixings.T
        if self.batch.average and self.batch.average.geometric:
            return np.asarray(np.exp(np.log(np.maximum(fixings, _TINY)).mean(axis=0)))
        return np.asarray(fixings.mean(axis=0))

    def _lognormal(self, draw: Draw, log_price: Floats) -> Lognormal:
        grid = self.reported(self.grid)
        if (shadow := self.scheme.shadow(grid, draw)) is None:
            return Lognormal(log_price, draw.shift, draw.residual)
        vol, brownian = shadow
        variance = vol**2 * grid.times[grid.marks, None]
        return Lognormal(vol * brownian - variance / 2, np.zeros_like(variance), variance)

    def _weights(
        self, batch: Batch, grid: Grid, draw: Draw, before: Floats, price: Floats
    ) -> Floats | None:
        """The chance that the option is alive at each date, given the prices at every step."""
        if (barrier := batch.barrier) is None:
            return None
        variance = self.scheme.step_variances(grid, draw, price)
        if self.scheme.period:  # such a model has no prices between its steps
            variance = np.zeros_like(variance)
        after = np.log(np.maximum(price, _TINY))
        end = after if before is price else np.log(np.maximum(before, _TINY))

        def alive(doublings: int) -> Floats:
            looks = self._looks(doublings)
            chances = survival(barrier, looks, after, end, variance)
            return np.asarray(chances[np.searchsorted(looks[1:], self.grid.marks)])

        chance = alive(self.doublings)
        if not self._bridge_is_exact:
            # The bridge ignores how the volatility moves within a step, an error of first order.
            chance = 2 * chance - alive(self.doublings + 1)
        if before is not price:
            chance *= ~barrier.touched(np.maximum(price[self.grid.marks], _TINY))
        return 1 - chance if isinstance(barrier, KnockIn) else chance

    @property
    def _bridge_is_exact(self) -> bool:
        return bool(self.scheme.period) or self.scheme.constant

    def _looks(self, doublings: int) -> Indices:
        """The indices of the times that are left after some doublings of the step."""
        grid = self.grid
        for _ in range(doublings):
            grid = grid.doubled()
        return np.searchsorted(self.grid.times, grid.times)


def _black(forward: Floats, strike: float, deviation: Floats, sign: float) -> Floats:
    ones = np.ones_like(forward)
    return np.asarray(black_each(np.maximum(forward, _TINY), strike * ones, deviation, sign * ones))


def _own_payoff(function: Any, prices: Floats, strike: float) -> Floats:
    paid = np.asarray(function(prices.copy(), strike), dtype=float)
    if paid.shape != prices.shape[:1]:
        raise ValueError(
            f"a PathPayoff's function must return one number for each path, that is each row of "
            f"prices {prices.shape}; got shape {paid.shape}. Reduce with axis=1"
        )
    if (bad := np.flatnonzero(~np.isfinite(paid))).size:
        raise ValueError(
            f"a PathPayoff's function must return finite numbers; got {paid[bad[0]]} "
            f"for the prices {prices[bad[0], :8].round(4)}"
        )
    return paid
