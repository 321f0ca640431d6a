r"""Dupire's local volatility of a surface (chapter 22).

In total variance w(k, T), at the log-moneyness :math:`k = \ln(S / F(T))`, it is
:math:`\sigma^2 = (\partial w / \partial T) / g`, with g the `density_factor` (Gatheral, 2006).
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Curve
from svlib.estimation.smile.smile import density_factor

_FARTHEST = 50.0  # in k, which is minus infinity at a price of zero
_LEAST_FACTOR = 1e-6


@dataclass(frozen=True, eq=False)
class Dupire:
    """The function of a `LocalVol`. It jumps at each expiry, as w is linear in time between."""

    surface: Any  # a Surface, whose module imports this one
    expiry: float | None = None
    curve: Curve | None = None

    def until(self, expiry: float, curve: Curve | None) -> Self:
        """The same, for a market whose forward takes another route to `expiry`.

        A flat rate gives the surface's forward at one expiry and misses those before it. Measuring
        k from the forwards that the price will really follow makes up for that exactly.
        """
        self.surface.vol(self.surface.spot, expiry)  # warns if that is far beyond the quotes
        return replace(self, expiry=expiry, curve=curve)

    def _forward(self, time: Floats) -> Floats:
        if self.expiry is None:
            return self.surface.forward(time)
        spot = self.surface.spot
        growth = np.log(self.surface.forward(self.expiry) / spot) * time / self.expiry
        if self.curve is not None:
            growth = growth + self.curve.integral(time) - self.curve.average(self.expiry) * time
        return spot * np.exp(growth)

    @property
    def breaks(self) -> Floats:
        """The expiries, in years."""
        return np.array([smile.years for smile in self.surface.smiles.values()])

    def __call__(self, spot: Any, time: Any) -> Floats:
        spot, time = np.broadcast_arrays(spot, time)
        smiles, years = list(self.surface.smiles.values()), np.append(0.0, self.breaks)
        k = np.clip(np.log(spot / self._forward(time)), -_FARTHEST, _FARTHEST)
        span, variance = np.maximum(years.searchsorted(time) - 1, 0), np.empty(k.shape)
        for j in np.unique(span):
            here = span == j
            at, elapsed = k[here], np.maximum(time[here] - years[j], 1e-12)
            start = np.array(smiles[j - 1].curve(at)) if j else 0.0
            if j < len(smiles):
                growth = (np.array(smiles[j].curve(at)) - start) / (years[j + 1] - years[j])
            else:
                growth = np.array([[smiles[-1].deviation ** 2 / years[-1]], [0.0], [0.0]])
            factor = density_factor(at, *(start + elapsed * growth))
            variance[here] = np.maximum(growth[0], 0.0) / np.maximum(factor, _LEAST_FACTOR)
        return np.sqrt(variance)
