"""From simulated paths to prices and their standard errors (chapter 06).

A chunk of paths is reduced at once to a few sums, so memory does not grow with the number of paths.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any, Self

import numpy as np

from svlib._checks import Floats
from svlib._jit import FUSE, REORDER, kernel
from svlib._vecmath import exp
from svlib.methods.analytic.mills import mills_ratio
from svlib.methods.monte_carlo.schemes.base import Draw, Indices

# A sum that rests on fewer paths than this says little about its own error.
_FEW_PATHS = 20.0
_TOO_MANY_ERRORS = 5.0
_RIDGE = 1e-10
_PARTS = 16


@dataclass(frozen=True, eq=False)
class Tally:
    """Sums over paths, of each option's value y and of the controls x.

    x[0] is 1, x[1] is the price over its forward less 1, and the rest are the scheme's.

    Attributes
    ----------
    products, fourth, residual
        For each expiry: the sums of x x', of x^4 and of the residual variance.
    cross, square
        For each option: the sums of x y and of y^2.
    reach
        For each option: the sum, and the sum of squares, of its out-of-the-money twin's value.
    y_parts, x_parts
        The sums of y and of x over each of a few disjoint parts of the paths.
    """

    products: Floats
    fourth: Floats
    residual: Floats
    cross: Floats
    square: Floats
    reach: Floats
    y_parts: Floats
    x_parts: Floats

    @classmethod
    def of(cls, draw: Draw, mark: Indices, strike: Floats, is_call: Floats) -> Self:
        """Tally options on a forward of 1. `mark` gives each one's row of the draw."""
        growth = np.exp(draw.shift)
        x = np.stack([np.ones_like(growth), growth - 1, *draw.controls], axis=1)
        shift, residual = (np.ascontiguousarray(a, float) for a in (draw.shift, draw.residual))
        cross, square, reach, parts = _option_sums(
            shift, np.sqrt(residual), x, mark, strike, is_call
        )
        products, fourth = _control_sums(x)
        return cls(products, fourth, residual.sum(axis=1), cross, square, reach, parts, _by_part(x))

    @classmethod
    def of_values(cls, values: Iterable[tuple[Floats, Sequence[Floats]]]) -> Self:
        """Tally (y, x[1:]) for each option in turn. Each is its own mark, with its own controls."""
        sums = []
        for y, controls in values:
            x = np.stack([np.ones_like(y), *controls])
            products, fourth = _control_sums(x[None])
            reach = np.array([np.abs(y).sum(), y @ y])
            sums.append(
                (products[0], fourth[0], 0.0, x @ y, reach[1], reach, *map(_by_part, (y, x)))
            )
        return cls(*map(np.array, zip(*sums, strict=True)))

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(mine + theirs for mine, theirs in pairs))

    @property
    def paths(self) -> float:
        return float(self.products[0, 0, 0])

    @property
    def mean(self) -> Floats:
        """The sample mean of each control at each expiry."""
        return self.products[:, 0, 1:] / self.paths

    @property
    def covariance(self) -> Floats:
        """The controls' sample covariance at each expiry."""
        return self.products[:, 1:, 1:] / self.paths - self.mean[:, :, None] * self.mean[:, None]

    @property
    def carrying(self) -> Floats:
        """On how many paths each control's variance effectively rests. 0 if it does not vary."""
        variance = np.einsum("ijj->ij", self.covariance)
        varies = variance > 1e-28
        return varies * (self.paths * variance) ** 2 / np.where(varies, self.fourth[:, 1:], 1.0)

    def forward_shortfall(self) -> Floats:
        """By expiry, how far the mean price is below its forward, where chance cannot be why."""
        gap = -self.mean[:, 0]
        error = np.sqrt(np.maximum(self.covariance[:, 0, 0], 0.0) / self.paths)
        clear = (gap > _TOO_MANY_ERRORS * error + 1e-12) & (self.paths >= 10 * _FEW_PATHS)
        return gap * clear

    def coefficients(self, mark: Indices, with_price: Any = True) -> Floats:
        """Each option's regression on the controls that this sample can be trusted with.

        A control whose variance rests on a few paths, or whose mean is far from 0, has a tail that
        the sample has not seen. It is faded out, not cut, so that prices stay continuous.
        `with_price` is False, for all marks or for each, where the price is known to have one.
        """
        n, variance = self.paths, np.maximum(np.einsum("ijj->ij", self.covariance), 1e-28)
        # The price is asked for less, since a call valued by parity is very noisy without it.
        needed = np.append(_FEW_PATHS / 2, np.full(variance.shape[1] - 1, 2 * _FEW_PATHS))
        weight = np.clip(self.carrying / needed - 1, 0, 1) / np.sqrt(variance)
        weight[:, 0] *= with_price
        scale = weight[:, :, None] * weight[:, None]
        correlation = self.covariance * scale
        np.einsum("ijj->ij", correlation)[:] = 1 + _RIDGE
        inverse = np.linalg.inv(correlation) * scale
        errors = np.sqrt(n * np.abs(np.einsum("ij,ijk,ik->i", self.mean, inverse, self.mean)))
        inverse *= np.clip(_TOO_MANY_ERRORS + 3 - errors, 0, 1)[:, None, None]
        covariance = (self.cross[:, 1:] - self.cross[:, :1] * self.mean[mark]) / n
        return np.einsum("ijk,ik->ij", inverse[mark], covariance)

    def unreached(self, mark: Indices, strike: Floats) -> Floats:
        """For a strike that few paths reach: what one more, a deviation beyond it, would add."""
        total, squares = self.reach.T
        few = total**2 <= min(_FEW_PATHS, self.paths / 2) * squares
        spread = np.maximum(self.covariance[:, 0, 0], 0.0) + self.residual / self.paths
        return few * strike * np.minimum(np.sqrt(spread[mark]), 1.0) / self.paths


