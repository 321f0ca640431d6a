"""What the trees share: payoffs, Greeks from three nodes, and a tree to look at (chapter 11)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from svlib import _checks as check
from svlib._checks import Floats
from svlib._jit import kernel
from svlib.contracts import Batch, Market, Option
from svlib.methods.base import Method

# Nodes further from the mean than this many standard deviations carry under 1e-15 of probability.
REACH = 8.0
MOST_NODES = 20_000_000
_MOST_STEPS = 1_000_000  # one CRR tree then takes seconds, and cannot be interrupted
_MOST_STEPS_LISTED = 1000


@dataclass(frozen=True, eq=False)
class Lattice:
    """Every node and branch of one tree, to draw or to check.

    Attributes
    ----------
    times : ndarray
        The time of each layer, in years.
    prices : list of ndarray
        Each layer's prices, ascending.
    successors, probabilities : list of ndarray
        For each layer but the last, a row a node: where its successors stand in the next layer,
        lowest first, and the probability of each.
    """

    times: Floats
    prices: list[Floats]
    successors: list[NDArray[np.intp]]
    probabilities: list[Floats]

    def __repr__(self) -> str:
        steps, nodes = len(self.successors), sum(layer.size for layer in self.prices)
        return f"<Lattice: {steps:,} steps to time {self.times[-1]:g}, {nodes:,} nodes>"

    def masses(self) -> list[Floats]:
        """The probability of reaching each node, layer by layer."""
        masses: list[Any] = [np.ones(1)]
        for i, successors in enumerate(self.successors):
            flow = masses[i][:, None] * self.probabilities[i]
            masses.append(np.bincount(successors.ravel(), flow.ravel(), self.prices[i + 1].size))
        return masses


def single_setting(method: Method, model: Any, expiry: float, market: Market) -> Batch:
    """Check the arguments of a tree's `lattice` method, and return them as a batch of one."""
    if not method.follows(model):
        raise TypeError(f"{type(method).__name__} builds no tree for {model!r:.60}")
    batch = Batch.of(Option(1.0, check.number("expiry", expiry, check.POSITIVE)), market)
    batch.require_plain("lattice")
    if isinstance(model.current_vol, np.ndarray):
        raise ValueError("a lattice is for one vol; got an array of them")
    if len(batch) != 1:
        raise ValueError(f"market must hold one spot, rate and dividend; got shape {batch.shape}")
    return batch


def checked_steps(steps: Any) -> int:
    """A tree's number of steps, as an int."""
    if (count := check.count("steps", steps)) > _MOST_STEPS:
        raise ValueError(f"steps must be at most {_MOST_STEPS:,} in a tree; got {count:,}")
    return count


def check_listable(steps: int) -> None:
    """Refuse to list a tree whose branches would fill hundreds of megabytes."""
    if steps > _MOST_STEPS_LISTED:
        raise ValueError(f"steps must be at most {_MOST_STEPS_LISTED} to list a tree; got {steps}")


@kernel(forceinline=True)
def payoff(price: float, strike: float, sign: float, cell: float) -> float:
    """The payoff averaged over prices within `cell` / 2 of `price`; the plain payoff for 0.

    A tree's price has a kink wherever a node crosses the strike. Averaging removes it, so that a
    small bump of an input gives a smooth Greek.
    """
    gain = sign * (price - strike)
    if abs(gain) < 0.5 * cell:
        return (gain + 0.5 * cell) ** 2 / (2 * cell)
    return max(gain, 0.0)


@kernel
def mean_payoffs(
    growth: Floats, mass: Floats, cell: Floats, moneyness: Floats, sign: Floats, out: Floats
) -> None:
    """Mean payoffs per unit of spot, from a last layer of ascending `growth` = S_T / S_0.

    Running sums from each end make a further strike cost one search.
    """
    size = growth.size
    sums = np.zeros((4, size + 1))
    for n in range(size):
        sums[0, n + 1] = sums[0, n] + mass[n]
        sums[1, n + 1] = sums[1, n] + mass[n] * growth[n]
        m = size - 1 - n
        sums[2, m] = sums[2, m + 1] + mass[m]
        sums[3, m] = sums[3, m + 1] + mass[m] * growth[m]
    for e in range(moneyness.size):
        strike, above, end = moneyness[e], 0, size
        while above < end:
            middle = (above + end) // 2
            above, end = (middle + 1, end) if growth[middle] < strike else (above, middle)
        row = 2 if sign[e] > 0 else 0
        out[e] = sign[e] * (sums[row + 1, above] - strike * sums[row, above])
        for n in range(max(above - 1, 0), min(above + 1, size)):
            averaged = payoff(growth[n], strike, sign[e], cell[n])
            out[e] += mass[n] * (averaged - payoff(growth[n], strike, sign[e], 0.0))


def slope_and_curvature(prices: Any, values: Any, at: Floats) -> tuple[Floats, Floats]:
    """Delta and gamma at the price `at`, from the parabola through three prices and values."""
    (s0, s1, s2), (v0, v1, v2) = prices, values
    lower, upper = (v1 - v0) / (s1 - s0), (v2 - v1) / (s2 - s1)
    gamma = 2 * (upper - lower) / (s2 - s0)
    return lower + gamma * (at - 0.5 * (s0 + s1)), gamma
