"""Leverage in the fractional model: its covariances, its prices and its filter."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import logsumexp

import svlib as sv
from svlib.methods.monte_carlo.schemes.fractional import future_law
from svlib.models.fractional import FilteredFractionalVol
from svlib.models.fractional_leverage import JointPredictor, response, shock_loadings

MODEL = sv.FractionalOUVol(2.0, -1.6, 0.8, 0.3, y0=-1.4, rho=-0.7)
OPTIONS, MARKET = sv.Option([80, 100, 120], 0.5, ["put", "call", "call"]), sv.Market(100, 0.02)
METHOD, DT = sv.MonteCarlo(paths=20_000, seed=1), 1 / 252
CLOSES = sv.load_prices("sp500")["2008-09":"2008-12"]


def joint_covariance(model, times, dt):
    """Of the shock over the `dt` before each time and of Y at that time, alternately."""
    joint = np.eye(2 * times.size)
    joint[1::2, 1::2] = model.covariance(times[:, None], times)
    edges = np.append(times[0] - dt, times)
    joint[1::2, 0::2] = model.beta * shock_loadings(model.alpha, model.hurst, times, edges)
    joint[0::2, 1::2] = joint[1::2, 0::2].T
    return joint


@pytest.mark.parametrize("hurst", [0.2, 0.5, 0.8])
def test_the_whole_past_of_z_gives_the_stationary_covariance(hurst):
    def product(lag):
        return response(2.0, hurst, np.array([lag, lag + 0.3]), 0).prod()

    wanted = replace(MODEL, hurst=hurst, beta=1, y0=None).covariance(0.0, 0.3)
    assert quad(product, 0, 1)[0] + quad(product, 1, np.inf)[0] == pytest.approx(wanted, rel=1e-6)


@given(st.floats(0.2, 20), st.floats(0.05, 0.95), st.booleans())
def test_the_recursion_is_the_cholesky_factor(alpha, hurst, started):
    model = replace(MODEL, alpha=alpha, beta=1, hurst=hurst, y0=-1.4 if started else None)
    predictor, joint = (
        JointPredictor(model, 0.02),
        joint_covariance(model, np.arange(1, 8) / 50, 0.02),
    )
    (early, first), (late, second) = predictor.next_rows(6), predictor.next_rows(8)
    errors = np.eye(14) - np.vstack([np.pad(early, ((0, 0), (0, 8))), late])
    wanted = np.diag(np.append(first, second) ** 2)
    np.testing.assert_allclose(errors @ joint @ errors.T, wanted, atol=1e-7)


@pytest.mark.parametrize(("hurst", "y0"), [(0.15, None), (0.15, -1.4), (0.8, None), (0.8, -1.4)])
def test_the_future_is_conditioned_on_past_shocks_too(hurst, y0):
    model = replace(MODEL, hurst=hurst, y0=y0)
    belief = sv.particle_filter(model, CLOSES.iloc[:71], particles=20, seed=1).dynamic
    law, first = future_law(belief, DT * np.arange(4)), int(y0 is not None)
    times = DT * np.arange(first, 74)
    mean = (-1.6 + 0.2 * first * np.exp(-2 * times))[:, None]
    seen = np.hstack([belief.shocks[first:], belief.history[first:] - mean[:-3]]).reshape(-1, 20)
    joint, n = joint_covariance(model, times, DT), len(seen)
    gain = np.linalg.solve(joint[:n, :n], joint[:n, n + 1 :: 2]).T
    np.testing.assert_allclose(law.means[1:], mean[-3:] + gain @ seen, atol=1e-6)
    left = joint[n + 1 :: 2, n + 1 :: 2] - gain @ joint[:n, n + 1 :: 2]
    ours = law.factor @ law.factor.T + law.loadings @ law.loadings.T
    np.testing.assert_allclose(ours[1:, 1:], left, atol=1e-8)


@pytest.mark.parametrize("rho", [-1.0, -0.7, 0.5])
def test_half_with_the_abs_link_is_stein_stein(rho):
    model = sv.FractionalOUVol(4, 0.25, 0.15, 0.5, "abs", 0.25, rho)
    ours = sv.price(model, OPTIONS, MARKET, METHOD)
    exact = sv.price(sv.SteinStein(0.25, 4, 0.25, 0.15, rho), OPTIONS, MARKET).value
    assert (np.abs(ours.value - exact) < 4 * ours.stderr).all()


def test_half_is_the_log_variance_model_on_a_grid():
    ours = sv.price(replace(MODEL, hurst=0.5), OPTIONS, MARKET, METHOD)
    twin = sv.LogVariance(math.exp(-2.8), 2.0, math.exp(-3.2), 1.6, -0.7)
    assert (np.abs(ours.value - sv.price(twin, OPTIONS, MARKET).value) < 4 * ours.stderr).all()


@pytest.mark.parametrize("hurst", [0.1, 0.3, 0.8])
def test_a_small_vol_of_vol_gives_the_first_order_skew(hurst):
    model = sv.FractionalOUVol(0, -1.6, 0.05, hurst, y0=-1.6, rho=-0.7)
    calls, market = sv.Option(100 * np.exp([-0.05, 0.05]), 0.25), sv.Market(100)
    method = sv.MonteCarlo(200_000, 8, seed=1)
    low, high = sv.implied_vol(sv.price(model, calls, market, method), calls, market)
    unit = math.sqrt(math.gamma(2 * hurst + 1) * math.sin(math.pi * hurst))
    wanted = -0.7 * 0.05 * unit * 0.25 ** (hurst - 0.5) / math.gamma(hurst + 2.5)
    assert (high - low) / 0.1 == pytest.approx(wanted, rel=0.1)


def test_simulated_prices_fall_as_volatility_rises():
    paths = sv.simulate(replace(MODEL, hurst=0.5), MARKET, 0.25, 63, paths=500, seed=1)
    moves = np.diff(np.log(paths.price)) / paths.vol[:, :-1], np.diff(np.log(paths.vol))
    assert np.corrcoef(moves[0].ravel(), moves[1].ravel())[0, 1] == pytest.approx(-0.7, abs=0.02)


@pytest.mark.parametrize(
    ("hurst", "y0", "substeps"), [(0.8, None, 1), (0.2, -1.3, 1), (0.3, -1.3, 3)]
)
def test_the_filter_agrees_with_brute_force_importance_sampling(hurst, y0, substeps):
    model, closes = replace(MODEL, beta=0.4 * 25**hurst, hurst=hurst, y0=y0), CLOSES.iloc[:7].copy()
    closes.iloc[3], step, first = np.nan, DT / substeps, int(y0 is not None)
    times = step * np.arange(6 * substeps + 1)
    factor = np.linalg.cholesky(joint_covariance(model, times[first:], step))
    draws = factor @ np.random.default_rng(1).standard_normal((len(factor), 200_000))
    draws = np.pad(draws, ((2 * first, 0), (0, 0)))
    y = (-1.6 + 0.3 * first * np.exp(-2 * times))[:, None] + draws[1::2]
    deviation, starts = np.exp(y[:-1]) * math.sqrt(step), substeps * np.array([0, 1, 2, 4, 5])
    mean = np.add.reduceat(-0.7 * deviation * draws[2::2] - deviation**2 / 2, starts)
    variance = np.add.reduceat(0.51 * deviation**2, starts)
    surprise = np.diff(np.log(closes.dropna()))[:, None] - mean
    logs = -0.5 * np.sum(np.log(2 * np.pi * variance) + surprise**2 / variance, axis=0)
    weights = np.exp(logs - logsumexp(logs))

    run = sv.particle_filter(model, closes, particles=50_000, seed=2, substeps=substeps)
    assert run.loglik == pytest.approx(logsumexp(logs) - np.log(logs.size), abs=0.1)
    np.testing.assert_allclose(run.dynamic.history @ run.dynamic.weights, y @ weights, atol=0.04)


def test_half_filters_and_prices_like_the_markov_model():
    runs = [
        sv.particle_filter(model, CLOSES, particles=10_000, seed=1)
        for model in (sv.FractionalOUVol(5, -1.3, 2, 0.5, rho=-0.7), sv.OUVol(5, -1.3, 2, rho=-0.7))
    ]
    assert np.sqrt(np.mean((runs[0].vol / runs[1].vol - 1) ** 2)) < 0.02
    ours, markov = (sv.price(run.dynamic, OPTIONS, MARKET, METHOD).value for run in runs)
    np.testing.assert_allclose(ours, markov, rtol=0.04)


def test_extending_a_pickled_run_equals_one_run():
    whole = sv.particle_filter(MODEL, CLOSES, particles=300, seed=1)
    early = sv.particle_filter(MODEL, CLOSES.iloc[:40], particles=300, seed=1)
    extended = pickle.loads(pickle.dumps(early)).extend(CLOSES.iloc[40:])
    np.testing.assert_allclose(extended.vol, whole.vol, rtol=1e-12)


def test_calibrate_moves_rho_only_if_it_starts_away_from_zero():
    method, fixed = sv.MonteCarlo(2048, 8, seed=1), ["alpha", "nu", "beta", "hurst"]
    prices = sv.price(MODEL, OPTIONS, MARKET, method)
    tilted, flat = (
        sv.calibrate(replace(MODEL, rho=rho), prices, OPTIONS, MARKET, fixed=fixed, method=method)
        for rho in (-0.2, 0)
    )
    assert tilted.model.rho == pytest.approx(-0.7, abs=1e-3) and list(flat.params) == ["y0"]


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="rho must be at least -1"):
        replace(MODEL, rho=-70)
    with pytest.raises(ValueError, match="needs memory=True"):
        sv.particle_filter(MODEL, CLOSES, weights="exponential")
    with pytest.raises(ValueError, match="shocks must have history's shape"):
        FilteredFractionalVol(MODEL, DT, np.zeros((3, 1)), [1], np.zeros((2, 1)))
