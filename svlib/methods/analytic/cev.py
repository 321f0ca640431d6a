"""European prices under CEV: the exact formula, and Schroder's interpolation (chapter 05)."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Batch, Greeks
from svlib.errors import warn
from svlib.methods.analytic.black import black_scholes
from svlib.methods.base import Method
from svlib.methods.bumping import bumped_greeks
from svlib.methods.greek_errors import checked
from svlib.models.cev import CEV

_NEARLY_LOGNORMAL = 1e7  # beyond this non-centrality the chi-square sums are slow and lose digits
_OUT_OF_REACH = 40.0  # standard deviations, past which a probability underflows


def cev_price(model: CEV, batch: Batch) -> Floats:
    r"""The exact price, with absorption at zero (Cox, 1975, in the form of Schroder, 1989).

    A call is :math:`D [F Q(y; n + 2, x) - K (1 - Q(x; n, y))]`, where :math:`Q(z; n, \lambda)` is
    the upper tail of the non-central chi-square distribution, :math:`n = 1 / (1 - \gamma)`, and
    `chi_square_arguments` gives :math:`x` and :math:`y`. Where :math:`x > 10^7` an expansion of the
    implied volatility takes over, and carries the price continuously to Black-Scholes at
    :math:`\gamma = 1`. The error is under 1e-10 of the spot while vol times root T is under 2.
    """
    if model.gamma == 1 or model.vol == 0:
        return black_scholes(batch, model.vol)
    vol = model.local_vol(batch.spot)
    x, y = chi_square_arguments(batch, vol, model.gamma)
    value, degrees = batch.bounds()[0], 1 / (1 - model.gamma)
    lognormal = x > _NEARLY_LOGNORMAL
    if lognormal.any():
        value[lognormal] = _by_expansion(batch.take(lognormal), x[lognormal], 1 - model.gamma)
    exact = ~lognormal & (np.sqrt(y) < np.sqrt(x + degrees) + _OUT_OF_REACH)
    if exact.any():
        value[exact] += _time_value(batch.take(exact), x[exact], y[exact], degrees)
    return value


def chi_square_arguments(batch: Batch, vol: Floats | float, gamma: float) -> tuple[Floats, Floats]:
    r"""The forward and the strike on the chi-square scale, given the volatility at the spot.

    With :math:`b = 1 - \gamma`, :math:`x = 1 / (b \sigma)^2 \tau` and :math:`y = x (K / F)^{2b}`,
    where :math:`\tau = (1 - e^{-2b(r - q)T}) / 2b(r - q)`, which is :math:`T` when :math:`r = q`.
    """
    from scipy.special import exprel

    b = 1 - gamma
    clock = batch.expiry * exprel(-2 * b * (batch.rate - batch.dividend) * batch.expiry)
    with np.errstate(divide="ignore", over="ignore"):
        log_x = -2 * np.log(b * vol) - np.log(clock)
        return np.exp(log_x), np.exp(log_x + 2 * b * np.log(batch.strike / batch.forward))


def _time_value(batch: Batch, x: Floats, y: Floats, degrees: float) -> Floats:
    """The price of the out-of-the-money option, whose two tails keep their relative accuracy."""
    call = batch.strike >= batch.forward
    stock = batch.forward * _tail(y, degrees + 2, x, upper=call)
    cash = batch.strike * _tail(x, degrees, y, upper=~call)
    return batch.discount * np.where(call, stock - cash, cash - stock)


def _tail(z: Floats, degrees: float, centrality: Floats, upper: Any) -> Floats:
    from scipy.stats import ncx2

    tail = np.empty(z.size)
    for rows, function in ((upper, ncx2.sf), (~upper, ncx2.cdf)):
        if rows.any():
            tail[rows] = function(z[rows], degrees, centrality[rows])
    return tail


def _by_expansion(batch: Batch, x: Floats, b: float) -> Floats:
    """Black-Scholes at Hagan and Woodward's implied volatility, with the next term in b^2."""
    from scipy.special import exprel

    variance = 1 / (b * b * x)
    skew = 1 / exprel(b * np.log(batch.strike / batch.forward))
    correction = 1 + (1 - variance / 4) / (24 * x)
    return black_scholes(batch, np.sqrt(variance / batch.expiry) * skew * correction)


