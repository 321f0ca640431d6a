"""Hull and White's expansion of the mixing formula about the mean variance (chapter 06)."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial.polynomial import polyval

from svlib._checks import Floats
from svlib.contracts import Batch, Greeks
from svlib.errors import warn
from svlib.methods.analytic.black import black_scholes
from svlib.methods.base import Method
from svlib.methods.bumping import bumped_greeks
from svlib.methods.greek_errors import checked
from svlib.models.hull_white import HullWhite

_RELIABLE = 0.25  # the largest xi^2 T
# The moments' power series in xi^2 T. No term is negative, so nothing cancels.
_SECOND = [0.0] + [2 / math.factorial(n) for n in range(3, 32)]
_THIRD = [0.0] + [(3**n - 9 - 18 * n) / (3 * math.factorial(n)) for n in range(4, 32)]


@dataclass(frozen=True)
class HullWhiteSeries(Method):
    r"""Three terms of Hull and White's (1987) series, for `HullWhite` with no drift or correlation.

    .. math:: V \approx BS(v_0) + BS''(v_0) m_2 / 2 + BS'''(v_0) m_3 / 6

    where :math:`m_2` and :math:`m_3` are the central moments of the average variance.

    Notes
    -----
    Up to :math:`\xi^2 T = 0.25`, and for strikes within two standard deviations of the forward,
    prices are within 1% and implied volatilities within 0.2% of their size. Beyond that it warns.
    The series does not converge, and at :math:`\xi^2 T = 1` some of those prices are out by over a
    quarter. `ADI` and `MonteCarlo` have no such limit.

    Examples
    --------
    >>> import svlib as sv
    >>> model = sv.HullWhite(v0=0.04, xi=0.4)
    >>> round(sv.price(model, sv.Option(100, 1.0), sv.Market(100), HullWhiteSeries()).value, 3)
    7.916
    """

    terms: ClassVar[int] = 3

    @classmethod
    def supports(cls, model: Any) -> bool:
        return isinstance(model, HullWhite)

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, None]:
        if model.drift or model.rho:
            raise ValueError(
                f"HullWhiteSeries needs drift = 0 and rho = 0; got {model.drift:g} and "
                f"{model.rho:g}. Use ADI or MonteCarlo"
            )
        if (reach := model.xi**2 * batch.expiry.max()) > _RELIABLE * (1 + 1e-9):
            warn(
                f"the Hull-White series is reliable up to xi^2 T = {_RELIABLE}; got {reach:.3g}. "
                "Use ADI or MonteCarlo"
            )
        return series_terms(model.v0, model.xi, batch)[: self.terms].sum(axis=0), None

    def solve_greeks(self, model: Any, batch: Batch) -> Greeks:
        shorter = partial(bumped_greeks, model, batch, _TwoTerms())
        return checked(bumped_greeks(model, batch, self), shorter, model, batch, "Use ADI")


class _TwoTerms(HullWhiteSeries):
    terms = 2


def average_variance_moments(spread: Floats) -> tuple[Floats, Floats]:
    """The second and third central moments of the average variance over v0, at xi^2 T = `spread`.

    The closed forms subtract nearly equal numbers when it is small, so they serve only above 1.
    """
    small, x = np.minimum(spread, 1.0), np.clip(spread, 1.0, 200.0)
    second = 2 * (np.exp(x) - x - 1) / x**2 - 1
    third = (np.exp(3 * x) - (9 + 18 * x) * np.exp(x) + polyval(x, [8, 24, 18, 6])) / (3 * x**3)
    return (
        np.where(spread < 1, polyval(small, _SECOND), second),
        np.where(spread < 1, polyval(small, _THIRD), third),
    )


def correction_weights(v0: float, batch: Batch) -> tuple[Floats, Floats]:
    """v0^2 BS'' / 2 and v0^3 BS''' / 6, in the variance: the same for a call and a put."""
    deviation = np.maximum(np.sqrt(v0 * batch.expiry), 1e-30)
    d1 = np.log(batch.forward / batch.strike) / deviation + deviation / 2
    d2 = d1 - deviation
    bell = np.exp(-0.5 * d1**2) / math.sqrt(2 * math.pi)
    scale, product = batch.discount * batch.forward * deviation * bell, d1 * d2
    return scale * (product - 1) / 8, scale * ((product - 3) * (product - 1) - d1**2 - d2**2) / 48


def series_terms(v0: float, xi: float, batch: Batch) -> Floats:
    """The Black-Scholes price and the two corrections, as rows. Their range is not checked."""
    moments = average_variance_moments(xi**2 * batch.expiry)
    corrections = np.multiply(correction_weights(v0, batch), moments)
    return np.vstack([black_scholes(batch, math.sqrt(v0)), corrections])
