"""SciPy's SLSQP search, without a warning that says nothing about the fit."""

import re
import warnings
from collections.abc import Callable
from typing import Any

from svlib._checks import Floats

# Older SciPy warns when a step passes a bound by round-off, although it then clips the step.
_IGNORE_CLIPPING = (
    "ignore",
    re.compile("Values in x were outside bounds"),
    RuntimeWarning,
    None,
    0,
)


def slsqp(cost: Callable[[Floats], Any], start: Any, **settings: Any) -> Any:
    """`scipy.optimize.minimize` by SLSQP, which takes both bounds and constraints."""
    from scipy.optimize import minimize  # slow to import

    # catch_warnings restores the whole list, and so undoes other threads' changes to it.
    # Here each call adds one entry and takes one away.
    filters: Any = warnings.filters
    filters.insert(0, _IGNORE_CLIPPING)
    try:
        return minimize(cost, start, method="SLSQP", **settings)
    finally:
        if _IGNORE_CLIPPING in filters:
            filters.remove(_IGNORE_CLIPPING)
