"""What `price` and `greeks` return (chapter 01)."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np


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

    @property
    def stderr(self) -> "Greeks":
        """The standard error of each Greek, which is 0 for a deterministic method."""
        if "_stderr" in vars(self):
            return vars(self)["_stderr"]
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        zeros: dict[str, Any] = {
            n: v if v is None else np.zeros_like(v)[()] for n, v in values.items()
        }
        return Greeks(**zeros)

    def with_stderr(self, stderr: "Greeks") -> Self:
        """A copy that carries these standard errors."""
        # Not a field, so that the fields stay the five Greeks for code that tabulates them.
        sampled = replace(self)
        object.__setattr__(sampled, "_stderr", stderr)
        return sampled
