"""The tree of the binomial paper's section 4, in which K volatilities give a node 2K successors."""

import math

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts import Batch, Market, Option
from svlib.models.static import VolDistribution

_NEGLIGIBLE = 1e-16  # probability of a node that is dropped
_MOST_VOLS = 200  # the work grows like their square


def last_layer(
    vols: VolDistribution, expiry: float, market: Market, steps: int, spacing: float = 2.0
) -> tuple[Floats, Floats]:
    r"""The prices at expiry and their probabilities.

    Whatever came before, a step ends on one of K grids, so a layer is K short rows of nodes.
    Grid points are `spacing` times :math:`\sigma \sqrt{\Delta t}` apart: 2 in the paper.
    """
    dt = check.number("expiry", expiry, check.POSITIVE) / check.count("steps", steps)
    spacing = check.number("spacing", spacing, check.POSITIVE)
    if vols.values.size > _MOST_VOLS or vols.values.min() <= 0:
        raise ValueError(f"vols must hold at most {_MOST_VOLS} values, all above zero")
    x, mass = np.array([math.log(market.spot)]), np.ones(1)
    for _ in range(steps):
        rows = []
        for vol, weight in zip(vols.values, vols.weights, strict=True):
            gap = spacing * vol * math.sqrt(dt)
            below, up = np.divmod(x / gap, 1.0)
            node = (below - below.min()).astype(np.intp)
            size = node.max() + 2
            row = np.bincount(node, mass * (1 - up), size) + np.bincount(node + 1, mass * up, size)
            drift = (market.rate - market.dividend - vol**2 / 2) * dt
            rows.append([(below.min() + np.arange(size)) * gap + drift, weight * row])
        layer = np.hstack(rows)
        x, mass = layer[:, layer[1] > _NEGLIGIBLE]
    return np.exp(x), mass


def full_tree_prices(
    vols: VolDistribution, option: Option, market: Market, steps: int, spacing: float = 2.0
) -> Floats:
    """European options of one expiry. The mean of the bootstrap trees tends to these prices."""
    batch = Batch.of(option, market)
    batch.require_plain("the full tree")
    if np.ptp(batch.expiry) > 0 or np.ptp(batch.forward) > 0:
        raise ValueError("the full tree prices options of one expiry, in one market")
    prices, mass = last_layer(vols, batch.expiry[0], market, steps, spacing)
    payoffs = np.maximum(batch.sign[:, None] * (prices - batch.strike[:, None]), 0.0)
    return np.asarray(batch.discount * (payoffs @ mass))