def elementary_tail(z: Floats, degrees: int, centrality: Floats) -> Floats:
    """Q(z; degrees, centrality) for 1, 3 or 5 degrees of freedom, from the normal distribution."""
    from scipy.special import ndtr

    centre, edge = np.sqrt(centrality), np.sqrt(z)
    tail = ndtr(centre - edge) + ndtr(-centre - edge)
    near, far = (
        np.exp(-0.5 * d**2) / math.sqrt(2 * math.pi) for d in (centre - edge, centre + edge)
    )
    if degrees == 3:
        return tail + (near - far) / centre
    if degrees == 5:
        cross = centre * edge
        return tail + ((centrality - 1 + cross) * near - (centrality - 1 - cross) * far) / centre**3
    return tail


def elementary_price(batch: Batch, vol: Floats | float, degrees: int) -> Floats:
    """The absolute model (`degrees` 1), or gamma = 2/3 (`degrees` 3), at the spot's volatility."""
    x, y = chi_square_arguments(batch, vol, 1 - 1 / degrees)
    stock = batch.forward * elementary_tail(y, degrees + 2, x)
    call = stock - batch.strike * (1 - elementary_tail(x, degrees, y))
    return batch.discount * (call - ~batch.is_call * (batch.forward - batch.strike))


@dataclass(frozen=True)
class SchroderInterpolation(Method):
    r"""A `CEV` price read from a parabola in :math:`\gamma` through three elementary prices.

    The prices at :math:`\gamma` = 0, 2/3 and 1, all with the same volatility at the spot, need only
    the normal distribution (Schroder, 1989). It prices :math:`0 \le \gamma \le 1`.

    Notes
    -----
    The error is under 0.1% of the spot while vol times root T is at most 0.5 and (r - q) T is at
    most 0.2 in size. Beyond that it warns. The error is not small beside a cheap option, and far
    out of the money the parabola can dip below zero by that much. `ClosedForm` is exact.

    Examples
    --------
    >>> import svlib as sv
    >>> contract = sv.CEV(0.2, gamma=0.5, level=100), sv.Option(100, 1), sv.Market(100, 0.05)
    >>> round(sv.price(*contract, SchroderInterpolation()).value, 4)
    10.4539
    """

    @classmethod
    def supports(cls, model: Any) -> bool:
        return isinstance(model, CEV) and model.gamma >= 0

    def solve(self, model: CEV, batch: Batch) -> tuple[Floats, None]:
        vol, gamma = model.local_vol(batch.spot), model.gamma
        lognormal = black_scholes(batch, vol)
        if model.vol == 0:
            return lognormal, None
        deviation, carry = vol * np.sqrt(batch.expiry), np.abs(np.log(batch.forward / batch.spot))
        if deviation.max() > 0.5 or carry.max() > 0.2:
            warn(
                f"SchroderInterpolation may be off by over 0.1% of the spot: vol * sqrt(T) reaches "
                f"{deviation.max():.2g} (limit 0.5) and |r - q| T {carry.max():.2g} (limit 0.2). "
                "ClosedForm is exact"
            )
        absolute, middle = elementary_price(batch, vol, 1), elementary_price(batch, vol, 3)
        slope = (middle - absolute) / (2 / 3)
        curvature = (lognormal - middle) / (1 / 3) - slope
        return absolute + gamma * slope + gamma * (gamma - 2 / 3) * curvature, None

    def solve_greeks(self, model: CEV, batch: Batch) -> Greeks:
        exact = partial(bumped_greeks, model, batch, _Exact())
        return checked(bumped_greeks(model, batch, self), exact, model, batch, "Use ClosedForm")

    def slack(self, model: CEV, batch: Batch) -> Floats:
        return 1e-3 * batch.spot


class _Exact(SchroderInterpolation):
    def solve(self, model: CEV, batch: Batch) -> tuple[Floats, None]:
        return cev_price(model, batch), None
