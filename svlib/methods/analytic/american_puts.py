"""American options as puts with a strike of 1, priced on ever finer boundaries (chapter 25)."""

from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Batch
from svlib.methods.analytic.black import black_each
from svlib.methods.analytic.boundary_equation import basis, nodes, premiums, rule, solve_depths

SIZES = (4, 8, 12, 16, 24, 32, 48, 64)  # nodes on the boundary
_NEGLIGIBLE = 1e-12  # a rate or yield under it is the round-off of a zero
_ESCAPED = 7.0  # standard deviations of drift, after which the chance of a return is under 1e-11


def boundary_count(batch: Batch) -> Any:
    """0 where early exercise never pays, 2 where it pays only between two prices, and else 1."""
    earned, lost = _carry(batch)
    return np.where(earned >= 0, (earned > 0) | (lost < 0), 2 * (lost < earned))


def _carry(batch: Batch) -> tuple[Floats, Floats]:
    """The yield on what exercise brings in, and on what it gives up."""
    call = batch.is_call
    rate, dividend = (x * (np.abs(x) > _NEGLIGIBLE) for x in (batch.rate, batch.dividend))
    return np.where(call, dividend, rate), np.where(call, rate, dividend)


def without_volatility(batch: Batch) -> tuple[Floats, Floats]:
    """The value and the best time to exercise, if the price follows its forward for certain."""
    with np.errstate(all="ignore"):
        ratio = batch.dividend * batch.spot / (batch.rate * batch.strike)
        turn = np.nan_to_num(np.log(ratio) / (batch.dividend - batch.rate))
    times = np.array([0 * batch.expiry, batch.expiry, turn.clip(0, batch.expiry)])
    stock = batch.spot * np.exp(-batch.dividend * times)
    gains = batch.sign * (stock - batch.strike * np.exp(-batch.rate * times))
    return gains.max(axis=0).clip(0), np.choose(gains.argmax(axis=0), times)


@dataclass(frozen=True, eq=False)
class Puts:
    """Options with one boundary, in units in which the expiry is 1 and the strike is 1.

    A call is a put with the spot and strike exchanged, and the rate and dividend (McDonald and
    Schroder, 1998). `unit` is the strike of that put in money.
    """

    rate: Floats
    dividend: Floats
    deviation: Floats
    log_spot: Floats
    unit: Floats

    @classmethod
    def of(cls, batch: Batch, vol: Any) -> Self:
        """The puts that are worth the same as `batch`."""
        earned, lost = _carry(batch)
        # Where the price drifts away from the boundary, exercise comes early or never. Cutting
        # the expiry changes nothing, and keeps the boundary from being one sharp corner.
        drift = np.maximum(earned - lost - 0.5 * vol**2, 1e-100)
        expiry = np.minimum(batch.expiry, (_ESCAPED * vol / drift) ** 2)
        return cls(
            earned * expiry,
            lost * expiry,
            vol * np.sqrt(expiry),
            batch.sign * np.log(batch.strike / batch.spot),
            np.where(batch.is_call, batch.spot, batch.strike),
        )

    def take(self, rows: Any) -> Self:
        """The entries that an index array or mask picks."""
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @cached_property
    def start(self) -> Floats:
        """The log of the boundary at expiry, where interest and dividends balance."""
        ratio = np.ones(self.rate.size)
        return np.log(np.divide(self.rate, self.dividend, ratio, where=self.dividend > self.rate))

    def boundary(self, size: int, guess: Floats | None = None, within: float = 3e-3) -> Floats:
        """depth[option, node], or NaN. Newton's last step is under `within`, as a share."""
        if guess is None:
            depths = self._first_guess(size)
        else:
            depths = refined(guess, size)
            if (lost := np.isnan(depths[:, 0])).any():
                depths[lost] = self.take(lost)._first_guess(size)
        solve_depths(depths, self._terms, nodes(size), rule(size, size, True), within)
        return depths

    def value(self, depths: Floats) -> Floats:
        """The European price plus the premium for early exercise, in money."""
        size = depths.shape[1]
        points = rule(size, 4 * size, False)
        premium = premiums(depths, self._terms, self.log_spot, points, False)[0]
        return self.unit * (self._european + premium)

    def slopes(self, depths: Floats) -> Floats:
        """The value of each put of strike 1, its delta, and its gamma times its spot."""
        from scipy.special import ndtr  # slow to import, and not needed for a price

        d = (self.log_spot + self.rate - self.dividend) / self.deviation + 0.5 * self.deviation
        kept, density = np.exp(-self.dividend), np.exp(-0.5 * d**2) / np.sqrt(2 * np.pi)
        european = [self._european, -kept * ndtr(-d), kept * density / self.deviation]
        # Next to the boundary, much of gamma comes from the first instants.
        points = rule(depths.shape[1], 256, False, grading=3)
        return european + premiums(depths, self._terms, self.log_spot, points, True)

    def height(self, depths: Floats) -> Floats:
        """ln(spot / boundary) today. Where it is not positive, the option is exercised at once."""
        return self.log_spot - self.start + depths[:, -1]

    @cached_property
    def _european(self) -> Floats:
        stock, cash = np.exp(self.log_spot - self.dividend), np.exp(-self.rate)
        return black_each(stock, cash, self.deviation, np.full(cash.size, -1.0))

    @cached_property
    def _terms(self) -> Floats:
        return np.column_stack([self.rate, self.dividend, self.deviation, self.start])

    def _first_guess(self, size: int) -> Floats:
        """A depth that grows as the root of time, and levels off at the perpetual put's."""
        variance = self.deviation**2
        drift = self.rate - self.dividend - 0.5 * variance
        power = (drift + np.sqrt(drift**2 + 2 * self.rate * variance)) / variance
        deepest = np.maximum(self.start + np.log1p(1 / np.maximum(power, 1e-12)), 1e-12)[:, None]
        pace = np.where(self.start < -self.deviation, 0.7, 2.0) * self.deviation
        early = pace[:, None] * nodes(size)
        return early * deepest / np.hypot(early, deepest)


def refined(depths: Floats, size: int) -> Floats:
    """The same boundaries, at `size` nodes."""
    if size == depths.shape[1]:
        return depths.copy()
    return np.sqrt(np.abs(np.einsum("ij,jk->ik", depths**2, _refinement(depths.shape[1], size))))


@cache
def _refinement(coarse: int, fine: int) -> Floats:
    return basis(coarse, nodes(fine))
