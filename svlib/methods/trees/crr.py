"""The binomial tree of Cox, Ross and Rubinstein (chapter 11)."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from svlib import _vecmath
from svlib._checks import Floats
from svlib._jit import FUSE, kernel
from svlib._parallel import map_chunks
from svlib.contracts import Batch, Greeks, Market
from svlib.methods.base import Method
from svlib.methods.bumping import bumped_greeks, bumped_rho, bumped_vega
from svlib.methods.greek_errors import checked, warn_beside_exercise
from svlib.methods.trees.lattice import (
    REACH,
    Lattice,
    check_listable,
    checked_steps,
    payoff,
    single_setting,
    slope_and_curvature,
)
from svlib.models.black_scholes import BlackScholes

_CHUNK = 16  # options
_NARROWEST_FOR_GREEKS = 1e-6  # below this spacing, a difference between nodes is round-off


@dataclass(frozen=True)
class CRR(Method):
    r"""The textbook binomial tree for `BlackScholes`, European or American.

    Each step multiplies the price by :math:`u = e^{\sigma \sqrt{\Delta t}}` with probability
    :math:`(e^{(r - q) \Delta t} - 1/u) / (u - 1/u)`, and otherwise divides it by :math:`u`.

    Parameters
    ----------
    steps : int
        Exactly this many are taken, with no smoothing or extrapolation.

    Notes
    -----
    The error oscillates, and is under :math:`0.35 S \sigma \sqrt{T}` / `steps` while
    :math:`\sigma \sqrt{T} \le 1` and :math:`|r - q| \sqrt{T} \le \sigma`. By default that is 0.0014
    for a one-year option on a spot of 100 at 20%. At a lower volatility, multiply it by
    :math:`1 + (r - q)^2 T / \sigma^2`, because the tree also loses the share
    :math:`(r - q)^2 \Delta t / \sigma^2` of the variance. Once that reaches 1 no probability fits,
    and the nodes are made to grow at the rate :math:`r - q`, so zero gives its limit.
    Delta, gamma and theta are read from a tree that starts two steps early. All Greeks are checked
    against a tree of half the steps, and a warning says if they may be over 1% out.

    References
    ----------
    J. Cox, S. Ross and M. Rubinstein (1979), Option pricing: a simplified approach, *Journal of
    Financial Economics* 7, 229-263.

    Examples
    --------
    >>> import svlib as sv
    >>> put = sv.Option(100, 1.0, "put", "american")
    >>> round(sv.price(sv.BlackScholes(0.2), put, sv.Market(100, 0.05), CRR()).value, 3)
    6.09
    """

    steps: int = 5000

    american = True
    spot_bump = 0.05
    smooth: ClassVar[bool] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", checked_steps(self.steps))

    @classmethod
    def supports(cls, model: Any) -> bool:
        return isinstance(model, BlackScholes)

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, None]:
        return self._top_of_tree(model, batch, early=0)[:, 0], None

    def solve_greeks(self, model: Any, batch: Batch) -> Greeks:
        coarser = partial(CRR(max(self.steps // 2, 1))._greeks, model, batch)
        return checked(self._greeks(model, batch), coarser, model, batch, "Use more steps", 0.5)

    def _greeks(self, model: Any, batch: Batch) -> Greeks:
        smoothed = _Smoothed(self.steps)
        spacing, tilt, _ = self._step(model, batch)
        if tilt.any() or spacing.min() < _NARROWEST_FOR_GREEKS:
            return bumped_greeks(model, batch, smoothed)
        before, *today = smoothed._top_of_tree(model, batch, early=2).T
        spots = batch.spot * np.exp(spacing * np.array([[-2], [0], [2]]))
        warn_beside_exercise(spots, today, batch)
        theta = (today[1] - before) / (2 * batch.expiry / self.steps)
        rho, vega = bumped_rho(model, batch, smoothed), bumped_vega(model, batch, smoothed)
        return Greeks(*slope_and_curvature(spots, today, batch.spot), theta, rho, vega)

    def lattice(self, model: Any, expiry: float, market: Market) -> Lattice:
        """The tree's nodes and branches."""
        check_listable(self.steps)
        batch = single_setting(self, model, expiry, market)
        spacing, tilt, up = (column[0] for column in self._step(model, batch))
        layers = [np.arange(i + 1) for i in range(self.steps + 1)]
        return Lattice(
            np.linspace(0, batch.expiry[0], self.steps + 1),
            [batch.spot * np.exp(i * tilt + (2 * j - i) * spacing) for i, j in enumerate(layers)],
            [np.column_stack([j, j + 1]) for j in layers[:-1]],
            [np.tile([1 - up, up], (j.size, 1)) for j in layers[:-1]],
        )

    def _step(self, model: Any, batch: Batch) -> tuple[Floats, Floats, Floats]:
        """ln u, the growth of the nodes' centre in one step, and the probability of a rise."""
        dt = batch.expiry / self.steps
        spacing, carry = model.vol * np.sqrt(dt), (batch.rate - batch.dividend) * dt
        tilt = np.where(np.abs(carry) < spacing, 0.0, carry)
        wide = np.maximum(spacing, 1e-100)  # at zero the probability is 1/2
        return spacing, tilt, (np.expm1(carry - tilt) - np.expm1(-wide)) / (2 * np.sinh(wide))

    def _top_of_tree(self, model: Any, batch: Batch, early: int) -> Floats:
        """For each option, the value at the root and at the three nodes two steps on."""
        discount = np.exp(-batch.rate * batch.expiry / self.steps)
        columns = (batch.spot, batch.strike, batch.sign, *self._step(model, batch), discount)
        options = np.column_stack(columns)

        def work(start: int) -> Floats:
            chunk = options[start : start + _CHUNK]
            return _roll_back_each(chunk, self.steps + early, batch.american, self.smooth)

        return np.vstack(list(map_chunks(work, range(0, len(batch), _CHUNK), "trees")))


