import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import svlib as sv
from svlib.estimation.hurst.path_or_noise import looks_like_a_path
from svlib.estimation.hurst.scaling_statistics import STATISTICS


def noises(hurst, steps, paths, seed=1):
    return np.diff(sv.fbm(hurst, steps, paths, seed=seed))


@pytest.mark.parametrize("method", STATISTICS)
@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.7, 0.85])
def test_each_method_recovers_hurst_on_pure_noise(method, hurst):
    found = np.array([sv.estimate_hurst(x, method).hurst for x in noises(hurst, 8192, 12)])
    leans = method in ("aggregated_variance", "higuchi") and hurst > 0.8
    documented_bias = 0.08 if method == "rescaled_range" else 0.04 if leans else 0.01
    assert abs(found.mean() - hurst) < documented_bias + 3 * found.std(ddof=1) / np.sqrt(12)
    assert found.std() < 0.09


@pytest.mark.parametrize("method", STATISTICS)
def test_stderr_is_the_spread_over_independent_series(method):
    estimates = [sv.estimate_hurst(x, method) for x in noises(0.55, 2048, 60)]
    spread = np.std([estimate.hurst for estimate in estimates], ddof=1)
    assert estimates[0].stderr == pytest.approx(spread, rel=0.35)


def test_whittle_has_its_asymptotic_standard_error_and_the_range_its_known_bias():
    white = np.random.default_rng(1).standard_normal(8192)
    whittle = sv.estimate_hurst(white)
    assert whittle.stderr == pytest.approx(0.5 / np.sqrt(whittle.scales.size), rel=0.25)
    assert 0.02 < sv.estimate_hurst(white, "rescaled_range").bias < 0.06


def test_statistics_agree_with_plain_loops():
    x = noises(0.7, 256, 1)[0]
    x = (x - x.mean()) / x.std()
    blocks, t = x[:250].reshape(-1, 10), np.arange(8)
    ranges = [np.ptp(np.cumsum(b - b.mean())) / b.std() for b in blocks]
    assert sv.estimate_hurst(x, "rescaled_range").statistic[0] == pytest.approx(np.mean(ranges))
    left = [np.var(b - np.polyval(np.polyfit(t, b, 1), t)) for b in x.cumsum().reshape(-1, 8)]
    assert sv.estimate_hurst(x, "peng").statistic[0] == pytest.approx(np.mean(left))
    whittle, grid = sv.estimate_hurst(x), np.linspace(0, 1.5, 3001)[:, None]
    shape = whittle.scales ** (1 - 2 * grid)
    objective = np.log(np.mean(whittle.statistic / shape, axis=1)) + np.log(shape).mean(axis=1)
    assert whittle.hurst == pytest.approx(grid[objective.argmin(), 0], abs=5e-4)


@given(st.sampled_from(list(STATISTICS)), st.integers(-200, 200), st.floats(-100, 100))
def test_units_and_level_do_not_matter(method, power, level):
    x = noises(0.6, 1000, 1)[0]
    moved = sv.estimate_hurst((x + level) * 10.0**power, method)
    assert moved.hurst == pytest.approx(sv.estimate_hurst(x, method).hurst, abs=1e-8)


def test_lists_and_dated_series_agree():
    x = noises(0.6, 500, 1)[0]
    dated = pd.Series(x, pd.date_range("2020", periods=500, freq="3D"))
    assert sv.estimate_hurst(list(x), "Peng").hurst == sv.estimate_hurst(dated, "peng").hurst
    assert sv.estimate_hurst(x[None]).hurst == sv.estimate_hurst(x).hurst


@pytest.mark.parametrize("method", STATISTICS)
def test_a_path_draws_a_warning(method):
    with pytest.warns(sv.SvlibWarning, match="looks like a path"):
        sv.estimate_hurst(sv.load_prices("sp500"), method)


@pytest.mark.parametrize("method", STATISTICS)
@pytest.mark.parametrize("hurst", [0.1, 0.2, 0.3])
def test_a_rough_path_draws_the_warning_too(method, hurst):
    for seed in range(5):
        with pytest.warns(sv.SvlibWarning, match="looks like a path"):
            sv.estimate_hurst(sv.fbm(hurst, 1000, seed=seed), method)


@pytest.mark.parametrize("hurst", [0.7, 0.9, 0.97])
def test_a_noise_with_long_memory_is_not_taken_for_a_path(hurst):
    assert not any(looks_like_a_path(x / x.std()) for x in noises(hurst, 1000, 20))


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="at least 64"):
        sv.estimate_hurst([1.0, 2.0, 0.5])
    with pytest.raises(ValueError, match="constant"):
        sv.estimate_hurst(np.ones(100))
    with pytest.raises(ValueError, match="method must be one of"):
        sv.estimate_hurst(noises(0.6, 100, 1)[0], "dfa")
    with pytest.raises(sv.NumericalError, match="periodic"):
        sv.estimate_hurst(np.tile([1.0, -1.0], 64), "aggregated_variance")
