"""Knock-out options under Black-Scholes, by the method of images (chapter 24).

Let x = ln(S_T / S) have mean m and variance v. Among the paths that touch no barrier its density
is a sum of normal densities: one that starts from 0, less its mirror image in each barrier, plus
the images of those, and so on. An image that starts from c has the weight exp(m c / v).
"""

import math
from collections.abc import Iterator

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Batch, Greeks

_LEAST_DEVIATION = 1e-9  # stands in for zero
_NARROWEST = 1 / 3  # in deviations: under 1e-19 of the paths stay in a narrower corridor


def knock_out(batch: Batch, vol: Floats | float) -> Floats:
    """European prices, with one barrier or two."""
    return _sum_of_images(batch, vol)[0]


def knock_out_greeks(batch: Batch, vol: Floats | float) -> Greeks:
    """Analytic Greeks of `knock_out`."""
    value, slope, bend, by_mean, by_variance = _sum_of_images(batch, vol)
    by_total_variance = by_variance - 0.5 * by_mean  # the mean holds -v / 2
    carry = batch.rate - batch.dividend
    return Greeks(
        delta=slope / batch.spot,
        gamma=(bend - slope) / batch.spot**2,
        theta=batch.rate * value - carry * by_mean - vol**2 * by_total_variance,
        rho=batch.expiry * (by_mean - value),
        vega=2 * vol * batch.expiry * by_total_variance,
    )


def _sum_of_images(batch: Batch, vol: Floats | float) -> Floats:
    """Rows: the price, its first two derivatives in ln S, and its derivatives in m and in v."""
    assert batch.barrier is not None
    v = np.maximum(vol**2 * batch.expiry, _LEAST_DEVIATION**2)
    m = (batch.rate - batch.dividend) * batch.expiry - 0.5 * v
    # A missing barrier is put where no path goes, which keeps every number finite.
    far = np.abs(m) + v + 40 * np.sqrt(v)
    lower = np.log(batch.barrier.lower / batch.spot) if batch.barrier.lower else -far
    upper = np.log(batch.barrier.upper / batch.spot) if batch.barrier.upper else far
    strike = np.clip(np.log(batch.strike / batch.spot), lower, upper)
    paying = np.where(batch.is_call, [strike, upper], [lower, strike])
    deviations = (upper - lower) / np.sqrt(v)

    total = np.zeros((5, len(batch)))
    for side, start in _images(lower, upper, max(deviations.min(), _NARROWEST)):
        value, slope, bend = _one_image(batch, start, m, v, paying)
        # A mirror image moves against the spot, and its weight changes as it does.
        pull = (side - 1) * m / v
        total += side * np.array(
            [
                value,
                pull * value + side * slope,
                pull**2 * value + 2 * side * pull * slope + bend,
                start / v * value + slope,
                0.5 * bend - m * start / v**2 * value,
            ]
        )
    return batch.discount * np.where(deviations > _NARROWEST, total, 0.0)


def _images(lower: Floats, upper: Floats, deviations: float) -> Iterator[tuple[int, Floats]]:
    """The sign and the start of each image that matters in a corridor this many deviations wide."""
    width = upper - lower
    yield 1, np.zeros_like(width)
    for n in range(math.ceil(4.5 / deviations)):
        yield -1, 2 * (upper + n * width)
        yield -1, 2 * (lower - n * width)
        yield 1, 2 * (n + 1) * width
        yield 1, -2 * (n + 1) * width


def _one_image(
    batch: Batch, start: Floats, m: Floats, v: Floats, paying: Floats
) -> tuple[Floats, Floats, Floats]:
    """The weighted mean payoff over the `paying` range, and two derivatives in the mean alone."""
    from scipy.special import erfcx

    # At a low vol the weight overflows as the density underflows. Their product does neither.
    log_height = (start * (paying - 0.5 * start) - 0.5 * (paying - m) ** 2) / v

    def mass(power: int) -> Floats:
        """The integral of exp(power x), from the tail beyond each end of the range."""
        z = (paying - start - m - power * v) / np.sqrt(v)
        tails = 0.5 * np.exp(log_height + power * paying) * erfcx(np.abs(z) / math.sqrt(2))
        tails = np.where(z > 0, tails, -tails)
        log_whole = m * start / v + power * (start + m + 0.5 * v)
        holds_peak = (z[0] <= 0) & (z[1] > 0)
        return np.exp(np.where(holds_peak, log_whole, -np.inf)) + tails[0] - tails[1]

    stock = batch.spot * mass(1)
    cash_density, stock_density = (
        amount * np.exp(log_height + power * paying) / np.sqrt(2 * math.pi * v)
        for power, amount in enumerate((batch.strike, batch.spot))
    )
    # What the payoff loses where it is cut off, at each end.
    cut = stock_density - cash_density
    cut_slope = stock_density + cut * (paying - start - m) / v
    return (
        batch.sign * (stock - batch.strike * mass(0)),
        batch.sign * (stock + cut[0] - cut[1]),
        batch.sign * (stock + cut_slope[0] - cut_slope[1]),
    )
