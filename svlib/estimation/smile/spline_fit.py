"""Fit splines to every expiry at once, inside the spreads and without arbitrage (chapter 22)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import solveh_banded

from svlib._checks import Floats
from svlib.estimation.smile.spline import DEGREE, SplineSmile
from svlib.estimation.smile.spline_costs import (
    Bounds,
    Butterflies,
    Layout,
    Misses,
    Terms,
    roughness,
)

# The weights of a miss and of an arbitrage. Raising them by stages keeps each search short.
_STAGES = ((1.0, 1.0), (10.0, 100.0), *((10.0, 10.0**power) for power in range(4, 10)))
_USUAL_STAGES = 3  # the rest are for an arbitrage that many quotes insist on
_MOST_STEPS = 60
_SETTLED = 1e-3  # the fall in the cost, as a share of it, that a further step promises

Costs = Sequence[tuple[float, Callable[[Floats], Terms]]]


class LeastSquares:
    """Gauss-Newton steps for |A x - b|^2 plus weighted costs, whose equations are banded.

    No unknown goes below `floor`, which keeps every variance positive.
    """

    def __init__(self, parts: Sequence[tuple[Any, Any]], band: int, floor: float) -> None:
        self.parts, self.band, self.floor = parts, band, floor
        self.fixed: Any = sum(self._banded(matrix) for matrix, _ in parts)

    def minimise(self, x: Floats, costs: Costs) -> tuple[Floats, bool]:
        """The best x from this start, and whether the search settled."""
        total, terms = self._evaluate(x, costs)
        for _ in range(_MOST_STEPS):
            hessian = self.fixed.copy()
            gradient = sum(matrix.T @ (matrix @ x - target) for matrix, target in self.parts)
            for weight, (residuals, slopes) in terms:
                if residuals.size:
                    jacobian = slopes()
                    hessian += weight * self._banded(jacobian)
                    gradient += weight * (jacobian.T @ residuals)
            hessian[0] *= 1 + 1e-13
            hessian[0, (x <= self.floor) & (gradient > 0)] *= 1e12  # held at the floor
            step = solveh_banded(
                hessian, gradient, lower=True, overwrite_ab=True, check_finite=False
            )
            promise = gradient @ step
            for length in 0.5 ** np.arange(20):
                trial = self._evaluate(moved := np.maximum(x - length * step, self.floor), costs)
                if trial[0] < total:
                    break
            else:
                return x, bool(promise < _SETTLED * (total + 1))
            x, (total, terms) = moved, trial
            if promise < _SETTLED * (total + 1):
                return x, True
        return x, False

    def _evaluate(self, x: Floats, costs: Costs) -> tuple[float, list[tuple[float, Terms]]]:
        terms = [(weight, cost(x)) for weight, cost in costs]
        total: Any = sum(np.sum((matrix @ x - target) ** 2) for matrix, target in self.parts)
        return total + sum(weight * (term[0] @ term[0]) for weight, term in terms), terms

    def _banded(self, matrix: Any) -> Floats:
        """The lower bands of the matrix's transpose times itself."""
        square = (matrix.T @ matrix).tocoo()
        below = square.row >= square.col
        bands = np.zeros((self.band, square.shape[0]), order="F")
        bands[(square.row - square.col)[below], square.col[below]] = square.data[below]
        return bands


def fit_splines(
    table: pd.DataFrame, arbitrage_free: bool
) -> tuple[dict[pd.Timestamp, SplineSmile], Floats]:
    """The smile of each expiry in a table of quotes, and the fitted vol of each quote."""
    layout = Layout.of(table)
    coefficients, converged = _search(layout, Misses(layout, table), arbitrage_free)
    k, years, forward, mid = table[["log_moneyness", "years", "forward", "vol"]].to_numpy().T
    smiles, vol = {}, np.empty(len(table))
    groups = sorted(table.groupby("expiry").indices.items())
    for (expiry, rows), own in zip(groups, coefficients, strict=True):
        terms = float(years[rows[0]]), float(forward[rows[0]])
        smile = SplineSmile(layout.knots, own, *terms, converged=converged)
        vol[rows] = np.sqrt(smile.curve(k[rows])[0] / smile.years)
        smiles[expiry] = replace(smile, rmse=float(np.sqrt(np.mean((vol[rows] - mid[rows]) ** 2))))
    return smiles, vol


def _search(layout: Layout, misses: Misses, arbitrage_free: bool) -> tuple[Floats, bool]:
    """The coefficients [expiry, knot], and whether the last search settled."""
    bounds, butterflies = Bounds(layout, arbitrage_free), Butterflies(layout)
    conditions: list[Bounds | Butterflies] = [bounds, butterflies] if arbitrage_free else [bounds]
    x = np.repeat(layout.level, layout.size)
    band = min(2 * layout.size + DEGREE + 1, x.size)  # roughness links three expiries
    search = LeastSquares([misses.from_middle(), (roughness(layout), 0.0)], band, butterflies.least)
    x, converged = search.minimise(x, [(1.0, bounds)])
    for stage, (miss, arbitrage) in enumerate(_STAGES):
        x, converged = search.minimise(x, [(miss, misses), *((arbitrage, c) for c in conditions)])
        if stage >= _USUAL_STAGES - 1 and all(condition.holds(x) for condition in conditions):
            break
    return x.reshape(-1, layout.size), converged
