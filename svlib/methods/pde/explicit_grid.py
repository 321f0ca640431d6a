"""The explicit scheme on a given uniform grid: its nine weights, and its steps (chapter 16).

Nothing here checks stability, so that the chapter can show what happens without it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from svlib._checks import Floats
from svlib._jit import REORDER, kernel
from svlib.contracts import Batch
from svlib.methods.pde.limits import step_batches
from svlib.methods.pde.variance_range import coefficients
from svlib.models.base import VarianceDiffusion

_SLOPE, _CURVE, _HERE = np.array([[-0.5, 0, 0.5], [1, -2, 1], [0, 1, 0]])


@dataclass(frozen=True, eq=False)
class ExplicitGrid:
    """One option's grid. Values on it are arrays indexed [variance, log price].

    Attributes
    ----------
    x, v
        The nodes in log price and in variance. Today's spot is the middle one of `x`.
    weights
        `weights[k, m, n]` multiplies the value at the m-th of the three variances nearest to
        `v[k]`, in ascending order, and n - 1 nodes higher in x.
    """

    contract: Batch
    x: Floats
    v: Floats
    steps: int
    weights: Floats

    def __repr__(self) -> str:
        nodes = f"{self.x.size:,} prices by {self.v.size:,} variances"
        return f"<ExplicitGrid: {nodes}, {self.steps:,} steps>"

    @classmethod
    def of(
        cls, model: VarianceDiffusion, contract: Batch, x: Floats, v: Floats, steps: int
    ) -> Self:
        """Difference the pricing equation: centrally inside, one-sidedly at the two edges in v."""
        dx, dv, dt = x[1] - x[0], v[1] - v[0], contract.expiry[0] / steps
        rate, dividend = contract.rate[0], contract.dividend[0]
        a, b = coefficients(model, v)
        a[0] = max(a[0], 0.0)
        here, slope, curve = (np.tile(row, (v.size, 1)) for row in (_HERE, _SLOPE, _CURVE))
        here[0], here[-1] = (1, 0, 0), (0, 0, 1)
        slope[0], slope[-1] = (-1.5, 2, -0.5), (0.5, -2, 1.5)
        curve[0] = (-2, 2, 0)  # reflects any noise that is left at the lowest variance
        covariance = model.rho * np.sqrt(v) * b
        covariance[0] = 0.0
        terms = (
            (rate - dividend - 0.5 * v, here, _SLOPE / dx),
            (0.5 * v, here, _CURVE / dx**2),
            (a, slope / dv, _HERE),
            (0.5 * b * b, curve / dv**2, _HERE),
            (covariance, slope / dv, _SLOPE / dx),
            (np.full(v.size, 1 / dt), here, _HERE),
        )
        weights = np.sum([np.einsum("k,km,n->kmn", *term) for term in terms], axis=0)
        return cls(contract, x, v, steps, weights * dt / (1 + rate * dt))

    def payoff(self) -> Floats:
        """The value at expiry."""
        contract = self.contract
        row = np.maximum(contract.sign * (np.exp(self.x) - contract.strike), 0.0)
        return np.tile(row, (self.v.size, 1))

    def edges(self, time: Floats) -> Floats:
        """Values at the lowest and highest price (columns), where no time value is left."""
        contract, time = self.contract, time[:, None]
        share = np.exp(self.x[[0, -1]] - contract.dividend * time)
        cash = contract.strike * np.exp(-contract.rate * time)
        return np.maximum(contract.sign * (share - cash), 0.0)

    def advance(self, values: Floats, first: int, last: int) -> Floats:
        """From `values` at `first` steps before expiry, those at `last` steps before it."""
        time = np.arange(first + 1, last + 1) * (self.contract.expiry[0] / self.steps)
        floor = self.payoff()[0] if self.contract.american else np.zeros(0)
        return _advance(values.copy(), self.weights, self.edges(time), floor)

    def solve(self) -> Floats:
        """Today's values."""
        values = self.payoff()
        for first, last in step_batches(self.steps, values.size):
            values = self.advance(values, first, last)
        return values


@kernel(fastmath=REORDER)
def _advance(old: Floats, weights: Floats, edges: Floats, floor: Floats) -> Floats:
    nv, nx = old.shape
    new = np.empty((nv, nx))
    for step in range(edges.shape[0]):
        for k in range(nv):
            lowest = min(max(k - 1, 0), nv - 3)
            down, level, up, row = old[lowest], old[lowest + 1], old[lowest + 2], new[k]
            d0, d1, d2 = weights[k, 0, 0], weights[k, 0, 1], weights[k, 0, 2]
            l0, l1, l2 = weights[k, 1, 0], weights[k, 1, 1], weights[k, 1, 2]
            u0, u1, u2 = weights[k, 2, 0], weights[k, 2, 1], weights[k, 2, 2]
            for j in range(nx - 2):
                total = d0 * down[j] + d1 * down[j + 1] + d2 * down[j + 2]
                total += l0 * level[j] + l1 * level[j + 1] + l2 * level[j + 2]
                row[j + 1] = total + u0 * up[j] + u1 * up[j + 1] + u2 * up[j + 2]
            row[0], row[nx - 1] = edges[step, 0], edges[step, 1]
            for j in range(floor.size):
                row[j] = max(row[j], floor[j])
        old, new = new, old
    return old
