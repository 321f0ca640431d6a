"""The parity line through one expiry's quotes, each counted by its spread (chapter 02)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from svlib._checks import Floats

_REFITS = 3
_SCATTER = 3.0  # median misses that make up the half-width of a band that holds nearly all
_OBJECTION = 0.25  # less dissent than this is the usual scatter of stale quotes
_ENOUGH_MISSES = 5
_UNTESTED_WIDTH = 0.002  # of the strike: the underlying moves so far between one trade and the next


class Pairs(NamedTuple):
    """The strikes of one expiry with both quotes: call mid less put mid, and its half-spread."""

    strike: Floats
    difference: Floats
    width: Floats


class ParityForward(NamedTuple):
    """A forward, the pairs that it ignored, and the share of the votes whose spreads exclude it."""

    forward: float
    outliers: int
    dissent: float


def fit_forward(pairs: Pairs, discount: float) -> ParityForward:
    """The forward at a known discount factor."""
    each = pairs.strike + pairs.difference / discount
    miss, trusted = _start(pairs, lambda rows: discount * (each - np.median(each[rows])))
    for _ in range(_REFITS):
        weights = _weights(pairs, miss, trusted)
        forward = np.average(each, weights=weights * trusted)
        miss = discount * (each - forward)
    return ParityForward(float(forward), int((weights == 0).sum()), _dissent(pairs, miss))


def fit_discount(pairs: Pairs) -> tuple[float, float]:
    """Minus the slope of the parity line, and how far the spreads would let it move."""
    from scipy.stats import siegelslopes  # slow to import

    strike, difference = pairs.strike, pairs.difference
    if strike.size < 2:
        return np.nan, np.inf

    def misses(line: Any) -> Floats:
        return difference - line[0] * strike - line[1]

    miss, trusted = _start(pairs, lambda i: misses(siegelslopes(difference[i], strike[i])), least=2)
    for _ in range(_REFITS):
        weights = _weights(pairs, miss, trusted) * trusted
        line = np.polyfit(strike, difference, 1, w=np.sqrt(weights))
        miss = misses(line)
    # Neighbouring quotes share their errors, so more pairs are not taken to average them away.
    leverage = weights @ (strike - np.average(strike, weights=weights)) ** 2
    return -line[0], float(np.sqrt(np.count_nonzero(weights) / leverage))


def width_of_single_prices(expiries: list[Pairs], prices: Floats) -> float:
    """How far pairs with no spread may be from parity, judged from the whole chain.

    One expiry cannot say: three last prices may lie on a line by chance.
    """
    misses: list[float] = []
    for strike, difference, _ in expiries:
        share = (strike[1:-1] - strike[:-2]) / (strike[2:] - strike[:-2])
        misses.extend(difference[1:-1] - difference[:-2] * (1 - share) - difference[2:] * share)
    scatter = _SCATTER * float(np.median(np.abs(misses))) if misses else 0.0
    steps = (10.0**-digits for digits in range(7))
    tick = next((s for s in steps if np.abs(prices / s - np.rint(prices / s)).max() < 1e-5), 0.0)
    # Prices that were never rounded come from a model, and not from trades.
    if tick and len(misses) < _ENOUGH_MISSES:
        tick = max(tick, _UNTESTED_WIDTH * float(np.median(expiries[0].strike)))
    return max(scatter, tick, 1e-12 * max(each.strike.max() for each in expiries))


def _start(pairs: Pairs, misses: Callable[[Any], Floats], least: int = 1) -> tuple[Floats, Any]:
    """The misses of a median fit, and the pairs that it was fitted to.

    A median counts heads, so many wide pairs could outvote a few tight ones. While the tight ones
    object, ever tighter subsets are tried, and one takes over if it halves the dissent. The
    wide ones are then left out: they err together, so that their number would still tell.
    """
    trusted = rows = np.ones(pairs.strike.size, bool)
    miss = misses(trusted)
    while np.average(np.abs(miss) > pairs.width, weights=pairs.width**-2) > _OBJECTION:
        rows = pairs.width <= pairs.width[rows].max() / 2
        if rows.sum() < least:
            break
        if _dissent(pairs, tighter := misses(rows)) < _dissent(pairs, miss) / 2:
            miss, trusted = tighter, rows
    return miss, trusted


def _dissent(pairs: Pairs, miss: Floats) -> float:
    """The share of the votes, 1 / width each, of the pairs whose spreads do not hold the line."""
    # No pair has more votes than the next tightest, or one stale quote could carry the rest.
    votes = 1 / np.maximum(pairs.width, np.sort(pairs.width)[:2].max())
    return float(np.average(np.abs(miss) > pairs.width, weights=votes))


def _weights(pairs: Pairs, miss: Floats, trusted: Any) -> Floats:
    """1 / width^2 for a pair whose spread holds the line, and 0 for the others."""
    # The typical miss stands in for spreads that are too narrow to believe.
    floor = _SCATTER * np.median(np.abs(miss[trusted])) + 1e-12 * pairs.strike.max()
    width = np.maximum(pairs.width, floor)
    return (np.abs(miss) <= width) / width**2
