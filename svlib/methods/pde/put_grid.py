"""The grid and the equation on which ADI solves for a put of strike 1 (chapter 16)."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from svlib._checks import Floats
from svlib.methods.pde.axis import Axis, Stretch, apply, hop_rates, interpolate, positive_part
from svlib.methods.pde.hundsdorfer_verwer import Operator
from svlib.methods.pde.unit_put import UnitPut
from svlib.methods.pde.variance_range import coefficients


@dataclass(frozen=True, eq=False)
class PutGrid:
    """Axes in v and in x = ln S + `carry` (time to expiry).

    `strike_at` and `v0_at` are fractional node numbers. `walls` says which ends are barriers.
    """

    x: Axis
    v: Axis
    carry: float
    x_stretch: Stretch
    strike_at: float
    v0_at: float
    walls: tuple[bool, bool]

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
        ends, others = (extent.left, extent.right), []
        if put.spots:
            first, last = put.spots
            middle = 0.5 * (first + last) + put.carry * put.expiry
            others = [(middle, max(2 * focus, 0.5 * (last - first)))]
            others += [
                (x, 0.25 * focus) for x, wall in zip(ends, extent.walls, strict=True) if wall
            ]
        x_stretch = Stretch.over(*ends, focus, spot_steps, (*others,))
        strike_at = float(x_stretch.position(0.0))
        if not put.spots:
            strike_at = round(strike_at)
            x_stretch = replace(x_stretch, start=-strike_at * x_stretch.step)
        axes = Axis.through(x_stretch.nodes()), Axis.through(v)
        v0_at = float(v_stretch.position(start))
        return cls(*axes, put.carry, x_stretch, strike_at, v0_at, extent.walls)

    def payoff(self) -> Floats:
        """The put at expiry, at each x."""
        x, i = self.x, math.floor(self.strike_at)
        value = np.maximum(-np.expm1(x.nodes), 0.0)
        if 0 <= i < value.size - 1:
            # Sampling a kink would cost two orders. Euler and Maclaurin's formula gives the area
            # and the first moment that are lost, and the two nodes around it get them back.
            t = self.strike_at - i
            slope = x.spacing[i] + t * (x.spacing[i + 1] - x.spacing[i])
            bend = x.spacing[i] - x.spacing[i + 1] - slope**2
            second, third = t * (t - 1) + 1 / 6, t * (t - 0.5) * (t - 1)  # Bernoulli's polynomials
            area = slope * second / 2 + bend * third / 6
            above = area * t - slope * third / 3
            value[i : i + 2] += area - above, above
        return value

    def knock_out(self, u: Floats) -> None:
        """Set u to zero on the barriers, and make up beside them for sampling the jump."""
        for wall, edge, inner in zip(self.walls, (0, -1), (1, -2), strict=True):
            if wall:
                u[inner] += u[edge] / 12
                u[edge] = 0.0

    def exercise(self, put: UnitPut, times: Floats, x: Floats) -> Floats:
        """1 - S, with interest to expiry, for each time to expiry (rows) and each x."""
        times = times[:, None]
        interest = put.accrued(times)[0]
        return np.exp(interest) - np.exp(interest - self.carry * times) * np.exp(x)

    def before_dividend(self, put: UnitPut, u: Floats, left: float, cash: float) -> Floats:
        """The values just before the share drops by `cash`, from those just after."""
        x, side = self.x.nodes, -1 if put.mirrored else 1
        price = np.exp(side * (x - self.carry * left))
        kept = positive_part(price - cash) / price + 1e-100
        landed = self.x_stretch.position(x + side * np.log(kept))
        u = interpolate(u.copy(), landed.clip(0, x.size - 1))
        if put.mirrored:  # the unit of account drops too
            u *= kept[:, None]
        if self.walls[put.mirrored]:  # the share of each cell that the drop leaves alive
            clear = x.size - 1 - landed if put.mirrored else landed
            u *= (clear / (np.abs(np.gradient(landed)) + 1e-100) + 0.5).clip(0, 1)[:, None]
        if put.american:
            u += positive_part(self.exercise(put, np.array([left]), x).T - u)
        return u

    def operator(self, put: UnitPut, left: float | None = None) -> Operator:
        """The right side of the undiscounted put's equation, today or with `left` years to go."""
        x, v = self.x, self.v
        rate, dividend = put.rates(put.expiry if left is None else left)
        drift = rate - dividend - self.carry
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
        # So it does at low variances, where over a step the price's drift outruns its noise.
        carried = 0.25 * drift**2 * put.expiry
        caution = np.maximum(caution, 1 + carried / (carried + v.nodes + 1e-300))
        caution[0] = caution[-1] = 2.0

        # A factor within O(h^4) of 1 makes the forward an exact solution, and so parity exact.
        forward, ones = np.exp(x.nodes), np.ones(x.nodes.size)
        fitted = np.minimum(np.abs(apply(x.second, forward) / apply(x.first, forward)), 2.0)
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
