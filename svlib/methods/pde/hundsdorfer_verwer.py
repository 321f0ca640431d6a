r"""The time steps of the ADI method (chapter 16).

To advance :math:`u' = A u`, with :math:`P = (I - \vartheta \Delta t A_x)(I - \vartheta \Delta t
A_v)`, Hundsdorfer and Verwer's scheme predicts a change and then corrects it:

.. math:: P d = \Delta t A u, \quad P e = \Delta t A (u + d / 2) - d, \quad u \to u + d + e.

This is of second order whatever stands in P. So A has accurate five-point stencils, while P has
three-point ones, whose systems are tridiagonal and diagonally dominant. Early exercise is decided
inside the solve in x, as Brennan and Schwartz do, so the boundary may cross many nodes in a step.

Arrays are indexed [x, v], with a margin of two zeros all round so that no loop has a special case.
The inner loops run over independent lines, never along a recurrence.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from svlib._checks import Floats
from svlib._jit import FUSE, kernel

MARGIN = 2
# The splitting error grows like theta squared. Stability with a mixed derivative needs
# 1 - sqrt(1/2), times the 4/3 by which a five-point second difference can exceed a three-point one.
_THETA = 0.4
_DAMPED_STEPS = 2


class Operator(NamedTuple):
    """A = `half_v` `diffusion_x` + `drift_x` + `along_v` + `mixed_v` `slope_x`, as stencils.

    The `rough` fields stand for them in P, as the (below, above) weights of three-point stencils.
    """

    half_v: Floats
    diffusion_x: Floats
    drift_x: Floats
    slope_x: Floats
    along_v: Floats
    mixed_v: Floats
    rough_half_v: Floats
    rough_diffusion_x: Floats
    rough_drift_x: Floats
    rough_v: Floats


@kernel(inline="always")
def _across_rows(w: tuple[float, ...], u: Floats, i: int, j: int) -> float:
    near = w[1] * u[i + 1, j] + w[2] * u[i + 2, j] + w[3] * u[i + 3, j]
    return near + w[0] * u[i, j] + w[4] * u[i + 4, j]


@kernel(inline="always")
def _along_row(w: Floats, row: Floats, j: int) -> float:
    near = w[1, j] * row[j + 1] + w[2, j] * row[j + 2] + w[3, j] * row[j + 3]
    return near + w[0, j] * row[j] + w[4, j] * row[j + 4]


@kernel(inline="always")
def _at(w: Floats, i: int) -> tuple[float, ...]:
    return w[0, i], w[1, i], w[2, i], w[3, i], w[4, i]


@kernel(fastmath=FUSE)
def apply_operator(op: Operator, u: Floats, out: Floats) -> None:
    """Set `out` to A u. The first and last x are boundaries, and are left alone."""
    half_v, along_v, mixed_v = op.half_v, op.along_v, op.mixed_v
    nx, nv = op.slope_x.shape[1], half_v.size
    slope = np.zeros(nv + 4)
    for i in range(1, nx - 1):
        first, second, drift = _at(op.slope_x, i), _at(op.diffusion_x, i), _at(op.drift_x, i)
        row, result = u[i + 2], out[i + 2]
        for j in range(nv):
            slope[j + 2] = _across_rows(first, u, i, j + 2)
        for j in range(nv):
            diffusion = half_v[j] * _across_rows(second, u, i, j + 2)
            in_v = _along_row(along_v, row, j) + _along_row(mixed_v, slope, j)
            result[j + 2] = diffusion + _across_rows(drift, u, i, j + 2) + in_v


@kernel(fastmath=FUSE)
def _factorise(op: Operator, weight: float, in_x: Floats, in_v: Floats) -> None:
    """Thomas's elimination of both factors of P: (1 / pivot, below / pivot, above / pivot)."""
    half_v, nx = op.rough_half_v, op.slope_x.shape[1]
    inverse, lower, upper = in_x[0], in_x[1], in_x[2]
    for i in range(nx - 2, 0, -1):
        down, up = weight * op.rough_diffusion_x[0, i], weight * op.rough_diffusion_x[1, i]
        drift_down, drift_up = weight * op.rough_drift_x[0, i], weight * op.rough_drift_x[1, i]
        previous, current = lower[i + 1], lower[i]
        for j in range(half_v.size):
            below, above = half_v[j] * down + drift_down, half_v[j] * up + drift_up
            scale = 1.0 / (1.0 + below + above * (1.0 - previous[j]))
            inverse[i, j], current[j], upper[i, j] = scale, below * scale, above * scale
    carried = 0.0
    for j in range(half_v.size):
        below, above = weight * op.rough_v[0, j], weight * op.rough_v[1, j]
        scale = 1.0 / (1.0 + above + below * (1.0 - carried))
        carried = above * scale
        in_v[0, j], in_v[1, j], in_v[2, j] = scale, below * scale, carried


