"""A smile whose total variance is a cubic spline with straight wings (chapter 22)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import BSpline

from svlib import _checks as check
from svlib._checks import Floats
from svlib.estimation.smile.smile import (
    CHECKED_STRIKES,
    STEEPEST_WING,
    Curve,
    Smile,
    density_factor,
    strike_grid,
)

DEGREE = 3
NO_ERRORS = "A spline has no standard errors: the spreads say how well the curve is known."


def spline_curve(spline: BSpline, k: Any) -> Curve:
    """w, w' and w'' at the log-moneyness k. Beyond the outer knots w is a straight line."""
    near = np.clip(k, spline.t[0], spline.t[-1])
    w, slope, bend = (spline(near, order) for order in range(3))
    beyond = np.reshape(k - near, np.shape(k) + (1,) * (spline.c.ndim - 1))
    return w + beyond * slope, slope, bend * (beyond == 0)


@dataclass(frozen=True, eq=False, repr=False)
class SplineSmile(Smile):
    """One expiry of ``fit_surface(quotes, smile="spline")``.

    Attributes
    ----------
    knots, coefficients
        The total variance as a cubic B-spline in ln(K / F).
    years, forward
        The time to expiry, and F.
    rmse
        The root-mean-square gap to the vols of the mid prices.
    converged
        False if the search for it failed.
    """

    knots: Floats
    coefficients: Floats
    years: float
    forward: float
    rmse: float | None = None
    converged: bool = True

    def __repr__(self) -> str:
        return f"SplineSmile(years={self.years:.4g}, forward={self.forward:.2f})"

    @property
    def params(self) -> dict[str, float]:
        """The vol at the forward, and its slope in ln(K / F)."""
        vol = self.deviation / math.sqrt(self.years)
        return {"vol": vol, "skew": float(self.curve(0.0)[1]) / (2 * vol * self.years)}

    @property
    def stderr(self) -> dict[str, float]:
        """NaN for each of `params`."""
        return dict.fromkeys(self.params, math.nan)

    def curve(self, k: Any) -> Curve:
        return spline_curve(self._spline, check.numbers("k", k))

    @property
    def wings(self) -> tuple[float, float]:
        """How fast total variance rises far to the left and far to the right: Lee's slopes."""
        left, right = self.curve(self.knots[[0, -1]])[1]
        return float(-left), float(right)

    @property
    def butterfly_free(self) -> bool:
        k = np.append(strike_grid(self.deviation, CHECKED_STRIKES), self.knots)
        gentle = max(self.wings) < STEEPEST_WING
        return bool(gentle and density_factor(k, *self.curve(k)).min() >= 0)

    @cached_property
    def _spline(self) -> BSpline:
        return BSpline(self.knots, self.coefficients, DEGREE)

    def _title(self) -> str:
        return f"Spline smile at {self.years:.3g} years"

    def _notes(self) -> list[str]:
        return [NO_ERRORS]
