"""Kernels for trees that lay a fresh grid of log prices at every step (chapters 11 and 12).

Layer i holds the nodes ``starts[i]`` to ``starts[i + 1]`` of the flat arrays, in ascending order.
A node's log price, less today's, is ``level * spacing[i] + base[i]``. Only nodes that can be
reached are stored, so a volatility near zero, whose grid is very fine, costs no memory.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from svlib import _vecmath
from svlib._checks import Floats
from svlib._jit import FUSE, kernel
from svlib.methods.trees.lattice import mean_payoffs, payoff

# Added to an index, these keep it unsigned, which spares numba a test for a negative one.
_1, _2, _3 = np.uint64(1), np.uint64(2), np.uint64(3)
# Near their common origin all grids line up, which leaves a ripple in the density. A moving grid
# keeps its origin this many spacings from the spot.
_FAR = 4099.0


class Plan(NamedTuple):
    """Everything that fixes a tree except its volatilities."""

    dt: float
    carry: float  # r - q
    anchor: float  # the grid's origin less today's log price; NaN for one that follows the drift
    fan: int  # successors to a node: 2 or 4
    reach: float  # nodes beyond this many standard deviations do not branch
    rule: Floats  # [nearest grid point is below, successor from the lowest, power of eta]


class Tree(NamedTuple):
    """Room for one tree. `grow` fills it."""

    starts: Any
    live: Any  # for each layer, the range of nodes that branch
    spacing: Floats
    base: Floats
    level: Floats
    first: Any  # a node's lowest successor
    gap: Floats  # its distance below the next grid point up, in spacings
    work: Floats  # its probability or its value
    growth: Floats  # its price over today's


def room(steps: int, nodes: int) -> Tree:
    """An empty tree."""
    starts, live = np.zeros(steps + 2, np.uint64), np.zeros((steps, 2), np.uint64)
    spacing, base = np.zeros((2, steps + 1))
    level, gap, work, growth = np.empty((4, nodes))
    return Tree(starts, live, spacing, base, level, np.empty(nodes, np.uint64), gap, work, growth)


@kernel(fastmath=FUSE, forceinline=True)
def branch_probabilities(gap: float, rule: Floats) -> tuple[float, float, float, float]:
    """From the lowest successor up. Each is a quadratic in eta, the offset from the grid."""
    side = np.uint64(gap > 0.5)
    eta = side - gap
    return (
        rule[side, 0, 0] + eta * (rule[side, 0, 1] + eta * rule[side, 0, 2]),
        rule[side, 1, 0] + eta * (rule[side, 1, 1] + eta * rule[side, 1, 2]),
        rule[side, 2, 0] + eta * (rule[side, 2, 1] + eta * rule[side, 2, 2]),
        rule[side, 3, 0] + eta * (rule[side, 3, 1] + eta * rule[side, 3, 2]),
    )


@kernel
def grow(tree: Tree, vols: Floats, plan: Plan) -> bool:
    """Lay out the nodes for one volatility a step. False if the tree has too little room."""
    starts, live, spacing, base, level, first, gap = tree[:7]
    moving, fan = math.isnan(plan.anchor), plan.fan
    starts[1], level[0], mean, variance = 1, _FAR if moving else 0.0, 0.0, 0.0
    spacing[0] = vols.max() * math.sqrt(plan.dt) * 4 / fan
    base[0] = -level[0] * spacing[0]
    for i in range(vols.size):
        low, high, deviation = starts[i], starts[i + 1], math.sqrt(variance)
        if high + 4 * (high - low + _1) > level.size:
            return False
        # The second term covers a call, whose value lies further out than the probability does.
        width = plan.reach * deviation + variance
        while high > low + _1 and level[low] * spacing[i] + base[i] < mean - width:
            low += _1
        while high > low + _1 and level[high - _1] * spacing[i] + base[i] > mean + width:
            high -= _1
        live[i, 0], live[i, 1] = low, high

        drift = (plan.carry - 0.5 * vols[i] ** 2) * plan.dt
        origin = base[i] if moving else plan.anchor
        spacing[i + 1], base[i + 1] = vols[i] * math.sqrt(plan.dt) * 4 / fan, origin + drift
        mean, variance = mean + drift, variance + vols[i] ** 2 * plan.dt
        ratio, offset = spacing[i] / spacing[i + 1], (base[i] - origin) / spacing[i + 1]
        # A node exactly on the grid may lean either way. Taking turns cancels the third moments.
        lean_up = moving and i % 2 == 1
        k, previous = starts[i + 1] - np.uint64(fan), -np.inf
        for n in range(low, high):
            position = level[n] * ratio + offset
            above = np.floor(position) + 1 if lean_up else np.ceil(position)
            k += np.uint64(np.int64(min(above - previous, fan)))
            first[n], gap[n], previous = k, above - position, above
            lowest = above - fan // 2
            level[k], level[k + _1] = lowest, lowest + 1
            level[k + _2], level[k + _3] = lowest + 2, lowest + 3
        starts[i + 2] = k + np.uint64(fan)
    return True


@kernel(fastmath=FUSE)
def _fill_growth(tree: Tree, layer: int) -> None:
    growth, level, spacing, base = tree.growth, tree.level, tree.spacing[layer], tree.base[layer]
    for n in range(tree.starts[layer], tree.starts[layer + 1]):
        growth[n] = _vecmath.exp(level[n] * spacing + base)


@kernel(fastmath=FUSE)
def carry_forward(tree: Tree, rule: Floats) -> None:
    """Leave the probability of reaching each node in `tree.work`."""
    mass, first, gap = tree.work, tree.first, tree.gap
    mass[0] = 1.0
    for i in range(len(tree.live)):
        for n in range(tree.starts[i + 1], tree.starts[i + 2] + _2):
            mass[n] = 0.0
        for n in range(tree.live[i, 0], tree.live[i, 1]):
            p0, p1, p2, p3 = branch_probabilities(gap[n], rule)
            k, here = first[n], mass[n]
            mass[k] += here * p0
            mass[k + _1] += here * p1
            mass[k + _2] += here * p2
            mass[k + _3] += here * p3


@kernel
def price_european(
    tree: Tree, trees: Floats, plan: Plan, moneyness: Floats, sign: Floats, smooth: bool
) -> tuple[Floats, bool]:
    """Mean payoffs per unit of spot, a row for each row of volatilities, and whether all fitted."""
    out, steps = np.empty((len(trees), moneyness.size)), trees.shape[1]
    for t in range(len(trees)):
        if not grow(tree, trees[t], plan):
            return out, False
        carry_forward(tree, plan.rule)
        _fill_growth(tree, steps)
        low, high = tree.starts[steps], tree.starts[steps + 1]
        growth, cell = tree.growth[low:high], np.empty(high - low)
        for n in range(cell.size):
            cell[n] = growth[n] * tree.spacing[steps] * smooth
        mean_payoffs(growth, tree.work[low:high], cell, moneyness, sign, out[t])
    return out, True


@kernel(fastmath=FUSE)
def _roll_back(
    tree: Tree, rule: Floats, contract: Floats, discount: float, american: bool, smooth: bool
) -> float:
    strike, sign, lower, upper = contract[0], contract[1], contract[2], contract[3]
    value, growth, first, gap, steps = tree.work, tree.growth, tree.first, tree.gap, len(tree.live)
    # An American holder exercises an instant before the barrier is touched.
    at_lower = payoff(lower, strike, sign, 0.0) if american and lower > 0 else 0.0
    at_upper = payoff(upper, strike, sign, 0.0) if american and upper < np.inf else 0.0
    end = tree.starts[steps + 1]
    value[end], value[end + _1] = 0.0, 0.0  # read with probability zero by a binomial tree
    for i in range(steps, -1, -1):
        cell = tree.spacing[steps] if smooth and i == steps else 0.0
        for n in range(tree.starts[i], tree.starts[i + 1]):
            value[n] = payoff(growth[n], strike, sign, growth[n] * cell)
        if i < steps:
            for n in range(tree.live[i, 0], tree.live[i, 1]):
                p0, p1, p2, p3 = branch_probabilities(gap[n], rule)
                k = first[n]
                held = p0 * value[k] + p1 * value[k + _1] + p2 * value[k + _2] + p3 * value[k + _3]
                if growth[k] <= lower:
                    held = at_lower + (held - at_lower) * _survival(tree, rule, i, n, lower, 1.0)
                if upper < np.inf and growth[k + _3] >= upper:
                    held = at_upper + (held - at_upper) * _survival(tree, rule, i, n, upper, -1.0)
                value[n] = max(discount * held, value[n]) if american else discount * held
        if lower > 0 or upper < np.inf:
            for n in range(tree.starts[i], tree.starts[i + 1]):
                inside = at_upper if growth[n] >= upper else value[n]
                value[n] = at_lower if growth[n] <= lower else inside
    return value[0]


@kernel(forceinline=True)
def _survival(tree: Tree, rule: Floats, i: int, n: Any, barrier: float, inward: float) -> float:
    """Of the paths from node n that end the step inside a barrier, the share that never touched it.

    Measured by `_fair_distance`, the distance to the barrier is a fair game, and is worth 0 on a
    path that touches. So this share, times its mean where positive, is its value now.
    """
    k, spacing = tree.first[n], tree.spacing[i + 1]
    now = inward * math.log(tree.growth[n] / barrier)
    if now <= 0:
        return 0.0
    lowest = tree.level[k] * spacing + tree.base[i + 1] - math.log(barrier)
    probabilities = branch_probabilities(tree.gap[n], rule)
    drift, inside = -now, 0.0
    for m in range(4):
        drift += probabilities[m] * inward * (lowest + m * spacing)
    pull = 2 * drift / spacing**2
    for m in range(4):
        distance = max(inward * (lowest + m * spacing), 0.0)
        inside += probabilities[m] * _fair_distance(distance, pull)
    fair = _fair_distance(now, pull)
    return fair / inside if fair < inside else 1.0


@kernel(forceinline=True)
def _fair_distance(distance: float, pull: float) -> float:
    """The scale function of a Brownian motion whose drift over its variance is `pull` / 2."""
    return -math.expm1(min(-pull * distance, 700.0)) / pull if pull else distance


@kernel
def price_backward(
    tree: Tree,
    trees: Floats,
    plan: Plan,
    contracts: Floats,
    discount: float,
    american: bool,
    smooth: bool,
) -> tuple[Floats, bool]:
    """Values per unit of spot, for rows of (strike, sign, lower barrier, upper barrier)."""
    out = np.empty((len(trees), len(contracts)))
    for t in range(len(trees)):
        if not grow(tree, trees[t], plan):
            return out, False
        for layer in range(trees.shape[1] + 1):
            _fill_growth(tree, layer)
        for e in range(len(contracts)):
            out[t, e] = _roll_back(tree, plan.rule, contracts[e], discount, american, smooth)
    return out, True
