"""How large a finite-difference grid may be, and how its time steps are batched (chapter 16)."""

from collections.abc import Iterator

from svlib import _checks as check
from svlib._progress import track

_UPDATES_A_BATCH = 5_000_000  # a few hundredths of a second, so an interrupt is prompt


def check_memory(shape: tuple[float, ...], floats: float, remedy: str) -> None:
    """Refuse a grid of this `shape` (price, variance, time) if its `floats` would not fit."""
    prices, variances, steps = shape
    grid = f"a grid of {prices:,.0f} prices by {variances:,.0f} variances"
    check.memory(f"{grid} with {steps:,.0f} time steps", floats, remedy)


def step_batches(steps: int, nodes: int) -> Iterator[tuple[int, int]]:
    """Yield (first, past the last) step numbers, with a progress bar if they take long."""
    size = max(_UPDATES_A_BATCH // nodes, 1)
    starts = range(0, steps, size)
    return track(((i, min(i + size, steps)) for i in starts), len(starts), "time steps")
