"""One period of an `NGARCH`, backwards, on a fixed grid of prices and variances (chapter 15)."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from svlib._checks import Floats
from svlib._jit import FUSE, kernel
from svlib.models.ngarch import NGARCH

Indices = NDArray[np.intp]


def normal_quadrature(points: int) -> tuple[Floats, Floats]:
    """Gauss-Hermite shocks and probabilities for a standard normal."""
    shocks, weights = np.polynomial.hermite_e.hermegauss(points)
    return shocks, weights / weights.sum()


@dataclass(frozen=True, eq=False)
class Step:
    """Where each shock leads from each variance: 4 rows and 4 columns, with cubic weights.

    The log price's move does not depend on the log price, so one stencil serves a whole row.
    Each array has shape (variances, shocks), and the weights have a last axis of 4.
    """

    row: Indices
    row_weights: Floats
    column: Indices
    column_weights: Floats

    @classmethod
    def build(
        cls, model: NGARCH, start: Floats, nodes: Floats, dx: float, carry: float, shocks: int
    ) -> Self:
        """From the variances `start` to those at `nodes`, on log prices `dx` apart."""
        shock, probability = normal_quadrature(shocks)
        h = start[:, None]
        # Cubics in the volatility are exact for the variance, so its mean does not drift.
        vol = np.sqrt(np.clip(model.next_variance(h, shock), nodes[0], nodes[-1]))
        row = np.clip(np.searchsorted(np.sqrt(nodes), vol) - 2, 0, nodes.size - 4)
        row_weights = _cubic_weights(np.sqrt(nodes)[row[..., None] + np.arange(4)], vol)
        move = (carry - h / 2 + np.sqrt(h) * shock) / dx
        column = np.floor(move).astype(np.intp) - 1
        column_weights = _cubic_weights(column[..., None] + np.arange(4.0), move)
        return cls(row, row_weights * probability[:, None], column, column_weights)

    @property
    def reach(self) -> int:
        """The most columns that a move crosses."""
        return int(np.abs(self.column).max()) + 3

    def expect(self, padded: Floats) -> Floats:
        """Next period's mean value. `padded` has `reach` extra columns on each side."""
        stencil = self.row, self.row_weights, self.column, self.column_weights
        return _expect(padded, self.reach, *stencil)


def _cubic_weights(nodes: Floats, x: Floats) -> Floats:
    """Lagrange's weights at `x` on the four nodes along the last axis."""
    weights = np.empty(nodes.shape)
    for j in range(4):
        others = (nodes[..., k] for k in range(4) if k != j)
        weights[..., j] = math.prod((x - other) / (nodes[..., j] - other) for other in others)
    return weights


@kernel(fastmath=FUSE)
def _expect(
    padded: Floats,
    pad: int,
    row: Indices,
    row_weights: Floats,
    column: Indices,
    column_weights: Floats,
) -> Floats:
    size = padded.shape[1] - 2 * pad
    mean, line = np.zeros((row.shape[0], size)), np.empty(size + 3)
    for i in range(row.shape[0]):
        total = mean[i]
        for k in range(row.shape[1]):
            top, first = row[i, k], pad + column[i, k]
            v0, v1 = padded[top, first:], padded[top + 1, first:]
            v2, v3 = padded[top + 2, first:], padded[top + 3, first:]
            a, b, c, d = row_weights[i, k]
            for j in range(size + 3):
                line[j] = a * v0[j] + b * v1[j] + c * v2[j] + d * v3[j]
            a, b, c, d = column_weights[i, k]
            for j in range(size):
                total[j] += a * line[j] + b * line[j + 1] + c * line[j + 2] + d * line[j + 3]
    return mean
