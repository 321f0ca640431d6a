"""Progress bars for long work, and the switch that turns them off."""

import os
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

_QUIET_SECONDS = 2.0
_enabled = os.environ.get("SVLIB_PROGRESS") != "0"


def show_progress(enabled: bool) -> None:
    """Turn progress bars on or off. The environment variable SVLIB_PROGRESS=0 starts them off.

    Examples
    --------
    >>> show_progress(False)
    """
    global _enabled
    _enabled = bool(enabled)


def track(items: Iterable[T], total: int, label: str) -> Iterator[T]:
    """Yield `items`, with a bar once the loop has run for two seconds."""
    start, remaining = time.monotonic(), iter(items)
    for done, item in enumerate(remaining, 1):
        yield item
        if _enabled and done < total and time.monotonic() - start > _QUIET_SECONDS and _watched():
            from tqdm.auto import tqdm  # loads ipywidgets in a notebook, so only when needed

            yield from tqdm(remaining, desc=label, total=total, initial=done, leave=False)


def _watched() -> bool:
    """Whether a person is looking: in a terminal or a notebook, and not into a log."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())
