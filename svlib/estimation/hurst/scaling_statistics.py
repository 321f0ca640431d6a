"""Seven statistics of a noise whose growth with scale reveals H (chapter 13).

Each takes rows of centred noise, so that many simulated series are measured at once, and returns
the scales, the statistic at each scale by row, and H by row. Sizes and bands follow common
practice after Taqqu, Teverovsky and Willinger (1995) and Robinson (1995).
"""

from collections.abc import Callable

import numpy as np

from svlib._checks import Floats

Measured = tuple[Floats, Floats, Floats]

_SIZES = 16


def rescaled_range(noise: Floats) -> Measured:
    """The range of a block's partial sums over its standard deviation grows like size^H."""

    def ratio(size: int) -> Floats:
        blocks = _blocks(noise, size)
        blocks = blocks - blocks.mean(axis=2, keepdims=True)
        spread = np.sqrt(np.mean(blocks**2, axis=2))
        varies = spread > 1e-12  # a constant block has no ratio
        ratios = np.ptp(blocks.cumsum(axis=2), axis=2) / np.where(varies, spread, np.inf)
        return np.asarray(ratios.sum(axis=1) / varies.sum(axis=1))

    return _power_law(ratio, 10, noise.shape[1] // 2)


def aggregated_variance(noise: Floats) -> Measured:
    """The variance of a block's mean falls like size^(2H - 2)."""

    def variance(size: int) -> Floats:
        return np.asarray(_blocks(noise, size).mean(axis=2).var(axis=1, ddof=1))

    sizes, values, slope = _power_law(variance, 2, max(noise.shape[1] // 32, 8))
    return sizes, values, 1 + slope / 2


def peng(noise: Floats) -> Measured:
    """The variance of partial sums about a line fitted to each block grows like size^(2H)."""
    path = noise.cumsum(axis=1)

    def residual_variance(size: int) -> Floats:
        blocks, line = _blocks(path, size), np.arange(size) - (size - 1) / 2
        explained = (blocks @ line) ** 2 / (size * (line @ line))
        return np.asarray(np.mean(blocks.var(axis=2) - explained, axis=1))

    sizes, values, slope = _power_law(residual_variance, 8, max(noise.shape[1] // 8, 16))
    return sizes, values, slope / 2


def higuchi(noise: Floats) -> Measured:
    """The length of the path of partial sums, measured with a ruler, falls like ruler^(H - 2)."""
    path = noise.cumsum(axis=1)

    def length(ruler: int) -> Floats:
        rise = np.abs(path[:, ruler:] - path[:, :-ruler]).mean(axis=1)
        return np.asarray(rise * (path.shape[1] - 1) / ruler**2)

    sizes, values, slope = _power_law(length, 2, max(noise.shape[1] // 32, 8))
    return sizes, values, 2 + slope


def periodogram(noise: Floats) -> Measured:
    """Power falls like frequency^(1 - 2H). Uses the lowest tenth of the frequencies."""
    frequencies, power = _spectrum(noise, max(noise.shape[1] // 20, 8))
    return frequencies, power, (1 - _slope(frequencies, power)) / 2


def boxed_periodogram(noise: Floats) -> Measured:
    """The same, on geometric means in boxes of equal logarithmic width, to 1/8 cycle a step."""
    frequencies, power = _spectrum(noise, noise.shape[1] // 8)
    edges = _spaced(1, frequencies.size + 1, 30) - 1

    def boxed(x: Floats) -> Floats:
        return np.asarray(np.exp(np.add.reduceat(np.log(x), edges[:-1], axis=-1) / np.diff(edges)))

    frequencies, power = boxed(frequencies), boxed(power)
    return frequencies, power, (1 - _slope(frequencies, power)) / 2


def local_whittle(noise: Floats) -> Measured:
    """Maximum likelihood for the power law on the lowest n^0.65 frequencies."""
    frequencies, power = _spectrum(noise, int(noise.shape[1] ** 0.65))
    position = np.log(frequencies) - np.log(frequencies).mean()
    # The likelihood peaks where the flattened power has no trend, and that trend rises with H.
    low, high = np.full(len(noise), -4.0), np.full(len(noise), 5.0)
    for _ in range(36):
        hurst = (low + high) / 2
        too_high = (power * np.exp(np.outer(2 * hurst - 1, position))) @ position > 0
        low, high = np.where(too_high, low, hurst), np.where(too_high, hurst, high)
    return frequencies, power, hurst


STATISTICS: dict[str, Callable[[Floats], Measured]] = {
    statistic.__name__: statistic
    for statistic in (
        rescaled_range,
        aggregated_variance,
        periodogram,
        boxed_periodogram,
        peng,
        higuchi,
        local_whittle,
    )
}


def _blocks(rows: Floats, size: int) -> Floats:
    return rows[:, : rows.shape[1] // size * size].reshape(len(rows), -1, size)


def _spaced(least: int, most: int, count: int) -> np.ndarray:
    return np.unique(np.rint(np.geomspace(least, most, count)).astype(int))


def _power_law(statistic: Callable[[int], Floats], least: int, most: int) -> Measured:
    sizes = _spaced(least, most, _SIZES)
    values = np.column_stack([statistic(int(size)) for size in sizes])
    return sizes.astype(float), values, _slope(sizes, values)


def _slope(scales: Floats, values: Floats) -> Floats:
    x = np.log(scales) - np.log(scales).mean()
    return np.asarray(np.log(values) @ x / (x @ x))


def _spectrum(noise: Floats, count: int) -> tuple[Floats, Floats]:
    """The lowest frequencies above zero, in cycles a step, and the power at each."""
    length = noise.shape[1]
    power = np.abs(np.fft.rfft(noise)[:, 1 : count + 1]) ** 2 / length
    return np.arange(1, count + 1) / length, power
