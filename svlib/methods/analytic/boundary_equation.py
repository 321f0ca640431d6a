r"""The integral equation for an American put's exercise boundary (chapter 25).

The strike is 1. With tau left, the boundary B(tau) starts from X = min(1, r / q), and its depth is
y = ln(X / B). As in Andersen, Lake and Offengenden (2016), y^2 is a polynomial in the root of tau,
fixed by its values at Chebyshev nodes. At each node the put's delta must be -1:

    e^(-q tau) N(d(tau, B)) + int q e^(-q s) N(d) ds = int e^(-q s) phi(d) (r / B' - q) / v ds,

where B' = B(tau - s), v = vol sqrt(s), and d is Black and Scholes' d1 for a spot B, a strike B'
and an expiry s. They iterate to a fixed point. Newton's method is used here, because it converges
in a few steps where the drift is large beside the volatility, and the iteration then does not.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from svlib._checks import Floats
from svlib._jit import FUSE, REORDER, kernel
from svlib._vecmath import exp
from svlib.methods.analytic.mills import mills_ratio

_MOST_STEPS = 40
_PEAK = 1 / math.sqrt(2 * math.pi)


class Rule(NamedTuple):
    """Points at which to sample integrals over the wait s, for an expiry of 1."""

    root: Floats  # of s
    weight: Floats
    basis: Floats  # [node, point]: takes y^2 from the nodes to the time left after the wait


def nodes(size: int) -> Floats:
    """The roots of the times left, as shares of the last. At the node 0, left out, y is 0."""
    return np.sin(0.5 * np.pi * np.arange(1, size + 1) / size) ** 2


def basis(size: int, roots: Floats) -> Floats:
    """Each node's Lagrange polynomial at `roots`."""
    known, wanted = (chebyshev.chebvander(2 * x - 1, size) for x in (np.r_[0, nodes(size)], roots))
    return np.ascontiguousarray(np.linalg.solve(known.T, wanted.T)[1:])


@cache
def rule(size: int, points: int, every_node: bool, grading: int = 1) -> Rule:
    """Gauss's rule in an angle, s = tau sin^2, which removes the square roots at both ends.

    It covers the last node, or every one in turn. `grading` crowds the points toward s = 0.
    """
    x, weight = legendre.leggauss(points)
    angle = 0.5 * np.pi * (0.5 + 0.5 * x) ** grading
    weight = weight * grading * angle / (1 + x) * np.sin(2 * angle)
    ends = nodes(size)[:, None] if every_node else np.ones((1, 1))
    left = (ends * np.cos(angle)).ravel()
    return Rule((ends * np.sin(angle)).ravel(), (ends**2 * weight).ravel(), basis(size, left))


@kernel(fastmath=FUSE, forceinline=True)
def _normal(d: float) -> tuple[float, float]:
    """phi(d) and N(d), in a form that vectorises."""
    density = _PEAK * exp(-0.5 * d * d)
    tail = density * mills_ratio(abs(d))
    return density, tail if d < 0.0 else 1.0 - tail


@kernel(fastmath=FUSE, forceinline=True)
def _interpolate(depth: Floats, basis: Floats, out: Floats) -> None:
    for k in range(out.size):
        out[k] = 0.0
    for j in range(depth.size):
        square = depth[j] * depth[j]
        for k in range(out.size):
            out[k] += basis[j, k] * square
    for k in range(out.size):
        out[k] = math.sqrt(max(out[k], 1e-30))


@kernel(fastmath=FUSE, forceinline=True)
def _eliminate(system: Floats) -> None:
    """Solve the equations in place, into the last column. The diagonal is large: no pivoting."""
    size = system.shape[0]
    for i in range(size):
        inverse = 1.0 / system[i, i]
        for row in range(i + 1, size):
            factor = system[row, i] * inverse
            for j in range(np.uint64(i + 1), np.uint64(size + 1)):
                system[row, j] -= factor * system[i, j]
    for i in range(size - 1, -1, -1):
        system[i, size] /= system[i, i]
        for row in range(i):
            system[row, size] -= system[row, i] * system[i, size]


