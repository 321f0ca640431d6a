"""From a scheme's draw to paths of the price, in a given market (chapters 06 and 24)."""

from dataclasses import replace

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Batch
from svlib.errors import NumericalError
from svlib.methods.monte_carlo.schemes.base import Draw, Grid, Indices, Scheme

SAME_TIME = 1e-9  # as a share of the time


def checked_draw(scheme: Scheme, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
    """The scheme's draw, or an error if a path is not finite."""
    draw = scheme.draw(grid, paths, rng)
    if not ((draw.shift[-1] < 700).all() and np.isfinite(draw.residual[-1]).all()):
        raise NumericalError(
            f"some paths of {type(scheme.model).__name__} blew up with steps = {grid.dt.size}. "
            "Take more steps, or check that the parameters are decimals"
        )
    return draw


def draw_log_prices(
    scheme: Scheme, grid: Grid, paths: int, rng: np.random.Generator
) -> tuple[Draw, Floats]:
    """A draw, and ln(S / F) at its marks once the price's own noise is drawn too."""
    draw = checked_draw(scheme, grid, paths, rng.spawn(1)[0])
    if not draw.residual[-1].any():
        return draw, draw.shift
    log_price, total, before = np.empty_like(draw.shift), np.zeros(paths), np.zeros(paths)
    for row, residual in enumerate(draw.residual):
        gap = np.maximum(residual - before, 0.0)
        total += np.sqrt(gap) * rng.standard_normal(paths) - gap / 2
        log_price[row], before = draw.shift[row] + total, residual
    return draw, log_price


def draw_prices(scheme: Scheme, grid: Grid, paths: int, rng: np.random.Generator) -> Draw:
    """A draw that includes the price's own noise, and so leaves no residual."""
    draw, log_price = draw_log_prices(scheme, grid, paths, rng)
    return replace(draw, shift=log_price, residual=np.zeros_like(log_price))


def place(times: Floats, dates: Floats | float) -> Indices:
    """The index of the first of the ascending `times` that is not before each date."""
    return np.asarray(np.searchsorted(times, np.multiply(dates, 1 - 2 * SAME_TIME)))


def in_market(grid: Grid, batch: Batch) -> Grid:
    """`grid` in the one market that `batch` has. A dividend falls at the end of its step."""
    first = batch.take(np.array([0]))
    grid = replace(grid, spot=first.spot[0], carry=first.rate[0] - first.dividend[0])
    if not (batch.curve or batch.cash_dividends):
        return grid
    drops = np.zeros_like(grid.times)
    for time, amount in batch.cash_dividends:
        drops[min(int(place(grid.times, time)), drops.size - 1)] += amount
    return replace(
        grid, growth=first.accrual(grid.times) - first.dividend * grid.times, drops=drops
    )


def prices_at_marks(grid: Grid, growth: Floats) -> tuple[Floats, Floats]:
    """The price today and at each mark, just before any dividend and just after.

    `growth` has a row for each mark: what a share is worth over its forward, with its dividends
    reinvested. Each dividend must fall on a mark.
    """
    rows = np.append(0, grid.marks)
    before = np.ones((rows.size, growth.shape[1]))
    before[1:] = growth
    before *= grid.level(grid.times[rows])[:, None]
    if grid.drops is None or not grid.drops.any():
        return before, before
    drops = grid.drops[rows]
    for row in np.flatnonzero(drops):
        before[row + 1 :] *= 1 - drops[row] / np.maximum(before[row], drops[row])
    return before, np.maximum(before - drops[:, None], 0.0)
