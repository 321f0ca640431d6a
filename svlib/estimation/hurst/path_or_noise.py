"""Tell a path from its increments, which is harder the rougher the path is (chapter 13)."""

import numpy as np

from svlib._checks import Floats
from svlib.models.fractional_noise import noise_autocovariance

_SURELY_A_PATH, _SURELY_NOT = 0.95, 1 / 3  # correlations of neighbouring values
_PATH_HURSTS = np.r_[0.05, 0.075, np.arange(2, 20) / 20]
_NOISE_HURSTS = np.r_[np.arange(20, 40) / 40, 0.999]
_EVIDENCE = 1.0  # in log-likelihood
_MOST_VALUES = 2**14  # ample to decide


def looks_like_a_path(series: Floats) -> bool:
    """Whether a series of variance 1 is more like fractional Brownian motion than like its noise.

    Neighbours are about as correlated in a path with H = 0.1 as in a noise with H = 0.9. Their
    spectra differ, so Whittle's likelihood settles such cases.
    """
    correlation = 1 - np.mean(np.diff(series) ** 2) / 2
    if not _SURELY_NOT < correlation <= _SURELY_A_PATH:
        return bool(correlation > _SURELY_A_PATH)
    lags = np.arange(min(series.size, _MOST_VALUES), dtype=float)
    power = np.abs(np.fft.rfft(series[: lags.size])[1:]) ** 2

    def loglik(autocovariance: Floats) -> float:
        tapered = (1 - lags / lags.size) * autocovariance
        expected = 2 * np.fft.rfft(tapered).real[1:] - autocovariance[0]
        return float(-np.log(expected).sum() - power.size * np.log(np.mean(power / expected)))

    # Above frequency 0, minus a path's variogram plays the part of an autocovariance.
    as_path = max(loglik(-(lags ** (2 * hurst))) for hurst in _PATH_HURSTS)
    as_noise = max(loglik(noise_autocovariance(hurst, lags)) for hurst in _NOISE_HURSTS)
    return as_path > as_noise + _EVIDENCE
