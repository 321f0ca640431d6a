"""What makes a payoff depend on the path: barriers, averages, a reader's own (chapter 24)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from svlib import _checks as check
from svlib._checks import Floats


@dataclass(frozen=True)
class Barrier:
    """A lower level, an upper level or both, watched continuously."""

    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        for name in ("lower", "upper"):
            if (level := getattr(self, name)) is not None:
                object.__setattr__(self, name, check.number(name, level, check.POSITIVE))
        if self.lower is None and self.upper is None:
            raise ValueError(
                f"a {type(self).__name__} needs a lower barrier, an upper barrier or both"
            )
        if self.lower and self.upper and self.lower >= self.upper:
            raise ValueError(f"lower must be below upper; got {self.lower:g} and {self.upper:g}")

    def touched(self, spot: Floats) -> NDArray[np.bool_]:
        """Whether each price is at or beyond a barrier."""
        return (spot <= (self.lower or 0.0)) | (spot >= (self.upper or np.inf))


@dataclass(frozen=True)
class KnockOut(Barrier):
    """Barriers that cancel an option, without rebate, once the price touches either.

    Examples
    --------
    >>> KnockOut(upper=130)
    KnockOut(lower=None, upper=130.0)
    """


@dataclass(frozen=True)
class KnockIn(Barrier):
    """Barriers that bring an option to life once the price touches either. Else it pays nothing.

    Examples
    --------
    >>> KnockIn(lower=85)
    KnockIn(lower=85.0, upper=None)
    """


@dataclass(frozen=True, eq=False)
class Average:
    """Makes an option Asian: at expiry it pays on the mean of the prices at `times`.

    Parameters
    ----------
    times : array_like
        Ascending years from today, none after the expiry. A time of 0 counts today's price.
    geometric : bool
        Take the geometric mean instead of the arithmetic one.

    Examples
    --------
    >>> Average(times=[0.25, 0.5, 0.75, 1.0]).geometric
    False
    """

    times: Any
    geometric: bool = False

    def __post_init__(self) -> None:
        check.store(self, "times", check.dates("times", self.times, check.NON_NEGATIVE))
        if not isinstance(self.geometric, bool | np.bool_):
            raise TypeError(f"geometric must be True or False; got {self.geometric!r}")


@dataclass(frozen=True, eq=False)
class PathPayoff:
    """A payoff of your own, paid at the option's expiry in place of a call's or a put's.

    Parameters
    ----------
    function : callable
        ``function(prices, strike)`` returns what each path pays. `prices` has a row for each path
        and a column for each of `times`, and `strike` is one number.
    times : array_like
        Ascending years from today, none after the expiry.

    Examples
    --------
    >>> def forward_start(prices, strike):
    ...     return np.maximum(prices[:, 1] - strike * prices[:, 0], 0)
    >>> PathPayoff(forward_start, times=[0.5, 1.0]).times
    array([0.5, 1. ])
    """

    function: Callable[[Floats, float], Any]
    times: Any

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must take (prices, strike); got {self.function!r:.60}")
        check.store(self, "times", check.dates("times", self.times, check.NON_NEGATIVE))
