"""The dynamic model: the factor keeps moving, from where a filter left it (chapters 10 and 12)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from svlib import _checks as check
from svlib.models.base import Model
from svlib.models.latent import OUVol
from svlib.models.static import VolDistribution


@dataclass(frozen=True, eq=False)
class DynamicVol(Model):
    """An `OUVol` whose factor starts from a discrete distribution: the type of `run.dynamic`.

    Parameters
    ----------
    model : OUVol
    factors : array_like
        Today's possible values of Y.
    weights : array_like, optional
        Their probabilities, scaled to sum to 1. Equal by default.

    Examples
    --------
    >>> dynamic = DynamicVol(OUVol(5.0, -1.6, 1.2), factors=np.log([0.1, 0.4]))
    >>> round(dynamic.static.mean, 4)
    0.25
    """

    model: OUVol
    factors: Any = field(repr=False)
    weights: Any = field(default=None, repr=False)

    # The inherited comparison looks at no fields, and would call any two of these equal.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __post_init__(self) -> None:
        check.instance("model", self.model, OUVol)
        factors = np.array(check.numbers("factors", self.factors), ndmin=1)
        factors.flags.writeable = False
        object.__setattr__(self, "factors", factors)
        object.__setattr__(self, "weights", self.static.weights)

    @property
    def static(self) -> VolDistribution:
        """Today's distribution of the volatility."""
        return VolDistribution(self.model.vol(self.factors), self.weights)
