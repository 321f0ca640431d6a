"""Heston's model with jumps in the price and in the variance (chapter 09).

In each, `v0`, `kappa`, `theta`, `xi` and `rho` are those of `Heston`, and the price's drift is
lowered by the jumps' mean so that the forward is unchanged.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from svlib._checks import Floats, Range
from svlib.models.base import Model
from svlib.models.heston import Heston
from svlib.models.riccati import Complexes, Riccati, frequencies_and_expiries, log1p, ratio

_INTENSITY = Range(0, search=(0.0, 20.0))
_RELATIVE_JUMP = Range(-1, open_low=True, search=(-0.9, 0.5), percent_above=1.0)
_JUMP_VOL = Range(0, search=(1e-3, 1.0), percent_above=2.0)
_VARIANCE_JUMP = Range(0, search=(0.0, 0.9), percent_above=4.0)


@dataclass(frozen=True)
class JumpStream:
    """Jumps that arrive at the times of one Poisson process, `intensity` a year.

    Each adds to the variance an exponential y with mean `variance_mean`, and to the log price a
    normal with mean `mean + coupling * y` and standard deviation `deviation`.
    """

    intensity: float
    mean: float = 0.0
    deviation: float = 0.0
    variance_mean: float = 0.0
    coupling: float = 0.0

    @property
    def compensator(self) -> float:
        """The growth rate a year that the jumps give the price, which its drift must give up."""
        growth = math.exp(self.mean + 0.5 * self.deviation**2)
        return self.intensity * (growth / (1 - self.coupling * self.variance_mean) - 1)

    def exponent(self, u: Complexes, expiry: Floats, b: Riccati) -> Complexes:
        """What the stream adds to the logarithm of the characteristic function."""
        price_jump = np.exp(1j * u * self.mean - 0.5 * (self.deviation * u) ** 2)
        exposure = self._variance_exposure(u, expiry, b) if self.variance_mean else expiry
        return (
            self.intensity * (price_jump * exposure - expiry) - self.compensator * expiry * u * 1j
        )

    def _variance_exposure(self, u: Complexes, expiry: Floats, b: Riccati) -> Complexes:
        """The integral to expiry of E exp(y (B(t) + i u coupling)), in closed form."""
        scale = 1 - 1j * u * self.coupling * self.variance_mean
        load = 0.5 * self.variance_mean * b.s / scale
        p = 0.5 * b.gap + load
        log = log1p(p * b.fading)
        # 1 + p fading has two factors whose logarithms never jump. They say which branch is meant.
        angle = b.log_q.imag + np.angle(1 - self.variance_mean * b.value / scale)
        log = log + 2j * np.pi * np.rint((angle - log.imag) / (2 * np.pi))
        return (expiry - load * ratio(expiry - ratio(log, p, b.fading), p + b.d, 0.0)) / scale


@dataclass(frozen=True)
class AffineJumps(Model, ABC):
    """A Heston `diffusion` and independent streams of `jumps`.

    It is not a `Heston`, so that no method for diffusions can price it without its jumps.
    """

    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float

    @property
    @abstractmethod
    def jumps(self) -> tuple[JumpStream, ...]:
        """The model's jumps, in the one form that every method reads."""

    @property
    def diffusion(self) -> Heston:
        """The model without its jumps."""
        return Heston(self.v0, self.kappa, self.theta, self.xi, self.rho)

    @property
    def current_vol(self) -> float:
        """Today's volatility between jumps."""
        return math.sqrt(self.v0)

    def with_vol(self, vol: float) -> Self:
        return replace(self, v0=vol * vol)

    def characteristic_function(self, u: Any, expiry: Any) -> Any:
        r""":math:`E \exp(i u \ln(S_T / F))`, for u real or with imaginary part in [-1, 0]."""
        u, expiry = frequencies_and_expiries(u, expiry)
        b = Riccati.solve(u, expiry, self.kappa, self.xi, self.rho)
        jumps = sum(stream.exponent(u, expiry, b) for stream in self.jumps)
        return np.exp(self.kappa * self.theta * b.integral + self.v0 * b.value + jumps)


def _price_jumps(intensity: float, relative_mean: float, deviation: float) -> JumpStream:
    return JumpStream(intensity, math.log1p(relative_mean) - 0.5 * deviation**2, deviation)


