"""How large a finite-difference grid may be, and how its time steps are batched (chapter 16)."""

from collections.abc import Iterator

from svlib._progress import track

_MOST_BYTES = 2e9
_UPDATES_A_BATCH = 5_000_000  # a few hundredths of a second, so an interrupt is prompt


def check_memory(shape: tuple[float, ...], floats: float, remedy: str) -> None:
    """Refuse a grid of this `shape` (price, variance, time) if its `floats` would not fit."""
    if not 8 * floats <= _MOST_BYTES:
        prices, variances, steps = shape
        raise ValueError(
            f"a grid of {prices:,.0f} prices by {variances:,.0f} variances with {steps:,.0f} time "
            f"steps needs {8e-9 * floats:,.1f} GB; the limit is {1e-9 * _MOST_BYTES:g} GB. {remedy}"
        )


def step_batches(steps: int, nodes: int) -> Iterator[tuple[int, int]]:
    """Yield (first, past the last) step numbers, with a progress bar if they take long."""
    size = max(_UPDATES_A_BATCH // nodes, 1)
    starts = range(0, steps, size)
    return track(((i, min(i + size, steps)) for i in starts), len(starts), "time steps")
