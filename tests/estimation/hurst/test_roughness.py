import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv

RANGES = sv.load_ranges()


def noisy_vols(hurst, series, noise=0.3):
    """Log volatility moves by 0.5 in 50 days, and is measured with an error as a range's."""
    logs = 0.5 * sv.fbm(hurst, 5000, series, horizon=100, seed=1)
    return 0.2 * np.exp(logs + noise * np.random.default_rng(2).standard_normal(logs.shape))


@pytest.mark.parametrize("hurst", [0.15, 0.5, 0.7])
def test_a_planted_hurst_comes_back_through_noise_with_its_standard_error(hurst):
    fits = [sv.estimate_roughness(vols) for vols in noisy_vols(hurst, 20)]
    found = np.array([fit.hurst for fit in fits])
    assert abs(found.mean() - hurst) < 3 * found.std(ddof=1) / np.sqrt(20)
    assert np.mean([fit.stderr["hurst"] for fit in fits]) == pytest.approx(found.std(), rel=0.4)
    assert np.mean([fit.uncorrected for fit in fits]) < 0.6 * hurst
    assert np.median([fit.nugget for fit in fits]) == pytest.approx(2 * 0.3**2, rel=0.1)
    assert np.median([fit.beta for fit in fits]) == pytest.approx(0.5 * 5.04**hurst, rel=0.1)


def test_without_noise_the_correction_changes_nothing():
    fit = sv.estimate_roughness(noisy_vols(0.3, 1, noise=0)[0])
    assert fit.hurst == pytest.approx(fit.uncorrected, abs=2 * fit.stderr["hurst"])
    assert fit.uncorrected == pytest.approx(0.3, abs=0.03)


@settings(max_examples=8)
@given(st.floats(1e-3, 1e3), st.sampled_from([1, 2]))
def test_units_and_squaring_do_not_change_hurst(unit, power):
    ranges = np.log(RANGES["high"] / RANGES["low"])
    moved = sv.estimate_roughness(unit * ranges**power, max_lag=20)
    assert moved.hurst == pytest.approx(sv.estimate_roughness(RANGES, 20).hurst, abs=1e-4)


def test_noise_alone_is_not_given_a_hurst():
    with pytest.warns(sv.SvlibWarning, match="does not pin down H"):
        fit = sv.estimate_roughness(np.exp(np.random.default_rng(1).standard_normal(2000)))
    assert not fit.converged


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((RANGES.iloc[:100],), "at least 250"),
        ((RANGES, 2000), "max_lag must be at most"),
        ((RANGES[["high", "close"]],), "columns high and low"),
        ((RANGES.assign(high=RANGES["low"]),), "high must be above low"),
        ((np.log(RANGES["close"]).diff().dropna(),), "above 0"),
        ((pd.Series(np.tile([0.1, 0.2], 200)),), "periodic"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        sv.estimate_roughness(*arguments)


def test_prices_passed_as_volatilities_draw_a_warning():
    with pytest.warns(sv.SvlibWarning, match="looks like prices"):
        sv.estimate_roughness(sv.load_prices("sp500"))
