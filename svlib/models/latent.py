"""Volatility driven by a hidden, mean-reverting factor (chapters 10 and 20)."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats, Range
from svlib.models.base import Model, refuse_own_factor
from svlib.models.links import Link, check_function, link_inverse, link_vol, warn_if_not_logs

# psi(y) = beta, beta y and beta sqrt(abs(y)). A kernel knows each by its position here.
PSIS = ("constant", "linear", "sqrt")


class _Ranges:
    """`calibrate` moves rho only if it starts away from 0, which is the papers' model."""

    def __get__(self, model: Any, _owner: type) -> dict[str, Range]:
        return {
            "alpha": Range(0, search=(0.01, 100.0)),
            "nu": Range(search=(-5.0, 1.0)),
            "beta": Range(0, search=(1e-3, 10.0)),
            "rho": check.CORRELATION if np.any(getattr(model, "rho", 0)) else Range(-1, 1),
        }


@dataclass(frozen=True)
class OUVol(Model):
    r"""Volatility :math:`\sigma(Y)`, where :math:`dY = \alpha (\nu - Y) dt + \psi(Y) dZ`.

    The price's noise W has :math:`dW dZ = \rho dt`. Florescu and Viens (2008) take rho = 0, and
    give Y the same law under both measures. `fit_premium` estimates how the two laws differ.

    Parameters
    ----------
    alpha : float
        Speed of mean reversion a year.
    nu : float
        The level to which Y reverts. Under the default link it is the *log* of a volatility.
    beta : float
        The scale of psi.
    link : {"exp", "exp_abs", "sqrt", "abs"} or callable
        sigma(y): e^y, e^-abs(y), sqrt(abs(y)), abs(y), or your own function of an array.
    psi : {"constant", "linear", "sqrt"} or callable
        psi(y) / beta: 1, y, sqrt(abs(y)), or your own function of an array.
    y0 : float, optional
        The factor's first value. Without it prices start from `nu`, and filters from the
        stationary law where that is normal (constant psi, positive alpha), else from `nu` too.
    rho : float
        The leverage effect: where it is negative, the factor rises as the price falls.
        `calibrate` leaves a rho of exactly 0 alone.

    Examples
    --------
    >>> model = OUVol(alpha=5.0, nu=-1.6, beta=1.2)
    >>> round(model.current_vol, 4), round(model.stationary_sd, 4)
    (0.2019, 0.3795)
    """

    alpha: float
    nu: float
    beta: float
    link: Link = "exp"
    psi: Link = "constant"
    y0: float | None = None
    rho: float = 0.0

    ranges: ClassVar[Any] = _Ranges()

    def __post_init__(self) -> None:
        super().__post_init__()
        refuse_own_factor(self)
        object.__setattr__(self, "link", check_function("link", self.link))
        object.__setattr__(self, "psi", check_function("psi", self.psi, PSIS))
        if self.y0 is not None:
            object.__setattr__(self, "y0", check.number("y0", self.y0))
        warn_if_not_logs(self.link, nu=self.nu, y0=self.y0)

    def vol(self, y: Any) -> Floats:
        """The volatility at each value of the factor."""
        return link_vol(self.link, y)

    def noise_scale(self, y: Floats) -> Floats:
        """psi(y) / beta at each value of the factor."""
        if callable(self.psi):
            return np.broadcast_to(check.as_floats("psi(y)", self.psi(y)), y.shape)
        if self.psi == "constant":
            return np.ones(y.shape)
        return y if self.psi == "linear" else np.sqrt(np.abs(y))

    def transition(self, dt: Any) -> tuple[Any, Any]:
        """(a, s) such that Y moves to nu + a (Y - nu) + s psi(Y) / beta x a standard normal.

        This is exact for a constant psi. Any other psi is held at its value at the start.
        """
        horizon = -np.expm1(-2 * self.alpha * dt) / (2 * self.alpha) if self.alpha else dt
        return np.exp(-self.alpha * dt), self.beta * np.sqrt(horizon)

    @property
    def start(self) -> float:
        """`y0` if it was given, otherwise `nu`."""
        return self.nu if self.y0 is None else self.y0

    @property
    def stationary_sd(self) -> float | None:
        """beta / sqrt(2 alpha) if the stationary law of Y is normal, otherwise None."""
        if self.psi != "constant" or self.alpha == 0:
            return None
        return self.beta / math.sqrt(2 * self.alpha)

    @property
    def prior_sd(self) -> float:
        """The standard deviation around `start` of a filter's belief before any return."""
        return (self.stationary_sd or 0.0) if self.y0 is None else 0.0

    @property
    def current_vol(self) -> float | None:
        # Vega needs the factor that gives a bumped vol, which a reader's own link does not tell.
        return None if callable(self.link) else float(self.vol(self.start))

    def with_vol(self, vol: float) -> Self:
        return replace(self, y0=link_inverse(self.link, vol, self.start))
