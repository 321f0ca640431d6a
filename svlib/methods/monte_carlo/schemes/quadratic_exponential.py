r"""Andersen's (2008) quadratic-exponential step, for any variance diffusion (chapters 06 to 09).

A step from v has the mean m and variance s^2 that a table gives. With psi = s^2 / m^2 up to 1.5 the
new value is a quadratic in one normal draw; beyond that it is 0 or an exponential variable. The
same draw gives the step's share of the integral of sqrt(v) dZ, which moves a correlated price, and
each step's growth factor is divided by its exact mean, so the price is a martingale on any grid.

Where the noise grows faster than v, as in the 3/2 model, no one step suits every level: a spike
that lasts for hours carries much of the option's value. There a path splits its step into quarters,
and those again, for as long as its variance is high.
"""

import math
from dataclasses import dataclass

import numpy as np

from svlib._checks import Floats
from svlib._jit import REORDER, kernel
from svlib._vecmath import log
from svlib.methods.analytic.black import normal_cdf
from svlib.methods.monte_carlo.schemes.base import Draw, Grid, Indices, fill_normals

_SWITCH = 1.5
_TINY = 1e-100
WIDEST_STEEP_STEP = 0.2  # as psi
SPLITS = 5
NO_JUMPS = np.empty((0, 3))


@dataclass(frozen=True, eq=False)
class StepTable:
    """The law of a step, as straight lines in its starting value v.

    Attributes
    ----------
    lines
        Shape (kinds of step, cells, 7). The intercept and slope of the new value's mean, of its
        variance and of the mean integral over the step; then the power of v that the diffusion
        coefficient follows there.
    kinds
        For each step of the grid, its first index in `lines`.
    low, high
        Cell 0 lies below `low`. The others divide ln v evenly up to `high`, where v is capped.
    reversion
        The speed at which a shock to v dies away.
    finer, steep
        A step from above v = `steep` is split if it is wide. `finer[k]` holds the `lines` for
        steps 4^(k + 1) times shorter.
    """

    lines: Floats
    kinds: Indices
    reversion: float
    low: float = 1.0
    high: float = math.inf
    finer: Floats | None = None
    steep: float = math.inf

    @staticmethod
    def join(nodes: Floats, mean: Floats, spread: Floats, area: Floats) -> Floats:
        """The `lines` through values at `nodes`, which are 0 and then `low` up to `high`."""
        columns = []
        for values in (mean, spread, area):
            slope = np.diff(values) / np.diff(nodes)
            columns += [values[..., :-1] - slope * nodes[:-1], slope]
        middle = np.maximum(spread[..., :-1] + spread[..., 1:], _TINY)
        power = 0.5 * columns[3] * (mean[..., :-1] + mean[..., 1:]) / middle
        return np.ascontiguousarray(np.stack([*columns, power], axis=-1))

    def walk(
        self,
        start: float,
        rho: float,
        grid: Grid,
        paths: int,
        rng: np.random.Generator,
        jumps: Floats = NO_JUMPS,
    ) -> Draw:
        """Simulate from v = `start`.

        A row of `jumps` is a moment, a path, and what a jump adds to v. Moment 2 n is the start of
        step n, and 2 n + 1 its end. Rows are in order of moment.
        """
        per_log = (self.lines.shape[1] - 1) / math.log(self.high / self.low)
        cells = (self.lines, self.kinds, self.low, self.high, per_log)
        steps = (grid.dt, grid.normals, grid.marks)
        key = 0 if self.finer is None else int(rng.spawn(1)[0].integers(2**62))
        splitting = (self.finer, self.steep, key)
        out = _walk(*cells, self.reversion, start, rho, *steps, paths, rng, jumps, *splitting)
        return Draw(out[0], out[1], out[2], tuple(out[3:]))


def distinct_steps(grid: Grid) -> tuple[Floats, Indices]:
    """The step lengths that differ by more than round-off, and which of them each step has."""
    dt = grid.dt
    changes = np.append(True, np.abs(np.diff(dt)) > 1e-9 * dt[1:])
    return dt[changes], np.cumsum(changes) - 1


@kernel(fastmath=REORDER, forceinline=True)
def unit_mean_exponent(linear: float, square: float, z: float) -> float:
    """linear z + square z^2, less the constant that gives its exponential a mean of 1."""
    room = 1.0 - 2.0 * square
    exponent = (linear + square * z) * z - 0.5 * linear * linear / room + 0.5 * log(room)
    return exponent if room > 0.0 else np.nan


