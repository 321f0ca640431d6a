"""European prices that have a formula (chapters 01, 05 and 10)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Batch, Greeks
from svlib.methods.analytic.black import black_scholes, black_scholes_greeks
from svlib.methods.analytic.cev import cev_price
from svlib.methods.base import Method
from svlib.models.black_scholes import BlackScholes
from svlib.models.cev import CEV
from svlib.models.static import VolDistribution


@dataclass(frozen=True)
class ClosedForm(Method):
    """The exact European price of `BlackScholes`, `CEV` and `VolDistribution`.

    CEV uses the non-central chi-square formula, with absorption at zero, to 1e-10 of the spot.

    Examples
    --------
    >>> import svlib as sv
    >>> mixture = sv.VolDistribution([0.1, 0.4])
    >>> round(sv.price(mixture, sv.Option(100, 1), sv.Market(100, 0.03), ClosedForm()).value, 3)
    11.36
    """

    vol_arrays = True

    @classmethod
    def supports(cls, model: Any) -> bool:
        return isinstance(model, BlackScholes | CEV | VolDistribution)

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, None]:
        if isinstance(model, BlackScholes):
            return black_scholes(batch, model.vol), None
        if isinstance(model, CEV):
            return cev_price(model, batch), None
        value = np.zeros(len(batch))
        for vol, weight in zip(model.values, model.weights, strict=True):
            value += weight * black_scholes(batch, vol)
        return value, None

    def solve_greeks(self, model: Any, batch: Batch) -> Greeks | None:
        if isinstance(model, BlackScholes):
            return black_scholes_greeks(batch, model.vol)
        return None
