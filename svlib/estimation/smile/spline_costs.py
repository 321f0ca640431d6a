"""What a surface of splines is charged for: misses, roughness and arbitrage (chapter 22).

All expiries share their knots, so the unknowns are a table of coefficients, [expiry, knot], here
flattened. Each cost is a sum of squares of terms that touch only neighbours in that table.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.interpolate import BSpline

from svlib._checks import Floats
from svlib.estimation.smile.smile import density_factor
from svlib.estimation.smile.spline import DEGREE, spline_curve

_KNOT_STEP = 0.2  # in asinh(k / width): knots are even near the money, and 20% apart far from it
_CHECKS_A_KNOT = 4
_NARROWEST = 1e-4  # half a spread, in vol
_AIM = 0.8  # the share of a spread, around its middle, within which a miss is nearly free
_OUTLIER = 0.5  # in half spreads past that, where the cost of a miss stops growing as its square
_TO_MIDDLE = 0.01
# The weights in `roughness`: as stiff as leaves index chains over 99% inside their spreads.
_BEND, _WIGGLE, _UNSTEADY, _RIPPLE = 0.1, 0.1, 0.03, 2.0
_LEAST_FORWARD_VARIANCE = 0.05  # as a share of the variance at the money
_LEAST_DENSITY = 0.01  # as a share of the lognormal density
_STEEPEST = 1.8

Terms = tuple[Floats, Any]  # residuals, and a function that gives their sparse Jacobian


@dataclass(frozen=True, eq=False)
class Layout:
    """The knots, and for each expiry its years and its total variance at the money."""

    knots: Floats
    years: Floats
    level: Floats

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        """Knots that resolve the shortest smile, and reach well beyond every quote."""
        k = table["log_moneyness"]
        nearest = table.loc[k.abs().groupby(table["years"]).nsmallest(3).index.get_level_values(-1)]
        vols = nearest.groupby("years")["vol"].median()
        years = vols.index.to_numpy()
        level = vols.to_numpy() ** 2 * years
        least, most = np.sqrt([level.min(), level.max()])
        width = max(1.5 * least, most / 100)
        ends = np.arcsinh(np.array([min(k.min(), -3 * most), max(k.max(), 3 * most)]) * 1.5 / width)
        steps = np.arange(math.floor(ends[0] / _KNOT_STEP), math.ceil(ends[1] / _KNOT_STEP) + 1)
        return cls(np.pad(width * np.sinh(_KNOT_STEP * steps), DEGREE, "edge"), years, level)

    @property
    def size(self) -> int:
        """The number of coefficients of one smile."""
        return self.knots.size - DEGREE - 1

    @property
    def basis(self) -> BSpline:
        """Every B-spline at once."""
        return BSpline(self.knots, np.eye(self.size), DEGREE)

    def points(self, each: int) -> Floats:
        """Log-moneyness at every knot, with each gap cut into `each`."""
        inner = self.knots[DEGREE:-DEGREE]
        return np.interp(np.arange((inner.size - 1) * each + 1) / each, range(inner.size), inner)

    def forward_variance(self) -> Any:
        """The matrix from total variances to their rates of growth since the expiry before."""
        rate = 1 / np.diff(self.years, prepend=0.0)
        return sparse.diags_array([rate, -rate[1:]], offsets=[0, -1], shape=(rate.size,) * 2)


class Misses:
    """The distance of each quote from the middle of its spread, in half spreads."""

    def __init__(self, layout: Layout, table: pd.DataFrame) -> None:
        years, vol, k = (table[name].to_numpy() for name in ("years", "vol", "log_moneyness"))
        low, high = (table[side].to_numpy() ** 2 * years for side in ("bid_vol", "ask_vol"))
        half = np.maximum((high - low) / 2, 2 * vol * years * _NARROWEST)
        rows = BSpline.design_matrix(k, layout.knots, DEGREE)
        expiry = np.repeat(layout.years.searchsorted(years), DEGREE + 1)
        entries = rows.data / np.repeat(half, DEGREE + 1), rows.indices + layout.size * expiry
        shape = k.size, layout.size * layout.years.size
        self.matrix = sparse.csr_array((*entries, rows.indptr), shape)
        self.middle = (low + high) / (2 * half)

    def from_middle(self) -> tuple[Any, Floats]:
        """A and b of a faint pull, |A x - b|^2, which settles the curve where there is room."""
        return math.sqrt(_TO_MIDDLE) * self.matrix, math.sqrt(_TO_MIDDLE) * self.middle

    def __call__(self, x: Floats) -> Terms:
        """Huber's cost of leaving the spread, so that one bad quote cannot drag the rest out."""
        miss = self.matrix @ x - self.middle
        out = np.flatnonzero(np.abs(miss) > _AIM)
        excess = np.abs(miss[out]) - _AIM
        capped = np.minimum(excess, _OUTLIER)
        root = np.sqrt(capped * (2 * excess - capped))
        return root, lambda: _scaled(np.sign(miss[out]) * capped / root, self.matrix[out])


