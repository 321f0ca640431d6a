"""What the right to exercise early adds to each of many quotes, quickly (chapter 25)."""

import math
from dataclasses import replace

import numpy as np

from svlib._checks import Floats
from svlib._jit import FUSE, kernel
from svlib.contracts import Batch
from svlib.errors import quietly
from svlib.estimation.smile.implied_volatility import batch_implied_vol
from svlib.methods.analytic.american_puts import boundary_count
from svlib.methods.analytic.black import black_scholes
from svlib.methods.analytic.exercise_boundary import ExerciseBoundary
from svlib.models.black_scholes import BlackScholes

_STEPS = 200
_REACH = 45  # nodes on each side of the spot, which is 5 standard deviations
_SPACING = 2.5  # a node's squared distance from the next, in variances of the longest step
_PASSES = 20


def european_vols(batch: Batch, price: Floats, guess: Floats | None = None) -> Floats:
    """The European vol of each price, less its premium at that vol. The batch has one expiry.

    It is meant for options out of the money, whose premium moves far less than their price.
    """
    plain = without_cash(batch)
    vol = batch_implied_vol(plain, price) if guess is None else guess
    for _ in range(_PASSES):
        last, vol = vol, batch_implied_vol(plain, price - premium(batch, vol))
        if not (np.abs(vol - last) > 1e-5).any():
            break
    return vol


def without_cash(batch: Batch) -> Batch:
    """European options with the same forward and discount, from a flat rate and yield."""
    dividend = batch.rate - np.log(batch.forward / batch.spot) / batch.expiry
    return replace(batch, dividend=dividend, american=False, curve=None, cash_dividends=())


def premium(batch: Batch, vol: Floats) -> Floats:
    """The American price less the European one, whose implied vol is `vol`, for one expiry."""
    vol = np.where(vol > 0.005, vol, 0.005)
    if batch.features == {"american"} and not (boundary_count(batch) == 2).any():
        with quietly():
            return ExerciseBoundary().solve(BlackScholes(vol), batch)[0] - black_scholes(batch, vol)
    terms, expiry = batch.take(np.arange(1)), batch.expiry[0]
    dates = np.array([time for time, _ in terms.cash_dividends])
    times = np.union1d(np.linspace(0, expiry, _STEPS + 1), dates)
    cash = np.zeros(times.size)
    cash[times.searchsorted(dates)] = [amount for _, amount in terms.cash_dividends]
    accrual = terms.accrual(times)
    growth = np.exp(accrual - terms.dividend * times)
    # The dividends still to come move with the share, so the forward moves more than the share.
    share = terms.spot - np.cumsum(cash / growth)
    gearing = math.sqrt(np.average((share[:-1] / share[-1]) ** 2, weights=np.diff(times)))
    steps = np.diff(times) * _STEPS / expiry, np.exp(-np.diff(accrual)), terms.spot * growth, cash
    return _lattice_premiums(batch.strike, batch.sign, vol / gearing * math.sqrt(expiry), *steps)


@kernel(fastmath=FUSE)
def _lattice_premiums(
    strike: Floats,
    sign: Floats,
    deviation: Floats,
    length: Floats,
    discount: Floats,
    centre: Floats,
    cash: Floats,
) -> Floats:
    """Both options on one trinomial lattice that follows the forward, so that errors cancel."""
    size = 2 * _REACH + 1
    result, value, new = np.empty(strike.size), np.empty((2, size)), np.empty((2, size))
    for i in range(strike.size):
        gap = deviation[i] * math.sqrt(_SPACING / _STEPS)
        ratio = np.exp(gap * np.arange(-_REACH, _REACH + 1))
        for j in range(size):  # the payoff's mean over each cell
            gain = sign[i] * (centre[-1] * ratio[j] - cash[-1] - strike[i])
            half = 0.5 * gap * centre[-1] * ratio[j]
            value[:, j] = max(gain, 0.0) + max(half - abs(gain), 0.0) ** 2 / (4 * half)
        for step in range(length.size, 0, -1):
            if cash[step] > 0.0 and step < length.size:
                _drop(value, ratio, gap, cash[step] / centre[step])
            if cash[step] > 0.0:
                value[1] = np.maximum(value[1], sign[i] * (centre[step] * ratio - strike[i]))
            up = discount[step - 1] * length[step - 1] / (_SPACING * (1.0 + ratio[_REACH + 1]))
            down = up * ratio[_REACH + 1]
            stay = discount[step - 1] - up - down
            for k in range(2):
                for j in range(size - 2):
                    new[k, j + 1] = (
                        down * value[k, j] + stay * value[k, j + 1] + up * value[k, j + 2]
                    )
                new[k, 0] = discount[step - 1] * value[k, 0]
                new[k, -1] = discount[step - 1] * value[k, -1]
            for j in range(size):
                new[1, j] = max(new[1, j], sign[i] * (centre[step - 1] * ratio[j] - strike[i]))
            value, new = new, value
        result[i] = value[1, _REACH] - value[0, _REACH]
    return result


@kernel
def _drop(value: Floats, ratio: Floats, gap: float, amount: float) -> None:
    """Just before a dividend, each node is worth what the price less the dividend is after it."""
    after = value.copy()
    for j in range(ratio.size):
        price = max(ratio[j] - amount, 1e-9)
        m = min(max(round(math.log(price) / gap) + _REACH, 1), ratio.size - 2)
        a, b, c = ratio[m - 1], ratio[m], ratio[m + 1]
        for k in range(2):
            slope = (after[k, m] - after[k, m - 1]) / (b - a)
            bend = ((after[k, m + 1] - after[k, m]) / (c - b) - slope) / (c - a) * (price > a)
            value[k, j] = max(after[k, m - 1] + (price - a) * (slope + bend * (price - b)), 0.0)
