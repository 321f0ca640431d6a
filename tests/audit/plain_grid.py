"""A slow and simple explicit scheme at a constant vol, for contracts that have no formula.

It shares no code with the library. Dates must fall on quarters of the expiry.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

import svlib as sv

NAMES = ("price", "delta", "gamma", "theta", "rho", "vega")
_BUMP = 1e-5


def can_price(option, market):
    return not (option.average or (option.barrier and market.cash_dividends))


def solve(vol, option, market, periods=None):
    """By name, the values extrapolated from two grids, and how far that moved them.

    With `periods`, exercise and barriers come once a period, and theta spans one on each side.
    """
    coarse, fine = (_on_grid(vol, option, market, split, periods) for split in (1, 2))
    step = (fine - coarse) / 3
    known = [i for i in range(len(NAMES)) if np.isfinite(step[i])]
    return {NAMES[i]: fine[i] + step[i] for i in known}, {NAMES[i]: abs(step[i]) for i in known}


def _on_grid(vol, option, market, split, periods):
    barrier, expiry, spot = option.barrier, option.expiry, market.spot
    if isinstance(barrier, sv.KnockIn):
        parts = (replace(option, barrier=b) for b in (None, sv.KnockOut(**vars(barrier))))
        return np.subtract(*(_on_grid(vol, part, market, split, periods) for part in parts))
    rates = market.rate if isinstance(market.rate, sv.Curve) else sv.Curve([1], [market.rate])
    deviation = vol * math.sqrt(expiry)
    reach = 5.5 * deviation + abs(rates.average(expiry) - market.dividend) * expiry
    lower = math.log(barrier.lower / spot) if barrier and barrier.lower else -reach - deviation**2
    upper = math.log(barrier.upper / spot) if barrier and barrier.upper else reach
    margin = 5 * deviation / math.sqrt(periods) if periods else 0.0
    low, high = lower - margin, upper + margin
    x, dx = np.linspace(low, high, split * int(25 * (high - low) / deviation) + 1, retstep=True)
    unit = math.lcm(4, periods or 1)
    steps = unit * split**2 * math.ceil(2 * (deviation / (dx * split)) ** 2 / unit)
    stride = steps // periods if periods else 1
    dt, sign = expiry / steps, 1 if option.is_call else -1

    # Rows: as given, the rate up and down, the vol up and down.
    shift, vols = _BUMP * np.c_[[0, 1, -1, 0, 0]], vol + _BUMP * np.c_[[0, 0, 0, 1, -1]]
    prices = spot * np.exp(x)
    gain = sign * (prices - option.strike)
    floor = np.maximum(gain, 0) * (option.exercise == "american")
    half = prices * dx / 2  # the payoff is averaged over each cell
    value = np.tile(np.maximum(gain, 0) + np.maximum(half - abs(gain), 0) ** 2 / (4 * half), (5, 1))
    alive = np.clip(np.minimum(x - lower, upper - x) / dx + 0.5, 0, 1) if periods else 1.0
    if barrier:
        value = value * alive
        value[:, [0, -1]] = floor[[0, -1]]
    paid = {round(time / dt): amount for time, amount in market.cash_dividends}
    by_step, layers = rates(abs(np.arange(-stride, steps) + 0.5) * dt), []
    for i in range(steps - 1, -stride - 1, -1):
        rate = by_step[i + stride] + shift
        mean = (rate - market.dividend - vols**2 / 2) * dt / dx
        square = vols**2 * dt / dx**2 + mean**2
        down, same, up = value[:, :-2], value[:, 1:-1], value[:, 2:]
        moved = same + mean * (up - down) / 2 + square * (up - 2 * same + down) / 2
        value[:, 1:-1] = np.exp(-rate * dt) * moved
        if i % stride == 0:
            value = np.maximum(value, floor)
        if i in paid:
            dropped = np.maximum(prices - paid[i], prices[0])
            value = np.maximum(CubicSpline(prices, value, axis=1)(dropped), floor)
        if i in (stride, 0, -stride):
            layers.append(CubicSpline(prices, value, axis=1))
        if barrier and i % stride == 0:
            value *= alive
    later, now, sooner = (layer(spot) for layer in layers)
    exercised = ((value[0] == floor) & (floor > 0))[1:-1][abs(x[1:-1]) < 4 * split * dx]
    if exercised.any() and not exercised.all():  # too near the exercise boundary for Greeks
        return np.append(now[0], np.full(5, np.nan))
    delta, gamma = (layers[1](spot, order)[0] for order in (1, 2))
    rho, vega = (now[1::2] - now[2::2]) / (2 * _BUMP)
    return np.array([now[0], delta, gamma, (later[0] - sooner[0]) / (2 * stride * dt), rho, vega])
