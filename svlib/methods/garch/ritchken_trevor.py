"""The GARCH lattice of Ritchken and Trevor (1999), as the lecture notes give it (chapter 15)."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from svlib import _checks as check
from svlib._checks import Floats
from svlib._progress import track
from svlib.contracts import Batch, Greeks, Market, Option
from svlib.errors import NumericalError, quietly
from svlib.methods.base import Method
from svlib.methods.bumping import bumped_rho, bumped_vega
from svlib.methods.garch import lattice_passes as passes
from svlib.methods.garch.grid import GarchGrid
from svlib.methods.greek_errors import checked
from svlib.models.ngarch import NGARCH

_MOST_NODES = 5_000_000  # in the whole lattice
_MOST_VALUES = 20_000_000  # in one layer


class _Layer(NamedTuple):
    lowest: int  # the level of the first row
    bounds: Floats


@dataclass(frozen=True, eq=False)
class Nodes:
    """The nodes that one period reaches, lowest first.

    `variances` and `values` have a row for each of `levels`, with the largest variance first.
    """

    levels: NDArray[np.intp]
    prices: Floats
    variances: Floats
    values: Floats

    def __repr__(self) -> str:
        return f"<Nodes: {self.levels.size:,} levels of {self.variances.shape[1]} variances>"


@dataclass(frozen=True)
class RitchkenTrevor(Method):
    """A lattice of log prices whose nodes each carry a range of variances.

    Parameters
    ----------
    n : int
        Sub-steps a period: each variance has 2 n + 1 branches.
    variances : int
        How many are kept at a node, equally spaced from its largest to its smallest: the notes' M.

    Raises
    ------
    NumericalError
        If a probability is negative or the lattice passes five million nodes. The largest variance
        grows exponentially if beta1 + beta2 (sqrt(n) + abs(c))^2 > 1, so a larger n fails sooner.

    Notes
    -----
    Values are concave in the variance, so interpolating them biases prices low: by several per
    cent with strong leverage, and more the wider the ranges grow. A small n gives shocks the wrong
    tails. Greeks are differences over two levels, one period or 5% of the vol; vega is rough,
    because the levels move with it. `GarchGrid` has none of these faults, and a warning says when
    its Greeks differ from these by about 1% or more.

    Examples
    --------
    >>> import svlib as sv
    >>> model = sv.NGARCH(1.096e-4, 6.575e-6, 0.9, 0.04, leverage=0.0, periods_per_year=365)
    >>> method = RitchkenTrevor(n=1, variances=3)
    >>> round(sv.price(model, sv.Option(1000, 3 / 365), sv.Market(1000), method).value, 4)
    6.6346
    """

    n: int = 1
    variances: int = 20

    american = True
    relative_bump = 0.05

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", check.count("n", self.n))
        object.__setattr__(self, "variances", check.count("variances", self.variances, least=2))
        check.memory(repr(self), 12 * self.variances, "Lower variances")

    @classmethod
    def supports(cls, model: Any) -> bool:
        return isinstance(model, NGARCH)

    def slack(self, model: NGARCH, batch: Batch) -> Floats:
        # The branches match two moments of the log price, so the forward is off at second order.
        with quietly():
            periods = model.periods(batch.expiry)
        carry = np.abs(batch.rate - batch.dividend) * batch.expiry / periods
        variance = min(model.forecast(int(periods.max())).max(), 1.0)
        return 10 * batch.spot * periods * (carry + variance) ** 2

    def solve(self, model: NGARCH, batch: Batch) -> tuple[Floats, None]:
        value = np.empty(len(batch))
        for rows, part in batch.groups("expiry", "rate", "dividend"):
            rules, layers = self._built(model, part)
            together = max(_MOST_VALUES // (len(layers[-1].bounds) * rules.m), 1)
            for some in np.array_split(np.arange(rows.size), math.ceil(rows.size / together)):
                for values in _values(rules, layers, part.take(some)):
                    value[rows[some]] = values[0, 0]
        return value, None

    def solve_greeks(self, model: NGARCH, batch: Batch) -> Greeks:
        periods, spot = model.periods(batch.expiry), batch.spot

        def value(**moved: Any) -> Floats:
            return self.solve(model, replace(batch, **moved))[0]

        # Two levels, because jumps of two leave odd and even levels unequally likely.
        ratio = math.exp(2 * math.sqrt(model.h0 / self.n))
        spots = spot * np.array([[1 / ratio], [1.0], [ratio]])
        sooner, later = (
            t / model.periods_per_year for t in (np.maximum(periods - 1, 1), periods + 1)
        )
        with quietly():
            low, high = np.diff([value(spot=s) for s in spots], axis=0) / np.diff(spots, axis=0)
            greeks = Greeks(
                delta=(low + high) / 2,
                gamma=2 * (high - low) / (spots[2] - spots[0]),
                theta=(value(expiry=sooner) - value(expiry=later)) / (later - sooner),
                rho=bumped_rho(model, batch, self),
                vega=bumped_vega(model, batch, self),
            )
        unbiased = partial(GarchGrid().solve_greeks, model, batch)
        return checked(greeks, unbiased, model, batch, "Use GarchGrid", 0.8)

    def lattice(self, model: NGARCH, option: Option, market: Market) -> list[Nodes]:
        """The `Nodes` of every period from today to expiry, for one option."""
        check.instance("model", model, NGARCH)
        batch = Batch.of(option, market)
        if len(batch) != 1 or batch.barrier:
            raise ValueError("lattice takes one option, without a barrier, in one market")
        batch.require_plain("lattice", "american")
        rules, layers = self._built(model, batch)
        if sum(len(layer.bounds) for layer in layers) * rules.m > _MOST_VALUES:
            raise ValueError("this lattice is too large to keep whole: take a shorter expiry")
        periods = []
        for layer, values in zip(layers[::-1], _values(rules, layers, batch), strict=True):
            rows = np.flatnonzero(~np.isnan(layer.bounds[:, 0]))
            largest, smallest = layer.bounds[rows].T
            variances = np.linspace(largest, smallest, rules.m, axis=1)
            prices = batch.spot[0] * _growth(rules, layer)[rows]
            periods.append(Nodes(layer.lowest + rows, prices, variances, values[rows, :, 0]))
        return periods[::-1]

    def growth(self, model: NGARCH, periods: int) -> tuple[NDArray[np.intp], Floats]:
        """Each period's count of levels and its largest variance, with no interest or dividend.

        Both start today, and stop early at the period from which the lattice cannot go on.
        """
        check.instance("model", model, NGARCH)
        sizes, largest = [], []
        with suppress(NumericalError):
            for layer in _layers(
                self._rules(model, 0.0), model.h0, check.count("periods", periods)
            ):
                sizes.append(len(layer.bounds))
                largest.append(np.nanmax(layer.bounds))
        return np.array(sizes), np.array(largest)

    def _rules(self, model: NGARCH, carry: float) -> passes.Rules:
        if not self.follows(model):
            raise ValueError(f"the lattice would ignore {type(model).__name__}'s own dynamics")
        betas = model.beta0, model.beta1, model.beta2
        gamma = math.sqrt(model.h0)
        return passes.Rules(*betas, model.leverage, carry, gamma, self.n, self.variances)

    def _built(self, model: NGARCH, part: Batch) -> tuple[passes.Rules, list[_Layer]]:
        periods = int(model.periods(part.expiry[0]))
        carry = float((part.rate[0] - part.dividend[0]) * part.expiry[0] / periods)
        rules = self._rules(model, carry)
        return rules, list(_layers(rules, model.h0, periods))


def _layers(rules: passes.Rules, h0: float, periods: int) -> Iterator[_Layer]:
    """The forward pass, from today."""
    layer, nodes = _Layer(0, np.full((1, 2), h0)), 1
    yield layer
    for day in track(range(periods), periods, "lattice"):
        largest = float(np.nanmax(layer.bounds))
        remedy = "Use GarchGrid" + ", or a smaller n" * (rules.n > 1)
        if not math.isnan(h := passes.first_invalid(layer.bounds, rules)):
            if h > h0 and h / 2 > abs(rules.carry):
                cause = f"the variance has exploded from {h0:.3g} to {h:.3g}. {remedy}"
            else:
                cause = f"the drift is too large for a variance of {h:.3g}. Use GarchGrid"
            raise NumericalError(f"a probability is negative on day {day} of {periods}: {cause}")
        margin = rules.n * passes.branch(largest, rules)[0]
        width = len(layer.bounds) + 2 * margin
        if (nodes := nodes + width) > _MOST_NODES or width * rules.m > _MOST_VALUES:
            raise NumericalError(
                f"the lattice outgrows memory on day {day + 1} of {periods}, with {nodes:,} nodes "
                f"of {rules.m} variances each, the largest {largest:.3g}. {remedy}"
            )
        grown = passes.grow(layer.bounds, margin, rules)
        first, last = np.flatnonzero(~np.isnan(grown[:, 0]))[[0, -1]]
        layer = _Layer(int(layer.lowest - margin + first), grown[first : last + 1])
        yield layer


def _growth(rules: passes.Rules, layer: _Layer) -> Floats:
    """S / S_0 at each level. The cap is far beyond any level that carries weight."""
    levels = layer.lowest + np.arange(len(layer.bounds))
    return np.exp(np.minimum(levels * rules.gamma / math.sqrt(rules.n), 600.0))


def _values(rules: passes.Rules, layers: list[_Layer], part: Batch) -> Iterator[Floats]:
    """The backward pass: each layer's values (levels, variances, contracts), from expiry."""

    def payoff(layer: _Layer) -> Floats:
        prices = _growth(rules, layer)[:, None, None] * part.spot
        return np.maximum(part.sign * (prices - part.strike), 0.0)

    discount = part.discount[0] ** (1 / (len(layers) - 1))
    values = np.repeat(payoff(layers[-1]), rules.m, axis=1)
    yield values
    for day in track(range(len(layers) - 2, -1, -1), len(layers) - 1, "values"):
        layer, after = layers[day : day + 2]
        offset = layer.lowest - after.lowest
        values = discount * passes.step_back(layer.bounds, after.bounds, offset, values, rules)
        if part.american:
            np.maximum(values, payoff(layer), out=values)
        yield values
