"""What one `OUVol` says on many dates, which differ only in the factor's distribution (chapter 20).

A price is a mean over that distribution. So one tree, rolled back from every value of the factor,
serves all the dates.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BarycentricInterpolator, CubicSpline

from svlib._checks import Floats
from svlib.contracts import Batch, Market, Option
from svlib.estimation.smile.implied_volatility import batch_implied_vol
from svlib.estimation.variance_swaps.of_models import expected_variance
from svlib.methods.trees.two_factor_lattice import FactorTree, roll_back
from svlib.models.dynamic import DynamicVol
from svlib.models.latent import OUVol

_NODES, _NEGLIGIBLE = 25, 1e-6
_FEWEST_STEPS, _MOST_STEPS = 20, 1000


@dataclass(frozen=True, eq=False)
class Beliefs:
    """On date i, the mean of a smooth function f of the factor is `weights[i] @ f(factors)`."""

    factors: Floats
    weights: Floats

    @classmethod
    def of(cls, dates: Sequence[DynamicVol]) -> Self:
        likely = np.concatenate([each.factors[each.weights > _NEGLIGIBLE] for each in dates])
        factors = np.linspace(likely.min(), likely.max(), _NODES)
        shares = CubicSpline(factors, np.eye(_NODES))
        weights = [each.weights @ shares(each.factors.clip(*factors[[0, -1]])) for each in dates]
        return cls(factors, np.array(weights))

    def swap_vols(self, model: OUVol, shift: float, expiry: float) -> Floats:
        """The root of the variance swap on each date."""
        starts = (DynamicVol(model, y) for y in self.factors + shift)
        variances = [expected_variance(start, np.array([expiry]))[0] for start in starts]
        return np.sqrt(self.weights @ variances)


@dataclass(frozen=True, eq=False)
class Smiles:
    """Quotes of many dates. Their vols are read off a few trees, and interpolated in root expiry.

    Attributes
    ----------
    dates, slopes
        Each quote's row in `beliefs`, and its ln(K / F) / sqrt(T).
    expiries, steps, shares
        Each tree's years and steps, and what it contributes to each quote's vol.
    """

    beliefs: Beliefs
    dates: NDArray[np.intp]
    slopes: Floats
    expiries: Floats
    steps: NDArray[np.intp]
    shares: Floats

    @classmethod
    def of(
        cls, model: OUVol, beliefs: Beliefs, dates: NDArray[np.intp], years: Floats, logs: Floats
    ) -> Self:
        """For quotes with these expiries and ln(K / F), under models no faster than `model`."""
        roots = np.sqrt(years)
        count = 4 + int(np.log2(roots.max() / roots.min()))
        if (nodes := np.unique(roots)).size > count:  # Chebyshev's points
            nodes = nodes[0] + np.ptp(nodes) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2
        shares = np.ones((years.size, 1))
        if nodes.size > 1:
            shares = BarycentricInterpolator(nodes, np.eye(nodes.size))(roots)
        steps = np.clip(3 * max(model.alpha, model.beta**2) * nodes**2, _FEWEST_STEPS, _MOST_STEPS)
        return cls(beliefs, dates, logs / roots, nodes**2, steps.astype(np.intp), shares.T)

    def vols(self, model: OUVol, shift: float) -> Floats:
        """Each quote's implied vol, when every date's factor is moved by `shift`."""
        factors, weights = self.beliefs.factors + shift, self.beliefs.weights
        usual, vols = np.abs(weights).mean(axis=0), np.zeros(self.slopes.size)
        for expiry, steps, share in zip(self.expiries, self.steps, self.shares, strict=True):
            puts = Option(np.exp(self.slopes * np.sqrt(expiry)), expiry, "put")
            batch, prices = Batch.of(puts, Market(1.0)), []
            for n in (steps, 2 * steps):
                held = roll_back(
                    FactorTree.grow(model, factors, usual, expiry, n), model.rho, batch
                )
                prices.append(np.sum(weights[self.dates].T * held(factors), axis=0))
            value = np.maximum((4 * prices[1] - prices[0]) / 3, batch.bounds()[0])
            vols += share * np.nan_to_num(batch_implied_vol(batch, value))
        return vols
