"""European prices, Greeks and densities from a characteristic function (chapter 07)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats, Range
from svlib.contracts import Batch, Greeks, Market, Option
from svlib.errors import NumericalError
from svlib.methods.base import Method
from svlib.methods.bumping import bumped_vega
from svlib.methods.fourier.heston import heston_prices
from svlib.methods.fourier.heston_slopes import PARAMETERS
from svlib.methods.fourier.panels import Integrand, invert
from svlib.models.base import CHARACTERISTIC_FUNCTION, own_dynamics
from svlib.models.black_scholes import BlackScholes
from svlib.models.heston import Heston
from svlib.models.jumps import AffineJumps, Bates
from svlib.models.rough_heston import RoughHeston

_TIGHTEST = 1e-13
_TIME_BUMP = 1e-4
_ROUGH_DEFAULT, _ROUGH_TIGHTEST = 1e-7, 1e-9  # each digit costs where phi has no closed form


@dataclass(frozen=True)
class Fourier(Method):
    r"""European options under any model with a characteristic function, by Lewis's (2001) formula.

    .. math:: C = D F - \frac{D \sqrt{F K}}{\pi} \int_0^\infty
        \mathrm{Re} \frac{e^{-i u k} \phi(u - i / 2)}{u^2 + 1 / 4} du, \quad k = \ln(K / F)

    A model of your own needs one method, ``characteristic_function(u, expiry)``. It returns
    :math:`E \exp(i u \ln(S_T / F))` for arrays of complex `u` and of expiries that broadcast.

    Parameters
    ----------
    tolerance : float
        The largest error in a price, as a share of the discounted forward. The nodes and the
        cut-off adapt to it, and `NumericalError` is raised if it cannot be met. For
        `RoughHeston` it covers the fractional Riccati equation too, and `price` chooses 1e-7.

    Notes
    -----
    The error is absolute, so a price below the tolerance has no correct digits, nor has its
    implied volatility. Round-off adds about 1e-15 of :math:`\sqrt{F K}`. Delta, gamma and rho are
    integrals of their own. Theta and vega are central differences, good to about six digits.
    Gamma and `density` raise if the law of the price is a spike or close to one, as with no
    variance at all, or with jumps, `rho` at -1 or 1 and almost no variance.

    Examples
    --------
    >>> import svlib as sv
    >>> model = sv.Heston(v0=0.04, kappa=1.5, theta=0.04, xi=0.6, rho=-1.0)
    >>> round(sv.price(model, sv.Option(100, 1.0), sv.Market(100, 0.02), Fourier()).value, 6)
    7.760516
    """

    tolerance: float = 1e-10

    reads = CHARACTERISTIC_FUNCTION

    def __post_init__(self) -> None:
        tolerance = check.number("tolerance", self.tolerance, Range(_TIGHTEST, 1e-3))
        object.__setattr__(self, "tolerance", tolerance)

    @classmethod
    def supports(cls, model: Any) -> bool:
        return isinstance(model, BlackScholes) or hasattr(model, "characteristic_function")

    @classmethod
    def default_for(cls, model: Any) -> Self:
        return cls(_ROUGH_DEFAULT) if isinstance(model, RoughHeston) else cls()

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, None]:
        if type(model) not in (
            Heston,
            Bates,
        ):  # a subclass may have its own characteristic function
            return self._by_panels(model, batch), None
        value = heston_prices(model, batch, self.tolerance)[0]
        if math.isnan(value.sum()):
            hard = np.isnan(value)
            value[hard] = self._by_panels(model, batch.take(hard))
        return value, None

    @staticmethod
    def _has_slopes(model: Any, batch: Batch) -> bool:
        return type(model) in (Heston, Bates) and not batch.features and bool(batch.expiry.all())

    def _slopes(self, model: Any, batch: Batch) -> tuple[Floats, dict[str, Floats]] | None:
        """Prices and their slopes in some parameters, or None if the even grid does not suit."""
        value, *slopes = heston_prices(model, batch, self.tolerance, slopes=True)
        return (
            None if math.isnan(value.sum()) else (value, dict(zip(PARAMETERS, slopes, strict=True)))
        )

    def solve_greeks(self, model: Any, batch: Batch) -> Greeks:
        rough = isinstance(model, RoughHeston)
        tight = replace(
            self, tolerance=min(self.tolerance, _ROUGH_TIGHTEST if rough else _TIGHTEST)
        )
        sloped, dt = tight if rough else self, _TIME_BUMP * batch.expiry
        root = np.sqrt(batch.strike / batch.forward)
        carry = batch.discount * batch.forward / batch.spot
        below = root * sloped._invert_slope(model, batch, lambda u: 1 / (0.5 - 1j * u))
        delta = carry * (batch.is_call - np.clip(below, 0.0, 1.0))
        gamma = carry * root / batch.spot * sloped._bell(model, batch)
        value, sooner, later = (
            tight.solve(model, replace(batch, expiry=batch.expiry + step))[0]
            for step in (0.0, -dt, dt)
        )
        rho = batch.expiry * (batch.spot * delta - value)
        vega = bumped_vega(model, batch, tight)
        return Greeks(delta, gamma, (sooner - later) / (2 * dt), rho, vega)

    def density(self, model: Any, price: Any, expiry: Any, market: Market) -> Any:
        """The risk-neutral density of the underlying at `expiry`, at each level in `price`.

        Examples
        --------
        >>> import svlib as sv
        >>> round(Fourier().density(sv.BlackScholes(0.2), 100, 1.0, sv.Market(100)), 6)
        0.019848
        """
        if not self.follows(model):
            raise ValueError(
                f"model must have a characteristic function of its own; got {model!r:.60}"
            )
        price = check.numbers("price", price, check.POSITIVE)
        batch = Batch.of(Option(price, check.numbers("expiry", expiry, check.POSITIVE)), market)
        batch.require_plain("density", "rate_curves")
        bell = self._bell(model, batch) if len(batch) else np.empty(0)
        return batch.restore(np.sqrt(batch.forward / batch.strike) / batch.strike * bell)

    def _by_panels(self, model: Any, batch: Batch) -> Floats:
        forward, strike = batch.forward, batch.strike
        capped = np.sqrt(forward * strike) * self._invert(
            model, batch, lambda u: 1 / (u * u + 0.25)
        )
        time_value = np.minimum(forward, strike) - capped  # capped is E min(S, K)
        time_value[(time_value < 0) & (time_value > -self.tolerance * forward)] = 0.0
        return batch.discount * (time_value + np.maximum(batch.sign * (forward - strike), 0.0))

    def _bell(self, model: Any, batch: Batch) -> Floats:
        """The density of ln(S / F) at k, times exp(k / 2)."""
        return np.maximum(self._invert_slope(model, batch, np.ones_like), 0.0)

    def _invert_slope(self, model: Any, batch: Batch, weight: Callable[[Floats], Any]) -> Floats:
        """A derivative's weight decays more slowly than a price's, so it can fail on its own."""
        try:
            return self._invert(model, batch, weight)
        except NumericalError as error:
            raise NumericalError(
                f"the density and the Greeks of {type(model).__name__} cannot be computed "
                f"({error}). If it can be priced, get delta from the prices at two nearby spots"
            ) from error

    def _invert(self, model: Any, batch: Batch, weight: Callable[[Floats], Any]) -> Floats:
        def weighted(phi: Integrand) -> Integrand:
            return lambda u, expiry: weight(u) * phi(u - 0.5j, expiry)

        k = np.log(batch.strike / batch.forward)
        tolerance = self.tolerance * np.exp(-0.5 * np.clip(k.max(), 0.0, 10.0))
        phi = _characteristic_function(model, batch.expiry, tolerance)
        # Jumps of nearly one size make phi dip and recover, but never above its diffusion's.
        jumps = isinstance(model, AffineJumps) and not own_dynamics(model)
        bound = model.diffusion.characteristic_function if jumps else phi
        return invert(weighted(phi), weighted(bound), batch.expiry, k, tolerance)


def _characteristic_function(model: Any, expiries: Floats, tolerance: float) -> Integrand:
    """The model's, after a check that a reader's own describes ln(S / F)."""
    if not hasattr(model, "characteristic_function"):  # BlackScholes
        return lambda u, t: np.exp(-0.5 * model.vol**2 * t * u * (u + 1j))
    if own_dynamics(model):
        # Also just inside the strip, since a correct formula may be 0 / 0 on its edges.
        u, expiry = -1j * np.array([[0.0, 1.0], [1e-9, 1 - 1e-9]]), expiries.max()
        with np.errstate(all="ignore"):
            ends = model.characteristic_function(u, np.full((2, 1), expiry))
        if not (np.abs(ends - 1) < 1e-6).any(axis=0).all():
            raise ValueError(
                f"{type(model).__name__}.characteristic_function must be that of ln(S / F), which "
                f"is 1 at u = 0 and u = -i; got {np.round(ends[1], 6)} at expiry {expiry:g}"
            )
    elif isinstance(model, RoughHeston):
        return model._lewis_function(expiries, tolerance)
    return model.characteristic_function
