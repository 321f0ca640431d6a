"""The nodes and branches of `TwoFactorTree`, and the walk back through them (chapter 20)."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from svlib import _checks as check
from svlib._checks import Floats
from svlib._jit import FUSE, kernel
from svlib._progress import track
from svlib.contracts import Batch
from svlib.models.latent import OUVol

_REACH = 5.0  # standard deviations, of the factor and of the log price at a high volatility
_LEAST_VOL, _LEAST_NOISE = 1e-4, 1e-9  # so that nodes stay apart when nothing is random
_MOST_RUNGS = 150  # on each side of the spot, times the root of the number of steps


@dataclass(frozen=True, eq=False)
class FactorTree:
    """A trinomial tree for the factor, whose middle row follows the factor's mean.

    Attributes
    ----------
    today
        The factor in each row at time 0.
    vols
        The volatility at each time and in each row.
    middle, chances, shocks
        For each row: the middle one of its three successors, their probabilities, and the
        standardised shock that leads to each.
    spacing, reach
        The distance between the rungs of the log price, and how far they must extend.
    """

    today: Floats
    vols: Floats
    middle: NDArray[np.intp]
    chances: Floats
    shocks: Floats
    spacing: float
    reach: float

    @classmethod
    def grow(cls, model: OUVol, starts: Floats, weights: Floats, expiry: float, steps: int) -> Self:
        """The tree that covers these starting values of the factor."""
        dt, mean = expiry / steps, np.average(starts, weights=weights)
        fading, spreads = model.transition(np.linspace(0, expiry, steps + 1))
        path, gap = model.nu + (mean - model.nu) * fading, row_gap(model, dt)
        half = math.ceil((np.abs(starts - mean).max() + _REACH * spreads[-1]) / gap) + 2
        check.memory("the factor's tree", 2 * half * steps, "Lower steps")
        rows = np.arange(-half, half + 1)
        target = np.clip(rows * fading[1], 1 - half, half - 1)
        middle = np.rint(target)
        off = (target - middle)[:, None]
        moves = np.array([-1, 0, 1])
        chances = np.where(moves, (1 / 3 + off**2 + moves * off) / 2, 2 / 3 - off**2)

        doubt = np.sqrt(spreads**2 + fading**2 * np.average((starts - mean) ** 2, weights=weights))
        likely = model.vol(path + np.outer([-2.5, -0.7, 0.7, 2.5], doubt))
        typical = max(likely[1:3].mean(), _LEAST_VOL)
        high = max(math.sqrt(np.mean(likely.max(axis=0) ** 2)), _LEAST_VOL) * math.sqrt(expiry)
        reach = min(_REACH * high + high**2 / 2, 12.0)
        spacing = 0.5 * min(typical * math.sqrt(dt), 0.1) * math.sqrt(max(1 - model.rho**2, 0.25))
        spacing = max(spacing, reach / (_MOST_RUNGS * math.sqrt(steps)))
        # A step's variance is held to 1, which concerns only rows that are hardly ever reached.
        vols = np.minimum(model.vol(path[:, None] + rows * gap), 1 / math.sqrt(dt))
        shocks = math.sqrt(3) * (moves - off)
        successors = middle.astype(np.intp) + half
        return cls(mean + rows * gap, vols, successors, chances, shocks, spacing, reach)


def row_gap(model: OUVol, dt: float) -> float:
    """The distance between rows at which three branches have a normal's fourth moment."""
    return math.sqrt(3) * max(float(model.transition(dt)[1]), _LEAST_NOISE)


def roll_back(tree: FactorTree, rho: float, batch: Batch) -> Any:
    """What holding each option is worth today, as a function of the factor.

    The options differ only in spot and strike. A price is proportional to the two together, so
    one ladder of ln(S / K), with a strike of 1, serves them all.
    """
    steps, one, spacing = len(tree.vols) - 1, batch.take(np.array([0])), tree.spacing
    times = np.linspace(0, one.expiry[0], steps + 1)
    dt, sign, accrued = times[1], one.sign[0], one.accrual(times)
    carried = accrued - one.dividend * times
    # The ladder rises with the forward, so that no branch has to carry the interest.
    spots = np.log(batch.spot / batch.strike)
    first, last = (spots.min() - tree.reach) // spacing, (spots.max() + tree.reach) // spacing
    # No branch goes further than this beyond the ladder.
    longest = tree.vols.max() * math.sqrt(dt)
    margin = math.ceil((8 * longest + longest**2) / spacing) + 4
    rungs = int(last - first) + 2
    check.memory("the two-factor tree", 8 * rungs * tree.today.size + 8 * margin, "Lower steps")
    logs = spacing * np.arange(first - margin, first + rungs + margin)
    ladder, inside = np.exp(logs), slice(margin, -margin)

    def exercised(i: int) -> Floats:
        return sign * (ladder * math.exp(carried[i]) - 1) * batch.american

    forward = ladder * math.exp(carried[-1])
    value = math.exp(accrued[-2] - accrued[-1]) * _last_step(tree, forward[inside], sign, dt)
    earlier = np.empty_like(value)
    for i in track(range(steps - 2, -1, -1), steps - 1, "two-factor tree"):
        floor = exercised(i + 1)
        if batch.american:
            np.maximum(value, floor[inside], out=value)
        certain = math.exp(accrued[i + 1] - accrued[-1]) * np.maximum(sign * (forward - 1), 0)
        branches = tree.middle, tree.chances, tree.shocks, tree.vols[i], tree.vols[i + 1]
        discount = math.exp(accrued[i] - accrued[i + 1])
        _step(value, np.maximum(certain, floor), earlier, *branches, rho, dt, spacing, discount)
        value, earlier = earlier, value
    near = (logs[inside] > spots.min() - 5 * spacing) & (logs[inside] < spots.max() + 5 * spacing)
    by_row = CubicSpline(logs[inside][near], value[:, near], axis=1)(spots) * batch.strike
    return CubicSpline(tree.today, by_row)


