"""The pricing error at each H, and what it says about H (chapter 14)."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from svlib._checks import Floats
from svlib.estimation.results import Fit
from svlib.models.fractional import FractionalOUVol

_CONFIDENCE = 0.95
_WIDEST_IDENTIFIED = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class ImpliedHurst(Fit):
    """What `implied_hurst` found. Read `identified` before `hurst`.

    Attributes
    ----------
    errors
        The mean squared error at each H, as a Series.
    prices
        The model's prices, with a row for each H and then the shape of the quotes.
    models
        The model at each H, with any fitted parameters.
    noise
        The root-mean-square standard deviation of the prices over seeds, in the errors' units.
    threshold
        The largest mean squared error that misfit and `noise` together could explain.
    fitted
        The names of the parameters that were calibrated at each H.
    """

    errors: pd.Series
    prices: Floats
    models: tuple[FractionalOUVol, ...] = field(repr=False)
    noise: float
    threshold: float
    fitted: tuple[str, ...] = field(default=(), repr=False)

    @property
    def hurst(self) -> float:
        """The H of least error."""
        return float(self.errors.idxmin())

    @property
    def model(self) -> FractionalOUVol:
        """The model at that H."""
        return self.models[int(self.errors.argmin())]

    @property
    def params(self) -> dict[str, float]:
        """That H and the parameters fitted with it, by name."""
        return {"hurst": self.hurst} | {n: float(getattr(self.model, n)) for n in self.fitted}

    @property
    def stderr(self) -> dict[str, float]:
        """NaN for each, since the error curve is seldom a parabola. See `interval`."""
        return dict.fromkeys(self.params, math.nan)

    @property
    def converged(self) -> bool:
        """The same as `identified`."""
        return self.identified

    @property
    def rmse(self) -> float:
        """The root-mean-square error at that H."""
        return float(np.sqrt(self.errors.min()))

    @property
    def interval(self) -> tuple[float, float]:
        """From the lowest to the highest H within `threshold`, each to half a step of the grid."""
        grid = self.errors.index.to_numpy()
        edges = np.r_[grid[0], (grid[1:] + grid[:-1]) / 2, grid[-1]]
        accepted = np.flatnonzero(self.errors.to_numpy() <= self.threshold)
        return round(float(edges[accepted[0]]), 12), round(float(edges[accepted[-1] + 1]), 12)

    @property
    def identified(self) -> bool:
        """Whether the interval is at most 0.2 wide, and stops short of both ends of the grid."""
        return not self._doubt

    @property
    def verdict(self) -> str:
        """The result in a sentence."""
        low, high = self.interval
        found = f"the least error is at H = {self.hurst:.2f}, with interval {low:.3g} to {high:.3g}"
        return (
            f"the quotes do not identify H: {found}, which {self._doubt}" if self._doubt else found
        )

    @property
    def _doubt(self) -> str:
        low, high = self.interval
        ends = self.errors.iloc[[0, -1]] <= self.threshold
        if ends.all():
            return "is the whole grid"
        if high - low > _WIDEST_IDENTIFIED + 1e-9:
            return f"is wider than {_WIDEST_IDENTIFIED}"
        return "reaches the end of the grid, so H may lie beyond it" if ends.any() else ""

    def _title(self) -> str:
        return "Hurst parameter implied by option prices"

    def _facts(self) -> dict[str, Any]:
        return {"interval": self.interval, "rmse": self.rmse, "sampling noise": self.noise}

    def _notes(self) -> list[str]:
        note = (
            "An approximate 95% interval for H takes the place of standard errors. It takes the "
            "parameters that were not fitted as known, and the quotes' errors as independent."
        )
        doubt = f"The quotes do not identify H: the interval {self._doubt}."
        return [note] if self.identified else [note, doubt]

    def __repr__(self) -> str:
        return f"ImpliedHurst({self.verdict})"


def error_threshold(least: float, spare_quotes: int, noise: float, repeats: int) -> float:
    """The mean squared error up to which another H cannot be told from the best.

    An F test allows for the misfit that is left at the best H. Sampling noise can then move a
    root-mean-square error by at most its own size, which Student's t bounds from `repeats` reruns.
    """
    if spare_quotes < 1:
        return np.inf
    misfit = np.sqrt(least * (1 + stats.f.ppf(_CONFIDENCE, 1, spare_quotes) / spare_quotes))
    # The last term keeps round-off from separating errors that are equal.
    return float((misfit + stats.t.ppf((1 + _CONFIDENCE) / 2, repeats) * noise + 1e-10) ** 2)
