"""The quadrinomial tree of Florescu and Viens (chapter 12)."""

from dataclasses import astuple, dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib._random import Seed
from svlib.contracts import Batch, Greeks
from svlib.errors import NumericalError, warn
from svlib.methods.bumping import RATE_BUMP, bumped_greeks, bumped_vega
from svlib.methods.greek_errors import checked, warn_beside_exercise
from svlib.methods.trees.barrier_lattice import barrier_greeks
from svlib.methods.trees.lattice import slope_and_curvature
from svlib.methods.trees.sampled_trees import ResampledTree, distribution, mean_and_variance
from svlib.models.black_scholes import BlackScholes
from svlib.models.static import VolDistribution

LEAST_P, MOST_P = 1 / 12, 1 / 6
_FEW_TREES = 10
_MOST_DRIFT = 0.15  # in one step, as a share of the spacing


@dataclass(frozen=True)
class QuadrinomialTree(ResampledTree):
    r"""The mean price over trees with four successors a node and sampled volatilities.

    A step lays a grid of log prices :math:`\sigma \sqrt{\Delta t}` apart and sends each node to
    the two grid points above it and the two below, plus the drift. For a node :math:`\eta \ge 0`
    spacings above its nearest grid point the probabilities are, from the top down,

    .. math:: p, \quad (1 + \eta + \eta^2)/2 - 3p, \quad 3p - \eta^2, \quad
              (1 - \eta + \eta^2)/2 - p,

    and their mirror image for a node below it. They match the log price's mean and variance.
    It prices `VolDistribution` and `BlackScholes`: European, American and knock-out options.

    Parameters
    ----------
    steps : int
    trees : int or None
        How many trees to average. One gives an infinite standard error. With ``draw="tree"``,
        None samples nothing: each volatility gets a tree and its weight. If there are over 128,
        prices are interpolated between 128 of them.
    p : float
        The probability of the furthest successor, from 1/12 to 1/6. Its effect on a price vanishes
        as `steps` grows.
    seed : int or Generator, optional
        One seed draws the same quantiles from any distribution: common random numbers.
    draw : {"step", "tree"}
        "step" draws a volatility at each step, as published. The draws average out, so the price
        tends to **Black-Scholes at the root-mean-square volatility**, with no smile. "tree" draws
        one for each tree, and tends to the mixture that `VolDistribution` stands for.
    grid : {"moving", "fixed"}
        "fixed" puts a grid point at a log price of 0, as published. "moving" ties the grid to the
        spot and carries it with the drift, so that a price does not depend on the currency's unit.
        Both have the same limit.

    Notes
    -----
    The standard error covers sampling only. At a constant volatility the discretisation error of
    a European option is under :math:`0.1 S \sigma \sqrt{T}` / `steps` on the moving grid for
    :math:`\sigma \sqrt{T} \le 1`, and up to three times that with early exercise or a barrier. A
    drift multiplies it by :math:`1 + (r - q)^2 T / \sigma^2`. On the fixed grid it falls only like
    the root of `steps`. The forward is right in the limit only. Barriers are watched continuously.
    With a draw at each step an American holder sees the draws to come, an advantage that vanishes
    as `steps` grows. When `price` picks this method itself it uses 400 steps, ``draw="tree"`` and
    ``trees=None``.

    Greeks use the moving grid, one set of draws, and a payoff averaged over each last node's cell.
    A barrier option's come from a lattice with nodes on the barriers, at the volatilities that the
    draws tend to. All are checked against half the steps, and a warning says if they may be over
    1% out.

    References
    ----------
    I. Florescu and F. Viens (2008), Stochastic volatility: option pricing using a multinomial
    recombining tree, *Applied Mathematical Finance* 15(2), 151-181.

    Examples
    --------
    >>> import svlib as sv
    >>> vols, call, market = sv.VolDistribution([0.1, 0.4]), sv.Option(100, 1), sv.Market(100, 0.03)
    >>> round(sv.price(vols, call, market, QuadrinomialTree(trees=4000, seed=1)).value, 1)
    13.0
    >>> round(sv.price(vols, call, market, QuadrinomialTree(trees=None, draw="tree")).value, 1)
    11.4
    """

    steps: int = 100
    trees: int | None = 100
    p: float = 0.135
    seed: Seed = None
    draw: str = "step"
    grid: str = "moving"

    barriers = True
    fan = 4

    def __post_init__(self) -> None:
        object.__setattr__(self, "draw", check.choice("draw", self.draw, ("step", "tree")))
        object.__setattr__(self, "grid", check.choice("grid", self.grid, ("moving", "fixed")))
        p = check.number("p", self.p)
        if not LEAST_P - 1e-15 <= p <= MOST_P + 1e-15:
            raise ValueError(f"p must be from 1/12 to 1/6, or a probability is negative; got {p:g}")
        object.__setattr__(self, "p", p)
        super().__post_init__()

    @classmethod
    def supports(cls, model: Any) -> bool:
        return isinstance(model, VolDistribution | BlackScholes)

    @classmethod
    def default(cls) -> Self:
        # At p = 1/6 a step has the normal distribution's fourth moment too.
        return cls(steps=400, trees=None, p=MOST_P, seed=0, draw="tree")

    def rule(self) -> Floats:
        p = self.p
        above = np.array([[0.5 - p, -0.5, 0.5], [3 * p, 0, -1], [0.5 - 3 * p, 0.5, 0.5], [p, 0, 0]])
        return np.array([above[::-1] * [1, -1, 1], above])

    def slack(self, model: Any, batch: Batch) -> Floats:
        # A step's third moment is about the spacing cubed, and moves the forward by a sixth of it.
        vols = distribution(model)
        cubes = self.steps * (vols.weights @ vols.values**3) * (batch.expiry / self.steps) ** 1.5
        return batch.discount * batch.forward * np.minimum(cubes / 3, 0.02)

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, Floats]:
        if batch.barrier:
            self._warn_of_drift(distribution(model), batch)
        return super().solve(model, batch)

    def solve_greeks(self, model: Any, batch: Batch) -> Greeks:
        seed = self.with_fixed_seed().seed

        def at(steps: int) -> Greeks:
            tree = _Smoothed(max(steps, 1), self.trees, self.p, seed, self.draw)
            return (tree.beside_barrier if batch.barrier else tree.greeks)(model, batch)

        coarser = partial(at, self.steps // 2)
        return checked(at(self.steps), coarser, model, batch, "Use more steps", 0.5)

    def _warn_of_drift(self, vols: VolDistribution, batch: Batch) -> None:
        """A barrier is watched well only if one step's drift is small beside the spacing."""
        assert batch.barrier is not None
        vol = np.array([[vols.rms]]) if self.draw == "step" else vols.values[:, None]
        weights = np.ones(1) if self.draw == "step" else vols.weights
        drift, deviation = np.log(batch.forward / batch.spot), vol * np.sqrt(batch.expiry)
        swamped = np.abs(drift) > _MOST_DRIFT * np.sqrt(self.steps) * deviation
        near = batch.barrier.touched(batch.spot * np.exp(np.maximum(drift, 0) + 4 * deviation))
        near |= batch.barrier.touched(batch.spot * np.exp(np.minimum(drift, 0) - 4 * deviation))
        if (weights @ (swamped & near)).max() > 0.01:
            warn(
                f"with steps = {self.steps} the drift is large beside the volatility, so the "
                "barrier's effect may be mispriced. Use more steps, or ClosedForm if it is European"
            )


class _Smoothed(QuadrinomialTree):
    smooth = True

    def greeks(self, model: Any, batch: Batch) -> Greeks:
        """The mean of each tree's own differences, whose scatter gives the standard errors."""
        vols = distribution(model)
        self._check_steps(vols, batch)
        chunks = self._chunks(vols)
        mean, variance = np.empty((2, 4, len(batch)))
        for rows, part in self._sharing_trees(batch):
            both = mean_and_variance(partial(self._differences, part), chunks)
            mean[:, rows], variance[:, rows] = np.reshape(both, (2, 4, -1))
        vega = bumped_vega(model, batch, self)
        delta, gamma, theta, rho = self._stderr(vols, variance)
        stderr = Greeks(delta, gamma, theta, rho, None if vega is None else np.zeros(len(batch)))
        return Greeks(mean[0], mean[1], mean[2], mean[3], vega).with_stderr(stderr)

    def beside_barrier(self, model: Any, batch: Batch) -> Greeks:
        """The Greeks of the limit that the draws tend to, with nothing sampled."""
        vols = distribution(model)
        held = VolDistribution(vols.rms) if self.draw == "step" else vols
        total = np.zeros((len(batch), 5))
        for chunk in replace(self, trees=None, draw="tree")._chunks(held):
            for steps, weight in zip(*chunk(), strict=True):
                for e in range(len(batch)):
                    contract = batch.take(np.array([e]))
                    total[e] += weight * self._at_one_vol(contract, steps[0])
        delta, gamma, theta, rho, vega = total.T
        return Greeks(delta, gamma, theta, rho, None if model.current_vol is None else vega)

    def _at_one_vol(self, contract: Batch, vol: float) -> Floats:
        try:
            return barrier_greeks(contract, vol, 4 * self.steps)
        except NumericalError as error:
            warn(f"{error}, so Greeks may be over 1% out. Use ClosedForm if it is European")
            one_tree = replace(self, trees=None, draw="tree")
            return np.ravel(astuple(bumped_greeks(BlackScholes(vol), contract, one_tree)))

    def _differences(self, batch: Batch, vols: Floats) -> Floats:
        """For each tree, a row of every entry's delta, then its gamma, theta and rho."""
        if self.draw == "tree" and 1 < len(vols) <= _FEW_TREES:  # each is bumped by its own spacing
            return np.vstack([self._differences(batch, row[None]) for row in vols])

        def change(name: str, step: Any) -> Floats:
            up, down = (
                self._values(vols, replace(batch, **{name: getattr(batch, name) + move}))
                for move in (step, -step)
            )
            return (up - down) / (2 * step)

        spacing = np.maximum(vols.mean() * np.sqrt(batch.expiry / self.steps), 1e-4)
        spots = batch.spot * np.exp(spacing * np.array([[-1], [0], [1]]))
        tripled = replace(batch.take(np.tile(np.arange(len(batch)), 3)), spot=spots.ravel())
        values = self._values(vols, tripled).reshape(len(vols), 3, -1).swapaxes(0, 1)
        warn_beside_exercise(spots, values.mean(axis=1), batch)
        theta, rho = -change("expiry", 0.01 * batch.expiry), change("rate", RATE_BUMP)
        return np.hstack([*slope_and_curvature(spots, values, batch.spot), theta, rho])
