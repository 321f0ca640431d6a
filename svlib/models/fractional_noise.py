"""Exact fractional Brownian motion, by circulant embedding (chapter 13)."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from svlib import _checks as check
from svlib import _vecmath
from svlib._checks import Floats, Range
from svlib._jit import FUSE, kernel
from svlib._parallel import map_chunks
from svlib._random import Seed, fixed_seed, stream
from svlib.errors import NumericalError

HURST = Range(0, 1, open_low=True, open_high=True, search=(0.02, 0.98))

Complexes = NDArray[np.complex128]

_MOST_STEPS, _MOST_VALUES = 2**24, 250_000_000  # each takes 2 to 3 GB
_VALUES_IN_CACHE = 2**15  # complex numbers transformed at once
_VALUES_IN_CHUNK = 2**19  # path values drawn from one random stream
_SINE_SERIES = np.array([(-1) ** n / math.factorial(2 * n + 1) for n in range(8, -1, -1)])
_COSINE_SERIES = np.array([(-1) ** n / math.factorial(2 * n) for n in range(8, -1, -1)])


def fbm(
    hurst: float, steps: int, paths: int = 1, horizon: float = 1.0, seed: Seed = None
) -> Floats:
    r"""Paths of fractional Brownian motion on an even grid, with the exact covariance.

    :math:`\mathrm{Cov}(B_s, B_t) = (s^{2H} + t^{2H} - |t - s|^{2H}) / 2`. The method is the
    circulant embedding of Davies and Harte (1987). It is exact for every H and any number of
    steps, and a path costs O(steps log steps). One seed uses the same random draws at every H.

    Parameters
    ----------
    hurst : float
        H, strictly between 0 and 1. Brownian motion has 0.5.
    steps, paths : int
        At most 2^24 steps, and 250 million values in all.
    horizon : float
        The last time. With ``horizon=steps`` the increments have variance 1.
    seed : int or Generator, optional

    Returns
    -------
    ndarray of shape (paths, steps + 1)
        Each row starts at 0. ``np.diff`` of it is fractional Gaussian noise.

    Examples
    --------
    >>> paths = fbm(hurst=0.7, steps=64, paths=20_000, horizon=2.0, seed=1)
    >>> paths.shape, bool(abs(paths[:, -1].var() / 2**1.4 - 1) < 0.03)
    ((20000, 65), True)
    """
    hurst = check.number("hurst", hurst, HURST)
    steps, paths = check.count("steps", steps), check.count("paths", paths)
    if steps > _MOST_STEPS or steps * paths > _MOST_VALUES:
        raise ValueError(
            f"steps must be at most {_MOST_STEPS:,}, and steps times paths at most "
            f"{_MOST_VALUES:,}, to fit in memory; got {steps:,} and {paths:,}"
        )
    horizon = check.number("horizon", horizon, check.POSITIVE)
    seed = fixed_seed(seed)
    covariance = noise_autocovariance(hurst, np.arange(embedding_lags(steps)))
    embedding = Embedding.of(covariance, scale=(horizon / steps) ** hurst)
    result = np.empty((paths, steps + 1))
    rows = 2 * max(_VALUES_IN_CHUNK // (2 * steps), 1)

    def fill(chunk: int) -> None:
        embedding.accumulate(result[chunk * rows : (chunk + 1) * rows], 1.0, stream(seed, chunk))

    list(map_chunks(fill, range(-(-paths // rows)), "fBm paths"))
    return result


def noise_autocovariance(hurst: float, lags: NDArray[np.number]) -> Floats:
    """The autocovariance of unit increments of fBm, at lags of 0 or more."""
    return power_bend(hurst, lags, 1.0)


def power_bend(hurst: float, x: NDArray[np.number], step: Floats | float) -> Floats:
    """f(x + step) - 2 f(x) + f(x - step) for f(x) = |x|^(2H) / 2, with x >= 0 and step > 0."""
    power, at = 2 * hurst, np.asarray(x, dtype=float)
    direct = 0.5 * ((at + step) ** power + np.abs(at - step) ** power) - at**power
    # Far out the three terms cancel, and their round-off would spoil the embedding for H near 1.
    # The mean of (1 + r)^2H and (1 - r)^2H is (1 - r^2)^H cosh(2H artanh r), which does not.
    ratio = step / np.maximum(at, 2 * step)
    shrink = np.expm1(hurst * np.log1p(-(ratio**2)))
    stretch = 2 * np.sinh(hurst * np.arctanh(ratio)) ** 2
    return np.where(at < 2 * step, direct, at**power * (shrink + stretch + shrink * stretch))


def embedding_lags(length: int) -> int:
    """How many autocovariances, from lag 0, embed a sequence of this length in a fast FFT."""
    from scipy.fft import next_fast_len

    return int(next_fast_len(length, real=True)) + 1


@dataclass(frozen=True, eq=False)
class Embedding:
    """A stationary Gaussian sequence, wrapped round a circle so that an FFT draws it."""

    amplitude: Floats

    @classmethod
    def of(cls, autocovariance: Floats, scale: float = 1.0) -> Self:
        """Embed `scale` times the sequence with this autocovariance at lags 0, 1, ..."""
        circle = np.concatenate([autocovariance, autocovariance[-2:0:-1]])
        eigenvalues = np.fft.fft(circle).real
        if eigenvalues.min() < -1e-12 * np.abs(circle).sum():
            raise NumericalError("this autocovariance has no circulant embedding")
        return cls(scale * np.sqrt(np.maximum(eigenvalues, 0.0) / circle.size))

    def accumulate(
        self, paths: Floats, decay: float, rng: np.random.Generator, start: Floats | float = 0.0
    ) -> None:
        """Fill each row with z[0] = start and z[k + 1] = decay z[k] + noise[k], a fresh noise."""
        from scipy.fft import fft

        paths[:, 0] = start
        # The real and imaginary parts of one transform are two independent sequences.
        pairs = max(_VALUES_IN_CACHE // self.amplitude.size, 2)
        buffer = np.empty((min(pairs, (len(paths) + 1) // 2), self.amplitude.size), np.complex128)
        uniforms = np.empty((len(buffer), 2, self.amplitude.size))
        for first in range(0, len(paths), 2 * pairs):
            rows = paths[first : first + 2 * pairs]
            spectrum = buffer[: (len(rows) + 1) // 2]
            draws = rng.random(out=uniforms[: len(spectrum)])
            _box_muller(draws, self.amplitude, spectrum.view(np.float64))
            _sum_pairs(fft(spectrum, overwrite_x=True), decay, rows)


@kernel(fastmath=FUSE)
def _box_muller(uniforms: Floats, amplitude: Floats, spectrum: Floats) -> None:
    """Turn pairs of uniforms into complex normals. Unlike a ziggurat, these loops vectorise."""
    size = amplitude.size
    for pair in range(spectrum.shape[0]):
        for_radius, for_angle, out = uniforms[pair, 0], uniforms[pair, 1], spectrum[pair]
        for k in range(size):
            for_radius[k] = -2.0 * _vecmath.log(1.0 - for_radius[k])
        for k in range(size):
            radius = amplitude[k] * math.sqrt(for_radius[k])
            # The series converge fast for a quarter of the angle, which is then doubled twice.
            quarter = (for_angle[k] - 0.5) * (math.pi / 2)
            sine = cosine = 0.0
            for i in range(_SINE_SERIES.size):
                sine = sine * quarter**2 + _SINE_SERIES[i]
                cosine = cosine * quarter**2 + _COSINE_SERIES[i]
            sine *= quarter
            sine, cosine = 2.0 * sine * cosine, 1.0 - 2.0 * sine * sine
            out[2 * k] = radius * (1.0 - 2.0 * sine * sine)
            out[2 * k + 1] = radius * 2.0 * sine * cosine


@kernel(fastmath=FUSE)
def _sum_pairs(noise: Complexes, decay: float, paths: Floats) -> None:
    for pair in range(noise.shape[0]):
        # An odd path out is its own partner: the second store overwrites the first.
        first, second = paths[2 * pair], paths[min(2 * pair + 1, paths.shape[0] - 1)]
        real, imaginary = first[0], second[0]
        for k in range(paths.shape[1] - 1):
            real = decay * real + noise[pair, k].real
            imaginary = decay * imaginary + noise[pair, k].imag
            second[k + 1] = imaginary
            first[k + 1] = real