def roughness(layout: Layout) -> Any:
    """The matrix A for which |A x|^2 measures how uneven the forward variance is.

    That is the numerator of Dupire's formula; ripples in the smile itself would show in its
    denominator, and count too. Distances in k are counted in standard deviations near
    the money and in multiples of k far from it, so that all expiries are treated alike.
    """
    knots, years, level = layout.points(1), layout.years, layout.level[:, None]
    k, gaps = (knots[1:] + knots[:-1]) / 2, np.diff(knots)
    length = np.sqrt(level + k**2)
    typical = length * np.sqrt(level) / years[:, None]
    weight = np.sqrt(gaps / length) / typical
    central = level / length**2  # leaves the wings free to straighten
    length = np.minimum(length, 100 * gaps)  # keeps the equations well conditioned
    rate, share = layout.forward_variance(), np.sqrt(np.diff(years, prepend=0.0) / years)[:, None]
    change = sparse.csr_array(np.diff(rate.toarray(), axis=0))

    def rows(scale: Floats, in_time: Any, order: int) -> Any:
        return _scaled(
            scale.ravel(), sparse.kron(in_time, sparse.csr_array(layout.basis(k, order)))
        )

    return sparse.vstack(
        [
            rows(math.sqrt(_BEND) * weight * share * length**2, rate, 2),
            rows(math.sqrt(_WIGGLE) * weight * share * length**3, rate, 3),
            rows(math.sqrt(_UNSTEADY) * weight[1:] / share[1:], change, 0),
            rows(
                math.sqrt(_RIPPLE) * weight * central * length**3, sparse.diags_array(1 / years), 3
            ),
        ],
        format="csr",
    )


class Bounds:
    """The linear conditions: variance grows with time, and wings rise within Lee's bound.

    B-splines are positive, so if every coefficient grows then so does the curve, at every k.
    """

    def __init__(self, layout: Layout, calendar: bool) -> None:
        rate = layout.forward_variance() if calendar else sparse.diags_array(1 / layout.years)
        rate = _scaled(layout.years / layout.level, rate)
        outward = sparse.csr_array([[-1], [1]] * layout.basis(layout.knots[[0, -1]], 1))
        parts = (
            (sparse.kron(rate, sparse.eye_array(layout.size)), _LEAST_FORWARD_VARIANCE),
            (sparse.kron(rate, outward * layout.knots[-1]), _LEAST_FORWARD_VARIANCE),
            (sparse.kron(sparse.eye_array(layout.years.size), -outward), -_STEEPEST),
        )
        self.matrix = sparse.vstack([matrix for matrix, _ in parts], format="csr")
        self.floor = np.concatenate([np.full(matrix.shape[0], low) for matrix, low in parts])

    def __call__(self, x: Floats) -> Terms:
        room = self.matrix @ x - self.floor
        short = np.flatnonzero(room < 0)
        return room[short], lambda: self.matrix[short]

    def holds(self, x: Floats) -> bool:
        """Whether every condition is met, with at least half of its margin left."""
        return bool(self(x)[0].min(initial=0.0) > -_LEAST_FORWARD_VARIANCE / 2)


class Butterflies:
    """How far the density falls short of a small floor, at each expiry and halfway between."""

    def __init__(self, layout: Layout) -> None:
        far = np.outer(layout.knots[[0, -1]], [1.001, 1.1, 1.25, 1.5, 2, 3, 5, 10]).ravel()
        self.k = np.append(layout.points(_CHECKS_A_KNOT), far)
        self.basis = np.array(spline_curve(layout.basis, self.k))
        each = np.eye(layout.years.size)
        self.blend = np.vstack([each, (each[1:] + each[:-1]) / 2])
        self.least = 0.01 * layout.level.min()

    def __call__(self, x: Floats) -> Terms:
        w, slope, bend = self.blend @ x.reshape(self.blend.shape[1], -1) @ self.basis.swapaxes(1, 2)
        w = np.maximum(w, self.least)
        # The square in g hides the sign of its first bracket, which no sound smile has negative.
        wrong = np.minimum(1 - self.k * slope / (2 * w), 0.0)
        room = density_factor(self.k, w, slope, bend) - wrong**2 + wrong - _LEAST_DENSITY
        short = time, point = np.nonzero(room < 0)
        scale = _LEAST_FORWARD_VARIANCE / _LEAST_DENSITY  # so that both margins weigh the same
        return scale * room[
            short
        ], lambda: scale * self._slopes(time, point, w[short], slope[short])

    def holds(self, x: Floats) -> bool:
        """Whether the density is positive at every point, with at least half of its margin left."""
        return bool(self(x)[0].min(initial=0.0) > -_LEAST_FORWARD_VARIANCE / 2)

    def _slopes(self, time: Any, point: Any, w: Floats, slope: Floats) -> Any:
        k, (value, first, second) = self.k[point], self.basis[:, point]
        lean = 1 - k * slope / (2 * w)
        lean = np.where(lean < 0, 0.5, lean)  # half the slope of the first term in that bracket
        by_w = (lean * k * slope + slope**2 / 4) / w**2
        by_slope = -lean * k / w - slope / 2 * (1 / w + 1 / 4)
        row = sparse.coo_array(by_w[:, None] * value + by_slope[:, None] * first + second / 2)
        expiries, size = self.blend.shape[1], value.shape[1]
        # A point at an expiry takes both its halves from that one smile.
        early = (time % expiries)[row.row]
        late = early + (time >= expiries)[row.row]
        columns = np.concatenate([early * size + row.col, late * size + row.col])
        entries = np.tile(row.data / 2, 2), (np.tile(row.row, 2), columns)
        return sparse.csr_array(entries, (k.size, expiries * size))


def _scaled(factors: Floats, matrix: Any) -> Any:
    """Each row of a sparse matrix times its factor."""
    rows = sparse.csr_array(matrix, copy=True)
    rows.data *= np.repeat(factors, np.diff(rows.indptr))
    return rows