@kernel(fastmath=REORDER, forceinline=True)
def quadratic_weights(m: float, s2: float, power: float) -> tuple[float, float, float]:
    """The weights of z and z^2 - 1 in the step, and the latter over s for a square root."""
    s, inverse = math.sqrt(s2), 1.0 / m
    bend = 0.5 * s * inverse / (1.0 + math.sqrt(max(1.0 - 0.5 * s2 * inverse * inverse, 0.25)))
    # A square root's skewness is the least that keeps a wide step positive.
    square = 2.0 * (max(power, 0.5) if s > 0.3 * m else power) * s * bend
    square = min(max(square, -0.6 * s), 0.6 * s)
    return math.sqrt(s2 - 2.0 * square * square), square, bend


@kernel(fastmath=REORDER, forceinline=True)
def _quadratic(
    m: float, s2: float, area: float, power: float, rho: float, drag: float, z: float
) -> tuple[float, float, float]:
    """The surprise in v, the integral of sqrt(v) dZ, and the log growth of the price's mean."""
    linear, square, bend = quadratic_weights(m, s2, power)
    noise_square = math.sqrt(area) * bend
    noise_linear = math.sqrt(max(area - 2.0 * noise_square * noise_square, 0.0))
    growth = unit_mean_exponent(
        rho * noise_linear - drag * linear, rho * noise_square - drag * square, z
    )
    hermite = z * z - 1.0
    return linear * z + square * hermite, noise_linear * z + noise_square * hermite, growth


@kernel(forceinline=True)
def _exponential(
    m: float, s2: float, area: float, rho: float, drag: float, z: float
) -> tuple[float, float, float]:
    """As `_quadratic`, for a value so near zero that it may well end the step there."""
    scale = 0.5 * (m + s2 / m)
    odds = m / (scale * normal_cdf(-z))
    v = scale * math.log(odds) if odds > 1.0 else 0.0
    noise_per_v = math.sqrt(area / s2)
    loading = rho * noise_per_v - drag
    room = 1.0 - loading * scale
    growth = loading * v - math.log1p(loading * m / room) if room > 0.0 else np.nan
    return v - m, noise_per_v * (v - m), growth


@kernel
def _keyed_normal(key: int) -> float:
    """A normal draw that depends only on `key`, so that one path's splits do not disturb another's.

    The bits come from the SplitMix64 generator of Steele, Lea and Flood (2014).
    """
    bits = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    radius, angle = (bits >> np.uint64(32)) + 0.5, (bits & np.uint64(0xFFFFFFFF)) + 0.5
    return math.sqrt(-2.0 * math.log(radius / 2**32)) * math.cos(2 * math.pi * angle / 2**32)


@kernel
def _split_step(
    finer: Floats,
    kind: int,
    cells: tuple[float, float, float],
    v: float,
    dt: float,
    rho: float,
    z: float,
    key: int,
) -> tuple[float, float, float, float, float, float]:
    """One step in pieces, along a Brownian bridge that ends where `z` says.

    Returns the new v, and the sums of its surprises, of the noise, of the log growth, and of the
    predicted and the realised integral of v.
    """
    low, high, per_log = cells
    whole, last_cell = 4 ** finer.shape[0], finer.shape[2] - 1.0
    left, moves, noises, growths, predicted, realised = whole, 0.0, 0.0, 0.0, 0.0, 0.0
    while left > 0:
        place = min(1.0 + per_log * math.log(max(v / low, 1e-3)), last_cell)
        c, depth, piece = int(place) if place > 0.0 else 0, 0, whole // 4
        while True:
            line = finer[depth, kind, c]
            m, s2 = max(line[0] + line[1] * v, _TINY), max(line[2] + line[3] * v, 0.0)
            if piece == 1 or (left % piece == 0 and s2 <= WIDEST_STEEP_STEP * m * m):
                break
            depth, piece = depth + 1, piece // 4
        share, area = piece / whole, max(line[4] + line[5] * v, 0.0)
        own = z * math.sqrt(share) * whole / left
        if piece < left:
            own += math.sqrt(1.0 - piece / left) * _keyed_normal(key + left)
        weight = 0.5 * share * dt
        move, noise, growth = _quadratic(m, s2, area, line[6], rho, 0.5 * rho * rho * weight, own)
        v, z, left = min(max(m + move, 1e-3 * m), high), z - math.sqrt(share) * own, left - piece
        moves, noises, growths = moves + move, noises + noise, growths + growth
        predicted, realised = predicted + area, realised + max(area + weight * move, 0.0)
    return v, moves, noises, growths, predicted, realised


