"""Tell the close from the day's other prices by their values alone (chapter 17)."""

from collections.abc import Callable
from itertools import permutations

import numpy as np

from svlib._checks import Floats

_LEAST_ROWS, _MOST_COLUMNS = 5, 16
_DEVIATIONS = 2.5


def find_close(prices: dict[int, Floats]) -> int | None:
    """The key of the close among columns that run oldest first, or None if that is not clear.

    The high and the low enclose the open and the close. An open, or a previous close, lies nearer
    to the close of the day before than a close does to the open of the day before.
    """
    table = np.array(list(prices.values()))
    table = table[:, ~np.isnan(table).any(axis=0)]
    if table.shape[1] < _LEAST_ROWS or len(table) > _MOST_COLUMNS:
        return None
    columns = np.sort(np.unique(table, axis=0, return_index=True)[1])
    found = _latest(table, list(columns), _repeats)
    bars = sorted(permutations(columns, 2), key=lambda pair: _distance(*table[list(pair)]))
    for high, low in bars if found is None else []:
        enclosed = ((table[low] <= table) & (table <= table[high])).mean(axis=1) > 0.95
        inside = [i for i in columns if enclosed[i] and i not in (high, low)]
        # Different assets can enclose one another too, but by far more than a day's move.
        move = _distance(table[high, 1:], table[high, :-1])
        if len(inside) > 1 and _distance(table[high], table[low]) < 10 * move:
            found = _latest(table, inside, _is_nearer)
            break
    return None if found is None else list(prices)[found]


def _latest(table: Floats, columns: list[int], test: Callable[..., bool]) -> int | None:
    """The column that each of the others follows, a day later, more than it follows them."""

    def follows(one: int, other: int) -> bool:
        return test(*(np.abs(table[a, 1:] - table[b, :-1]) for a, b in permutations((one, other))))

    found = [i for i in columns if all(follows(j, i) for j in columns if j != i)]
    return found[0] if found and len(columns) > 1 else None


def _repeats(lag: Floats, lead: Floats) -> bool:
    return bool(np.median(lag) < 0.01 * np.median(lead))


def _is_nearer(lag: Floats, lead: Floats) -> bool:
    """Whether `lag` is the smaller by more than chance would make it, so that few rows refuse."""
    edge = (lead - lag) / np.maximum(lead + lag, 1e-300)
    return bool(edge.sum() > _DEVIATIONS * np.sqrt(edge @ edge))


def _distance(one: Floats, other: Floats) -> float:
    return float(np.median(np.abs(one - other)))
