"""Hagan's formula for the implied volatility under SABR (chapter 22)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from svlib._checks import Floats
from svlib.contracts import Batch
from svlib.errors import NumericalError, warn
from svlib.methods.analytic.black import black_scholes
from svlib.methods.base import Method
from svlib.models.sabr import SABR

_MOST_SHAKE = 0.25  # xi^2 T
_MOST_VARIANCE = 0.1  # vol^2 T
_MOST_DEVIATIONS = 2.0


@dataclass(frozen=True)
class Hagan(Method):
    r"""The expansion of `SABR`'s implied volatility for a short expiry, put into Black's formula.

    Notes
    -----
    Up to :math:`\xi^2 T = 0.25` and :math:`\sigma^2 T = 0.1`, and for strikes within two standard
    deviations of the forward (by the lower of today's vol and the strike's), implied volatilities
    are within 2% of their size. Beyond that it warns: at :math:`\xi^2 T = 1` some are 5% out, and
    far from the money the prices can admit arbitrage. Greeks are those of the formula.
    `MonteCarlo` has no such limit.

    References
    ----------
    Hagan, Kumar, Lesniewski and Woodward (2002), Managing smile risk.

    Examples
    --------
    >>> import svlib as sv
    >>> model = SABR(vol=0.2, beta=0.5, xi=0.4, rho=-0.4, level=100)
    >>> sv.price(model, sv.Option([90, 100, 110], 1.0), sv.Market(100), Hagan()).value.round(2)
    array([14.12,  8.02,  3.92])
    """

    rate_curves = True

    @classmethod
    def supports(cls, model: Any) -> bool:
        return isinstance(model, SABR)

    def solve(self, model: Any, batch: Batch) -> tuple[Floats, None]:
        today = model.vol * (batch.spot / model.level) ** (model.beta - 1)
        if not model.vol:
            return black_scholes(batch, 0.0), None
        k = np.log(batch.strike / batch.forward)
        vol = hagan_vol(k, batch.expiry, today, model.beta, model.xi, model.rho)
        if not (np.isfinite(vol) & (vol > 0)).all():
            raise NumericalError(
                f"Hagan's formula gives no volatility for {model!r}. Use MonteCarlo"
            )
        _warn_outside(
            model.xi**2 * batch.expiry,
            today**2 * batch.expiry,
            k / (np.minimum(vol, today) * np.sqrt(batch.expiry)),
        )
        return black_scholes(batch, vol), None


def hagan_vol(k: Floats, years: Floats, vol: Floats, beta: float, xi: float, rho: float) -> Floats:
    """The implied vol at k = ln(K / F), if today's volatility is `vol`. No range is checked."""
    lean = (1 - beta) * k
    midway = vol * np.exp(-lean / 2)  # the volatility between the forward and the strike
    growth = ((1 - beta) * midway) ** 2 + 6 * rho * beta * xi * midway + (2 - 3 * rho**2) * xi**2
    smile = _z_over_x(-xi * k / midway, rho)
    return midway * smile * (1 + growth * years / 24) / (1 + lean**2 / 24 + lean**4 / 1920)


def _z_over_x(z: Floats, rho: float) -> Floats:
    """z / x, where x = ln((sqrt(1 - 2 rho z + z^2) + z - rho) / (1 - rho)), without cancelling."""
    z, rho_ = np.abs(z), np.where(z < 0, -rho, rho)  # the ratio is the same if both change sign
    root = np.sqrt((z - rho_) ** 2 + 1 - rho_**2)
    with np.errstate(divide="ignore", invalid="ignore"):
        # (root + z - rho) / (1 - rho), in the form that adds numbers of one sign.
        ratio = np.where(z > rho_, (root + z - rho_) / (1 - rho_), (1 + rho_) / (root - z + rho_))
        return np.where(z > 0, z / np.log1p(z * (ratio + 1) / (root + 1)), 1.0)


def _warn_outside(shake: Floats, variance: Floats, deviations: Floats) -> None:
    limits = (
        ("xi^2 T", shake, _MOST_SHAKE),
        ("vol^2 T", variance, _MOST_VARIANCE),
        ("|ln(K / F)| / (vol sqrt(T))", np.abs(deviations), _MOST_DEVIATIONS),
    )
    if broken := [
        f"{name} = {most:g} (got {value.max():.2g})"
        for name, value, most in limits
        if value.max() > most * (1 + 1e-9)
    ]:
        warn(f"Hagan's formula is reliable up to {' and '.join(broken)}. Use MonteCarlo")