def _last_step(tree: FactorTree, forward: Floats, sign: float, dt: float) -> Floats:
    """Black's formula over the last step, which smooths the payoff's kink."""
    later = np.sum(tree.chances * tree.vols[-1][tree.middle[:, None] + [-1, 0, 1]] ** 2, axis=1)
    deviation = np.sqrt((tree.vols[-2] ** 2 + later) * dt / 2)[:, None] + 1e-100
    d1 = np.log(forward) / deviation + deviation / 2
    return sign * (forward * ndtr(sign * d1) - ndtr(sign * (d1 - deviation)))


@kernel(fastmath=FUSE)
def _step(
    later: Floats,
    outside: Floats,
    value: Floats,
    middle: NDArray[np.intp],
    chances: Floats,
    shocks: Floats,
    vols: Floats,
    next_vols: Floats,
    rho: float,
    dt: float,
    spacing: float,
    discount: float,
) -> None:
    """Fill `value` with the discounted mean of `later`: three rows, and five rungs in each."""
    growth, variance = np.empty(3), np.empty(3)
    for row in range(middle.size):
        start, ends = vols[row], next_vols[middle[row] - 1 : middle[row] + 2]
        level, slope, total = 0.5 * start, 0.0, 0.0
        for b in range(3):
            level += 0.5 * chances[row, b] * ends[b]
            slope += 0.5 * chances[row, b] * ends[b] * shocks[row, b]
        for b in range(3):
            shock, squared = shocks[row, b], 0.5 * (start**2 + ends[b] ** 2) * dt
            # The integral of sigma dZ over the step, to second order: sigma moves with the shock.
            shared = rho * math.sqrt(dt) * (level * shock + slope * (shock**2 - 1))
            growth[b], variance[b] = shared - 0.5 * rho**2 * squared, (1 - rho**2) * squared
            total += chances[row, b] * math.exp(growth[b])
        value[row] = 0.0
        for b in range(3):
            # Dividing by the total keeps the forward exact.
            shifts, weights = price_branches(growth[b] - math.log(total), variance[b], spacing)
            for n in range(5):
                weight = discount * chances[row, b] * weights[n]
                _add_shifted(value[row], later[middle[row] + b - 1], outside, shifts[n], weight)


@kernel
def price_branches(growth: float, variance: float, spacing: float) -> tuple[Any, Any]:
    """Five moves, in rungs, and their weights, for a normal log return x with E e^x = e^growth.

    A trinomial step has the normal's fourth moment at one stride only, which is seldom a whole
    number of rungs. So the two strides on either side of it are mixed.
    """
    mean = growth - 0.5 * variance
    centre = int(math.floor(mean / spacing + 0.5))
    off, spread = mean / spacing - centre, variance / spacing**2
    second = spread + off**2
    ideal = max((3 * second**2 - 2 * off**4) / max(second, 1e-300), 1.0)  # the stride, squared
    short = int(math.sqrt(ideal))
    share = (ideal - short**2) / (2 * short + 1)
    gain = math.expm1(growth - centre * spacing)
    down, up = _trinomial(second / short**2, gain, short * spacing)
    far_down, far_up = _trinomial(second / (short + 1) ** 2, gain, (short + 1) * spacing)
    down, up, far_down, far_up = (
        (1 - share) * down,
        (1 - share) * up,
        share * far_down,
        share * far_up,
    )
    shifts = (centre - short - 1, centre - short, centre, centre + short, centre + short + 1)
    return shifts, (far_down, down, 1 - far_down - down - up - far_up, up, far_up)


@kernel
def _trinomial(moving: float, gain: float, stride: float) -> tuple[float, float]:
    """The chances of a fall and of a rise that add up to `moving` and give this mean return."""
    up = (gain - moving * math.expm1(-stride)) / (2 * math.sinh(stride))
    return moving - up, up


@kernel(fastmath=FUSE)
def _add_shifted(value: Floats, later: Floats, outside: Floats, shift: int, weight: float) -> None:
    """Add weight * later[n + shift] to each value[n], reading `outside` beyond the ladder."""
    size = value.size
    low, high = min(max(-shift, 0), size), max(min(size - shift, size), 0)
    if low < high:
        into, source = value[low:high], later[low + shift : high + shift]
        for n in range(into.size):
            into[n] += weight * source[n]
    beyond = outside[(outside.size - size) // 2 + shift :]
    for n in range(low):
        value[n] += weight * beyond[n]
    for n in range(high, size):
        value[n] += weight * beyond[n]
