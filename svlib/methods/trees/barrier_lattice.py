"""Greeks of a knock-out option, from a trinomial lattice with nodes on its barriers (chapter 24).

A tree's price ripples as a barrier passes between its nodes, and a small bump measures the ripple.
Here the nodes stay where they are, and a bump moves only the probabilities (Ritchken, 1995).
"""

import math

import numpy as np

from svlib._checks import Floats
from svlib._jit import FUSE, kernel
from svlib.contracts import Batch
from svlib.errors import NumericalError
from svlib.methods.bumping import RATE_BUMP
from svlib.methods.greek_errors import warn_beside_exercise
from svlib.methods.trees.lattice import payoff

_REACH = 6.0  # standard deviations
_LEAST_NODES = 40  # between two barriers
_MOST_UPDATES = 2e8
_LONGEST_STAY = 10.0  # variance over a corridor's squared width: no path stays in it for longer
_VOL_BUMP = 1e-3
_LEAST_VOL = 1e-6


def barrier_greeks(contract: Batch, vol: float, steps: int) -> Floats:
    """Delta, gamma, theta, rho and vega of a batch of one, from at least `steps` steps."""
    from scipy.interpolate import CubicSpline

    spot, rate, dividend = contract.spot[0], contract.rate[0], contract.dividend[0]
    x, expiry = _nodes(contract, vol, steps)
    spacing, prices = x[1] - x[0], spot * np.exp(x)
    steps = math.ceil(3 * vol**2 * expiry / spacing**2)
    dt = expiry / steps

    def layers(vol: float, rate: float) -> Floats:
        mean = (rate - dividend - 0.5 * vol**2) * dt / spacing
        square = vol**2 * dt / spacing**2 + mean**2
        chances = np.array([(square - mean) / 2, 1 - square, (square + mean) / 2])
        terms = contract.strike[0], contract.sign[0], contract.american, steps
        return _roll_back(prices, math.exp(-rate * dt) * chances, *terms)

    def at_spot(vol: float, rate: float) -> float:
        return float(CubicSpline(x, layers(vol, rate)[1])(0.0))

    values = layers(vol, rate)
    above = np.searchsorted(x, 0.0)
    near = slice(max(above - 2, 1), min(above + 2, x.size - 1))
    warn_beside_exercise(prices[near], values[1, near, None], contract)
    spline = CubicSpline(x, values, axis=1)
    (later, _, sooner), slope, bend = spline(0.0), spline(0.0, 1)[1], spline(0.0, 2)[1]
    dv = _VOL_BUMP * vol
    return np.array(
        [
            slope / spot,
            (bend - slope) / spot**2,
            (later - sooner) / (2 * dt),
            (at_spot(vol, rate + RATE_BUMP) - at_spot(vol, rate - RATE_BUMP)) / (2 * RATE_BUMP),
            (at_spot(vol + dv, rate) - at_spot(vol - dv, rate)) / (2 * dv),
        ]
    )


def _nodes(contract: Batch, vol: float, steps: int) -> tuple[Floats, float]:
    """Log prices over the spot, ending on each barrier within reach, and the time to cover."""
    assert contract.barrier is not None
    spot, expiry = contract.spot[0], contract.expiry[0]
    drift = contract.rate[0] - contract.dividend[0] - 0.5 * vol**2
    too_low = NumericalError(f"a vol of {vol:.3g} is too low beside a drift of {drift:.3g}")
    if vol < _LEAST_VOL:
        raise too_low
    reach = _REACH * vol * math.sqrt(expiry) + vol**2 * expiry
    lower = math.log((contract.barrier.lower or 1e-300) / spot)
    upper = math.log((contract.barrier.upper or 1e300) / spot)
    lower = max(lower, min(drift * expiry, 0.0) - reach)
    upper = min(upper, max(drift * expiry, 0.0) + reach)
    width = upper - lower
    expiry = min(expiry, _LONGEST_STAY * (width / vol) ** 2)
    # Beside a barrier the value bends over a distance of vol^2 / drift, which must span many nodes.
    per_unit = max(math.sqrt(steps / (3 * expiry)) / vol, math.sqrt(steps) * abs(drift) / vol**2)
    count = max(math.ceil(width * per_unit), _LEAST_NODES)
    if 3 * expiry * (vol * count / width) ** 2 * count > _MOST_UPDATES:
        raise too_low
    return np.linspace(lower, upper, count + 1), expiry


@kernel(fastmath=FUSE)
def _roll_back(
    prices: Floats, weights: Floats, strike: float, sign: float, american: bool, steps: int
) -> Floats:
    """Each node's value with one step fewer than `steps` to go, with `steps`, and with one more."""
    size, (fall, stay, rise) = prices.size, weights
    layers, value, later = np.zeros((3, size)), np.zeros(size), np.zeros(size)
    floor = np.zeros(size)
    for j in range(size):
        # An American holder exercises an instant before the barrier is touched.
        floor[j] = value[j] = later[j] = payoff(prices[j], strike, sign, 0.0) * american
    for j in range(1, size - 1):
        later[j] = payoff(prices[j], strike, sign, 0.5 * (prices[j + 1] - prices[j - 1]))
    for left in range(1, steps + 2):
        for j in range(size - 2):
            held = fall * later[j] + stay * later[j + 1] + rise * later[j + 2]
            value[j + 1] = held if held > floor[j + 1] else floor[j + 1]
        if left >= steps - 1:
            for j in range(size):
                layers[left - steps + 1, j] = value[j]
        value, later = later, value
    return layers
