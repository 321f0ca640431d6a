"""Derivatives and interpolation along one smoothly stretched axis of a grid (chapter 16).

A stencil is an array of shape (5, nodes): the weights, at each node, of the values from two
nodes below to two above. Weights that would reach past an end are zero.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from svlib._checks import Floats
from svlib._jit import kernel

# Twelve times the weights on nodes a unit apart: at the first two nodes, inside, at the last two.
_FIRST = [
    [0, 0, -18, 24, -6],
    [0, -4, -6, 12, -2],
    [1, -8, 0, 8, -1],
    [2, -12, 6, 4, 0],
    [6, -24, 18, 0, 0],
]
_SECOND = [[0] * 5, [0, 12, -24, 12, 0], [-1, 16, -30, 16, -1], [0, 12, -24, 12, 0], [0] * 5]
_FOURTH = [[0] * 5, [0] * 5, [1, -4, 6, -4, 1], [0] * 5, [0] * 5]
_WEIGHTS = np.array([_FIRST, _SECOND, _FOURTH]).transpose(0, 2, 1) / 12
_POINTS = 6  # of the interpolating polynomial
_SINH = np.sinh(np.linspace(-20, 20, 321))

Foci = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Stretch:
    """Nodes at `scale * sinh(start + k * step)`: evenly spaced near zero, sparse far from it.

    Each (centre, scale) in `others` is one more place at which the nodes crowd in the same way.
    """

    scale: float
    start: float
    step: float
    steps: int
    others: Foci = ()

    @classmethod
    def over(cls, low: float, high: float, scale: float, steps: int, others: Foci = ()) -> Self:
        """From `low` to `high` in `steps` steps."""
        start, stop = (float(_even(end, scale, others)) for end in (low, high))
        return cls(scale, start, (stop - start) / steps, steps, others)

    def nodes(self) -> Floats:
        """The coordinate of each node."""
        wanted = self.start + self.step * np.arange(self.steps + 1)
        if not self.others:
            return self.scale * np.sinh(wanted)
        foci = ((0.0, self.scale), *self.others)
        table = np.sort(np.concatenate([centre + scale * _SINH for centre, scale in foci]))
        x = np.interp(wanted, _even(table, self.scale, self.others), table)
        for _ in range(3):  # Newton's method
            slope = sum(1 / np.hypot(x - centre, scale) for centre, scale in foci)
            x -= (_even(x, self.scale, self.others) - wanted) / slope
        return x

    def position(self, coordinate: Floats | float) -> Floats:
        """The fractional node number of each coordinate."""
        return (_even(coordinate, self.scale, self.others) - self.start) / self.step


def _even(x: Floats | float, scale: float, others: Foci) -> Floats:
    """The function of x in which the nodes are evenly spaced."""
    return sum((np.arcsinh((x - at) / width) for at, width in others), np.arcsinh(x / scale))


@dataclass(frozen=True, eq=False)
class Axis:
    """Nodes with their fourth-order stencils.

    Attributes
    ----------
    spacing
        The local distance between nodes.
    first, second
        The derivatives. At the two end nodes `first` is one-sided and `second` is zero.
    smoothing
        Adding `abs(c) * smoothing` to `c * first` makes it the third-order upwind difference.
    """

    nodes: Floats
    spacing: Floats
    first: Floats
    second: Floats
    smoothing: Floats

    @classmethod
    def through(cls, nodes: Floats) -> Self:
        """Differentiate in the node's number, then apply the chain rule."""
        first, second, fourth = _WEIGHTS.repeat([1, 1, nodes.size - 4, 1, 1], axis=2)
        spacing = apply(first, nodes)
        first /= spacing
        second = (second - apply(second, nodes) * first) / spacing**2
        return cls(nodes, spacing, first, second, -fourth / spacing)


def positive_part(gain: Floats) -> Floats:
    """max(gain, 0), averaged over each cell so that it matters little where the kink falls."""
    half = 0.5 * np.abs(np.gradient(gain, axis=0)) + 1e-100
    return np.maximum(gain, 0.0) + np.maximum(half - np.abs(gain), 0.0) ** 2 / (4 * half)


# Left unsaid, fastmath comes from the first caller, and a fused product leaves a rate below zero.
@kernel(fastmath=False)
def hop_rates(nodes: Floats, drift: Floats, variance: Floats) -> Floats:
    """Weights (below, above) of a three-point `drift` u' + `variance` u'' / 2, never negative.

    They are the rates at which a chain with that drift and variance hops down and up. Where the
    drift is too strong for that, the variance is raised, which gives the upwind difference.
    """
    n = nodes.size
    rates = np.zeros((2, n))
    for i in range(n):
        below = nodes[i] - nodes[i - 1] if i > 0 else nodes[1] - nodes[0]
        above = nodes[i + 1] - nodes[i] if i < n - 1 else below
        spread = max(variance[i], drift[i] * above, -drift[i] * below)
        rates[0, i] = (spread - drift[i] * above) / (below * (below + above)) * (i > 0)
        rates[1, i] = (spread + drift[i] * below) / (above * (below + above)) * (i < n - 1)
    return rates


@kernel
def apply(stencil: Floats, values: Floats) -> Floats:
    """The stencil's weighted sum of `values` at each node."""
    n = values.size
    result = np.zeros(n)
    for i in range(n):
        for k in range(max(0, 2 - i), min(5, n + 2 - i)):
            result[i] += stencil[k, i] * values[i + k - 2]
    return result


@kernel
def interpolate(table: Floats, positions: Floats) -> Floats:
    """The rows of `table` at fractional row numbers, by Lagrange's polynomial on six rows."""
    rows, columns = table.shape
    result = np.zeros((positions.size, columns))
    for m in range(positions.size):
        start = min(max(int(positions[m]) - _POINTS // 2 + 1, 0), rows - _POINTS)
        for k in range(_POINTS):
            weight = 1.0
            for other in range(_POINTS):
                if other != k:
                    weight *= (positions[m] - start - other) / (k - other)
            for column in range(columns):
                result[m, column] += weight * table[start + k, column]
    return result
