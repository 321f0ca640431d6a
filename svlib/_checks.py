"""Input checks. Every message names the argument, its value and what is allowed."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from svlib.errors import warn

Floats = NDArray[np.float64]

_MOST_BYTES = 2e9


@dataclass(frozen=True)
class Range:
    """The finite values that an argument may take.

    Attributes
    ----------
    low, high
        The ends, included unless `open_low` or `open_high` is set.
    search
        Default bounds for calibration. A parameter without them is not calibrated by default.
    percent_above
        A larger absolute value is allowed, but draws a warning that decimals are expected.
    """

    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False
    search: tuple[float, float] | None = None
    percent_above: float = math.inf

    def holds(self, x: Any) -> Any:
        """Whether each value is in range. NaN and infinity never are."""
        above = x > self.low if self.open_low or self.low == -math.inf else x >= self.low
        below = x < self.high if self.open_high or self.high == math.inf else x <= self.high
        return above & below

    def __str__(self) -> str:
        ends = []
        if self.low > -math.inf:
            ends.append(f"{'above' if self.open_low else 'at least'} {self.low:g}")
        if self.high < math.inf:
            ends.append(f"{'below' if self.open_high else 'at most'} {self.high:g}")
        return " and ".join(ends if len(ends) == 2 else ["finite", *ends])


FINITE = Range()
POSITIVE = Range(0, open_low=True)
NON_NEGATIVE = Range(0)
RATE = Range(percent_above=0.5)
VOL = Range(0, search=(1e-3, 3.0), percent_above=4.0)
VARIANCE = Range(0, search=(1e-6, 4.0), percent_above=3.9)
CORRELATION = Range(-1, 1, search=(-1.0, 1.0))


def as_floats(name: str, value: Any) -> Floats:
    """Convert a number, list, array or pandas column to floats. Masked entries become NaN."""
    try:
        raw = np.asarray(value)
        if value is not None and raw.dtype.kind in "iufO":
            floats = raw.astype(np.float64, copy=False)
            masked = isinstance(value, np.ndarray) and hasattr(value, "mask")
            return np.where(value.mask, np.nan, floats) if masked else floats
    except (TypeError, ValueError, OverflowError):
        pass
    shown = repr(value) if np.isscalar(value) or value is None else f"{value!r:.60}"
    hint = " of years (calendar days / 365)" if name == "expiry" else ""
    raise TypeError(f"{name} must be a number{hint} or an array of them; got {shown}")


def numbers(name: str, value: Any, allowed: Range = FINITE) -> Floats:
    """Return `value` as a float array of any shape, with every entry in range."""
    array = as_floats(name, value)
    if array.size == 0:
        return array
    least, most = float(array.min()), float(array.max())
    if not (allowed.holds(least) and allowed.holds(most)):
        bad = np.flatnonzero(~allowed.holds(array))
        where = f" at position {bad[0]} ({bad.size} of {array.size} entries)" if array.ndim else ""
        raise ValueError(f"{name} must be {allowed}; got {array.flat[bad[0]]:g}{where}")
    _warn_if_percent(name, max(least, most, key=abs), allowed)
    return array


def number(name: str, value: Any, allowed: Range = FINITE) -> float:
    """Return `value` as one float in range."""
    if isinstance(value, float) and allowed.holds(value):
        _warn_if_percent(name, value, allowed)
        return float(value)
    array = numbers(name, value, allowed)
    if array.ndim:
        raise TypeError(f"{name} must be a single number; got an array of shape {array.shape}")
    return float(array)


def count(name: str, value: Any, least: int = 1) -> int:
    """Return `value` as an int of at least `least`. A whole float such as 1e5 is accepted."""
    if isinstance(value, int) and abs(value) >= 2**63:
        raise ValueError(f"{name} is too large: it must be below 2**63")
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value).is_integer():
        raise TypeError(f"{name} must be a whole number; got {value!r}")
    whole = int(float(value))
    if whole < least:
        raise ValueError(f"{name} must be at least {least}; got {whole}")
    return whole


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return the option that `value` names, in any letter case."""
    if isinstance(value, str) and value.strip().lower() in options:
        return value.strip().lower()
    raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}")


def instance(name: str, value: Any, expected: type) -> None:
    """Refuse a value of the wrong type, which usually means that arguments were swapped."""
    if not isinstance(value, expected):
        got = f"{value!r:.60}"
        if isinstance(value, type):
            got = f"the class {value.__name__} itself: call it, as {value.__name__}(...)"
        raise TypeError(f"{name} must be of type {expected.__name__}; got {got}")


def common_shape(**arrays: Any) -> tuple[int, ...]:
    """The shape to which the named arrays broadcast."""
    shapes = {name: np.shape(array) for name, array in arrays.items()}
    try:
        return np.broadcast_shapes(*set(shapes.values()))
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(f"these shapes do not broadcast together: {listed}") from None


def dates(name: str, value: Any, allowed: Range = POSITIVE) -> Floats:
    """Return `value` as one or more strictly ascending times, in years from today."""
    times = np.atleast_1d(numbers(name, value, allowed))
    if times.ndim > 1 or not times.size:
        raise ValueError(f"{name} must be a flat list of one or more; got shape {times.shape}")
    if (fall := np.flatnonzero(np.diff(times) <= 0)).size:
        raise ValueError(f"{name} must ascend; got {times[fall[0]]:g}, then {times[fall[0] + 1]:g}")
    return times


def store(owner: object, name: str, array: NDArray[Any]) -> None:
    """Set a frozen dataclass's field: a scalar as a scalar, and an array as a read-only copy."""
    array = array.copy()
    array.flags.writeable = False
    object.__setattr__(owner, name, array if array.ndim else array.item())


def index_of(value: Any) -> Any:
    """The index of a pandas column, or of the columns that an option or market was made from."""
    return value.index if hasattr(value, "iloc") else getattr(value, "_index", None)


def aligned(**columns: Any) -> Any:
    """Refuse pandas columns that hold the same labels in different orders; return their index.

    Arrays are matched by position, which a reader who has sorted one column does not expect.
    """
    found = {name: index_of(column) for name, column in columns.items()}
    indexes = {name: index for name, index in found.items() if index is not None}
    first = next(iter(indexes), "")
    for name, index in indexes.items():
        other = indexes[first]
        if len(index) == len(other) and not index.equals(other) and index.isin(other).all():
            raise ValueError(
                f"{name} and {first} have the same index in different orders, and would be matched "
                "by position. Take them from one table, or call .sort_index() on both"
            )
    return indexes.get(first)


def memory(work: str, floats: float, remedy: str) -> None:
    """Refuse `work` before it starts if the `floats` that it holds at once would not fit."""
    if not 8 * floats <= _MOST_BYTES:
        needs = f"{8e-9 * floats:,.1f} GB; the limit is {1e-9 * _MOST_BYTES:g} GB"
        raise ValueError(f"{work} needs {needs}. {remedy}")


def _warn_if_percent(name: str, value: float, allowed: Range) -> None:
    if abs(value) > allowed.percent_above:
        warn(
            f"{name} = {value:g} means {100 * value:g}%. Decimals are expected: "
            f"for {value:g}% write {value / 100:g}"
        )
