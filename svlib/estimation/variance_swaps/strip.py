"""The log contract of one expiry, from a strip of out-of-the-money options (chapter 19)."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import log_ndtr

from svlib._checks import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_STEEPEST = 1.0  # half of Lee's bound on a wing's slope, at which the integral would diverge
_BEYOND = np.append(0.0, np.geomspace(1e-4, 300, 40))  # distances past the last strike


class Strip(NamedTuple):
    """Total variances: of the quoted strikes alone, and with wings that go on flat or sloped."""

    none: float
    flat: float
    sloped: float


def strip(k: Floats, w: Floats) -> Strip:
    """From ascending log-moneyness `k`, on both sides of 0, and total implied variances `w`."""
    smile = PchipInterpolator(k, w)
    nodes, weights = _quadrature(np.union1d(np.linspace(k[0], k[-1], 40), np.append(k, 0.0)))
    quoted = flat = sloped = weights @ _integrand(nodes, smile(nodes))
    distance, weights = _quadrature(_BEYOND)
    for end, side in ((0, -1), (-1, 1)):
        # The slope over the outer quarter of the wing: that of the last two quotes is noise.
        run = abs(k[end]) / 4
        slope = np.clip((w[end] - smile(k[end] - side * run)) / max(run, 1e-12), 0.0, _STEEPEST)
        wing = k[end] + side * distance
        flat = flat + weights @ _integrand(wing, w[end])
        sloped = sloped + weights @ _integrand(wing, w[end] + slope * distance)
    return Strip(float(quoted), float(flat), float(sloped))


def _integrand(k: Floats, w: Floats) -> Floats:
    """Twice an out-of-the-money option's undiscounted price over its strike."""
    sign, d2 = np.where(k < 0, -1.0, 1.0), -k / np.sqrt(w) - np.sqrt(w) / 2
    return 2 * sign * (np.exp(log_ndtr(sign * (d2 + np.sqrt(w))) - k) - np.exp(log_ndtr(sign * d2)))


def _quadrature(edges: Floats) -> tuple[Floats, Floats]:
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()