@dataclass(frozen=True, eq=False)
class Estimate:
    """Each option's `value` and its standard error.

    `parts` has a row for each part of the paths, and their mean is `value`. A difference between
    two runs on the same random numbers takes its own standard error from the difference of parts.
    """

    value: Floats
    stderr: Floats
    parts: Floats

    def scaled(self, scale: Floats, offset: Floats | float = 0.0) -> Self:
        value, parts = scale * (self.value + offset), scale * (self.parts + offset)
        return type(self)(value, scale * self.stderr, parts)

    def widened(self, *errors: Floats) -> Self:
        """With other, independent errors added to the standard error."""
        return replace(self, stderr=np.linalg.norm([self.stderr, *errors], axis=0))

    @classmethod
    def gather(cls, pieces: Sequence[tuple[Indices, Self]]) -> Self:
        """Join (rows, estimate) for sets of rows that cover a batch."""
        order = np.argsort(np.concatenate([rows for rows, _ in pieces]))
        columns = zip(*(vars(piece).values() for _, piece in pieces), strict=True)
        return cls(*(np.concatenate(column, axis=-1)[..., order] for column in columns))


def error_of_mean(parts: Floats) -> Floats:
    """The standard error of the mean down each column."""
    return np.asarray(parts.std(axis=0, ddof=1) / math.sqrt(len(parts)))


