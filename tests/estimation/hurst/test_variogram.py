import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import svlib as sv


def planted_factor(alpha, beta, hurst, days, seed):
    """Euler steps of a quarter of a day, so that the fit's own covariance plays no part."""
    dt = 1 / 1008
    shocks = beta * np.diff(sv.fbm(hurst, 4 * days, horizon=days / 252, seed=seed)[0])
    return -1.6 + lfilter([1], [1, alpha * dt - 1], shocks)[::4]


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.7])
def test_planted_values_come_back_from_the_factor(hurst):
    fit = sv.fit_variogram(planted_factor(5, 1.2, hurst, 100_000, 1), hurst, observed="factor")
    assert fit.converged
    assert (fit.alpha, fit.beta) == (pytest.approx(5, rel=0.15), pytest.approx(1.2, rel=0.04))
    assert fit.nugget < 0.05 * fit.variogram[0]


@pytest.mark.parametrize("hurst", [0.5, 0.7])
def test_planted_values_come_back_from_returns(hurst):
    y = planted_factor(5, 2.0, hurst, 200_000, 2)
    returns = np.exp(y) * np.random.default_rng(3).standard_normal(y.size) / np.sqrt(252)
    fit = sv.fit_variogram(returns, hurst)
    assert (fit.alpha, fit.beta) == (pytest.approx(5, rel=0.15), pytest.approx(2, rel=0.1))
    assert fit.nugget == pytest.approx(np.pi**2 / 4, rel=0.02)
    assert fit.nu == pytest.approx(y.mean(), abs=0.01)
    assert fit.model == sv.FractionalOUVol(fit.alpha, fit.nu, fit.beta, hurst)


def test_weekly_dates_are_not_read_as_daily():
    weekly = planted_factor(5, 1.2, 0.6, 40_000, 4)[::5]
    dated = pd.Series(weekly, pd.date_range("1850", periods=weekly.size, freq="W"))
    assert sv.fit_variogram(dated, 0.6, observed="factor").beta == pytest.approx(1.2, rel=0.08)


@pytest.mark.parametrize("seed", range(5))
def test_constant_volatility_is_not_given_a_memory(seed):
    returns = 0.01 * np.random.default_rng(seed).standard_normal(3000)
    with pytest.warns(sv.SvlibWarning, match="does not pin down alpha"):
        assert not sv.fit_variogram(returns, 0.7).converged


def test_bad_input_is_named():
    closes = sv.load_prices("sp500")
    returns = sv.log_returns(closes)
    with pytest.raises(ValueError, match="looks like prices"):
        sv.fit_variogram(closes, 0.6)
    with pytest.raises(ValueError, match="at least 100"):
        sv.fit_variogram(returns.iloc[:21], 0.6)
    with pytest.raises(ValueError, match="max_lag must be at most 100"):
        sv.fit_variogram(returns.iloc[:200], 0.6, max_lag=150)
    with pytest.raises(ValueError, match="zero returns"):
        sv.fit_variogram(returns.round(2), 0.6)
