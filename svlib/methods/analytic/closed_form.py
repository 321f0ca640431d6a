"""European prices that have a formula (chapters 01, 05, 10 and 24)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Batch, Greeks
from svlib.methods.analytic.asian import geometric_asian
from svlib.methods.analytic.barrier import knock_out, knock_out_greeks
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
    The other two also have formulas for one barrier or two, knock-out or knock-in, and for a
    geometric average.

    Examples
    --------
    >>> import svlib as sv
    >>> mixture = sv.VolDistribution([0.1, 0.4])
    >>> round(sv.price(mixture, sv.Option(100, 1), sv.Market(100, 0.03), ClosedForm()).value, 3)
    11.36
    """

    barriers = True
    averages = True
    rate_curves = True
    vol_arrays = True

    @classmethod
    def supports(cls, model: Any) -> bool:
        return isinstance(model, BlackScholes | CEV | VolDistribution)

    @classmethod
    def handles(cls, model: Any, batch: Batch) -> bool:
        if isinstance(model, CEV):
            return not batch.features
        if batch.average:
            return batch.average.geometric and batch.features <= {"averages", "rate_curves"}
        return batch.features <= {"barriers"}

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, None]:
        if isinstance(model, CEV):
            return cev_price(model, batch), None
        if isinstance(model, BlackScholes):
            return _at_one_vol(batch, model.vol), None
        value = np.zeros(len(batch))
        for vol, weight in zip(model.values, model.weights, strict=True):
            value += weight * _at_one_vol(batch, vol)
        return value, None

    def solve_greeks(self, model: Any, batch: Batch) -> Greeks | None:
        if isinstance(model, CEV) or batch.average:
            return None
        formula = knock_out_greeks if batch.barrier else black_scholes_greeks
        if isinstance(model, BlackScholes):
            return formula(batch, model.vol)
        total = np.zeros((4, len(batch)))
        for vol, weight in zip(model.values, model.weights, strict=True):
            if weight > 0:  # a vol of zero may have an infinite gamma
                one = formula(batch, vol)
                total += weight * np.array([one.delta, one.gamma, one.theta, one.rho])
        return Greeks(*total)


def _at_one_vol(batch: Batch, vol: Floats | float) -> Floats:
    if batch.average:
        return geometric_asian(batch, vol, batch.average.times)
    return knock_out(batch, vol) if batch.barrier else black_scholes(batch, vol)
