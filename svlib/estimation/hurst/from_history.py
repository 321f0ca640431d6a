"""Estimate the Hurst parameter of an observed noise (chapter 13)."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from svlib import _checks as check
from svlib._checks import Floats
from svlib._random import Seed, fixed_seed, stream
from svlib.errors import NumericalError, warn
from svlib.estimation.hurst.path_or_noise import looks_like_a_path
from svlib.estimation.hurst.scaling_statistics import STATISTICS
from svlib.estimation.results import Fit
from svlib.estimation.series.samples import check_series
from svlib.models.fractional_noise import fbm

_SHORTEST = 64
_SIMULATIONS = 100
_VALUES_AT_ONCE = 2**20
_SIMULATED_HURST = (0.01, 0.99)


@dataclass(frozen=True, eq=False, repr=False)
class HurstEstimate(Fit):
    """What `estimate_hurst` found.

    Attributes
    ----------
    hurst
        The estimate. It is not forced to lie between 0 and 1.
    method, observations, seed
    scales, statistic
        The points whose slope on logarithmic axes gives H. Scales are block sizes in steps, or
        frequencies in cycles a step. The series is first scaled to variance 1.
    """

    hurst: float
    method: str
    observations: int
    seed: int = field(repr=False)
    scales: Floats = field(repr=False)
    statistic: Floats = field(repr=False)

    @property
    def stderr(self) -> float:
        """The method's standard deviation over 100 simulated noises of this length and this H.

        A regression's own standard error would be far smaller, as its points are not independent.
        """
        return float(self._simulated_errors.std(ddof=1))

    @property
    def params(self) -> dict[str, float]:
        """`hurst`, by name."""
        return {"hurst": self.hurst}

    @property
    def param_stderr(self) -> dict[str, float]:
        """`stderr`, by name."""
        return {"hurst": self.stderr}

    @property
    def converged(self) -> bool:
        """Whether the estimate lies between 0 and 1, as that of a fractional noise must."""
        return 0 < self.hurst < 1

    @property
    def bias(self) -> float:
        """The method's mean error on the same noises."""
        return float(self._simulated_errors.mean())

    def _title(self) -> str:
        return f"Hurst parameter by the {self.method} method"

    def _facts(self) -> dict[str, Any]:
        return {"observations": self.observations, "bias": self.bias}

    def _notes(self) -> list[str]:
        note = (
            f"The standard error and the bias are from {_SIMULATIONS} simulated noises. They "
            "assume that the series is fractional noise and nothing else."
        )
        return [note] if self.converged else [note, "No fractional noise has this H."]

    @cached_property
    def _simulated_errors(self) -> Floats:
        hurst, steps = float(np.clip(self.hurst, *_SIMULATED_HURST)), self.observations
        rng, rows, errors = stream(self.seed), max(_VALUES_AT_ONCE // steps, 1), []
        for done in range(0, _SIMULATIONS, rows):
            noise = np.diff(fbm(hurst, steps, min(rows, _SIMULATIONS - done), seed=rng))
            errors.append(STATISTICS[self.method](_standardised(noise))[2] - hurst)
        return np.concatenate(errors)


def estimate_hurst(series: Any, method: str = "local_whittle", seed: Seed = 0) -> HurstEstimate:
    """Estimate H from a stationary series, such as the increments of fractional Brownian motion.

    Every method assumes that the series is fractional noise and nothing else. Independent noise on
    top pulls the estimate towards 0.5, and in squared returns that noise is most of the series.
    Trends, shifts of level and slow mean reversion push it up. `stderr` counts none of these.

    Parameters
    ----------
    series : array_like or Series
        At least 64 values, oldest first. Of a path, pass the increments.
    method : str
        "local_whittle" and "peng" are the most accurate. "periodogram" and "boxed_periodogram" are
        unbiased but noisier. "aggregated_variance" and "higuchi" read low for H above 0.8.
        "rescaled_range" leans towards 0.7 from both sides, and reads about 0.55 on white noise.
    seed : int or Generator
        For the simulation behind `stderr` and `bias`, which runs when one is first read. The
        estimate itself is not random.

    Returns
    -------
    HurstEstimate

    Warns
    -----
    SvlibWarning
        If the series looks like a path. A rough path of under a few hundred values, or one with H
        below 0.05, can pass for a noise with long memory.

    Examples
    --------
    >>> noise = np.diff(fbm(hurst=0.7, steps=20_000, seed=1)[0])
    >>> estimate = estimate_hurst(noise)
    >>> round(estimate.hurst, 1), round(estimate.stderr, 2)
    (0.7, 0.02)
    """
    method = check.choice("method", method, STATISTICS)
    if isinstance(series, np.ndarray):
        series = series.squeeze()  # `fbm` gives even one path as a row
    values = check_series(series, least=_SHORTEST, annualise=False).values
    noise = _standardised(values[None])
    with np.errstate(divide="ignore", invalid="ignore"):
        scales, statistic, estimates = STATISTICS[method](noise)
    hurst = float(estimates[0])
    if not (np.isfinite(hurst) and statistic.min() > 1e-24):
        raise NumericalError(
            f"the {method} statistic is zero at some scale, so it has no slope: "
            "the series is periodic, or constant over long stretches"
        )
    if looks_like_a_path(noise[0]):
        warn(
            "series looks like a path, not a noise: it wanders from its level, which gives H near "
            f"or above 1 however rough it is (here {hurst:.2f}). Pass its increments or returns"
        )
    elif not 0 < hurst < 1:
        warn(
            f"the estimate H = {hurst:.2f} is not between 0 and 1: the series is too short for "
            f"the {method} method, or is not stationary fractional noise"
        )
    return HurstEstimate(hurst, method, values.size, fixed_seed(seed), scales, statistic[0])


def _standardised(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    centred /= np.abs(centred).max(axis=1, keepdims=True)  # so that squares cannot overflow
    return np.asarray(centred / centred.std(axis=1, keepdims=True))
