"""Leverage in the grid filter: each return kicks the factor, once it has been weighed (chapter 20).

The grid holds the factor before its kick. The kick depends on the return, so the transition matrix
is a new one each period.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from svlib import _vecmath
from svlib._checks import Floats
from svlib._jit import REORDER, kernel
from svlib.estimation.filters.observations import Observations
from svlib.estimation.filters.resampling import add_likelihood
from svlib.models.latent import OUVol

_JUMP = 10.0  # the largest own move in a period, in its deviations
_NO_MASS = 1e-22
_SHOCKS, _CHANCES = np.polynomial.hermite_e.hermegauss(15)


@dataclass(frozen=True, eq=False)
class Kicks:
    """What the return since the last known close adds to the factor, row by row.

    Attributes
    ----------
    excess, spans
        Each row's return less its drift, and its years. NaN where the close is missing.
    gains
        At [k], the kick for each deviation of a return that spans k periods, when psi is constant.
    counts
        Each row's k.
    """

    model: OUVol
    excess: Floats
    spans: Floats
    gains: Floats
    counts: NDArray[np.intp]

    @classmethod
    def of(cls, model: OUVol, seen: Observations, drift: float) -> Self:
        elapsed = np.cumsum(seen.moves)
        last_known = np.maximum.accumulate(np.where(np.isnan(seen.returns), 0, elapsed))
        counts = elapsed - np.append(0, last_known[:-1])
        # A return's shock is shared equally among its periods, and the earlier shares have decayed.
        decay, spread = model.transition(seen.dt)
        k = np.arange(1, counts.max() + 1)
        gains = model.rho * spread * np.cumsum(decay ** (k - 1)) / np.sqrt(k)
        return cls(model, seen.excess(drift), seen.spans, np.append(0.0, gains), counts)

    def at_close(self, row: int, y: Floats, mass: Floats) -> tuple[Floats, Floats]:
        """The factors and their probabilities after the kick, from those before it."""
        size = self.gains[self.counts[row]] * self.model.noise_scale(y)
        if math.isnan(self.excess[row]):
            chances = np.outer(_CHANCES / _CHANCES.sum(), mass)
            return (y + np.outer(_SHOCKS, size)).ravel(), chances.ravel()
        deviation = np.maximum(self.model.vol(y) * math.sqrt(self.spans[row]), 1e-100)
        return y + size * (self.excess[row] / deviation + deviation / 2), mass

    def forward(
        self,
        belief: Floats,
        factor: Floats,
        cell: Floats,
        du: float,
        seen: Observations,
        probability: Floats,
        loglik: Floats,
    ) -> None:
        """Fill in each row's `probability` and `loglik`, from the `belief` after the first move."""
        decay, spread = self.model.transition(seen.dt)
        # Each step has the noise that the kick at the end of the return will not supply.
        own = np.sqrt(spread**2 - self.gains[1:] ** 2 + (decay * self.gains[:-1]) ** 2)
        widths = np.minimum(8 * np.ceil(_JUMP * own / du / 4), factor.size).astype(np.intp)
        psi, vol = np.array(self.model.noise_scale(factor)), self.model.vol(factor)
        grid = factor, cell, psi, np.maximum(vol, 1e-100)
        steps = self.model.nu, decay, own, widths, self.gains
        data = self.excess, self.spans, seen.moves
        _forward(belief, *grid, *steps, *data, probability, loglik)


@kernel(fastmath=REORDER)
def _forward(
    belief: Floats,
    factor: Floats,
    cell: Floats,
    psi: Floats,
    vol: Floats,
    nu: float,
    decay: float,
    own: Floats,
    widths: NDArray[np.intp],
    gains: Floats,
    excess: Floats,
    spans: Floats,
    moves: NDArray[np.intp],
    probability: Floats,
    loglik: Floats,
) -> None:
    """Predict, weigh and kick. `k` counts the periods since the last known close."""
    size, k = belief.size, 1
    kicked, variance, density = factor.copy(), np.empty(size), np.empty(size)
    for row in range(excess.size):
        for _ in range(moves[row] - (row == 0)):
            start = factor if k else kicked
            belief = _predict(belief, start, factor, cell, psi, nu, decay, own[k], widths[k])
            k += 1
        if not math.isnan(excess[row]):
            for i in range(size):
                deviation = vol[i] * math.sqrt(spans[row])
                variance[i], density[i] = deviation * deviation, 0.0
                kicked[i] = factor[i] + gains[k] * psi[i] * (
                    excess[row] / deviation + deviation / 2
                )
            add_likelihood(density, variance, excess[row])
            total = 0.0
            for i in range(size):
                belief[i] *= _vecmath.exp(density[i])
            for i in range(size):
                total += belief[i]
            for i in range(size):
                belief[i] /= total
            loglik[row], k = np.log(total), 0
        for i in range(size):
            probability[row, i] = belief[i]


@kernel(fastmath=REORDER, forceinline=True)
def _predict(
    belief: Floats,
    start: Floats,
    factor: Floats,
    cell: Floats,
    psi: Floats,
    nu: float,
    decay: float,
    spread: float,
    width: int,
) -> Floats:
    """Spread the mass at each `start` over the `width` grid points around its next mean."""
    size = factor.size
    moved, chances, j = np.zeros(size), np.empty(width), 1
    # On an even grid every bell curve is this one times a geometric series, which saves the exps.
    even, bell = spread > 0.5 * cell[0], np.empty(width)
    for i in range(size):
        even &= psi[i] == 1.0
    for n in range(width):
        bell[n] = _vecmath.exp(-0.5 * ((n - width // 2) * cell[0] / spread) ** 2)
    for i in range(size):
        if not belief[i] > _NO_MASS:
            continue
        y = min(max(start[i], factor[0]), factor[-1])  # mass at an end has the grid widened
        while factor[j] < y:
            j += 1
        while factor[j - 1] > y:
            j -= 1
        scale = psi[j] + (psi[j - 1] - psi[j]) * (factor[j] - y) / (factor[j] - factor[j - 1])
        mean = min(max(nu + decay * (y - nu), factor[0]), factor[-1])
        while factor[j] < mean:
            j += 1
        while factor[j - 1] > mean:
            j -= 1
        sharpness = -0.5 / max(spread * abs(scale), 0.1 * cell[j]) ** 2
        first = min(max(j - width // 2, 0), size - width)
        points, cells, target = factor[first:], cell[first:], moved[first:]
        total, term, ratio = 0.0, 1.0, math.exp(2 * sharpness * cell[j] * (factor[j] - mean))
        if even and first == j - width // 2:
            for n in range(width):
                chances[n], term = term * bell[n], term * ratio
                total += chances[n]
        else:
            for n in range(width):
                chances[n] = cells[n] * _vecmath.exp(sharpness * (points[n] - mean) ** 2)
                total += chances[n]
        share = belief[i] / total
        for n in range(width):
            target[n] += share * chances[n]
    return moved