@kernel(fastmath=REORDER)
def solve_depths(
    depths: Floats, terms: Floats, roots: Floats, rule: Rule, close_enough: float
) -> None:
    """Improve depths[option, node] in place, or set a row to NaN if it does not converge.

    A row of `terms` holds r T, q T, vol sqrt(T) and ln X.
    """
    (root, weight, basis), size, count = rule, roots.size, rule.root.size
    points = count // size
    by_node = np.ascontiguousarray(basis.T)
    later, own, worth = np.empty(count), np.empty(count), np.empty(count)
    left, right, left_slope = np.empty(count), np.empty(count), np.empty(count)
    right_slope, right_own = np.empty(count), np.empty(count)
    system, row = np.empty((size, size + 1)), np.empty(size)
    for option in range(len(depths)):
        r, q, deviation, start = terms[option]
        depth, drift, income = depths[option], r - q + 0.5 * deviation**2, r * math.exp(-start)
        # A term goes on the side where it is positive, so that both sides have a logarithm.
        gain, loss = max(q, 0.0), max(-q, 0.0)
        for k in range(count):
            worth[k] = weight[k] * exp(-q * root[k] ** 2)
        for _ in range(_MOST_STEPS):
            _interpolate(depth, basis, later)
            for i in range(size):
                for k in range(np.uint64(i * points), np.uint64((i + 1) * points)):
                    own[k] = depth[i]
            for k in range(count):
                inverse = 1.0 / (deviation * root[k])
                d = (later[k] - own[k] + drift * root[k] ** 2) * inverse
                density, chance = _normal(d)
                density *= worth[k] * inverse
                interest = income * exp(later[k])
                left[k], left_slope[k] = gain * worth[k] * chance, gain * density
                right[k] = density * (interest - q) + loss * worth[k] * chance
                right_own[k] = density * (loss - (interest - q) * d * inverse)
                right_slope[k] = right_own[k] + density * interest
            for i in range(size):
                v = deviation * roots[i]
                density, chance = _normal((start - depth[i] + drift * roots[i] ** 2) / v)
                kept = exp(-q * roots[i] ** 2)
                a, b, a_own, b_own = kept * chance, 0.0, kept * density / v, 0.0
                span = range(np.uint64(i * points), np.uint64((i + 1) * points))
                for k in span:
                    a, b = a + left[k], b + right[k]
                    a_own, b_own = a_own + left_slope[k], b_own + right_own[k]
                for j in range(size):
                    row[j] = 0.0
                for k in span:
                    pull = (left_slope[k] * b - right_slope[k] * a) / (a * b * later[k])
                    pull = pull if later[k] > 1e-14 else 0.0
                    for j in range(size):
                        row[j] += pull * by_node[k, j]
                for j in range(size):
                    system[i, j] = row[j] * depth[j]
                system[i, i] += b_own / b - a_own / a
                system[i, size] = math.log(b / a)
            _eliminate(system)
            moved = 0.0
            for i in range(size):
                step = system[i, size]
                moved += abs(step) * roots[i]
                depth[i] += min(max(step, -0.5 * depth[i]), depth[i])
            if not moved > close_enough * depth[-1]:
                break
        if not moved <= close_enough * depth[-1]:
            depth[:] = np.nan


@kernel(fastmath=REORDER)
def premiums(depths: Floats, terms: Floats, log_spot: Floats, rule: Rule, slopes: bool) -> Floats:
    """What early exercise adds to each put, and if asked to its delta and to spot times gamma."""
    root, weight, basis = rule
    table, later = np.zeros((3, len(depths))), np.empty(root.size)
    for option in range(len(depths)):
        r, q, deviation, start = terms[option]
        _interpolate(depths[option], basis, later)
        above, drift = log_spot[option] - start, r - q + 0.5 * deviation**2
        spot, income = math.exp(log_spot[option]), r * math.exp(-start)
        value = delta = gamma = 0.0
        for k in range(root.size):
            s, v = root[k] ** 2, deviation * root[k]
            d = (above + later[k] + drift * s) / v
            interest, dividends = r * exp(-r * s), q * spot * exp(-q * s)
            value += weight[k] * (interest * _normal(v - d)[1] - dividends * _normal(-d)[1])
        for k in range(root.size * slopes):
            s, v = root[k] ** 2, deviation * root[k]
            d = (above + later[k] + drift * s) / v
            density, chance = _normal(-d)
            worth, net = weight[k] * exp(-q * s), income * exp(later[k]) - q
            delta -= worth * (q * chance + net * density / v)
            gamma += worth * density / v * (q + net * d / v)
        table[0, option], table[1, option], table[2, option] = value, delta, gamma
    return table
