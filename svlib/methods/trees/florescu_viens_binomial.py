"""The binomial tree of Florescu and Viens, as published (chapter 11)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from svlib._checks import Floats
from svlib._random import Seed
from svlib.contracts import Batch, Greeks
from svlib.methods.trees.sampled_trees import ResampledTree
from svlib.models.static import VolDistribution


@dataclass(frozen=True)
class FlorescuViensBinomial(ResampledTree):
    r"""The mean price over binomial trees with a volatility drawn at each step. **It is biased.**

    A step lays a grid of log prices :math:`2 \sigma \sqrt{\Delta t}` apart, with a point at 0, and
    sends each node to the grid points on either side of it, plus the drift. The two probabilities
    match the mean, which leaves nothing to match the variance with.

    Parameters
    ----------
    steps : int
    trees : int
        The number of bootstrap samples. One gives an infinite standard error.
    seed : int or Generator, optional

    Notes
    -----
    A node :math:`\delta` from the middle of its two successors has the variance
    :math:`\sigma^2 \Delta t - \delta^2`. When the volatilities vary enough to scatter the nodes
    over the grid, that is **2/3 of the target** on average, at any number of steps. The price then
    tends to Black-Scholes at :math:`\sqrt{2/3}` of the root-mean-square volatility, on a forward
    that falls short by the factor :math:`e^{-\sigma^2 T / 6}`: nearly a fifth too low at the money,
    and below the no-arbitrage bound for a deep call. A step that repeats the last one's volatility
    finds its nodes almost on the grid, and has almost no variance, so a distribution with few
    values fares worse still. It is here to be studied; to price, use `QuadrinomialTree`.

    References
    ----------
    I. Florescu and F. Viens, A binomial tree approach to stochastic volatility driven model of the
    stock price (received 2004).

    Examples
    --------
    >>> import numpy as np, svlib as sv
    >>> vols = sv.VolDistribution(np.linspace(0.15, 0.25, 101))
    >>> call, market = sv.Option(100, 1.0), sv.Market(100, 0.03)
    >>> round(sv.price(vols, call, market, FlorescuViensBinomial(trees=1000, seed=1)).value)
    8
    >>> round(sv.price(vols, call, market).value)
    9
    """

    steps: int = 100
    trees: int = 100
    seed: Seed = None

    fan = 2
    draw = "step"
    grid = "fixed"

    @classmethod
    def supports(cls, model: Any) -> bool:
        return isinstance(model, VolDistribution)

    def rule(self) -> Floats:
        # Linear interpolation: the nearer grid point has 1 - |eta| and the further one |eta|.
        rule = np.zeros((2, 4, 3))
        rule[:, :2, :2] = [[[0, -1], [1, 1]], [[1, -1], [0, 1]]]
        return rule

    def slack(self, model: Any, batch: Batch) -> Floats:
        # The drift takes off half the variance, and at worst the steps give none of it back.
        shortfall = -np.expm1(-0.5 * model.values.max() ** 2 * batch.expiry)
        return np.maximum(batch.discount * batch.forward, batch.spot) * shortfall

    def solve_greeks(self, model: Any, batch: Batch) -> Greeks:
        raise ValueError(
            "FlorescuViensBinomial has no Greeks: its grid does not move with the spot, so a "
            "bumped price is noise. Use QuadrinomialTree"
        )
