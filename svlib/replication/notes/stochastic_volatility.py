"""Section III of the lecture notes: jumps and non-affine variance (chapter 09).

It prints no numbers, so its claims are statements. They are checked on parameters of our choosing.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import loggamma

from svlib.contracts import Market, Option
from svlib.methods.fourier.inversion import Fourier
from svlib.methods.monte_carlo.pricer import MonteCarlo, simulate
from svlib.models.base import Model
from svlib.models.heston import Heston
from svlib.models.jumps import CorrelatedJumps, IndependentJumps
from svlib.models.non_affine import CEVVariance, DampedCEVVariance, LogVariance, NonlinearDrift
from svlib.pricing import price
from svlib.replication.claims import Claim, Erratum

_HESTON = (0.04, 2.0, 0.04, 0.3, -0.7)
_CORRELATED = CorrelatedJumps(*_HESTON, 0.5, -0.08, 0.05, variance_jump=0.05, coupling=-0.4)
_INDEPENDENT = IndependentJumps(*_HESTON, 0.5, -0.1, 0.05, 1.0, variance_jump=0.05)
_DAMPED = DampedCEVVariance(0.04, 2.0, 0.04, xi1=0.0, xi2=15.0, rho=-0.7, gamma=1.5)
_THREE_HALVES = (0.06, 22.84, 0.218, 8.56, -0.99)
_CALLS, _MARKET = Option([90, 100, 110], 0.5), Market(100)
_SIMULATION = MonteCarlo(paths=20_000, seed=1)
_LEVELS = np.array([0.01, 0.04, 0.25])


@dataclass(frozen=True)
class _ThreeHalvesFormula(Model):
    """The characteristic function of the 3/2 model at `_THREE_HALVES` (Heston, 1997)."""

    def characteristic_function(self, u: Any, expiry: Any) -> Any:
        v0, kappa, theta, xi, rho = _THREE_HALVES
        z = 2 * kappa * theta / (xi**2 * v0 * np.expm1(kappa * theta * expiry))
        half = 0.5 + (kappa - 1j * u * rho * xi) / xi**2
        root = np.sqrt(half**2 + (1j * u + u * u) / xi**2)
        a, b = root - half, 1 + 2 * root
        term = kummer = 1.0 + 0 * a
        for n in range(30):  # M(a, b, -z), where z is about 0.2
            term = term * (a + n) / (b + n) * -z / (n + 1)
            kummer = kummer + term
        return np.exp(loggamma(b - a) - loggamma(b) + a * np.log(z)) * kummer


def _same_prices(simulated: Model, formula: Model) -> bool:
    quote = price(simulated, _CALLS, _MARKET, _SIMULATION)
    exact = price(formula, _CALLS, _MARKET, Fourier(tolerance=1e-7))
    return bool((np.abs(quote.value - exact.value) < 4 * quote.stderr).all())


def _compensates(model: Any, compensator: float) -> bool:
    """Whether `compensator` is the growth a year that the model's price jumps give, by sampling."""
    jumps, rng, size = model.jumps[0], np.random.default_rng(1), 200_000
    y = jumps.variance_mean * rng.standard_exponential(size)
    growth = jumps.intensity * np.expm1(
        rng.normal(jumps.mean + jumps.coupling * y, jumps.deviation)
    )
    return bool(abs(growth.mean() - compensator) < 4 * growth.std() / math.sqrt(size))


def _special_cases_hold() -> bool:
    undamped, cev = replace(_DAMPED, damping=0.0), CEVVariance(0.04, 2.0, 0.04, 15.0, -0.7, 1.5)
    is_cev = np.allclose(undamped.variance_diffusion(_LEVELS), cev.variance_diffusion(_LEVELS))
    return bool(is_cev) and _same_prices(replace(undamped, xi1=0.3, xi2=0.0), Heston(*_HESTON))


def _damps_only_when_high() -> bool:
    v = np.array([0.04, 1.0])
    factor = _DAMPED.variance_diffusion(v) / replace(_DAMPED, damping=0.0).variance_diffusion(v)
    return bool(np.allclose(factor, [1, 0], atol=0.01))


