"""The put of strike 1 to which ADI reduces every option (chapter 16).

Prices are homogeneous in spot and strike, so one put gives every other. It gives calls too: plain
European ones by parity, and the rest by taking the share as the unit of account, which swaps spot
with strike and rate with dividend. Either way the grid holds a bounded function.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from svlib._checks import Floats
from svlib.contracts import Batch, Curve
from svlib.methods.pde.variance_range import coefficients, variance_range
from svlib.models.base import VarianceDiffusion

_NEGLIGIBLE = 1e-7  # the share of its time that the variance may spend off the grid
_ROOM = 1.6  # the chain cuts off a tail that is only a few of its levels wide
_WIDEST = 12.0  # a martingale grows by e^12 with probability under 1e-5, whatever its variance


@dataclass(frozen=True)
class Extent:
    """What a grid has to cover, and the scales on which it should be fine."""

    lowest: float
    highest: float
    typical: float
    power: float  # variance nodes are spread in v ** power
    left: float
    right: float
    walls: tuple[bool, bool] = (False, False)  # whether each end is a barrier


@dataclass(frozen=True)
class UnitPut:
    """A put of strike 1. If `mirrored`, it is the put that equals a call under `model`.

    Attributes
    ----------
    rate, dividend
        Their means to expiry. The `curve` gives the shape of the one that is the interest rate.
    cash
        (time from today, amount over the strike) for each cash dividend.
    barriers
        The log prices below and above at which it is knocked out.
    spots
        The range of today's log prices that the grid has to cover. A plain put needs none, since
        far from its strike it has no time value.
    """

    model: VarianceDiffusion
    expiry: float
    rate: float = 0.0
    dividend: float = 0.0
    american: bool = False
    mirrored: bool = False
    curve: Curve | None = None
    cash: tuple[tuple[float, float], ...] = ()
    barriers: tuple[float, float] = (-math.inf, math.inf)
    spots: tuple[float, float] | None = None

    @property
    def plain_european(self) -> bool:
        """Whether rates play no part in it, and it serves calls by parity."""
        return not (self.american or self.spots)

    def accrued(self, left: Any) -> tuple[Any, Any]:
        """The integrals of the rate and of the dividend yield over the last `left` years."""
        interest, paid = self.rate * left, self.dividend * left
        if self.curve is None:
            return interest, paid
        whole = self.curve.integral(self.expiry)
        bend = whole * (1 - left / self.expiry) - self.curve.integral(
            np.maximum(self.expiry - left, 0.0)
        )
        return (interest, paid + bend) if self.mirrored else (interest + bend, paid)

    def rates(self, left: float) -> tuple[float, float]:
        """The rate and the dividend yield at the moment when `left` years remain."""
        if self.curve is None:
            return self.rate, self.dividend
        bend = self.curve(max(self.expiry - left, 0.0)) - self.curve.average(self.expiry)
        return self.rate + bend * (not self.mirrored), self.dividend + bend * self.mirrored

    def at_higher_rate(self, bump: float) -> "UnitPut":
        """The same put after a rise in the market's interest rate."""
        if self.mirrored:
            return replace(self, dividend=self.dividend + bump)
        return replace(self, rate=self.rate + bump)

    @property
    def carry(self) -> float:
        """How fast the grid moves. Following the forward leaves no drift to difference.

        But a barrier, or an exercise boundary that stays near the strike, is best seen at rest.
        """
        at_rest = self.american and self.rate > max(self.dividend, 0.0)
        at_rest |= self.barriers != (-math.inf, math.inf)
        return 0.0 if at_rest else self.rate - self.dividend

    @cached_property
    def extent(self) -> Extent:
        """Wherever the variance and the log price can go before expiry."""
        model = self.model
        visited = variance_range(model, self.expiry, model.rho * self.mirrored)
        lowest = max(min(visited.below(_NEGLIGIBLE), model.v0) / _ROOM, visited.levels[0])
        highest = min(max(visited.above(_NEGLIGIBLE), model.v0, 1e-10) * _ROOM, visited.levels[-1])
        typical = math.sqrt(visited.mean * (visited.below(0.5) + 0.01 * visited.mean))
        a, b = coefficients(model, np.array([0.0, 0.5 * typical, typical]))
        if lowest < 0.01 * typical and math.isfinite(a[0] + b[0]):
            lowest = 0.0
        # Nodes in step with b(v) suit the diffusion: in ln v if b grows like v, else more evenly.
        elasticity = math.log2((abs(b[2]) + 1e-100) / (abs(b[1]) + 1e-100))
        power = float(np.fmin(np.fmax(1 - elasticity, 0.01), 0.3))
        wild = visited.above(1e-3) * self.expiry
        left = right = min(5 * math.sqrt(wild) + 0.5 * wild + 1e-4, _WIDEST)
        if self.spots:
            return Extent(lowest, highest, typical, power, *self._ends(self.spots, left))
        if self.american and 0 < self.rate * self.dividend < self.dividend**2:
            # Exercise starts or stops where interest and dividends balance, at S = r / q.
            left += min(math.log(self.dividend / self.rate), _WIDEST)
            left += max(self.dividend - self.rate, 0.0) * self.expiry
        return Extent(lowest, highest, typical, power, -left, right)

    def _ends(
        self, spots: tuple[float, float], reach: float
    ) -> tuple[float, float, tuple[bool, bool]]:
        """As far from the spots as noise, drift and dividends can go, or to a barrier before."""
        left = np.linspace(0, self.expiry, 17)
        interest, paid = self.accrued(left)
        drifted = (self.rate - self.dividend) * self.expiry - interest + paid + self.carry * left
        low, high = spots[0] + drifted.min() - reach, spots[1] + drifted.max() + reach
        if self.cash:
            side = -1 if self.mirrored else 1
            cash = sum(d * math.exp(side * self.carry * (self.expiry - t)) for t, d in self.cash)
            least = math.exp(-high if self.mirrored else low)
            fall = -math.log(max(1 - cash / least, math.exp(-_WIDEST)))
            low, high = (low, high + fall) if self.mirrored else (low - fall, high)
        below, above = self.barriers
        return max(low, below), min(high, above), (below > low, above < high)


def unit_puts(model: Any, batch: Batch) -> Iterator[tuple[NDArray[np.intp], Batch, UnitPut]]:
    """Yield the entries that one put serves, for any batch but one of plain European options.

    Plain American options are left out where early exercise cannot pay.
    """
    scaled = bool(batch.barrier or batch.cash_dividends)
    for rows, part in batch.groups("expiry", "rate", "dividend", "is_call", *["strike"] * scaled):
        rates, mirrored = (part.rate[0], part.dividend[0]), bool(part.is_call[0])
        rate, dividend = rates[::-1] if mirrored else rates
        put = UnitPut(model, part.expiry[0], rate, dividend, batch.american, mirrored)
        if batch.features == {"american"}:
            if rate > min(dividend, 0.0):
                yield rows, part, put
            continue
        x, strike = log_prices(part), part.strike[0]
        cash = tuple((time, amount / strike) for time, amount in part.cash_dividends)
        put = replace(put, curve=part.curve, cash=cash, spots=(x.min(), x.max()))
        if barrier := part.barrier:
            low = math.log(barrier.lower / strike) if barrier.lower else -math.inf
            high = math.log(barrier.upper / strike) if barrier.upper else math.inf
            put = replace(put, barriers=(-high, -low) if mirrored else (low, high))
        yield rows, part, put


def log_prices(batch: Batch) -> Floats:
    """The log of the price under each unit put: S / K, or K / S for a call."""
    return -batch.sign * np.log(batch.spot / batch.strike)
