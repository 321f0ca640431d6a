"""Implied H with a skew, where the other parameters are fitted at each H."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import svlib as sv
from svlib.estimation.hurst.threshold import refitted_threshold

EXPIRIES, MARKET = np.array([1 / 52, 1 / 12, 0.25, 1.0]), sv.Market(100)
STRIKES = 100 * np.exp(np.outer([-1.5, -0.75, 0, 0.5, 1], 0.2 * np.sqrt(EXPIRIES)))
OPTIONS = sv.Option(STRIKES, EXPIRIES, np.where(STRIKES < 100, "put", "call"))
VEGA = sv.greeks(sv.BlackScholes(0.2), OPTIONS, MARKET).vega
BERGOMI, FREE = sv.RoughBergomi(0.3, 1.0, -0.4, 0.03), ("eta", "rho", "variance")
HESTON = sv.RoughHeston(0.04, 1.0, 0.05, 0.3, -0.7, 0.15)
QUICK, FINE = sv.MonteCarlo(2048, 16), sv.MonteCarlo(30_000, 64, seed=99)
unidentified_is_fine = pytest.mark.filterwarnings("ignore:.*do not identify H")


def implied(start, truth, method=None, **settings):
    quotes = sv.price(truth, OPTIONS, MARKET, method and FINE).value
    quotes = quotes + 3e-4 * VEGA * np.random.default_rng(1).standard_normal(VEGA.shape)
    found = sv.implied_hurst(
        start, quotes, OPTIONS, MARKET, scale=VEGA, method=method, seed=1, **settings
    )
    return found, quotes


@pytest.mark.parametrize("hurst", [0.12, 0.7])
def test_rough_bergomi_comes_back_with_its_curve(hurst):
    curve = sv.Curve(EXPIRIES, [0.03, 0.035, 0.04, 0.05])
    found, _ = implied(BERGOMI, sv.RoughBergomi(hurst, 1.6, -0.7, curve), QUICK, fit=FREE)
    assert found.identified and found.interval[0] < hurst < found.interval[1]
    np.testing.assert_allclose(found.model.variance.values, curve.values, rtol=0.05)
    assert found.known == {} and "variance[3]" in found.params
    assert len(found.errors) < 30
    beside = found.errors.index[found.errors.argmin() + np.array([-1, 1])]
    np.testing.assert_allclose(beside - found.hurst, [-0.01, 0.01])


def test_the_error_at_each_hurst_is_what_calibrate_finds_from_cold():
    start, fit = replace(HESTON, v0=0.03, xi=0.6, rho=-0.3), ("v0", "xi", "rho")
    found, quotes = implied(start, HESTON, fit=fit)
    assert found.interval[0] < 0.15 < found.interval[1] and found.noise == 0
    assert found.errors.index.max() == 0.5
    for hurst in (0.05, found.hurst, 0.4):
        fixed = ["hurst", "kappa", "theta"]
        tried = replace(start, hurst=hurst)
        cold = sv.calibrate(tried, quotes, OPTIONS, MARKET, weights=VEGA**-2, fixed=fixed)
        assert found.errors[hurst] == pytest.approx(cold.sse / quotes.size, rel=0.01)


def test_the_result_names_what_it_took_as_known():
    found, _ = implied(HESTON, HESTON, hursts=[0.1, 0.15, 0.2], fit="xi")
    assert found.known == {"v0": 0.04, "kappa": 1.0, "theta": 0.05, "rho": -0.7}
    assert found.verdict.endswith("taking v0, kappa, theta, rho as known")
    assert "'kappa': 1" in repr(found.summary())
    assert implied(HESTON, HESTON, hursts=[0.1, 0.15, 0.2])[0].hurst == 0.15


@unidentified_is_fine
def test_a_wrong_alpha_is_mended_by_fitting_it_and_rho_may_start_at_zero():
    truth = sv.FractionalOUVol(1.0, -1.6, 1.0, 0.7, y0=-1.6, rho=-0.6)
    start, grid = replace(truth, alpha=0.3, rho=0.0), [0.6, 0.7, 0.8]
    found, _ = implied(start, truth, QUICK, hursts=grid, fit=("alpha", "beta", "rho"))
    assert found.hurst == 0.7 and found.model.rho == pytest.approx(-0.6, abs=0.05)
    assert found.model.alpha == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("shared", [0.0, 3.0])
def test_the_threshold_covers_in_a_linear_model_even_if_expiries_share_errors(shared):
    rng, (z, t) = np.random.default_rng(1), np.mgrid[-1:1:12j, -1:1:10j].reshape(2, -1)
    expiry = np.unique(t, return_inverse=True)[1]
    slopes, by_hurst, covered = np.column_stack([np.eye(10)[expiry], z]), z * (1 + t), []
    design = np.column_stack([slopes, by_hurst])
    for _ in range(400):
        noise = rng.standard_normal(z.size) + shared * z * rng.standard_normal(10)[expiry]
        best, true = (noise - x @ np.linalg.lstsq(x, noise)[0] for x in (design, slopes))
        threshold = refitted_threshold(best, slopes, by_hurst, expiry, np.empty(0))
        covered.append(np.mean(true**2) <= threshold)
    assert 0.92 < np.mean(covered) < 0.99


@given(st.floats(1e-3, 1e3), st.integers(0, 100))
def test_the_threshold_ignores_the_units_of_parameters_and_lies_above_the_least(unit, seed):
    errors, by_hurst, *slopes = np.random.default_rng(seed).standard_normal((5, 20))
    slopes, rest = np.transpose(slopes), (np.arange(20) // 4, np.empty(0))
    plain = refitted_threshold(errors, slopes, by_hurst, *rest)
    moved = refitted_threshold(errors, slopes * [unit, 1, 1], unit * by_hurst, *rest)
    assert plain > np.mean(errors**2) and moved == pytest.approx(plain)


@unidentified_is_fine
def test_rolling_thins_each_date_of_a_chain_and_measures_errors_in_vol():
    chain, settings = sv.load_chain(), {"hursts": [0.1, 0.3], "method": QUICK, "seed": 1}
    both = pd.concat([chain, chain.assign(date=pd.Timestamp("2026-07-30"))])
    rolled = sv.rolling_implied_hurst(BERGOMI, both, fit=FREE, **settings)
    assert rolled.table["hurst"].tolist() == [0.1, 0.1] and (rolled.table["rmse"] < 0.007).all()
    assert {found.prices.shape for found in rolled.results.values()} == {(2, 120)}

    select = {"expiries": [0.1, 1.0], "deviations": 1, "per_expiry": 5}
    few = sv.smile_quotes(chain).select(**select)
    [rolled] = sv.rolling_implied_hurst(BERGOMI, chain, select=select, **settings).results.values()
    vega = few.table["vega"]
    alone = sv.implied_hurst(BERGOMI, few.mid, few.option, few.market, scale=vega, **settings)
    pd.testing.assert_series_equal(rolled.errors, alone.errors)


def test_bad_input_is_named():
    quotes = sv.price(sv.BlackScholes(0.2), OPTIONS, MARKET), OPTIONS, MARKET
    with pytest.raises(ValueError, match="fit must be one of.*eta"):
        sv.implied_hurst(BERGOMI, *quotes, fit="beta")
    with pytest.raises(ValueError, match="RoughBergomi has no filter"):
        sv.implied_hurst(BERGOMI, *quotes, sv.load_prices("sp500"))
    with pytest.raises(ValueError, match="hurst must be"):
        sv.implied_hurst(HESTON, *quotes, hursts=[0.6, 0.7], fit="xi")
    with pytest.raises(ValueError, match="select must be one of"):
        sv.rolling_implied_hurst(BERGOMI, {"2024-01-05": quotes}, select={"strike": 1})
