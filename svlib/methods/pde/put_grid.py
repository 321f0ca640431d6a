"""The grid and the equation on which ADI solves for a put of strike 1 (chapter 16).

Prices are homogeneous in spot and strike, so this one put gives every other put. It gives calls
too: European ones by parity, and American ones by taking the share as the unit of account, which
swaps spot with strike and rate with dividend.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from svlib._checks import Floats
from svlib.methods.pde.axis import Axis, Stretch, apply, hop_rates
from svlib.methods.pde.hundsdorfer_verwer import Operator
from svlib.methods.pde.variance_range import coefficients, variance_range
from svlib.models.base import VarianceDiffusion

_NEGLIGIBLE = 1e-7  # the share of its time that the variance may spend off the grid
_ROOM = 1.6  # the chain cuts off a tail that is only a few of its levels wide
_WIDEST = 12.0  # a martingale grows by e^12 with probability under 1e-5, whatever its variance


@dataclass(frozen=True)
class Extent:
    """What a grid has to cover, and the scales on which it should be fine."""

    lowest: float
    highest: float
    typical: float
    power: float  # variance nodes are spread in v ** power
    left: float
    right: float


@dataclass(frozen=True)
class UnitPut:
    """A put of strike 1. If `mirrored`, it is the put that equals a call under `model`."""

    model: VarianceDiffusion
    expiry: float
    rate: float = 0.0
    dividend: float = 0.0
    american: bool = False
    mirrored: bool = False

    @cached_property
    def extent(self) -> Extent:
        """Wherever the variance and the log price can go before expiry."""
        model = self.model
        visited = variance_range(model, self.expiry, model.rho * self.mirrored)
        lowest = max(min(visited.below(_NEGLIGIBLE), model.v0) / _ROOM, visited.levels[0])
        highest = min(max(visited.above(_NEGLIGIBLE), model.v0, 1e-10) * _ROOM, visited.levels[-1])
        typical = math.sqrt(visited.mean * (visited.below(0.5) + 0.01 * visited.mean))
        a, b = coefficients(model, np.array([0.0, 0.5 * typical, typical]))
        if lowest < 0.01 * typical and math.isfinite(a[0] + b[0]):
            lowest = 0.0
        # Nodes in step with b(v) suit the diffusion: in ln v if b grows like v, else more evenly.
        elasticity = math.log2((abs(b[2]) + 1e-100) / (abs(b[1]) + 1e-100))
        power = float(np.fmin(np.fmax(1 - elasticity, 0.01), 0.3))
        wild = visited.above(1e-3) * self.expiry
        left = right = min(5 * math.sqrt(wild) + 0.5 * wild + 1e-4, _WIDEST)
        if self.american and 0 < self.rate * self.dividend < self.dividend**2:
            # Exercise starts or stops where interest and dividends balance, at S = r / q.
            left += min(math.log(self.dividend / self.rate), _WIDEST)
            left += max(self.dividend - self.rate, 0.0) * self.expiry
        return Extent(lowest, highest, typical, power, -left, right)


@dataclass(frozen=True, eq=False)
class PutGrid:
    """Axes in v and in x = ln S + `carry` (time to expiry), with the strike on a node.

    `strike_at` is that node's number, and `v0_at` the fractional node number of v0.
    """

    x: Axis
    v: Axis
    carry: float
    x_stretch: Stretch
    strike_at: int
    v0_at: float

    @classmethod
    def around(cls, put: UnitPut, spot_steps: int, variance_steps: int) -> Self:
        """Cover the put's extent, most finely near the strike and the typical variance."""
        extent = put.extent
        shift, power = 0.05 * extent.typical, extent.power
        unit = extent.typical + shift
        low, high, start = (
            (((v + shift) / unit) ** power - 1) / power
            for v in (extent.lowest, extent.highest, put.model.v0)
        )
        v_stretch = Stretch.over(low, high, 5.0, variance_steps)
        v = unit * (1 + power * v_stretch.nodes()) ** (1 / power) - shift
        v[0], v[-1] = extent.lowest, extent.highest

        focus = 0.4 * math.sqrt(extent.typical * put.expiry) + 1e-6
        x_stretch = Stretch.over(extent.left, extent.right, focus, spot_steps)
        strike_at = round(float(x_stretch.position(0.0)))
        x_stretch = replace(x_stretch, start=-strike_at * x_stretch.step)
        # Following the forward removes the drift, which is hard to difference where the variance
        # is small. But an exercise boundary that stays near the strike is best seen standing still.
        stands_still = put.american and put.rate > max(put.dividend, 0.0)
        carry = 0.0 if stands_still else put.rate - put.dividend
        axes = Axis.through(x_stretch.nodes()), Axis.through(v)
        return cls(*axes, carry, x_stretch, strike_at, float(v_stretch.position(start)))

    def payoff(self) -> Floats:
        """The put at expiry, at each x."""
        value = np.maximum(-np.expm1(self.x.nodes), 0.0)
        # Sampling a kink loses h^2 / 12 of area (Euler-Maclaurin), which would cost two orders.
        value[self.strike_at] += self.x.spacing[self.strike_at] / 12
        return value

    def exercise(self, put: UnitPut, times: Floats, x: Floats) -> Floats:
        """1 - S, with interest to expiry, for each time to expiry (rows) and each x."""
        times = times[:, None]
        return np.exp(put.rate * times) - np.exp((put.rate - self.carry) * times) * np.exp(x)

    def operator(self, put: UnitPut) -> Operator:
        """The right-hand side of the pricing equation for the undiscounted put."""
        x, v = self.x, self.v
        a, b = coefficients(put.model, v.nodes)
        covariance = put.model.rho * np.sqrt(v.nodes) * b
        if put.mirrored:
            a, covariance = a + covariance, -covariance
        # At its two edges the variance is reflected, and only a drift back into the grid counts.
        a[0], a[-1] = max(a[0], 0.0), min(a[-1], 0.0)
        covariance[0] = covariance[-1] = 0.0
        noise, flow = b * b, np.abs(a) * v.spacing
        upwind = flow / (flow + noise + 1e-300)  # near 1 where the drift outruns the noise
        along_v = a * v.first + 0.5 * noise * v.second + upwind * np.abs(a) * v.smoothing
        for edge, inward in ((0, 1), (-1, -1)):
            bounce = noise[edge] / (v.nodes[edge + inward] - v.nodes[edge]) ** 2
            along_v[2, edge] -= bounce
            along_v[2 + inward, edge] += bounce
        # Where A is upwind or one-sided, P takes double the weight to keep the steps stable.
        # Early exercise can feed on the predictor's overshoot, so it takes more weight sooner.
        caution = 1 + upwind ** (0.5 if put.american else 2)
        caution[0] = caution[-1] = 2.0

        # A factor within O(h^4) of 1 makes the forward an exact solution, and so parity exact.
        forward, ones = np.exp(x.nodes), np.ones(x.nodes.size)
        fitted = np.minimum(np.abs(apply(x.second, forward) / apply(x.first, forward)), 2.0)
        drift = put.rate - put.dividend - self.carry
        return Operator(
            half_v=0.5 * v.nodes,
            diffusion_x=x.second - fitted * x.first,
            drift_x=drift * x.first + abs(drift) * x.smoothing,
            slope_x=x.first,
            along_v=along_v,
            mixed_v=covariance * v.first,
            rough_half_v=caution * 0.5 * v.nodes,
            rough_diffusion_x=hop_rates(x.nodes, -ones, 2 * ones),
            rough_drift_x=hop_rates(x.nodes, 2 * drift * ones, 0 * ones),
            rough_v=caution * hop_rates(v.nodes, a, noise),
        )
