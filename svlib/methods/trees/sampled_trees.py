"""A price as the mean over many trees, each grown from sampled volatilities (chapters 11, 12)."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from svlib import _checks as check
from svlib._checks import Floats
from svlib._parallel import map_chunks
from svlib._random import check_seed, fixed_seed, stream
from svlib.contracts import Batch, Market
from svlib.errors import NumericalError
from svlib.methods.base import Method
from svlib.methods.trees import moving_grid
from svlib.methods.trees.lattice import (
    MOST_NODES,
    REACH,
    Lattice,
    check_listable,
    checked_steps,
    single_setting,
)
from svlib.models.static import VolDistribution

_CHUNK = 50  # trees
_MOST_KNOTS = 128  # volatilities that get a tree of their own when none are sampled
_LEAST_VOL = 1e-10  # stands in for zero, which has no grid
_WIDEST_STEP = 0.5  # in log price; beyond it, matching the log's moments says little of the price

# Calling one gives a chunk of trees: a row of volatilities for each, and each one's weight.
Chunk = Callable[[], tuple[Floats, Floats]]


def distribution(model: Any) -> VolDistribution:
    """The model's volatilities: a single one for `BlackScholes`."""
    return model if isinstance(model, VolDistribution) else VolDistribution(model.vol)


def _onto_knots(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Share each weight between the two nearest of a few knots: prices are smooth in the vol."""
    # Half of the knots follow the probability, and the other half cover the tails.
    evenly = np.linspace(0, 1, _MOST_KNOTS // 2)
    likely = np.interp(evenly, np.cumsum(weights), values)
    knots = np.union1d(likely, values[0] + evenly**2 * (values[-1] - values[0]))
    position = np.interp(values, knots, np.arange(knots.size))
    below = np.minimum(position.astype(int), knots.size - 2)
    shared = np.zeros(knots.size)
    np.add.at(shared, below, weights * (below + 1 - position))
    np.add.at(shared, below + 1, weights * (position - below))
    return knots, shared


def mean_and_variance(
    result: Callable[[Floats], Floats], chunks: Sequence[Chunk]
) -> tuple[Floats, Floats]:
    """Over all the trees, of a `result` that has a row for each row of volatilities."""

    def work(chunk: Chunk) -> tuple[Floats, Floats]:
        vols, weights = chunk()
        return result(vols), weights

    # Sums are taken about the first tree's value, so that the variance does not cancel.
    first, mean, square = np.zeros((3, 1))
    for index, (values, weights) in enumerate(map_chunks(work, chunks, "trees")):
        first = first if index else values[0]
        weighted = weights[:, None] * (values - first)
        mean = mean + weighted.sum(axis=0)
        square = square + (weighted * (values - first)).sum(axis=0)
    return first + mean, np.maximum(square - mean**2, 0.0)


@dataclass(frozen=True)
class ResampledTree(Method):
    """What the two trees of Florescu and Viens share. They differ in `fan` and `rule`."""

    american = True
    fan: ClassVar[int]
    smooth: ClassVar[bool] = False

    if TYPE_CHECKING:  # steps, trees, seed, draw and grid: each tree orders its own fields

        def __getattr__(self, name: str) -> Any: ...

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", checked_steps(self.steps))
        if self.trees is not None or self.draw == "step":
            object.__setattr__(self, "trees", check.count("trees", self.trees))
            check.memory(f"trees = {self.trees:,}", 5 * self.trees, "Take fewer")
        check_seed(self.seed)

    @abstractmethod
    def rule(self) -> Floats:
        """The branch probabilities, as coefficients of 1, eta and eta squared.

        The shape is (2, 4, 3): for a node below and then above its nearest grid point, and for
        each successor from the lowest up.
        """

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, Floats]:
        vols = distribution(model)
        self._check_steps(vols, batch)
        chunks = self._chunks(vols)
        value, variance = np.empty((2, len(batch)))
        for rows, part in self._sharing_trees(batch):
            value[rows], variance[rows] = self._average(chunks, part)
        return value, self._stderr(vols, variance)

    def _check_steps(self, vols: VolDistribution, batch: Batch) -> None:
        if (needed := vols.rms**2 * batch.expiry.max() / _WIDEST_STEP**2) > self.steps:
            raise NumericalError(
                f"steps = {self.steps} is too few for a volatility of {vols.rms:.3g} over "
                f"{batch.expiry.max():g} years; use at least {math.ceil(needed)}"
            )

    def _sharing_trees(self, batch: Batch) -> Iterator[tuple[NDArray[np.intp], Batch]]:
        # A moving grid is the same tree at any spot, but for scale.
        return batch.groups("expiry", "rate", "dividend", *["spot"] * (self.grid == "fixed"))

    def _stderr(self, vols: VolDistribution, variance: Floats) -> Floats:
        if self.trees is None or np.ptp(vols.values) == 0:
            return np.zeros_like(variance)
        if self.trees == 1:
            return np.full_like(variance, np.inf)
        return np.sqrt(variance / (self.trees - 1))

    def sampled_vols(self, model: Any) -> Floats:
        """The volatility of every step of every tree, of shape (trees, steps)."""
        single_setting(self, model, 1.0, Market(1.0))
        if self.trees is None:
            raise ValueError("trees is None, so no volatilities are sampled")
        work = f"listing {self.trees:,} trees of {self.steps:,} steps"
        check.memory(work, 2 * self.trees * self.steps, "Take fewer trees")
        return np.vstack([chunk()[0] for chunk in self._sampled_chunks(distribution(model))])

    def node_counts(self, model: Any, expiry: float, market: Market) -> NDArray[np.int64]:
        """The number of nodes in each layer of each whole tree, of shape (trees, steps + 1)."""
        plan = self._plan(single_setting(self, model, expiry, market), reach=1e300)
        trees = (self._grown(vols, plan) for vols in self.sampled_vols(model))
        return np.array([np.diff(tree.starts.astype(np.int64)) for tree in trees])

    def lattice(self, model: Any, expiry: float, market: Market) -> Lattice:
        """The nodes and branches of the first tree that the seed gives."""
        check_listable(self.steps)
        batch = single_setting(self, model, expiry, market)
        plan = self._plan(batch, reach=1e300)
        tree = self._grown(self.sampled_vols(model)[0], plan)
        starts, prices, successors, probabilities = tree.starts.astype(np.intp), [], [], []
        for i in range(self.steps + 1):
            nodes = slice(starts[i], starts[i + 1])
            prices.append(batch.spot * np.exp(tree.level[nodes] * tree.spacing[i] + tree.base[i]))
            if i < self.steps:
                lowest = tree.first[nodes].astype(np.intp) - starts[i + 1]
                successors.append(lowest[:, None] + np.arange(self.fan))
                side = (tree.gap[nodes] > 0.5).astype(int)
                powers = (side - tree.gap[nodes])[:, None, None] ** np.arange(3)
                probabilities.append((plan.rule[side, : self.fan] * powers).sum(axis=2))
        return Lattice(plan.dt * np.arange(self.steps + 1), prices, successors, probabilities)

    def _sampled_chunks(self, vols: VolDistribution) -> list[Chunk]:
        # Inverting the sorted distribution makes one seed pick the same quantiles of any model.
        order = np.argsort(vols.values, kind="stable")
        values, cdf = np.maximum(vols.values[order], _LEAST_VOL), np.cumsum(vols.weights[order])
        seed, draws = fixed_seed(self.seed), self.steps if self.draw == "step" else 1

        def sample(start: int) -> tuple[Floats, Floats]:
            size = min(_CHUNK, self.trees - start)
            uniform = stream(seed, start // _CHUNK).random((size, draws))
            drawn = values[np.searchsorted(cdf, uniform * cdf[-1], side="right")]
            return np.full((size, self.steps), drawn), np.full(size, 1 / self.trees)

        return [partial(sample, start) for start in range(0, self.trees, _CHUNK)]

    def _chunks(self, vols: VolDistribution) -> list[Chunk]:
        if self.trees is None or np.ptp(vols.values) == 0:
            values, weights = vols.values[vols.weights > 0], vols.weights[vols.weights > 0]
        elif self.draw == "tree":
            values = np.concatenate(
                [chunk()[0][:, 0].copy() for chunk in self._sampled_chunks(vols)]
            )
            weights = np.full(self.trees, 1 / self.trees)
        else:
            return self._sampled_chunks(vols)
        # Trees with the same single volatility are the same tree: grow it once.
        values, position = np.unique(np.maximum(values, _LEAST_VOL), return_inverse=True)
        weights = np.bincount(position, weights).astype(float)
        if self.trees is None and values.size > _MOST_KNOTS:
            values, weights = _onto_knots(values, weights)

        def held(start: int) -> tuple[Floats, Floats]:
            rows = slice(start, start + _CHUNK)
            return np.repeat(values[rows, None], self.steps, axis=1), weights[rows]

        return [partial(held, start) for start in range(0, values.size, _CHUNK)]

    def _plan(self, batch: Batch, reach: float = REACH) -> moving_grid.Plan:
        anchor = -math.log(batch.spot[0]) if self.grid == "fixed" else math.nan
        dt, carry = batch.expiry[0] / self.steps, batch.rate[0] - batch.dividend[0]
        rule = np.array(self.rule(), dtype=float, order="C")
        return moving_grid.Plan(float(dt), float(carry), anchor, self.fan, reach, rule)

    def _values(self, vols: Floats, batch: Batch) -> Floats:
        """A row of prices for each row of volatilities, for entries that share their trees."""
        plan, moneyness = self._plan(batch), batch.strike / batch.spot
        if batch.american or batch.barrier:
            lower = (batch.barrier and batch.barrier.lower or 0.0) / batch.spot
            upper = (batch.barrier and batch.barrier.upper or np.inf) / batch.spot
            contracts = np.column_stack([moneyness, batch.sign, lower, upper])
            discount = math.exp(-batch.rate[0] * plan.dt)
            pricer, scale = moving_grid.price_backward, batch.spot
            terms: tuple[Any, ...] = (contracts, discount, batch.american, self.smooth)
        else:
            pricer, scale = moving_grid.price_european, batch.spot * batch.discount
            terms = (moneyness, batch.sign, self.smooth)
        return scale * self._with_room(lambda tree: pricer(tree, vols, plan, *terms))

    def _average(self, chunks: Sequence[Chunk], batch: Batch) -> tuple[Floats, Floats]:
        return mean_and_variance(lambda vols: self._values(vols, batch), chunks)

    def _grown(self, vols: Floats, plan: moving_grid.Plan) -> moving_grid.Tree:
        return self._with_room(lambda tree: (tree, moving_grid.grow(tree, vols, plan)))

    def _with_room(self, attempt: Callable[[moving_grid.Tree], tuple[Any, bool]]) -> Any:
        """Call `attempt` with more and more room until its trees fit."""
        nodes = 0
        while nodes < MOST_NODES:
            nodes = min(max(4 * nodes, 1000 + int(24 * self.steps**1.5)), MOST_NODES)
            result, fitted = attempt(moving_grid.room(self.steps, nodes))
            if fitted:
                return result
        raise NumericalError(
            f"a tree of {self.steps} steps needs more than {MOST_NODES:,} nodes. Use fewer steps, "
            "or volatilities that span fewer orders of magnitude"
        )
