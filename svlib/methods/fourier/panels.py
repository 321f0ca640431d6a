"""Fourier integrals of any characteristic function, on panels that adapt (chapter 07).

The half line is cut into octaves. On each panel the integrand, less its own steady rotation, is
expanded in Legendre polynomials, and a panel whose last coefficients are not small is halved. Each
polynomial is then integrated against exp(-i u k) exactly, after Filon. So the work grows neither
with the distance to a strike nor, beyond its logarithm, with how slowly the integrand decays.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from svlib._checks import Floats
from svlib._jit import kernel
from svlib.errors import NumericalError

Indices = NDArray[np.intp]
Integrand = Callable[[Any, Floats], Any]  # of u and the expiry, broadcast together

_TERMS = 24
_EDGES = np.append(0.0, 2.0 ** np.arange(-1, 50))
_BASELINES = np.array([1e-2, 1e2, 1e6])  # over which a rotation is measured, each refining the last
_MOST_PANELS = 4000  # for each expiry
_ROUND_OFF = 1e-13


def invert(
    integrand: Integrand,
    envelope: Integrand,
    expiry: Floats,
    log_moneyness: Floats,
    tolerance: float,
) -> Floats:
    """(1 / pi) Re of the integral over u > 0 of exp(-i u k) integrand(u, T), for each T and k.

    `envelope` is at least as large as the integrand in modulus, and has no narrow peaks.
    `tolerance` is absolute, or relative to the envelope's own integral if that is larger.
    """
    expiries, owners = np.unique(expiry, return_inverse=True)
    with np.errstate(all="ignore"):  # a formula may overflow far beyond where it matters
        octaves, allowed = _reach(envelope, expiries, tolerance)
        owner, *panels = _expand(integrand, expiries, octaves, allowed)
    order = np.argsort(owner, kind="stable")
    first = np.searchsorted(owner[order], np.arange(expiries.size + 1))
    return _integrate(log_moneyness, owners, first, *(column[order] for column in panels))


def _reach(envelope: Integrand, expiries: Floats, tolerance: float) -> tuple[Indices, Floats]:
    """How many octaves each expiry needs, and the error allowed on each of them."""
    u = _EDGES[1:]
    mass = u * np.abs(envelope(u, expiries[:, None]))  # bounds the next octave's integral
    known = np.where(np.isfinite(mass), mass, 0.0)
    allowed = tolerance * np.maximum(1.0, known.max(axis=1))
    matters = known > 0.1 * allowed[:, None]
    last = np.where(matters, np.arange(u.size), 0).max(axis=1)
    if (endless := last == u.size - 1).any():
        raise NumericalError(
            f"the Fourier integral does not converge at expiry {expiries[endless][0]:g}: "
            "the price has no smooth density there"
        )
    return last + 2, allowed / (last + 2)


def _expand(
    integrand: Integrand, expiries: Floats, octaves: Indices, allowed: Floats
) -> list[NDArray[Any]]:
    """Each panel's expiry number, centre, half-width, rate of rotation and coefficients."""
    nodes, transform = _legendre()
    owner, octave = np.nonzero(np.arange(octaves.max()) < octaves[:, None])
    half = 0.5 * np.diff(_EDGES)[octave]
    centre, budget = _EDGES[octave] + half, allowed[owner]
    done = []
    while owner.size:
        baselines = np.minimum(_BASELINES, half[:, None])
        offsets = np.hstack([half[:, None] * nodes, np.zeros((half.size, 1)), baselines])
        values = integrand(centre[:, None] + offsets, expiries[owner, None])
        if not np.isfinite(values).all():
            raise NumericalError("the characteristic function is not finite where it is needed")
        spin = _rotation(values[:, _TERMS], values[:, _TERMS + 1 :], baselines)
        steady = values[:, :_TERMS] * np.exp(-1j * spin[:, None] * offsets[:, :_TERMS])
        terms = steady @ transform
        error, size = np.abs(terms[:, -2:]).sum(axis=1), np.abs(steady).max(axis=1)
        good = (2 * half * error <= budget) | (error <= _ROUND_OFF * size)
        done.append((owner[good], centre[good], half[good], spin[good], terms[good]))
        owner, half, budget = (np.repeat(x[~good], 2) for x in (owner, half / 2, budget / 2))
        centre = np.repeat(centre[~good], 2) + half * np.resize([-1.0, 1.0], half.size)
        crowd = np.bincount(owner, minlength=1)
        if crowd.max() > _MOST_PANELS or len(done) > 30:
            raise NumericalError(
                f"Fourier cannot reach its tolerance at expiry {expiries[crowd.argmax()]:g}: the "
                "characteristic function is not smooth, or oscillates without decaying. "
                "Raise the tolerance, or use another method if the model has one"
            )
    return [np.concatenate(column) for column in zip(*done, strict=True)]


def _rotation(at_centre: Any, further: Any, baselines: Floats) -> Floats:
    """The slope of the integrand's phase. Any value is correct; a good one saves panels."""
    spin = np.zeros(len(baselines))
    for value, step in zip(further.T, baselines.T, strict=True):
        spin += np.angle(value * at_centre.conj() * np.exp(-1j * spin * step)) / step
    return spin


@cache
def _legendre() -> tuple[Floats, Any]:
    """Gauss's nodes, and the matrix from values there to Legendre coefficients times i^n."""
    from numpy.polynomial import legendre

    nodes = legendre.leggauss(_TERMS)[0]
    transform = np.linalg.inv(legendre.legvander(nodes, _TERMS - 1)).T
    return nodes, transform * np.resize([1, 1j, -1, -1j], _TERMS)


@kernel
def _spherical_bessel(x: float, j: Floats) -> None:
    """Fill j with j_0(x), j_1(x), ... The recurrence is stable upwards only while n < |x|."""
    rising = int(min(abs(x), j.size - 1))
    j[0] = math.sin(x) / x if x != 0.0 else 1.0
    below = math.cos(x) / x
    for n in range(rising):
        j[n + 1] = (2 * n + 1) / x * j[n] - below
        below = j[n]
    if rising < j.size - 1:
        ratio = 0.0
        for n in range(j.size + rising + 2, rising, -1):
            ratio = x / (2 * n + 1 - x * ratio)
            if n < j.size:
                j[n] = ratio
        for n in range(rising + 1, j.size):
            j[n] *= j[n - 1]


@kernel
def _integrate(
    k: Floats,
    owner: Indices,
    first: Indices,
    centre: Floats,
    half: Floats,
    spin: Floats,
    terms: Any,
) -> Floats:
    """Sum the panels, where P_n(t) exp(i x t) integrates over [-1, 1] to 2 i^n j_n(x)."""
    total, bessel = np.zeros(k.size), np.empty(_TERMS)
    for i in range(k.size):
        for p in range(first[owner[i]], first[owner[i] + 1]):
            _spherical_bessel((spin[p] - k[i]) * half[p], bessel)
            real = imag = 0.0
            for n in range(_TERMS):
                real += terms[p, n].real * bessel[n]
                imag += terms[p, n].imag * bessel[n]
            angle = k[i] * centre[p]
            total[i] += 2 / math.pi * half[p] * (real * math.cos(angle) + imag * math.sin(angle))
    return total
