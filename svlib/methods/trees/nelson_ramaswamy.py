"""Nelson and Ramaswamy's recombining tree for a volatility sigma(S, t) (chapter 11)."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from svlib._checks import Floats
from svlib._jit import kernel
from svlib._parallel import map_chunks
from svlib.contracts import Batch, Greeks, Market
from svlib.errors import NumericalError, warn
from svlib.methods.base import Method
from svlib.methods.bumping import bumped_rho, bumped_vega
from svlib.methods.greek_errors import checked, warn_beside_exercise
from svlib.methods.trees.crr import CRR
from svlib.methods.trees.lamperti import price_ladder
from svlib.methods.trees.lattice import (
    MOST_NODES,
    REACH,
    Lattice,
    check_listable,
    checked_steps,
    mean_payoffs,
    payoff,
    single_setting,
    slope_and_curvature,
)
from svlib.models.base import LOCAL_VOL, own_dynamics
from svlib.models.black_scholes import BlackScholes
from svlib.models.cev import CEV
from svlib.models.local_vol import LocalVol

_MOST_LEAKED = 1e-11  # probability, plain or weighted by price, that may leave the ladder's ends
_MOST_VARIANCE_LOST = 0.05


class _Tree(NamedTuple):
    """Row i is layer i. All rows are full, and today's node is the middle of the first."""

    prices: Floats
    lower: Any  # each node's lower successor; the upper one is next to it
    up: Floats
    last_mass: Floats


