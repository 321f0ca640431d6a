"""The variance that each model expects the price to realise (chapter 19)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from svlib._checks import Floats
from svlib.errors import warn
from svlib.models.base import CHARACTERISTIC_FUNCTION, Model, own_dynamics
from svlib.models.black_scholes import BlackScholes
from svlib.models.dynamic import DynamicVol
from svlib.models.fractional import FractionalOUVol
from svlib.models.heston import Heston
from svlib.models.hull_white import HullWhite
from svlib.models.jumps import AffineJumps
from svlib.models.latent import OUVol
from svlib.models.ngarch import NGARCH
from svlib.models.non_affine import CEVVariance, DampedCEVVariance, LogVariance
from svlib.models.riccati import fading_time
from svlib.models.static import VolDistribution
from svlib.models.stein_stein import SteinStein

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_NORMALS = np.linspace(-12, 12, 1201)
_MOST_STARTS = 201
_FREQUENCY = 1e-4


def expected_variance(model: Model, expiries: Floats) -> Floats:
    """The mean quadratic variation a year of the log price, to each of a flat array of expiries."""
    own, source = own_dynamics(model), getattr(model, "average_variance", None)
    # A formula that a reader's class inherits says nothing of the dynamics that it rewrote.
    if source and not (own and getattr(source, "__module__", "").startswith("svlib.")):
        return np.broadcast_to(source(expiries), expiries.shape)
    if not own:
        if isinstance(model, NGARCH):
            periods = model.periods(expiries)
            return np.cumsum(model.forecast(periods.max()))[periods - 1] / expiries
        if rate := _variance_rate(model):
            # Cubing the nodes crowds them into the first days, where the rate changes fastest.
            root = (_NODES + 1) / 2
            return np.array([rate(end * root**3) @ (1.5 * root**2 * _WEIGHTS) for end in expiries])
    if hasattr(model, "characteristic_function") and (not own or own & CHARACTERISTIC_FUNCTION):
        warn(
            f"{type(model).__name__} has no average_variance(expiry) of its own, so this is the "
            "value of the log contract. That is the variance swap's only if the price never jumps"
        )
        phi = model.characteristic_function(np.full(expiries.shape, _FREQUENCY), expiries)
        return -2 * np.angle(phi) / _FREQUENCY / expiries
    why = "it depends on the spot and the rate" if model.reads_spot else "no formula is known"
    raise ValueError(
        f"variance_swap has no value for this {type(model).__name__}: {why}. Average the squared "
        "returns of simulate(model, market, ...), or give the class an average_variance(expiry)"
    )


def _variance_rate(model: Model) -> Callable[[Floats], Floats] | None:
    """The expected variance a year at each future time, jumps included."""
    match model:
        case BlackScholes():
            return lambda t: np.full(t.shape, model.vol**2)
        case VolDistribution():
            return lambda t: np.full(t.shape, model.rms**2)
        case HullWhite():
            return lambda t: model.v0 * np.exp(model.drift * t)
        case CEVVariance() if model.gamma > 1:
            return None  # its noise is a strict local martingale, whose mean is not zero
        case Heston() | CEVVariance() | DampedCEVVariance():
            return lambda t: _reverting(model.v0, model.theta, model.kappa, t)
        case SteinStein():
            return lambda t: (
                _reverting(model.vol0, model.theta, model.kappa, t) ** 2
                + model.xi**2 * _faded(2 * model.kappa, t)
            )
        case LogVariance():
            return lambda t: np.exp(
                _reverting(np.log(model.v0), np.log(model.theta), model.kappa, t)
                + model.xi**2 * _faded(2 * model.kappa, t) / 2
            )
        case AffineJumps():
            return lambda t: _with_jumps(model, t)
        case OUVol():
            return _variance_rate(DynamicVol(model, model.start))
        case DynamicVol() if isinstance(model.model, OUVol) and model.model.psi == "constant":
            factor = model.model
            return lambda t: _latent(factor, model.factors, model.weights, *factor.transition(t))
        case FractionalOUVol():
            start = np.array([model.nu if model.y0 is None else model.y0])
            return lambda t: _latent(
                model, start, np.ones(1), np.exp(-model.alpha * t), np.sqrt(model.covariance(t, t))
            )
    return None


def _reverting(start: float, level: float, speed: float, times: Floats) -> Floats:
    return level + (start - level) * np.exp(-speed * times)


def _faded(speed: float, times: Floats) -> Floats:
    return fading_time(speed, times).real


def _with_jumps(model: AffineJumps, times: Floats) -> Floats:
    rate = _reverting(model.v0, model.theta, model.kappa, times)
    for jump in model.jumps:
        coupled = jump.coupling * jump.variance_mean  # an exponential's mean and its deviation
        squared = (jump.mean + coupled) ** 2 + coupled**2 + jump.deviation**2
        rate += jump.intensity * (squared + jump.variance_mean * _faded(model.kappa, times))
    return rate


def _latent(model: Any, starts: Floats, weights: Floats, fading: Floats, spread: Floats) -> Floats:
    """E sigma(Y)^2, where from each start Y is normal with this fading and spread at each time."""
    few = starts
    if starts.size > _MOST_STARTS:
        few = np.linspace(starts.min(), starts.max(), _MOST_STARTS)
    means = model.nu + np.outer(fading, few - model.nu)
    if model.link == "exp":
        squares = np.exp(2 * means + 2 * spread[:, None] ** 2)
    else:
        chances = np.exp(-(_NORMALS**2) / 2)
        chances /= chances.sum()
        rows = zip(means, spread, strict=True)
        squares = np.array([model.vol(m[:, None] + s * _NORMALS) ** 2 @ chances for m, s in rows])
    if few is not starts:
        squares = np.array([np.interp(starts, few, row) for row in squares])
    return squares @ weights
