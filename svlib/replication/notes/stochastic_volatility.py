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
from svlib.models.jumps import CorrelatedJumps, IndependentJumps
from svlib.models.non_affine import DampedCEVVariance, NonlinearDrift
from svlib.pricing import price
from svlib.replication.claims import Claim, Erratum

_HESTON = (0.04, 2.0, 0.04, 0.3, -0.7)
_CORRELATED = CorrelatedJumps(*_HESTON, 0.5, -0.08, 0.05, variance_jump=0.05, coupling=-0.4)
_INDEPENDENT = IndependentJumps(*_HESTON, 0.5, -0.1, 0.05, 1.0, variance_jump=0.05)
_DAMPED = DampedCEVVariance(0.04, 2.0, 0.04, xi1=0.0, xi2=15.0, rho=-0.7, gamma=1.5)
_THREE_HALVES = (0.06, 22.84, 0.218, 8.56, -0.99)
_CALLS, _MARKET = Option([90, 100, 110], 0.5), Market(100)
_SIMULATION = MonteCarlo(paths=20_000, seed=1)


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


def _damping_stops_spikes() -> bool:
    damped, free = (
        simulate(replace(_DAMPED, damping=damping), _MARKET, 1.0, paths=1000, seed=1).variance.max()
        for damping in (8.0, 0.0)
    )
    return bool(damped < 2 < free)


_claim = partial(Claim, chapter=9, printed=True)
_erratum = partial(Erratum, chapter=9)
_SAMPLED = "within four standard errors of a simulation"

CLAIMS = [
    _claim(
        where="III, correlated jumps",
        what="The compensator leaves the price's growth rate unchanged",
        compute=lambda: _compensates(_CORRELATED, _CORRELATED.jumps[0].compensator),
        reason=_SAMPLED,
        mended="Its missing bracket is restored",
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
        evidence="shown",
    ),
    _claim(
        where="III, damped CEV",
        what="Damping removes the explosive episodes of an exponent above 1",
        compute=_damping_stops_spikes,
        reason="over 1,000 years, the variance passes 2 without damping and never with it",
        cause="The episodes are tall spikes. The variance does not reach infinity.",
        mended="The minus sign of D(V) is moved into the exponent",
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