@dataclass(frozen=True)
class NelsonRamaswamy(Method):
    r"""A recombining binomial tree for `LocalVol`, `CEV` and `BlackScholes`, European or American.

    Nodes are :math:`\sqrt{\Delta t}` apart in :math:`x = \int_{S_0}^S dy / (\sigma(y, t) y)`, which
    has unit volatility. Each node branches to the two nodes of the next layer that bracket its
    forward, however far off they are, with the probability that matches that forward. A price of
    zero is absorbing. For `BlackScholes` this is `CRR`.

    Parameters
    ----------
    steps : int

    Notes
    -----
    The error falls like 1 / `steps`. By default it is under 0.002 for a one-year option on a spot
    of 100 at a volatility near 20%. Each jump of the volatility in time costs a fraction of one
    step's variance, so take many more steps than there are jumps: a warning says when over 5% of
    the variance is lost, to that or to a drift that swamps the volatility. Absorption adds an error
    in proportion to the probability of reaching zero. Greeks are checked as `CRR`'s are.

    References
    ----------
    D. Nelson and K. Ramaswamy (1990), Simple binomial processes as diffusion approximations in
    financial models, *Review of Financial Studies* 3, 393-430.

    Examples
    --------
    >>> import svlib as sv
    >>> model = sv.CEV(vol=0.2, gamma=0.5, level=100)
    >>> round(sv.price(model, sv.Option(100, 1), sv.Market(100, 0.05), NelsonRamaswamy()).value, 2)
    10.45
    """

    steps: int = 2000

    american = True
    reads = LOCAL_VOL
    smooth: ClassVar[bool] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", checked_steps(self.steps))

    @classmethod
    def supports(cls, model: Any) -> bool:
        return isinstance(model, LocalVol | CEV | BlackScholes)

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, None]:
        if _is_riskless(model):
            return CRR(self.steps).solve(BlackScholes(0.0), batch)
        value = np.empty(len(batch))
        for rows, part in batch.groups("expiry", "spot", "rate", "dividend"):
            tree = self._grow(model, part)
            if part.american:
                value[rows] = self._top_of_tree(tree, part)[:, 1]
            else:
                means, last = np.empty(len(part)), tree.prices[-1]
                mean_payoffs(last, tree.last_mass, self._cells(tree), part.strike, part.sign, means)
                value[rows] = part.discount * means
        return value, None

    def solve_greeks(self, model: Any, batch: Batch) -> Greeks:
        if _is_riskless(model):
            return CRR(self.steps).solve_greeks(BlackScholes(0.0), batch)
        coarser = partial(NelsonRamaswamy(max(self.steps // 2, 1))._greeks, model, batch)
        return checked(self._greeks(model, batch), coarser, model, batch, "Use more steps", 0.5)

    def _greeks(self, model: Any, batch: Batch) -> Greeks:
        smoothed = _Smoothed(max(self.steps, 2))
        delta, gamma, theta = np.empty((3, len(batch)))
        for rows, part in batch.groups("expiry", "spot", "rate", "dividend"):
            tree = smoothed._grow(model, part)
            *today, later = smoothed._top_of_tree(tree, part).T
            middle = tree.last_mass.size // 2
            spots = tree.prices[0, middle - 1 : middle + 2]
            warn_beside_exercise(spots, today, part)
            delta[rows], gamma[rows] = slope_and_curvature(spots, today, part.spot)
            theta[rows] = (later - today[1]) / (2 * part.expiry / smoothed.steps)
        rho, vega = bumped_rho(model, batch, smoothed), bumped_vega(model, batch, smoothed)
        return Greeks(delta, gamma, theta, rho, vega)

    def lattice(self, model: Any, expiry: float, market: Market) -> Lattice:
        """The nodes that can be reached from today's, and their branches."""
        check_listable(self.steps)
        batch = single_setting(self, model, expiry, market)
        if _is_riskless(model):
            return CRR(self.steps).lattice(BlackScholes(0.0), expiry, market)
        tree = self._grow(model, batch)
        reached, successors, probabilities = [np.array([tree.last_mass.size // 2])], [], []
        for i in range(self.steps):
            pairs, up = tree.lower[i, reached[i], None] + np.arange(2), tree.up[i, reached[i]]
            reached.append(np.unique(pairs))
            successors.append(np.searchsorted(reached[-1], pairs))
            probabilities.append(np.column_stack([1 - up, up]))
        prices = [layer[nodes] for layer, nodes in zip(tree.prices, reached, strict=True)]
        return Lattice(np.linspace(0, expiry, self.steps + 1), prices, successors, probabilities)

    def _grow(self, model: Any, batch: Batch) -> _Tree:
        """The tree for the batch's first entry, made wider until no probability leaves it."""
        spot, dt = float(batch.spot[0]), float(batch.expiry[0]) / self.steps
        growth = math.exp((batch.rate[0] - batch.dividend[0]) * dt)
        # A layer's spacing sets the variance of the step into it: take that step's middle.
        times = dt * np.maximum(np.arange(self.steps + 1) - 0.5, 0.5)
        half = 2 + math.ceil(0.5 * REACH * math.sqrt(self.steps))
        while (2 * half + 1) * (self.steps + 1) <= MOST_NODES:
            ladder = price_ladder(model, spot, math.sqrt(dt), 2 * half + 1, times)
            ladder = np.broadcast_to(ladder, (self.steps + 1, ladder.shape[1]))
            prices = np.empty((self.steps + 1, 2 * half + 1))
            prices[::2], prices[1::2] = ladder[::2, 1::2], ladder[1::2, 2::2]
            lower, up, mass, leaked, variance_kept = _branch(prices, growth)
            if leaked <= _MOST_LEAKED:
                if variance_kept < 1 - _MOST_VARIANCE_LOST:
                    warn(
                        f"with steps = {self.steps} the tree keeps only {variance_kept:.0%} of the "
                        "model's variance: the drift, or the change of the volatility in time, is "
                        "large for one step. Use more steps"
                    )
                return _Tree(prices, lower, up, mass)
            half *= 2
        raise NumericalError(
            f"a tree of {self.steps} steps needs more than {MOST_NODES:,} nodes. Use fewer steps, "
            "or check that the volatility is not close to zero where the price goes"
        )

    def _cells(self, tree: _Tree) -> Floats:
        last = tree.prices[-1]
        return np.minimum(np.gradient(last), last) * self.smooth

    def _top_of_tree(self, tree: _Tree, batch: Batch) -> Floats:
        """For each option, today's value at three spots, and at the middle one two steps on."""
        discount, cells = math.exp(-batch.rate[0] * batch.expiry[0] / self.steps), self._cells(tree)

        def work(e: int) -> Floats:
            return _roll_back(tree, cells, batch.strike[e], batch.sign[e], discount, batch.american)

        return np.array(list(map_chunks(work, range(len(batch)), "options")))


class _Smoothed(NelsonRamaswamy):
    smooth = True


def _is_riskless(model: Any) -> bool:
    return model.current_vol == 0 and not own_dynamics(model)


@kernel
def _branch(prices: Floats, growth: float) -> tuple[Any, Floats, Floats, float, float]:
    """Bracket each node's forward, and carry today's probability to the last layer."""
    steps, width = prices.shape[0] - 1, prices.shape[1]
    lower, up = np.empty((steps, width), np.uint32), np.empty((steps, width))
    mass, leaked, kept, wanted = np.zeros(width), 0.0, 0.0, 0.0
    mass[width // 2], mean = 1.0, prices[0, width // 2]
    for i in range(steps):
        later, arriving, k = prices[i + 1], np.zeros(width), 0
        for j in range(width):
            forward = prices[i, j] * growth
            while k < width - 2 and later[k + 1] <= forward:
                k += 1
            apart = later[k + 1] - later[k]
            share = (forward - later[k]) / apart if apart > 0 else 0.0
            if not later[k] <= forward <= later[k + 1]:
                leaked += mass[j] * max(1.0, prices[i, j] / mean)
                share = min(max(share, 0.0), 1.0)
            elif later[k] > 0:
                # A node midway between its successors has the model's variance, and others less.
                weight = mass[j] * (apart / mean) * (apart / max(mean, later[k + 1]))
                kept, wanted = kept + 4 * share * (1 - share) * weight, wanted + weight
            lower[i, j], up[i, j] = k, share
            arriving[k] += mass[j] * (1 - share)
            arriving[k + 1] += mass[j] * share
        mass, mean = arriving, mean * growth
    return lower, up, mass, leaked, kept / wanted if wanted > 0 else 1.0


@kernel
def _roll_back(
    tree: _Tree, cells: Floats, strike: float, sign: float, discount: float, american: bool
) -> tuple[float, float, float, float]:
    prices, lower, up, _ = tree
    steps, width = lower.shape
    value, later, middle, after_two = np.empty(width), np.empty(width), width // 2, 0.0
    for j in range(width):
        later[j] = payoff(prices[steps, j], strike, sign, cells[j])
    for i in range(steps - 1, -1, -1):
        if i == 1:
            after_two = later[middle]
        for j in range(width):
            k = lower[i, j]
            held = discount * (later[k] + up[i, j] * (later[k + np.uint32(1)] - later[k]))
            value[j] = max(held, sign * (prices[i, j] - strike)) if american else held
        value, later = later, value
    return later[middle - 1], later[middle], later[middle + 1], after_two
