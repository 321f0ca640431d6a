"""Where a model's variance goes during an option's life, so that a grid can cover it (chapter 16).

A model gives only a(v) and b(v). We replace it by a chain that hops between neighbouring levels
with the same drift and variance, and follow that chain's probabilities forward. The result is
rough, but it costs microseconds, needs no formula and moves continuously with the parameters.
"""

from dataclasses import dataclass

import numpy as np

from svlib._checks import Floats
from svlib._jit import kernel
from svlib.methods.pde.axis import hop_rates
from svlib.models.base import VarianceDiffusion

# The lowest level stands for zero, at which a drift may be singular.
_LEVELS = np.geomspace(1e-12, 1e3, 257)
_STEPS = 32


@dataclass(frozen=True, eq=False)
class VarianceRange:
    """The share of the time to expiry that the variance is expected to spend at each level."""

    levels: Floats
    share: Floats

    @property
    def mean(self) -> float:
        """The expected average variance."""
        return float(self.share @ self.levels)

    def below(self, share: float) -> float:
        """The level under which the variance spends this share of its time."""
        return _quantile(self.levels, self.share, share)

    def above(self, share: float) -> float:
        """The level over which the variance spends this share of its time."""
        return _quantile(self.levels[::-1], self.share[::-1], share)


def _quantile(levels: Floats, shares: Floats, share: float) -> float:
    return float(np.interp(np.log(share), np.log(shares.cumsum() + 1e-300), levels))


def coefficients(model: VarianceDiffusion, v: Floats) -> tuple[Floats, Floats]:
    """a(v) and b(v) in the shape of `v`. Where the model is undefined they are not finite."""
    with np.errstate(all="ignore"):
        zero = np.zeros(v.shape)
        return model.variance_drift(v) + zero, model.variance_diffusion(v) + zero


def variance_range(model: VarianceDiffusion, expiry: float, tilt: float = 0.0) -> VarianceRange:
    """Follow the variance from v0 to `expiry`, with `tilt` sqrt(v) b(v) added to its drift."""
    a, b = coefficients(model, _LEVELS)
    start = min(int(_LEVELS.searchsorted(model.v0)), _LEVELS.size - 1)
    undefined = np.flatnonzero(~((np.abs(a) < 1e100) & (np.abs(b) < 1e50)))
    first = undefined[undefined <= start].max(initial=-1) + 1
    last = undefined[undefined >= start].min(initial=_LEVELS.size)
    if last - first < 3:
        raise ValueError(
            f"{type(model).__name__}'s variance_drift and variance_diffusion must be finite near "
            f"v0 = {model.v0:g}; got {a[start]:g} and {b[start]:g}"
        )
    v, a, b = _LEVELS[first:last], a[first:last], b[first:last]
    if abs(b[0]) < 1e-4:  # noise that vanishes at zero cannot lift the variance off it
        b[0] = 0.0
    rates = hop_rates(v, a + tilt * np.sqrt(v) * b, b * b) * (expiry / _STEPS)
    return VarianceRange(v, _time_shares(v, rates, float(model.v0)))


@kernel
def _time_shares(v: Floats, rates: Floats, v0: float) -> Floats:
    """Average the chain's probabilities over implicit Euler steps, which keep them positive."""
    n = v.size
    down, up, p, share = rates[0], rates[1], np.zeros(n), np.zeros(n)
    j = 0
    while j < n - 2 and v[j + 1] < v0:
        j += 1
    p[j + 1] = min(max((v0 - v[j]) / (v[j + 1] - v[j]), 0.0), 1.0)
    p[j] = 1.0 - p[j + 1]
    inverse, kept = np.empty(n), 1.0
    for j in range(n):  # pivots, in a form with no subtraction: rates span 30 orders of magnitude
        inverse[j] = 1.0 / (kept + up[j])
        if j < n - 1:
            kept = 1.0 + down[j + 1] * kept * inverse[j]
        share[j] = 0.5 * p[j] / _STEPS
    for step in range(_STEPS):
        for j in range(1, n):
            p[j] += up[j - 1] * inverse[j - 1] * p[j - 1]
        p[n - 1] *= inverse[n - 1]
        for j in range(n - 2, -1, -1):
            p[j] = (p[j] + down[j + 1] * p[j + 1]) * inverse[j]
        for j in range(n):
            share[j] += (0.5 if step == _STEPS - 1 else 1.0) * p[j] / _STEPS
    return share
