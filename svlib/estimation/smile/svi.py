"""The SVI curve of total implied variance (chapter 02)."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from svlib import _checks as check
from svlib.estimation.smile.smile import (
    CHECKED_STRIKES,
    STEEPEST_WING,
    Curve,
    Smile,
    density_factor,
    strike_grid,
)

PARAMETERS = ("a", "b", "rho", "m", "s")
ASSUMPTION = (
    "The standard errors treat the quotes' misses as independent, and ignore the bounds and the "
    "no-arbitrage constraints. Real misses run in waves, so take them as a rough guide."
)
NO_ERRORS = "Standard errors need a converged fit to over five quotes that fix all five parameters."


def svi_curve(k: Any, a: Any, b: Any, rho: Any, m: Any, s: Any) -> Curve:
    """w, w' and w'' at the log-moneyness k."""
    root = np.sqrt((k - m) ** 2 + s * s)
    return a + b * (rho * (k - m) + root), b * (rho + (k - m) / root), b * s * s / root**3


@dataclass(frozen=True, repr=False)
class SVI(Smile):
    r"""One expiry's smile, :math:`w(k) = a + b (\rho (k - m) + \sqrt{(k - m)^2 + s^2})`.

    Here :math:`k = \ln(K / F)`, and :math:`w` is the implied variance times the time to expiry
    (Gatheral, 2004).

    Attributes
    ----------
    a, b, rho, m, s
        The level, the steepness of the wings, their tilt, and the place and width of the bend.
    years, forward
        The time to expiry, and :math:`F`.
    rmse
        The root-mean-square error in the fitted quotes' vols, or None if it was not fitted.
    stderr
        By parameter, if the quotes' misses are independent; NaN if it was not fitted. The five
        parameters trade off against each other, so the curve is known far better than they are.
    converged
        False if the search for it failed.

    Examples
    --------
    >>> smile = SVI(a=0.02, b=0.1, rho=-0.6, m=0.0, s=0.2, years=1.0, forward=100.0)
    >>> smile.vol([80, 100, 120]).round(3)
    array([0.252, 0.2  , 0.19 ])
    """

    a: float
    b: float
    rho: float
    m: float
    s: float
    years: float
    forward: float
    rmse: float | None = None
    stderr: dict[str, float] = field(
        default_factory=lambda: dict.fromkeys(PARAMETERS, math.nan), repr=False, compare=False
    )
    converged: bool = field(default=True, repr=False, compare=False)

    def __post_init__(self) -> None:
        ranges = {"a": check.FINITE, "b": check.NON_NEGATIVE, "rho": check.CORRELATION}
        ranges |= {"m": check.FINITE} | dict.fromkeys(("s", "years", "forward"), check.POSITIVE)
        for name, allowed in ranges.items():
            object.__setattr__(self, name, check.number(name, getattr(self, name), allowed))
        if (floor := -self.b * self.s * math.sqrt(1 - self.rho**2)) >= self.a:
            raise ValueError(f"a must be above {floor:g} for a positive variance; got {self.a:g}")

    @property
    def params(self) -> dict[str, float]:
        """The five parameters, by name."""
        return {name: getattr(self, name) for name in PARAMETERS}

    def curve(self, k: Any) -> Curve:
        """The total variance at log-moneyness `k`, and its first and second derivatives."""
        return svi_curve(check.numbers("k", k), self.a, self.b, self.rho, self.m, self.s)

    @property
    def butterfly_free(self) -> bool:
        """Whether neither wing is too steep, and the density is nowhere negative on a fine grid."""
        k = np.append(strike_grid(self.deviation, CHECKED_STRIKES), self.m)
        gentle = self.b * (1 + abs(self.rho)) < STEEPEST_WING
        return bool(gentle and density_factor(k, *self.curve(k)).min() >= 0)

    def _title(self) -> str:
        return f"SVI smile at {self.years:.3g} years"

    def _notes(self) -> list[str]:
        if self.rmse is None:
            return ["This smile was not fitted, so it has no standard errors."]
        return [NO_ERRORS if math.isnan(self.stderr["a"]) else ASSUMPTION]
