"""The one way in which svlib compiles a kernel."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

# Lets the compiler reorder sums, and so vectorise them, while NaN and infinity keep their meaning.
REORDER = frozenset({"reassoc", "contract", "arcp", "nsz"})


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit`, cached on disk, free of the GIL, and with NumPy's rules for division."""
    if function is None:
        return partial(kernel, **options)
    if isinstance(options.get("fastmath"), frozenset):
        options["fastmath"] = set(options["fastmath"])
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the install nor the user's cache folder is writable: compile on each start.
        return numba.njit(**options)(function)
