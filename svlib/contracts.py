"""What is priced, in which market, and what comes back (chapter 01)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from svlib import _checks as check
from svlib._checks import Floats
from svlib.errors import warn

# Longer than this, an expiry is far more likely to be a count of days than of years.
_LONGEST_PLAUSIBLE_EXPIRY = 30.0
# Longer than this, it is a date written as a number, such as 20270115 or a spreadsheet's 46402.
_LONGEST_EXPIRY = 20_000.0


def _store(owner: object, name: str, array: NDArray[Any]) -> None:
    """Keep a scalar as a scalar and an array as a read-only copy."""
    array = array.copy()
    array.flags.writeable = False
    object.__setattr__(owner, name, array if array.ndim else array.item())


def _kinds(kind: Any) -> tuple[NDArray[np.str_], NDArray[np.bool_]]:
    """Each kind in its standard spelling, and whether it is a call."""
    names = np.asarray(kind, dtype=str)
    is_call = np.asarray(names == "call")
    if (is_call | (names == "put")).all():
        return names, is_call
    spellings, position = np.unique(names, return_inverse=True)
    tidy = [check.choice("kind", str(name), ("call", "put")) for name in spellings]
    return _kinds(np.array(tidy)[position])


@dataclass(frozen=True)
class KnockOut:
    """Barriers that cancel an option, without rebate, once the price touches either.

    Examples
    --------
    >>> Option(100, 1.0, barrier=KnockOut(upper=130)).barrier
    KnockOut(lower=None, upper=130.0)
    """

    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        for name in ("lower", "upper"):
            if (level := getattr(self, name)) is not None:
                object.__setattr__(self, name, check.number(name, level, check.POSITIVE))
        if self.lower is None and self.upper is None:
            raise ValueError("a KnockOut needs a lower barrier, an upper barrier or both")
        if self.lower and self.upper and self.lower >= self.upper:
            raise ValueError(f"lower must be below upper; got {self.lower:g} and {self.upper:g}")

    def touched(self, spot: Floats) -> NDArray[np.bool_]:
        """Whether each price is at or beyond a barrier."""
        return (spot <= (self.lower or 0.0)) | (spot >= (self.upper or np.inf))


@dataclass(frozen=True, eq=False)
class Option:
    """One option, or an array of them.

    Parameters
    ----------
    strike : float or array_like
        Positive, in the currency of the spot.
    expiry : float or array_like
        Time to expiry in years. Zero gives the payoff.
    kind : {"call", "put"} or array_like of them
    exercise : {"european", "american"}
    barrier : KnockOut, optional

    Examples
    --------
    >>> Option(strike=[90, 100, 110], expiry=0.5, kind="put").strike
    array([ 90., 100., 110.])
    """

    strike: Any
    expiry: Any
    kind: Any = "call"
    exercise: str = "european"
    barrier: KnockOut | None = None
    is_call: Any = field(init=False, repr=False)

    def __post_init__(self) -> None:
        _store(self, "strike", check.numbers("strike", self.strike, check.POSITIVE))
        expiry = check.numbers("expiry", self.expiry, check.NON_NEGATIVE)
        if (longest := expiry.max(initial=0.0)) > _LONGEST_EXPIRY:
            raise ValueError(
                f"expiry must be in years (calendar days / 365), not a date; got {longest:.0f}"
            )
        if longest > _LONGEST_PLAUSIBLE_EXPIRY:
            warn(f"expiry = {longest:g} is read as years; for days write {longest:g} / 365")
        _store(self, "expiry", expiry)
        kind, is_call = _kinds(self.kind)
        _store(self, "kind", kind)
        _store(self, "is_call", is_call)
        exercise = check.choice("exercise", self.exercise, ("european", "american"))
        object.__setattr__(self, "exercise", exercise)
        if self.barrier is not None:
            check.instance("barrier", self.barrier, KnockOut)
        check.common_shape(strike=self.strike, expiry=self.expiry, kind=self.kind)


@dataclass(frozen=True, eq=False)
class Market:
    """Today's price of the underlying, and the cost of carrying it.

    Parameters
    ----------
    spot : float or array_like
    rate, dividend : float or array_like
        Interest rate and dividend yield a year, continuously compounded, as decimals.

    Examples
    --------
    >>> Market(spot=100, rate=0.02)
    Market(spot=100.0, rate=0.02, dividend=0.0)
    """

    spot: Any
    rate: Any = 0.0
    dividend: Any = 0.0

    def __post_init__(self) -> None:
        _store(self, "spot", check.numbers("spot", self.spot, check.POSITIVE))
        _store(self, "rate", check.numbers("rate", self.rate, check.RATE))
        _store(self, "dividend", check.numbers("dividend", self.dividend, check.RATE))
        check.common_shape(spot=self.spot, rate=self.rate, dividend=self.dividend)


@dataclass(frozen=True, eq=False)
class Price:
    """A `value` and its standard error `stderr`, which is 0 for a deterministic method."""

    value: Any
    stderr: Any


@dataclass(frozen=True, eq=False)
class Greeks:
    """Sensitivities of a price, each per unit of its variable.

    `theta` is dV/dt a year. `vega` is per 1.00 of the model's current volatility, and is None
    for a model that has no single current volatility.
    """

    delta: Any
    gamma: Any
    theta: Any
    rho: Any
    vega: Any = None


@dataclass(frozen=True, eq=False)
class Batch:
    """An option and a market broadcast together and flattened: what a method works on."""

    spot: Floats
    strike: Floats
    expiry: Floats
    rate: Floats
    dividend: Floats
    is_call: NDArray[np.bool_]
    american: bool
    barrier: KnockOut | None
    shape: tuple[int, ...]

    @classmethod
    def of(cls, option: Option, market: Market, **also: Any) -> Self:
        """Broadcast `option` and `market`, against the named arrays in `also` too."""
        check.instance("option", option, Option)
        check.instance("market", market, Market)
        columns = {
            "spot": market.spot,
            "strike": option.strike,
            "expiry": option.expiry,
            "rate": market.rate,
            "dividend": market.dividend,
            "kind": option.is_call,
        }
        shape = check.common_shape(**columns, **also)
        remedy = "Check the shapes of the option and the market, or price them in parts"
        check.memory(f"a batch of shape {shape}", len(columns) * math.prod(shape), remedy)
        flat = {name: np.full(shape, column).ravel() for name, column in columns.items()}
        american = option.exercise == "american"
        return cls(
            is_call=flat.pop("kind"), american=american, barrier=option.barrier, shape=shape, **flat
        )

    def __len__(self) -> int:
        return self.strike.size

    @cached_property
    def discount(self) -> Floats:
        """exp(-r T)."""
        return np.exp(-self.rate * self.expiry)

    @cached_property
    def forward(self) -> Floats:
        """S exp((r - q) T)."""
        return self.spot * np.exp((self.rate - self.dividend) * self.expiry)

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
        return replace(self, shape=picked["strike"].shape, **picked)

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