@kernel(forceinline=True)
def _add_jumps(v: Floats, jumps: Floats, row: int, moment: int) -> int:
    """Apply the jumps of this moment, which begin at `row`, and return the next row."""
    while row < jumps.shape[0] and jumps[row, 0] == moment:
        v[int(jumps[row, 1])] += jumps[row, 2]
        row += 1
    return row


@kernel(fastmath=REORDER)
def _walk(
    lines: Floats,
    kinds: Indices,
    low: float,
    high: float,
    per_log: float,
    reversion: float,
    start: float,
    rho: float,
    dt: Floats,
    normals: Indices,
    marks: Indices,
    paths: int,
    rng: np.random.Generator,
    jumps: Floats,
    finer: Floats | None,
    steep: float,
    key: int,
) -> Floats:
    """Shift, residual, v and four controls, each of shape (marks, paths)."""
    out, state = np.empty((7, marks.size, paths)), np.zeros((7, paths))
    shift, residual, v = state[0], state[1], state[2]
    noise_sum, noise_squared, v_surprise, area_surprise = state[3], state[4], state[5], state[6]
    z, m, s2, area = np.empty(paths), np.empty(paths), np.empty(paths), np.empty(paths)
    power, move, noise, growth = np.empty(paths), np.empty(paths), np.empty(paths), np.empty(paths)
    cell, last_cell = np.zeros(paths, np.int32), lines.shape[1] - 1.0
    for i in range(paths):
        v[i] = start
    mark = jump = 0
    for step in range(dt.size):
        table, decay = lines[kinds[step]], math.exp(-reversion * dt[step])
        # The integral of v over the step rises by `weight` for each unit of surprise at its end.
        half = max(0.5 * reversion * dt[step], 1e-9)
        weight = 0.5 * dt[step] * math.tanh(half) / half
        drag = 0.5 * rho * rho * weight
        fill_normals(z, normals[step], rng)
        jump = _add_jumps(v, jumps, jump, 2 * step)
        if last_cell > 0:
            for i in range(paths):
                place = min(1.0 + per_log * log(max(v[i] / low, 1e-3)), last_cell)
                cell[i] = np.int32(place if place > 0.0 else 0.0)
        for i in range(paths):
            c = np.uint32(cell[i])
            m[i] = max(table[c, 0] + table[c, 1] * v[i], _TINY)
            s2[i] = max(table[c, 2] + table[c, 3] * v[i], 0.0)
            area[i] = max(table[c, 4] + table[c, 5] * v[i], 0.0)
            power[i] = table[c, 6]
        for i in range(paths):
            move[i], noise[i], growth[i] = _quadratic(
                m[i], s2[i], area[i], power[i], rho, drag, z[i]
            )
        for i in range(paths):
            if s2[i] > _SWITCH * m[i] * m[i]:
                move[i], noise[i], growth[i] = _exponential(m[i], s2[i], area[i], rho, drag, z[i])
        if finer is not None:
            for i in range(paths):
                if v[i] > steep and s2[i] > WIDEST_STEEP_STEP * m[i] * m[i]:
                    own_key = key + (step * paths + i) * 4**SPLITS
                    end, move[i], noise[i], growth[i], area[i], realised = _split_step(
                        finer, kinds[step], (low, high, per_log), v[i], dt[step], rho, z[i], own_key
                    )
                    m[i] = end - move[i]
                    residual[i] += (1.0 - rho * rho) * (
                        realised - max(area[i] + weight * move[i], 0.0)
                    )
        for i in range(paths):
            shift[i] += growth[i]
            residual[i] += (1.0 - rho * rho) * max(area[i] + weight * move[i], 0.0)
            v[i] = min(max(m[i] + move[i], 0.0), high)
        for i in range(paths):
            noise_squared[i] += noise[i] * (2.0 * noise_sum[i] + noise[i]) - area[i]
            noise_sum[i] += noise[i]
            area_surprise[i] += weight * ((1.0 + decay) * v_surprise[i] + move[i])
            v_surprise[i] = decay * v_surprise[i] + move[i]
        jump = _add_jumps(v, jumps, jump, 2 * step + 1)
        while mark < marks.size and marks[mark] == step + 1:
            for row in range(7):
                for i in range(paths):
                    out[row, mark, i] = state[row, i]
            mark += 1
    return out
