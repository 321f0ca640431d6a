"""The static model: one random volatility for the option's whole life (chapters 10 to 12)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib.models.base import Model

_MOST_SHOWN = 6


@dataclass(frozen=True, eq=False)
class VolDistribution(Model):
    """A volatility drawn once from a discrete distribution, and then held.

    Its European price is the weighted mean of Black-Scholes prices.

    Parameters
    ----------
    values : array_like
        Volatilities a year, as decimals.
    weights : array_like, optional
        Non-negative, and scaled to sum to 1. Equal by default.

    Examples
    --------
    >>> round(VolDistribution([0.1, 0.4]).rms, 4)
    0.2915
    """

    values: Any
    weights: Any = None

    # The inherited comparison looks at no fields, and would call any two distributions equal.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __post_init__(self) -> None:
        values = np.array(check.numbers("values", self.values, check.NON_NEGATIVE), ndmin=1)
        if values.ndim != 1 or values.size == 0:
            raise ValueError(f"values must be a non-empty list of vols; got shape {values.shape}")
        # A filter's tail may hold a few huge vols, so only the typical one is held to be a decimal.
        check.number("the median of values", np.median(values), check.VOL)
        weights = np.ones(values.size) if self.weights is None else self.weights
        weights = np.array(check.numbers("weights", weights, check.NON_NEGATIVE), ndmin=1)
        if weights.shape != values.shape:
            raise ValueError(f"weights has shape {weights.shape}, but values has {values.shape}")
        for name, array in (("values", values), ("weights", normalised(weights))):
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    def __repr__(self) -> str:
        name = type(self).__name__
        if self.values.size > _MOST_SHOWN:
            return f"<{name}: {self.values.size:,} vols, mean {self.mean:.4g}, rms {self.rms:.4g}>"
        values, weights = (
            ", ".join(f"{x:.4g}" for x in row) for row in (self.values, self.weights)
        )
        return f"{name}(values=[{values}], weights=[{weights}])"

    @property
    def mean(self) -> float:
        """The mean volatility."""
        return float(self.weights @ self.values)

    @property
    def rms(self) -> float:
        """The root-mean-square volatility."""
        return float(np.sqrt(self.weights @ self.values**2))


def normalised(weights: Floats) -> Floats:
    """Non-negative weights scaled to sum to 1."""
    if not weights.any():
        raise ValueError("weights must not all be zero")
    return weights / weights.sum()