def _damping_stops_spikes() -> bool:
    damped, free = (
        simulate(replace(_DAMPED, damping=damping), _MARKET, 1.0, paths=1000, seed=1).variance.max()
        for damping in (8.0, 0.0)
    )
    return bool(damped < 2 < free / 5)


def _log_is_ornstein_uhlenbeck() -> bool:
    """Ito's lemma on ln v, against the stated drift and diffusion."""
    model, v = LogVariance(0.04, 2.0, 0.05, 1.5, -0.7), _LEVELS
    b = model.variance_diffusion(v)
    ours = model.variance_drift(v) / v - 0.5 * (b / v) ** 2, b / v
    return bool(np.allclose(ours, [model.kappa * np.log(model.theta / v), model.xi + 0 * v]))


_claim = partial(Claim, chapter=9, printed=True)
_erratum = partial(Erratum, chapter=9)
_SAMPLED = "within four standard errors of a simulation"

CLAIMS = [
    _claim(
        where="III, correlated jumps",
        what="The compensator leaves the price's growth rate unchanged",
        compute=lambda: _compensates(_CORRELATED, _CORRELATED.jumps[0].compensator),
        reason=_SAMPLED,
        cause="Once its missing bracket is restored.",
    ),
    _claim(
        where="III, independent jumps",
        what="The compensator is the intensity times the mean relative jump",
        compute=lambda: _compensates(_INDEPENDENT, _INDEPENDENT.intensity * _INDEPENDENT.jump_mean),
        reason=_SAMPLED,
    ),
    _claim(
        where="III, affine models",
        what="Only affine models have analytical option prices",
        compute=lambda: (
            not _same_prices(NonlinearDrift.three_halves(*_THREE_HALVES), _ThreeHalvesFormula())
        ),
        reason="fails if a formula for a non-affine model is " + _SAMPLED,
        cause="A good rule with an exception: the 3/2 model has a characteristic function.",
    ),
    _claim(
        where="III, damped CEV",
        what="Without damping, its special cases are the CEV variance and Heston's",
        compute=_special_cases_hold,
        reason="equal coefficients, and Heston's prices " + _SAMPLED,
    ),
    _claim(
        where="III, damped CEV",
        what="The damping vanishes at high variance and does nothing at low",
        compute=_damps_only_when_high,
        reason="within 0.01 of 1 at a volatility of 20%, and of 0 at 100%",
        cause="Once its minus sign is moved into the exponent.",
    ),
    _claim(
        where="III, damped CEV",
        what="Damping removes the explosive episodes of an exponent above 1",
        compute=_damping_stops_spikes,
        reason="over 1,000 years, the variance passes 10 without damping and stays under 2 with it",
        cause="The episodes are tall spikes. The variance does not reach infinity.",
    ),
    _claim(
        where="III, log variance",
        what="The logarithm of the variance is an Ornstein-Uhlenbeck process",
        compute=_log_is_ornstein_uhlenbeck,
        reason="Ito's lemma at three levels, to five digits",
        cause="Once the diffusion is proportional to the variance.",
    ),
]

ERRATA = [
    _erratum(
        where="III, correlated jumps",
        printed=r"Compensator $\lambda\,e^{\mu_0+\sigma^2/2}/(1-\theta_y\mu_{xy})-1$",
        right=r"$\lambda\,[e^{\mu_0+\sigma^2/2}/(1-\theta_y\mu_{xy})-1]\,dt$",
        effect=r"As printed, the price's growth rate is too high by $1-\lambda$ a year",
    ),
    _erratum(
        where="III, correlated jumps",
        printed="Two correlated Poisson counters",
        right="One counter, shared by the price and the variance",
        effect="The law of the price's jump needs the variance's jump at the same instant",
    ),
    _erratum(
        where="III, damped CEV",
        printed=r"$D(V)=-e^{8V^4}$",
        right=r"$D(V)=e^{-8V^4}$, inferred from the text",
        effect="As printed it amplifies the noise, 2,981 times at $V=1$, and reverses the skew",
    ),
    _erratum(
        where="III, log variance",
        printed=r"Diffusion $\sigma_V\sqrt{V}\,dZ_V$",
        right=r"$\sigma_V V\,dZ_V$",
        effect="As printed the noise is five times too large at a volatility of 20%",
    ),
]
