"""Implied volatility where no formula gives the price: early exercise, cash dividends (chapter 25).

The price rises with the volatility, so a secant search inside a bracket finds it. The European
implied volatility is the first guess.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from svlib._checks import Floats
from svlib._parallel import map_chunks
from svlib._progress import track
from svlib.contracts import Batch
from svlib.methods.analytic.american_puts import (
    SIZES,
    Puts,
    boundary_count,
    refined,
    without_volatility,
)
from svlib.methods.analytic.black import black_scholes_greeks
from svlib.models.black_scholes import BlackScholes

_LOWEST_VOL, _HIGHEST_VOL = 1e-4, 20.0
_ROUND_OFF = 1e-13
_LEAST_TIME_VALUE = 1e-9  # of the spot: less is lost in the error of the price
_MOST_STEPS = 60
_CHUNK = 4096
_AGREED = 1e-6  # between the vols on two boundaries, of which the finer is then far closer
_GRID_TOLERANCE = 2e-6

Miss = Callable[[Any, Floats], Floats]


def searched_vols(batch: Batch, price: Floats, european: Floats) -> Floats:
    """Flat implied vols or NaN, given those of European options with no cash dividends."""
    floor, ceiling = floor_and_ceiling(batch)
    possible = (price > floor) & (price < ceiling) & (batch.expiry > 0)
    possible &= ~at_exercise_value(batch, price)
    first = batch.cash_dividends[0][0] if batch.cash_dividends else np.inf
    count = boundary_count(batch) * batch.american
    on_grid = (batch.expiry >= first) | (count == 2) | (batch.american and bool(batch.curve))
    vol = np.where(~on_grid & (count == 0) & (possible | (not batch.american)), european, np.nan)
    possible &= price > floor + _LEAST_TIME_VALUE * batch.spot
    guess = np.where(european > 0, european, 0.3).clip(0.01, 5)
    for wanted, solve in (
        (on_grid, _vols_from_grid),
        (~on_grid & (count == 1), _vols_from_boundary),
    ):
        if (rows := np.flatnonzero(wanted & possible)).size:
            vol[rows] = solve(batch.take(rows), price[rows], guess[rows])
    return vol


def at_exercise_value(batch: Batch, price: Floats) -> Any:
    """Whether an American price is its payoff, but for round-off."""
    noise = _ROUND_OFF * np.maximum(batch.spot, batch.strike) * (batch.payoff > 0)
    return batch.american & (np.abs(price - batch.payoff) <= noise)


def _search(miss: Miss, vol: Floats, slope: Floats, within: float) -> tuple[Floats, Floats]:
    """The roots of the rising `miss(rows, vol)` and its slopes there, from guesses at both.

    A root is NaN if it is not between `_LOWEST_VOL` and `_HIGHEST_VOL`.
    """
    roots, slopes = np.full(vol.size, np.nan), slope.copy()
    rows: Any = np.arange(vol.size)
    low, high = np.full(vol.size, _LOWEST_VOL), np.full(vol.size, _HIGHEST_VOL)
    gap = miss(rows, vol)
    for _ in range(_MOST_STEPS):
        low, high = np.where(gap < 0, vol, low), np.where(gap > 0, vol, high)
        with np.errstate(all="ignore"):
            aim = vol - gap / slope
        least, most = np.maximum(low, vol / 3), np.minimum(high, vol * 3)
        inside = (aim >= least) & (aim <= most) & np.isfinite(slope)
        aim = np.where(inside, aim, np.sqrt(least * most))
        stuck = (high < 1.01 * _LOWEST_VOL) | (low > 0.99 * _HIGHEST_VOL) | np.isnan(gap)
        found = ~stuck & (np.abs(aim - vol) <= np.where(inside, within, 1e-9))
        roots[rows[found]], slopes[rows[found]] = aim[found], slope[found]
        if not (go := ~(found | stuck)).any():
            break
        low, high, before, last, vol = (x[go] for x in (low, high, vol, gap, aim))
        rows = rows[go]
        gap = miss(rows, vol)
        with np.errstate(all="ignore"):
            slope = (gap - last) / (vol - before)
    return roots, slopes


def floor_and_ceiling(batch: Batch) -> tuple[Floats, Floats]:
    """The prices at no volatility, and at an unlimited one."""
    if batch.features == {"american"}:
        return without_volatility(batch)[0], batch.bounds()[1]
    # Exercise is tried on a grid of dates, and on both sides of each date on which much changes.
    dates = [t for t, _ in batch.cash_dividends] + list(batch.curve.times if batch.curve else ())
    times = [batch.expiry]
    if batch.american:
        times += [share * batch.expiry for share in np.linspace(0, 1, 50)]
        times += [np.minimum(t * side, batch.expiry) for t in dates for side in (1 - 1e-12, 1)]
    gains = []
    for time in times:
        stock = batch.spot + sum(
            -amount * np.exp(batch.dividend * t - batch.accrual(t)) * (t <= time)
            for t, amount in batch.cash_dividends
        )
        cash = batch.strike * np.exp(-batch.accrual(time))
        gains.append(batch.sign * (stock * np.exp(-batch.dividend * time) - cash))
    return np.max(gains, axis=0).clip(0), batch.bounds()[1]


def _vols_from_boundary(batch: Batch, price: Floats, guess: Floats) -> Floats:
    """For American options with one boundary, whose prices lie between floor and ceiling."""
    chunks = np.array_split(np.arange(len(batch)), len(batch) // _CHUNK + 1)
    parts = map_chunks(lambda i: _refined(batch.take(i), price[i], guess[i]), chunks, "vols")
    return np.concatenate(list(parts))


def _vols_from_grid(batch: Batch, price: Floats, guess: Floats) -> Floats:
    """For any others. Each step of each search solves a grid."""
    from svlib.methods.pde.crank_nicolson import CrankNicolson  # slow to import

    grid = CrankNicolson(_GRID_TOLERANCE)

    def one(i: int) -> float:
        option, target = batch.take(np.array([i])), price[i]
        floor = floor_and_ceiling(option)[0]

        def miss(_: Any, vol: Floats) -> Floats:
            value = grid.solve(BlackScholes(vol[0]), option)[0]
            return np.sqrt(np.maximum(value - floor, 0)) - np.sqrt(target - floor)

        start = guess[i : i + 1]
        slope = _vega(option, start) / (2 * np.sqrt(target - floor))
        return float(_search(miss, start, slope, within=1e-5)[0][0])

    return np.array([one(i) for i in track(range(len(batch)), len(batch), "vols")])


def _vega(batch: Batch, vol: Floats) -> Floats:
    return np.asarray(black_scholes_greeks(batch, vol).vega)


def _refined(batch: Batch, price: Floats, guess: Floats) -> Floats:
    """Search on a coarse boundary, then correct on finer ones until two answers agree."""
    vol, rows = guess.copy(), np.arange(len(batch))
    misses = _Misses(batch, price)
    slope = _vega(batch, vol) / (2 * misses.target)
    for size in SIZES:
        first, start = size == SIZES[0], vol[rows]
        misses.refine(size)
        found, slope = _search(
            lambda i, trial, rows=rows: misses(rows[i], trial),  # type: ignore[misc]
            np.where(np.isnan(start), guess[rows], start),
            slope,
            within=3e-4 if first else 1e-5,
        )
        vol[rows] = found
        go = first | ~(np.abs(found - start) <= _AGREED)
        rows, slope = rows[go], slope[go]
        if not rows.size:
            break
    vol[rows] = np.nan
    return vol


class _Misses:
    """How far each price is from its target. Each boundary starts from the last one found.

    Just outside the exercise region, the price less the payoff grows as a square, and inside it
    is 0. Its root is nearly straight, and is carried on straight into the region.
    """

    def __init__(self, batch: Batch, price: Floats) -> None:
        self.batch, self.payoff = batch, batch.payoff
        self.target = np.sqrt(price - self.payoff)
        self.shapes = np.full((len(batch), 1), np.nan)

    def refine(self, size: int) -> None:
        self.shapes = refined(self.shapes, size)

    def __call__(self, rows: Any, vol: Floats) -> Floats:
        puts = Puts.of(self.batch.take(rows), vol)
        scale = puts.deviation[:, None]
        depths = puts.boundary(self.shapes.shape[1], self.shapes[rows] * scale)
        self.shapes[rows] = depths / scale
        height = puts.height(depths)
        income = puts.rate - puts.dividend * np.exp(puts.log_spot - height)
        inside = height * np.sqrt(puts.unit * np.abs(income)) / puts.deviation
        outside = np.sqrt(np.maximum(puts.value(depths) - self.payoff[rows], 0))
        return np.where(height > 0, outside, inside) - self.target[rows]