@dataclass(frozen=True)
class Bates(AffineJumps):
    """Heston's model with lognormal jumps in the price (Bates, 1996).

    With `xi` = 0 and `theta` = `v0` it is Merton's (1976) jump diffusion.

    Parameters
    ----------
    v0, kappa, theta, xi, rho : float
        As in `Heston`.
    intensity : float
        The expected number of jumps a year.
    jump_mean : float
        The mean relative jump: -0.1 is a fall of 10%.
    jump_vol : float
        The standard deviation of the jump in the log price.

    Examples
    --------
    >>> import svlib as sv
    >>> model = Bates(0.008836, 3.99, 0.014, 0.27, -0.79, 0.11, jump_mean=-0.12, jump_vol=0.15)
    >>> round(sv.price(model, sv.Option(100, 5.0), sv.Market(100, 0.0319)).value, 4)
    20.1642
    """

    intensity: float
    jump_mean: float
    jump_vol: float

    ranges = {
        **Heston.ranges,
        "intensity": _INTENSITY,
        "jump_mean": _RELATIVE_JUMP,
        "jump_vol": _JUMP_VOL,
    }

    @property
    def jumps(self) -> tuple[JumpStream, ...]:
        return (_price_jumps(self.intensity, self.jump_mean, self.jump_vol),)


@dataclass(frozen=True)
class CorrelatedJumps(AffineJumps):
    """The price and the variance jump together (Duffie, Pan and Singleton, 2000).

    Parameters
    ----------
    v0, kappa, theta, xi, rho, intensity : float
        As in `Bates`.
    log_jump_mean, jump_vol : float
        Given the variance's jump y, the log price's is normal with mean
        `log_jump_mean + coupling * y` and standard deviation `jump_vol`.
    variance_jump : float
        The mean of y, which is exponential.
    coupling : float
        Its product with `variance_jump` must be below 1, or the price has no mean.

    Examples
    --------
    >>> import svlib as sv
    >>> heston = (0.007569, 3.46, 0.008, 0.14, -0.82)
    >>> model = CorrelatedJumps(*heston, 0.47, -0.0865, 1e-4, variance_jump=0.05, coupling=-0.38)
    >>> round(sv.price(model, sv.Option(100, 1.0), sv.Market(100, 0.0319)).value, 2)
    6.86
    """

    intensity: float
    log_jump_mean: float
    jump_vol: float
    variance_jump: float
    coupling: float

    ranges = {
        **Heston.ranges,
        "intensity": _INTENSITY,
        "log_jump_mean": Range(search=(-1.0, 0.5), percent_above=2.0),
        "jump_vol": _JUMP_VOL,
        "variance_jump": _VARIANCE_JUMP,
        "coupling": Range(search=(-10.0, 1.0)),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.coupling * self.variance_jump >= 1:
            raise ValueError(
                "coupling times variance_jump must be below 1, or the price has no mean; "
                f"got {self.coupling:g} and {self.variance_jump:g}"
            )

    @property
    def jumps(self) -> tuple[JumpStream, ...]:
        sizes = (self.log_jump_mean, self.jump_vol, self.variance_jump, self.coupling)
        return (JumpStream(self.intensity, *sizes),)


@dataclass(frozen=True)
class IndependentJumps(AffineJumps):
    """The price and the variance jump at unrelated times (Duffie, Pan and Singleton, 2000).

    Parameters
    ----------
    v0, kappa, theta, xi, rho, intensity, jump_mean, jump_vol : float
        As in `Bates`.
    variance_intensity : float
        The expected number of jumps in the variance a year.
    variance_jump : float
        The mean of each, which is exponential.

    Examples
    --------
    >>> model = IndependentJumps(0.04, 2, 0.04, 0.3, -0.7, 0.5, -0.1, 0.05, 1.0, variance_jump=0.05)
    >>> [round(stream.compensator, 6) for stream in model.jumps]
    [-0.05, 0.0]
    """

    intensity: float
    jump_mean: float
    jump_vol: float
    variance_intensity: float
    variance_jump: float

    ranges = {**Bates.ranges, "variance_intensity": _INTENSITY, "variance_jump": _VARIANCE_JUMP}

    @property
    def jumps(self) -> tuple[JumpStream, ...]:
        in_variance = JumpStream(self.variance_intensity, variance_mean=self.variance_jump)
        return (_price_jumps(self.intensity, self.jump_mean, self.jump_vol), in_variance)
