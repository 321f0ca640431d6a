"""The pricing error at each H, and what it says about H (chapters 14 and 21)."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from svlib._checks import Floats
from svlib.estimation.calibration.search_space import parameters
from svlib.estimation.results import Fit

_WIDEST_IDENTIFIED = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class ImpliedHurst(Fit):
    """What `implied_hurst` found. Read `identified` and `known` before `hurst`.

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
    models: tuple[Any, ...] = field(repr=False)
    noise: float
    threshold: float
    fitted: tuple[str, ...] = field(default=(), repr=False)

    @property
    def hurst(self) -> float:
        """The H of least error."""
        return float(self.errors.idxmin())

    @property
    def model(self) -> Any:
        """The model at that H."""
        return self.models[int(self.errors.argmin())]

    @property
    def params(self) -> dict[str, float]:
        """That H and the parameters fitted with it, by name."""
        fitted = (parameters(self.model, name).items() for name in self.fitted)
        return {"hurst": self.hurst} | {name: value for each in fitted for name, value in each}

    @property
    def known(self) -> dict[str, Any]:
        """The parameters that were taken as known. If one is wrong, so may the interval be."""
        names = self.model.ranges if self.models else ()
        return {n: getattr(self.model, n) for n in names if n not in ("hurst", *self.fitted)}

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
        if self._doubt:
            return f"the quotes do not identify H: {found}, which {self._doubt}"
        return f"{found}, taking {', '.join(self.known)} as known" if self.known else found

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
        facts = {"interval": self.interval, "rmse": self.rmse, "sampling noise": self.noise}
        return facts | {"taken as known": self.known or "nothing"}

    def _notes(self) -> list[str]:
        note = "An approximate 95% interval for H takes the place of standard errors. " + (
            "It allows for the fitted parameters and, given four expiries or more, for errors that "
            "the quotes of one expiry share. It does not allow for a wrong model."
            if self.fitted
            else "It takes the other parameters as known, and the quotes' errors as independent."
        )
        doubt = f"The quotes do not identify H: the interval {self._doubt}."
        return [note] if self.identified else [note, doubt]

    def __repr__(self) -> str:
        return f"ImpliedHurst({self.verdict})"
