"""A rate or a variance that depends on time (chapters 19 and 25)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from svlib import _checks as check


@dataclass(frozen=True, eq=False)
class Curve:
    """A step function of time. Each value holds up to its time, and the last for ever.

    Parameters
    ----------
    times : array_like
        Ascending years from today.
    values : array_like
        Instantaneous rates or variances a year, one for each time.

    Examples
    --------
    >>> rates = Curve(times=[0.25, 1, 2], values=[0.01, 0.04, 0.07])
    >>> rates(0.5), round(rates.average(1.0), 4)
    (0.04, 0.0325)
    """

    times: Any
    values: Any

    def __post_init__(self) -> None:
        check.store(self, "times", check.dates("times", self.times))
        check.store(self, "values", np.atleast_1d(check.numbers("values", self.values)))
        if self.values.shape != self.times.shape:
            raise ValueError(
                f"values must have one entry for each of the {self.times.size} times; "
                f"got shape {self.values.shape}"
            )

    @classmethod
    def from_averages(cls, times: Any, averages: Any) -> Self:
        """The curve with these averages from today to each time, such as quoted zero rates."""
        given = cls(times, averages)
        totals = np.diff(given.times * given.values, prepend=0.0)
        return cls(given.times, totals / np.diff(given.times, prepend=0.0))

    def __call__(self, time: Any) -> Any:
        """The value at each time."""
        time = check.numbers("time", time, check.NON_NEGATIVE)
        return _plain(self.values[np.searchsorted(self.times[:-1], time)])

    def integral(self, time: Any) -> Any:
        """The integral from today to each time."""
        time = check.numbers("time", time, check.NON_NEGATIVE)
        starts, piece = np.append(0.0, self.times[:-1]), np.searchsorted(self.times[:-1], time)
        before = np.append(0.0, np.cumsum(self.values[:-1] * np.diff(starts)))
        return _plain(before[piece] + self.values[piece] * (time - starts[piece]))

    def average(self, time: Any) -> Any:
        """The mean from today to each time: for rates, the zero rate."""
        time = np.maximum(check.numbers("time", time, check.NON_NEGATIVE), self.times[0])
        return _plain(self.integral(time) / time)

    def after(self, elapsed: float) -> Self:
        """The same curve, seen from `elapsed` years later."""
        first = int(np.searchsorted(self.times[:-1], elapsed, side="right"))
        times = self.times[first:] - elapsed
        return type(self)(times if times[0] > 0 else [1.0], self.values[first:])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curve) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[bytes, bytes]:
        return self.times.tobytes(), self.values.tobytes()


def _plain(array: Any) -> Any:
    return array if np.ndim(array) else float(array)
