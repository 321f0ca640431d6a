import statistics

import numpy as np
import pandas as pd
import pytest
from arch.covariance.kernel import Bartlett
from hypothesis import given
from hypothesis import strategies as st

import svlib as sv

CLOSES = sv.load_prices("sp500")["1996-08-15":"2001-08-14"]
RETURNS = sv.log_returns(CLOSES)


@given(st.lists(st.floats(2, 1e4), min_size=2, max_size=40))
def test_returns_compound_back_to_the_closes(closes):
    growth = closes[-1] / closes[0]
    assert np.exp(sv.log_returns(closes).sum()) == pytest.approx(growth)
    assert np.prod(1 + sv.simple_returns(closes)) == pytest.approx(growth)


def test_a_return_has_the_date_of_its_later_close():
    assert sv.simple_returns(CLOSES)["1997-10-27"] == pytest.approx(876.99 / 941.64 - 1, abs=2e-5)


def test_historical_vol_is_the_annualised_standard_deviation():
    estimate = sv.historical_vol(RETURNS)
    assert estimate.vol == pytest.approx(statistics.stdev(RETURNS) * 252**0.5, rel=1e-12)
    assert (estimate.observations, round(estimate.vol, 8)) == (1260, 0.19493874)


def test_weekly_data_gives_nearly_the_daily_vol():
    weekly = sv.historical_vol(sv.log_returns(CLOSES.resample("W").last()))
    assert abs(weekly.vol - 0.195) < 2 * weekly.stderr


def test_stderr_is_the_spread_of_the_estimate_over_normal_samples():
    samples = 0.01 * np.random.default_rng(1).standard_normal((600, 250))
    estimates = [sv.historical_vol(sample) for sample in samples]
    spread = np.std([estimate.vol for estimate in estimates])
    assert estimates[0].stderr / estimates[0].vol == pytest.approx(spread / 0.1587, rel=0.1)


def test_robust_stderr_is_newey_wests():
    estimate = sv.historical_vol(RETURNS)
    squares = ((RETURNS - RETURNS.mean()) ** 2).to_numpy()
    long_run = Bartlett(squares / squares.mean(), bandwidth=35).cov.long_run.item()
    assert estimate.robust_stderr == pytest.approx(estimate.vol * np.sqrt(long_run / 1260) / 2)


def test_moving_vol_is_historical_vol_of_the_window():
    path = sv.moving_vol(RETURNS, 90)
    assert path.index.equals(RETURNS.index) and path.isna().sum() == 89
    assert path.iloc[299] == pytest.approx(sv.historical_vol(RETURNS[210:300]).vol)


def test_ewma_settles_on_the_recursion_and_never_looks_ahead():
    h = 0.0
    for r in RETURNS:
        h = 0.94 * h + 0.06 * r * r
    path = sv.ewma_vol(RETURNS)
    assert path.iloc[-1] == pytest.approx(np.sqrt(252 * h))
    np.testing.assert_allclose(sv.ewma_vol(RETURNS[:20]), path[:20])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sv.moving_vol(RETURNS[:10], 63), "window must be at most"),
        (lambda: sv.moving_vol(RETURNS, 1), "window must be at least 2"),
        (lambda: sv.ewma_vol(RETURNS, 94), "decay must be above 0 and below 1"),
        (lambda: sv.historical_vol(RETURNS, 0), "periods_per_year"),
        (lambda: sv.historical_vol(CLOSES), "looks like prices"),
        (lambda: sv.log_returns(RETURNS), "looks like returns"),
    ],
)
def test_slips_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(("hours", "right"), [(range(24), 8760), (range(10, 17), 7 * 252)])
@pytest.mark.parametrize("days", [2, 90])
def test_hourly_returns_are_not_silently_annualised_as_daily(hours, right, days):
    times = pd.date_range("2024-01-01", periods=24 * days, freq="h")
    times = times[times.hour.isin(hours)]
    returns = pd.Series(np.resize([0.6, -0.6], len(times)) / np.sqrt(right), times)
    assert sv.historical_vol(returns, right).vol == pytest.approx(0.6, rel=0.05)
    with pytest.warns(sv.SvlibWarning, match="periods_per_year = 252, but the dates"):
        sv.historical_vol(returns, 252)