def estimate(folds: list[Tally], mark: Indices, controls: bool, with_price: Any = True) -> Estimate:
    """The mean of each option's value less its controls, and the standard error of that mean.

    A fold's coefficients come from the other folds. Fitting them on the same paths would bias the
    mean, and would make the error look smaller than it is.
    """
    n = sum(fold.paths for fold in folds)
    total, square, raw_square = np.zeros((3, mark.size))
    parts = [fold.y_parts for fold in folds]
    for i, fold in enumerate(folds):
        total += fold.cross[:, 0]
        raw_square += fold.square
        if controls:
            others = reduce(add, (other for other in folds if other is not fold))
            beta = others.coefficients(mark, with_price)
            products = fold.products[mark]
            total -= np.einsum("ij,ij->i", beta, products[:, 0, 1:])
            square += np.einsum("ij,ijk,ik->i", beta, products[:, 1:, 1:], beta)
            square -= 2 * np.einsum("ij,ij->i", beta, fold.cross[:, 1:])
            parts[i] = parts[i] - np.einsum("ij,ijk->ik", beta, fold.x_parts[mark, 1:])
    scatter = raw_square + square - total**2 / n
    scatter[scatter < 1e-13 * raw_square] = 0.0  # round-off: every path gave the same value
    mean, sizes = total / n, np.concatenate([fold.x_parts[0, 0] for fold in folds])
    surplus = (np.hstack(parts).T - np.outer(sizes, mean))[sizes > 0]
    return Estimate(mean, np.sqrt(scatter / (n * (n - 1))), mean + surplus * len(surplus) / n)


def _by_part(values: Floats) -> Floats:
    """Sums over the last axis, cut into parts as `_option_sums` cuts it."""
    edges = np.arange(_PARTS + 1) * values.shape[-1] // _PARTS
    return np.asarray(np.add.reduceat(values, edges[:-1], axis=-1) * (np.diff(edges) > 0))


@kernel(fastmath=REORDER)
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel(fastmath=REORDER)
def _control_sums(x: Floats) -> tuple[Floats, Floats]:
    marks, controls, paths = x.shape
    products, fourth = np.empty((marks, controls, controls)), np.empty((marks, controls))
    for m in range(marks):
        for j in range(controls):
            for k in range(j + 1):
                products[m, j, k] = products[m, k, j] = _dot(x[m, j], x[m, k])
            total = 0.0
            for i in range(paths):
                total += x[m, j, i] ** 4
            fourth[m, j] = total
    return products, fourth


@kernel(fastmath=FUSE, forceinline=True)
def _time_value(moneyness: float, deviation: float, forward: float, strike: float) -> float:
    """Black's price less the intrinsic value, where `moneyness` is ln(forward / strike)."""
    near = abs(moneyness) / deviation - 0.5 * deviation
    density = exp(-0.5 * near * near) / math.sqrt(2 * math.pi)
    tail = density * mills_ratio(abs(near))
    share = (tail if near > 0 else 1.0 - tail) - density * mills_ratio(near + deviation)
    return min(forward, strike) * share


@kernel(fastmath=FUSE)
def _option_sums(
    shift: Floats, deviation: Floats, x: Floats, mark: Indices, strike: Floats, is_call: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    options, controls, paths = mark.size, x.shape[1], x.shape[2]
    cross, square, reach = np.empty((options, controls)), np.empty(options), np.empty((options, 2))
    value, twin, parts = np.empty(paths), np.empty(paths), np.empty((options, _PARTS))
    for j in range(options):
        m, k, log_k = mark[j], strike[j], math.log(strike[j])
        sign, outward = 2.0 * is_call[j] - 1.0, 1.0 if k >= 1.0 else -1.0
        for i in range(paths):
            forward, moneyness = 1.0 + x[m, 1, i], max(shift[m, i], -700.0) - log_k
            time_value = _time_value(moneyness, max(deviation[m, i], 1e-100), forward, k)
            value[i] = time_value + max(sign * (forward - k), 0.0)
            twin[i] = time_value + max(outward * (forward - k), 0.0)
        for c in range(controls):
            cross[j, c] = _dot(value, x[m, c])
        square[j] = _dot(value, value)
        reach[j, 0], reach[j, 1] = _dot(twin, x[m, 0]), _dot(twin, twin)
        for part in range(_PARTS):
            first, last = part * paths // _PARTS, (part + 1) * paths // _PARTS
            parts[j, part] = _dot(value[first:last], x[m, 0, first:last])
    return cross, square, reach, parts
