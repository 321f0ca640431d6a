"""The Riccati equation behind every affine characteristic function in the book (chapter 07)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from svlib import _checks as check
from svlib._checks import Floats

Complexes = NDArray[np.complex128]


def frequencies_and_expiries(u: Any, expiry: Any) -> tuple[Complexes, Floats]:
    """Check the arguments of a characteristic function."""
    if np.iscomplexobj(u):
        # Outside this strip the expectation may be infinite while the formula stays finite.
        check.numbers("the imaginary part of u", np.imag(u), check.Range(-1, 0))
    check.numbers("u", np.real(u))
    expiry = check.numbers("expiry", expiry, check.NON_NEGATIVE)
    check.common_shape(u=u, expiry=expiry)
    return np.asarray(u, dtype=complex), expiry


def ratio(top: Any, bottom: Any, limit: Any) -> Complexes:
    """top / bottom, or `limit` where the bottom is too near zero to divide by."""
    zero = np.abs(bottom) < 1e-150
    return np.where(zero, limit, top / np.where(zero, 1.0, bottom))


def fading_time(rate: Any, expiry: Any) -> Complexes:
    """(1 - exp(-rate T)) / rate, which tends to T."""
    return ratio(-np.expm1(-rate * expiry), rate, expiry)


def log1p(z: Any) -> Complexes:
    """ln(1 + z). NumPy's own loses the real part's digits when a complex z is small."""
    x, y = z.real, z.imag
    small = np.abs(z) < 0.5
    near_one = 0.5 * np.log1p(np.where(small, x * (2 + x) + y * y, 0.0))
    return np.where(small, near_one, np.log(np.hypot(1 + x, y))) + 1j * np.arctan2(y, 1 + x)


@dataclass(frozen=True, eq=False)
class Riccati:
    r"""The solution at T of :math:`B' = -s / 2 - \beta B + \xi^2 B^2 / 2` from :math:`B(0) = 0`.

    Here :math:`s = u^2 + i u`, :math:`\beta = \kappa - i \rho \xi u` and
    :math:`d^2 = \beta^2 + \xi^2 s`. Only :math:`e^{-d T}` appears, so the logarithm stays on one
    branch, and nothing is divided by :math:`\xi`, so :math:`\xi = 0` is an ordinary case.

    Attributes
    ----------
    fading
        :math:`(1 - e^{-d T}) / d`.
    gap
        :math:`\beta - d`.
    q, log_q
        :math:`1 + (\beta - d)(1 - e^{-d T}) / 2d`, and its logarithm.
    value, integral
        :math:`B(T)`, and its integral from 0 to T.
    """

    s: Complexes
    beta: Complexes
    d: Complexes
    fading: Complexes
    gap: Complexes
    q: Complexes
    log_q: Complexes
    value: Complexes
    integral: Complexes

    @classmethod
    def solve(cls, u: Complexes, expiry: Floats, kappa: float, xi: float, rho: float) -> Self:
        """Solve at each u and expiry, broadcast together."""
        s, beta = u * (u + 1j), kappa - 1j * rho * xi * u
        # Multiplied out, because the terms in u^2 cancel when rho is -1 or 1.
        curvature = (1 - rho) * (1 + rho) * xi**2
        d = np.sqrt(kappa**2 + u * (1j * xi * (xi - 2 * kappa * rho) + curvature * u))
        fading = fading_time(d, expiry)
        level = ratio(-s, beta + d, 0.0)  # the limit of B at long expiries
        gap = xi**2 * level
        z = 0.5 * gap * fading
        log_q = log1p(z)
        integral = level * (expiry - fading * ratio(log_q, z, 1.0))
        integral = np.where(beta + d == 0, -0.25 * s * expiry**2, integral)
        return cls(s, beta, d, fading, gap, 1 + z, log_q, -0.5 * s * fading / (1 + z), integral)