@kernel(fastmath=FUSE)
def _solve_in_x(in_x: Floats, d: Floats, u: Floats, floor: Floats) -> None:
    """Eliminate from high x to low, then substitute back, keeping u + d above any `floor`."""
    _, nx, nv = in_x.shape
    for i in range(nx - 2, 0, -1):
        row, following = d[i + 2], d[i + 3]
        for j in range(nv):
            row[j + 2] = in_x[0, i, j] * row[j + 2] + in_x[2, i, j] * following[j + 2]
    for i in range(nx - 1):
        row, previous, now = d[i + 2], d[i + 1], u[i + 2]
        least = floor[i] if floor.size else -np.inf
        for j in range(nv):
            row[j + 2] = max(row[j + 2] + in_x[1, i, j] * previous[j + 2], least - now[j + 2])


@kernel(fastmath=FUSE)
def _solve_in_v(in_v: Floats, d: Floats) -> None:
    nx, nv = d.shape[0] - 4, in_v.shape[1]
    for j in range(nv):
        scale, lower = in_v[0, j], in_v[1, j]
        for i in range(nx):
            d[i + 2, j + 2] = scale * d[i + 2, j + 2] + lower * d[i + 2, j + 1]
    for back in range(nv):
        j = max(nv - 1 - back, 0)  # never negative, but saying so spares a test in the inner loop
        upper = in_v[2, j]
        for i in range(nx):
            d[i + 2, j + 2] += upper * d[i + 2, j + 3]


@kernel(fastmath=FUSE)
def advance(
    op: Operator, u: Floats, times: Floats, floor: Floats, done: int, walls: tuple[bool, bool]
) -> NDArray[np.bool_]:
    """Step u in place through `times`, `done` steps having been taken before.

    `floor[step, x]` is the exercise value; for a European option it has no columns. `walls` says
    which ends in x are barriers. Returns the nodes at which the option is held, not exercised,
    after the last step.
    """
    nx, nv = op.slope_x.shape[1], op.half_v.size
    d, middle, held = np.zeros(u.shape), np.zeros(u.shape), np.ones((nx, nv), np.bool_)
    in_x, in_v = np.zeros((3, nx, nv)), np.zeros((3, nv))
    flat_u, flat_d, flat_middle = u.reshape(-1), d.reshape(-1), middle.reshape(-1)
    for step in range(times.size - 1):
        # The predictor alone, fully implicit, smooths the payoff's kink.
        dt, damped = times[step + 1] - times[step], done + step < _DAMPED_STEPS
        _factorise(op, dt if damped else _THETA * dt, in_x, in_v)
        for stage in range(1 if damped else 2):
            if stage == 0:
                apply_operator(op, u, d)
                for k in range(u.size):
                    flat_d[k] *= dt
            else:
                apply_operator(op, middle, d)
                for k in range(u.size):
                    flat_d[k] = dt * flat_d[k] - 2 * (flat_u[k] - flat_middle[k])
            for j in range(nv):
                d[2, j + 2] = d[nx + 1, j + 2] = 0.0
            for side in range(2 if floor.size else 0):
                if walls[side]:  # the holder takes what she can just before the barrier
                    i = side * (nx - 1)
                    for j in range(nv):
                        d[i + 2, j + 2] = max(floor[step, i], 0.0) - u[i + 2, j + 2]
            # x comes first: the other order leaves ripples in x undamped where v is near zero.
            _solve_in_x(in_x, d, u, floor[step])
            if floor.size and step == times.size - 2:
                for i in range(nx - 1):
                    for j in range(nv):
                        held[i, j] = d[i + 2, j + 2] > floor[step, i] - u[i + 2, j + 2]
            _solve_in_v(in_v, d)
            for k in range(u.size):
                flat_middle[k] = flat_u[k] + 0.5 * flat_d[k]
                flat_u[k] += flat_d[k]
    return held
