import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import svlib as sv
from svlib.models.fractional_noise import (
    Embedding,
    _box_muller,
    embedding_lags,
    noise_autocovariance,
)


def exact_autocovariance(hurst, lag):
    with mpmath.workdps(50):
        k, p = mpmath.mpf(int(lag)), 2 * mpmath.mpf(hurst)
        return float(((k + 1) ** p + abs(k - 1) ** p) / 2 - k**p)


@pytest.mark.parametrize("hurst", [0.01, 0.3, 0.7, 0.999])
def test_autocovariance_keeps_its_digits_at_long_lags(hurst):
    lags = np.array([0, 1, 2, 3, 100, 10**4, 10**8])
    exact = [exact_autocovariance(hurst, lag) for lag in lags]
    np.testing.assert_allclose(noise_autocovariance(hurst, lags), exact, rtol=1e-12)


def embedded_autocovariance(hurst, steps):
    amplitude = Embedding.of(
        noise_autocovariance(hurst, np.arange(embedding_lags(steps)))
    ).amplitude
    return np.fft.fft(amplitude**2).real[:steps]


@pytest.mark.parametrize(("hurst", "steps"), [(0.95, 4096), (0.99, 4096), (0.9999, 300_000)])
def test_the_embedding_is_exact_near_one(hurst, steps):
    lags = [0, 1, 17, steps // 2, steps - 1]
    exact = [exact_autocovariance(hurst, lag) for lag in lags]
    np.testing.assert_allclose(embedded_autocovariance(hurst, steps)[lags], exact, atol=1e-12)


@given(st.floats(1e-4, 1 - 1e-4), st.integers(1, 700))
def test_the_embedding_is_exact_for_any_hurst_and_length(hurst, steps):
    wanted = noise_autocovariance(hurst, np.arange(steps))
    np.testing.assert_allclose(embedded_autocovariance(hurst, steps), wanted, atol=1e-12)


@pytest.mark.parametrize(("hurst", "steps"), [(0.1, 7), (0.5, 1), (0.8, 12), (0.99, 5)])
def test_paths_have_the_covariance_of_fbm(hurst, steps):
    paths = sv.fbm(hurst, steps, 100_001, horizon=3.0, seed=1)
    t, s = np.meshgrid(*2 * [np.linspace(0, 3, steps + 1)])
    exact = (t ** (2 * hurst) + s ** (2 * hurst) - np.abs(t - s) ** (2 * hurst)) / 2
    stderr = np.sqrt(((s * t) ** (2 * hurst) + exact**2) / len(paths))
    assert (np.abs(paths.T @ paths / len(paths) - exact) <= 4 * stderr).all()
    assert stats.kstest(paths[:, -1] / 3**hurst, "norm").pvalue > 1e-3
    # Neighbouring paths come from one transform.
    assert abs(np.corrcoef(paths[:-1:2, -1], paths[1::2, -1])[0, 1]) < 4 / np.sqrt(50_000)


def test_box_muller_agrees_with_numpy():
    uniforms = np.random.default_rng(1).random((1, 2, 1000))
    uniforms[0, :, :2] = 0.0, 1 - 2**-53
    radius, angle = np.sqrt(-2 * np.log1p(-uniforms[0, 0])), 2 * np.pi * (uniforms[0, 1] - 0.5)
    normals = np.empty((1, 2000))
    _box_muller(uniforms, np.ones(1000), normals)
    np.testing.assert_allclose(normals.view(complex)[0], radius * np.exp(1j * angle), atol=2e-14)


def test_a_seed_gives_the_same_paths_on_any_number_of_threads():
    try:
        runs = [sv.set_threads(n) or sv.fbm(0.7, 3000, 401, seed=3) for n in (1, 3)]
    finally:
        sv.set_threads(None)
    np.testing.assert_array_equal(*runs)
    assert np.unique(runs[0][:, -1]).size == 401


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 10), "hurst must be above 0 and below 1"),
        ((70, 10), "hurst must be above 0 and below 1"),
        ((np.nan, 10), "hurst"),
        ((0.7, 0), "steps must be at least 1"),
        ((0.7, 2.5), "steps must be a whole number"),
        ((0.7, 10, 0), "paths"),
        ((0.7, 2**24 + 1), "to fit in memory"),
        ((0.7, 1000, 250_001), "to fit in memory"),
        ((0.7, 10, 1, -1.0), "horizon"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sv.fbm(*arguments)