class _Smoothed(CRR):
    smooth = True


@kernel
def _roll_back_each(options: Floats, steps: int, american: bool, smooth: bool) -> Floats:
    top = np.zeros((len(options), 4))
    for e in range(len(options)):
        _roll_back(options[e], steps, american, smooth, top[e])
    return top


@kernel(fastmath=FUSE)
def _roll_back(option: Floats, steps: int, american: bool, smooth: bool, top: Floats) -> None:
    """Node j of layer i has had j rises. Only nodes within reach of the mean are visited."""
    spot, strike, sign, spacing, tilt, up, discount = option
    rise, fall = discount * up, discount * (1 - up)
    # A call's value lies where the price-weighted probability does, which rises more often.
    weighted_up = up / (up + (1 - up) * math.exp(-2 * spacing))
    middle = steps // 2 + 1
    ladder, value, later = np.empty(steps + 3), np.empty(steps + 2), np.empty(steps + 2)
    for m in range(ladder.size):
        ladder[m] = _vecmath.exp(2 * (m - middle) * spacing)
    known_low, known_high, later_scale = 0, 0, 0.0
    for i in range(steps, -1, -1):
        width = 0.5 * REACH * math.sqrt(i) + 2
        low, high = max(int(up * i - width), 0), min(int(weighted_up * i + width), i) + 1
        # The price at node j is scale * ladder[j + offset].
        scale, offset = spot * math.exp(i * tilt - i % 2 * spacing), middle - i // 2
        if i == steps:
            for j in range(low, high):
                price = scale * ladder[j + offset]
                value[j] = payoff(price, strike, sign, 2 * spacing * price * smooth)
        else:
            for edge in ((low, known_low), (known_high, high + 1)):
                for j in range(edge[0], edge[1]):  # out of reach a step later: any value will do
                    price = later_scale * ladder[j + middle - (i + 1) // 2]
                    later[j] = payoff(price, strike, sign, 0.0)
            per_rung, fixed = (sign * scale, sign * strike) if american else (0.0, 0.0)
            # Unsigned indices spare numba a test for negative ones, so the loop vectorises.
            for n in range(np.uint64(low), np.uint64(high)):
                held = fall * later[n] + rise * later[n + np.uint64(1)]
                exercised = per_rung * ladder[n + np.uint64(offset)] - fixed
                value[n] = exercised if exercised > held else held
        if i == 2:
            top[1], top[2], top[3] = value[0], value[1], value[2]
        value, later, known_low, known_high, later_scale = later, value, low, high, scale
    top[0] = later[0]
