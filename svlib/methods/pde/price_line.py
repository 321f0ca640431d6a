"""The prices and times at which Crank-Nicolson solves for options of one expiry (chapter 16)."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Batch
from svlib.methods.pde.axis import Foci, Stretch
from svlib.methods.pde.timeline import stages
from svlib.models.base import own_dynamics

STEPS = 12  # in time, on the coarsest grid
_NODES_A_UNIT = 8  # of the stretched coordinate, on the coarsest grid
_DEVIATIONS = 7.0
_HIGHEST_VOL = 100.0  # a power law is infinite at a price of zero
_LEAST_DEVIATION = 1e-5
# Distances in the log price. A price that has fallen by the first is as good as zero.
_FALLS, _RISES = (np.append(0.0, np.geomspace(1e-5, most, 80)) for most in (16.0, 30.0))


def variance(model: Any, spot: Floats, time: Any) -> Floats:
    """The local variance a year, in the shape of `spot`."""
    vol = model.local_vol(spot, time) if hasattr(model, "local_vol") else model.vol
    return np.minimum(vol, _HIGHEST_VOL, out=np.empty(spot.shape)) ** 2


@dataclass(frozen=True, eq=False)
class PriceLine:
    """A family of grids, each of which halves the steps of the one before.

    Attributes
    ----------
    terms
        One of the options, for the expiry and the market that they share.
    moves
        Whether the nodes grow with the forward, which removes the drift from the equation.
    low, high
        The ends today, as logs of the price over `centre`.
    walls
        Whether each end is a barrier.
    """

    terms: Batch
    moves: bool
    breaks: Floats
    centre: float
    low: float
    high: float
    walls: tuple[bool, bool]
    scale: float
    others: Foci

    @classmethod
    def around(cls, model: Any, batch: Batch) -> Self:
        """Cover wherever the price can go, most finely near the spots and any barrier."""
        terms = batch.take(np.arange(1))
        expiry, carry = float(terms.expiry[0]), float(terms.rate[0] - terms.dividend[0])
        centre = math.sqrt(batch.spot.min() * batch.spot.max())
        spread = math.log(batch.spot.max() / centre)
        # A barrier is best seen standing still, and so is exercise that stays near the strike.
        moves = not (batch.barrier or (batch.american and terms.sign[0] * carry < 0))
        breaks = np.union1d(_jumps(model, centre, expiry), terms.curve.times if terms.curve else ())
        times = expiry - next(stages(expiry, (), breaks, STEPS))[0].clip(max=expiry)
        middles, lengths = 0.5 * (times[1:] + times[:-1]), -np.diff(times)
        carried = terms.accrual(middles) - terms.dividend * middles

        def deviation(x: Floats) -> Floats:
            spots = centre * np.exp(x[:, None] + moves * carried)
            return np.sqrt(variance(model, spots, middles) @ lengths) + _LEAST_DEVIATION

        def reach(start: float, path: Floats, deviations: float) -> float:
            covered = np.cumsum(np.abs(np.diff(path)) / deviation(start + path[:-1]))
            return start + float(np.interp(deviations, np.append(0.0, covered), path))

        typical = float(np.median(deviation(np.array([-0.02, 0.0, 0.02]) * math.sqrt(expiry))))
        drifts = np.append(carried, [0.0, carry * expiry]) * (not moves)
        cash = sum(amount for _, amount in terms.cash_dividends) / centre
        cash *= math.exp(-min(carried.min(), 0.0))
        low = reach(drifts.min() - spread, -_FALLS, _DEVIATIONS + typical / 2)
        if cash:
            start = math.log(max(math.exp(drifts.min() - spread) - cash, 1e-7))
            low = math.log(max(math.exp(reach(start, -_FALLS, _DEVIATIONS)) - cash, 1e-7))
        high = reach(drifts.max() + spread, _RISES, _DEVIATIONS + typical / 2)

        # Against a drift, the value changes within this distance of whatever stands still.
        layer = typical * min(1.0, typical / (np.abs(drifts).max() + 1e-300)) + _LEAST_DEVIATION
        scale = max(min(0.7 * typical, 2 * layer, 1.0), spread)
        ends, walls, others = [low, high], [False, False], []
        levels = (batch.barrier.lower, batch.barrier.upper) if batch.barrier else ()
        for side, level in enumerate(levels):
            if level and low < (x := math.log(level / centre)) < high:
                ends[side], walls[side] = x, True
                others.append((x, 0.5 * layer))
        return cls(
            terms, moves, breaks, centre, ends[0], ends[1], (walls[0], walls[1]), scale, (*others,)
        )

    def nodes(self, split: int) -> Floats:
        """Today's prices, with each step of the coarsest grid cut into `split`."""
        span = Stretch.over(self.low, self.high, self.scale, 1, self.others).step
        steps = split * max(math.ceil(_NODES_A_UNIT * span), 24)
        stretch = Stretch.over(self.low, self.high, self.scale, steps, self.others)
        return self.centre * np.exp(stretch.nodes())


def _jumps(model: Any, spot: float, expiry: float) -> Floats:
    """The times at which the volatility jumps: those that the model names, or else a search's.

    Finer grids can all misplace a jump alike, and so agree on a wrong price.
    """
    if (named := getattr(model, "breaks", None)) is not None:
        return np.asarray(named, dtype=float)
    if not (hasattr(model, "breaks") or own_dynamics(model)):
        return np.zeros(0)
    spots = spot * np.exp(np.array([[-0.3], [0.0], [0.3]]) * math.sqrt(min(expiry, 4.0)))

    def at(times: Floats) -> Floats:
        return variance(model, spots + 0 * times, times)

    times = expiry * np.linspace(1e-9, 1 - 1e-9, 2049)
    change = np.pad(np.abs(np.diff(at(times))).sum(axis=0), 1, constant_values=np.inf)
    found = np.flatnonzero(change[1:-1] > 3 * np.minimum(change[:-2], change[2:]) + 1e-5)
    early, late = times[found], times[found + 1]
    for _ in range(20 if found.size else 0):
        middle = 0.5 * (early + late)
        values = at(np.concatenate([early, middle, late])).reshape(3, 3, -1)
        before, after = np.abs(np.diff(values, axis=1)).sum(axis=0)
        early, late = np.where(before > after, [early, middle], [middle, late])
    return late
