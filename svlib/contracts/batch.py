"""Options and markets as flat arrays: what a method works on."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from svlib import _checks as check
from svlib._checks import Floats
from svlib.contracts.curve import Curve
from svlib.contracts.market import Market
from svlib.contracts.option import Option
from svlib.contracts.path_dependence import Average, KnockIn, KnockOut, PathPayoff

_FEATURES = {
    "american": "American exercise",
    "barriers": "a knock-out barrier",
    "knock_ins": "a knock-in barrier",
    "averages": "an average",
    "path_payoffs": "a payoff of the path",
    "rate_curves": "a curve of rates",
    "cash_dividends": "cash dividends",
}


def in_words(features: Collection[str]) -> str:
    """Some of `Batch.features`, for a message."""
    return " and ".join(words for name, words in _FEATURES.items() if name in features)


@dataclass(frozen=True, eq=False)
class Batch:
    """An option and a market broadcast together and flattened: what a method works on.

    Attributes
    ----------
    rate
        The mean rate to each expiry, so that `discount` and `forward` hold under a curve too.
    curve
        The shape of the rates, or None if they are flat. Read it through `accrual`.
    cash_dividends
        (time, amount) for each one up to the longest expiry.
    """

    spot: Floats
    strike: Floats
    expiry: Floats
    rate: Floats
    dividend: Floats
    is_call: NDArray[np.bool_]
    american: bool
    barrier: KnockOut | KnockIn | None
    shape: tuple[int, ...]
    average: Average | None = None
    path_payoff: PathPayoff | None = None
    curve: Curve | None = None
    cash_dividends: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(cls, option: Option, market: Market, **also: Any) -> Self:
        """Broadcast `option` and `market`, against the named arrays in `also` too."""
        check.instance("option", option, Option)
        check.instance("market", market, Market)
        check.aligned(option=option, market=market, **also)
        curve = market.rate if isinstance(market.rate, Curve) else None
        rate = curve.average(option.expiry) if curve else market.rate
        columns = {
            "spot": market.spot,
            "strike": option.strike,
            "expiry": option.expiry,
            "rate": rate,
            "dividend": rate if market.futures else market.dividend,
            "kind": option.is_call,
        }
        shape = check.common_shape(**columns, **also)
        remedy = "Check the shapes of the option and the market, or price them in parts"
        check.memory(f"a batch of shape {shape}", len(columns) * math.prod(shape), remedy)
        flat = {name: np.full(shape, column).ravel() for name, column in columns.items()}
        batch = cls(
            is_call=flat.pop("kind"),
            american=option.exercise == "american",
            barrier=option.barrier,
            shape=shape,
            average=option.average,
            path_payoff=option.payoff,
            curve=curve,
            cash_dividends=_paid_by(market.cash_dividends, flat["expiry"]),
            **cast(dict[str, Any], flat),
        )
        if batch.cash_dividends and (batch.forward <= 0).any():
            expiry = batch.expiry[batch.forward <= 0].min()
            raise ValueError(
                f"the cash_dividends up to {expiry:g} years are worth more than the spot"
            )
        return batch

    def __len__(self) -> int:
        return self.strike.size

    @cached_property
    def discount(self) -> Floats:
        """exp(-r T)."""
        return np.exp(-self.rate * self.expiry)

    @cached_property
    def forward(self) -> Floats:
        """S exp((r - q) T), with what the cash dividends are worth today taken off S."""
        kept = self.spot
        for time, amount in self.cash_dividends:
            worth = amount * np.exp(self.dividend * time - self.accrual(time))
            kept = kept - worth * (time <= self.expiry)
        return kept * np.exp((self.rate - self.dividend) * self.expiry)

    def accrual(self, time: Any) -> Floats:
        """The integral of each entry's rate from today to `time`. Moving `rate` shifts a curve."""
        if self.curve is None:
            return self.rate * time
        return self.curve.integral(time) + (self.rate - self.curve.average(self.expiry)) * time

    @property
    def features(self) -> frozenset[str]:
        """What a method must honour beyond a European call or put. See `Method`."""
        present = {
            "american": self.american,
            "barriers": isinstance(self.barrier, KnockOut),
            "knock_ins": isinstance(self.barrier, KnockIn),
            "averages": self.average,
            "path_payoffs": self.path_payoff,
            "rate_curves": self.curve,
            "cash_dividends": self.cash_dividends,
        }
        return frozenset(name for name, there in present.items() if there)

    def require_plain(self, who: str, *allowed: str) -> None:
        """Refuse any feature but those `allowed`, on behalf of a function that would ignore it."""
        if unwanted := self.features - set(allowed):
            raise ValueError(f"{who} cannot take {in_words(unwanted)}")

    @cached_property
    def sign(self) -> Floats:
        """+1 for a call and -1 for a put, so that the payoff is max(sign (S - K), 0)."""
        return np.where(self.is_call, 1.0, -1.0)

    @property
    def payoff(self) -> Floats:
        """What exercise today would pay."""
        return np.maximum(self.sign * (self.spot - self.strike), 0.0)

    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest and highest prices that admit no arbitrage, in any model."""
        if self.path_payoff:
            return np.full(len(self), -np.inf), np.full(len(self), np.inf)
        if self.average or self.cash_dividends:
            # The forward is then not the mean of what the option pays on, but this is above it.
            ends = (0.0, *(self.curve.times if self.curve else ()), np.inf)
            times = [np.minimum(end, self.expiry) for end in ends]
            growth = np.max([self.accrual(t) - self.dividend * t for t in times], axis=0)
            upper = np.where(self.is_call, self.spot * np.exp(growth), self.strike)
            upper *= np.maximum(self.discount, self.american)
            return self.payoff * (self.american and not self.barrier and not self.average), upper
        lower = self.discount * np.maximum(self.sign * (self.forward - self.strike), 0.0)
        upper = self.discount * np.where(self.is_call, self.forward, self.strike)
        if self.american:
            lower = np.maximum(lower, self.payoff)
            upper = np.maximum(upper, np.where(self.is_call, self.spot, self.strike))
        return (np.zeros(len(self)) if self.barrier else lower), upper

    def take(self, rows: NDArray[Any]) -> Self:
        """The entries that an index array or mask picks."""
        names = ("spot", "strike", "expiry", "rate", "dividend", "is_call")
        picked: dict[str, Any] = {name: getattr(self, name)[rows] for name in names}
        paid = _paid_by(self.cash_dividends, picked["expiry"])
        return replace(self, shape=picked["strike"].shape, cash_dividends=paid, **picked)

    def after(self, elapsed: Any) -> Self:
        """The same contracts `elapsed` years later, which must be before any of their dates.

        With a curve, cash dividends or dated payoffs, `elapsed` is one number for all entries.
        """
        expiry = self.expiry - elapsed
        moved: dict[str, Any] = {"expiry": expiry}
        moved["cash_dividends"] = tuple((t - elapsed, d) for t, d in self.cash_dividends)
        if self.curve:
            shift, curve = self.rate - self.curve.average(self.expiry), self.curve.after(elapsed)
            moved |= {"curve": curve, "rate": curve.average(expiry) + shift}
        for name in ("average", "path_payoff"):
            if dated := getattr(self, name):
                times = np.where(dated.times > 0, dated.times - elapsed, 0.0)
                moved[name] = replace(dated, times=times)
        return replace(self, **moved)

    def groups(self, *names: str) -> Iterator[tuple[NDArray[np.intp], Self]]:
        """Yield (rows, batch) for each set of entries that agree in the named columns."""
        keys = np.array([getattr(self, name) for name in names])
        order = np.lexsort(keys[::-1])
        starts = np.flatnonzero((np.diff(keys[:, order]) != 0).any(axis=0)) + 1
        for rows in np.split(order, starts):
            yield rows, self.take(rows)

    def restore(self, flat: Floats) -> Any:
        """Give one value per entry the caller's shape: a float if every input was a scalar."""
        return flat.reshape(self.shape) if self.shape else float(flat[0])


def _paid_by(dividends: tuple[tuple[float, float], ...], expiry: Floats) -> Any:
    return tuple(pair for pair in dividends if pair[0] <= expiry.max(initial=0.0))
