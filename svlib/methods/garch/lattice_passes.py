"""The two passes of Ritchken and Trevor's lattice, one period at a time (chapter 15).

A layer is an array of shape (levels, 2): the largest and smallest variance that reaches each level,
or NaN where none does. Levels are gamma / sqrt(n) apart in log price.
"""

import math
from typing import NamedTuple

import numpy as np

from svlib._checks import Floats
from svlib._jit import kernel


class Rules(NamedTuple):
    """The model and the lattice's settings. `carry` is r - q a period, and gamma is sqrt(h0)."""

    beta0: float
    beta1: float
    beta2: float
    leverage: float
    carry: float
    gamma: float
    n: int
    m: int


@kernel
def branch(h: float, rules: Rules) -> tuple[int, float, float]:
    """The jump size in levels, and the probabilities of an up and a down sub-step."""
    # The allowance keeps round-off from doubling the jump when h is h0 itself.
    jump = max(math.ceil(math.sqrt(h) / rules.gamma - 1e-12), 1)
    spread = h / (2 * (jump * rules.gamma) ** 2)
    tilt = (rules.carry - h / 2) / (2 * jump * rules.gamma * math.sqrt(rules.n))
    return jump, spread + tilt, spread - tilt


@kernel
def following(h: float, levels: int, rules: Rules) -> float:
    """The next variance after a move of this many levels, from the shock that the move implies."""
    shock = (levels * rules.gamma / math.sqrt(rules.n) - (rules.carry - h / 2)) / math.sqrt(h)
    return rules.beta0 + h * (rules.beta1 + rules.beta2 * (shock - rules.leverage) ** 2)


@kernel
def representative(layer: Floats, node: int, k: int, rules: Rules) -> float:
    """Variance number k of the m that are equally spaced from a node's largest to its smallest."""
    return layer[node, 0] + (layer[node, 1] - layer[node, 0]) * k / (rules.m - 1)


@kernel
def first_invalid(layer: Floats, rules: Rules) -> float:
    """A variance in the layer that has a negative probability, or NaN if all are valid."""
    for node in range(layer.shape[0]):
        if not math.isnan(layer[node, 0]):
            for k in range(rules.m):
                h = representative(layer, node, k, rules)
                _, up, down = branch(h, rules)
                if min(up, down) < 0:
                    return h
    return math.nan


@kernel
def grow(layer: Floats, margin: int, rules: Rules) -> Floats:
    """The next layer, with `margin` more levels on each side."""
    grown = np.full((layer.shape[0] + 2 * margin, 2), np.nan)
    for node in range(layer.shape[0]):
        if math.isnan(layer[node, 0]):
            continue
        for k in range(rules.m):
            h = representative(layer, node, k, rules)
            jump = branch(h, rules)[0]
            for move in range(-rules.n * jump, rules.n * jump + 1, jump):
                reached, target = following(h, move, rules), node + margin + move
                if not reached <= grown[target, 0]:
                    grown[target, 0] = reached
                if not reached >= grown[target, 1]:
                    grown[target, 1] = reached
    return grown


@kernel
def step_back(layer: Floats, after: Floats, offset: int, values: Floats, rules: Rules) -> Floats:
    """The mean of `values` (levels of `after`, m, contracts) from each variance of `layer`.

    Node i of `layer` is level with node i + offset of `after`.
    """
    n, m = rules.n, rules.m
    mean, chance = np.zeros((layer.shape[0], m, values.shape[2])), np.empty(2 * n + 1)
    for node in range(layer.shape[0]):
        if math.isnan(layer[node, 0]):
            continue
        for k in range(m):
            h = representative(layer, node, k, rules)
            jump, up, down = branch(h, rules)
            _trinomial(up, down, chance)
            for i in range(2 * n + 1):
                move = (i - n) * jump
                target = node + offset + move
                high, low = after[target, 0], after[target, 1]
                share = (high - following(h, move, rules)) / (high - low) if high > low else 0.0
                place = min(max(share, 0.0), 1.0) * (m - 1)
                j = min(int(place), m - 2)
                for c in range(values.shape[2]):
                    gap = values[target, j + 1, c] - values[target, j, c]
                    mean[node, k, c] += chance[i] * (values[target, j, c] + (place - j) * gap)
    return mean


@kernel
def _trinomial(up: float, down: float, chance: Floats) -> None:
    """The law of ups less downs after n sub-steps, from -n to n: the powers of a quadratic."""
    chance.fill(0.0)
    chance[0] = 1.0
    for top in range(2, chance.size, 2):
        for i in range(top, 1, -1):
            chance[i] = down * chance[i] + (1 - up - down) * chance[i - 1] + up * chance[i - 2]
        chance[1] = down * chance[1] + (1 - up - down) * chance[0]
        chance[0] *= down
