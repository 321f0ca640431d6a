from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import svlib as sv
from svlib.methods.monte_carlo.schemes.fractional import future_law
from svlib.models.fractional import FilteredFractionalVol

MODEL = sv.FractionalOUVol(1.0, -1.6, 0.8, 0.7, y0=-1.4)
CALLS, MARKET = sv.Option([80, 100, 125], 1.0), sv.Market(100, 0.02)
METHOD = sv.MonteCarlo(paths=20_000, seed=1)


def assert_agree(first, second):
    assert (np.abs(first.value - second.value) <= 4 * np.hypot(first.stderr, second.stderr)).all()


@pytest.mark.parametrize("link", ["exp", "exp_abs"])
def test_half_prices_like_the_markov_model(link):
    ours = sv.price(replace(MODEL, hurst=0.5, link=link), CALLS, MARKET, METHOD)
    markov = sv.OUVol(1.0, -1.6, 0.8, link=link, y0=-1.4)
    assert_agree(ours, sv.price(markov, CALLS, MARKET, replace(METHOD, seed=2)))


def test_half_with_the_abs_link_is_stein_stein():
    ours = sv.price(sv.FractionalOUVol(4, 0.2, 0.1, 0.5, "abs", y0=0.2), CALLS, MARKET, METHOD)
    exact = sv.price(sv.SteinStein(0.2, 4, 0.2, 0.1), CALLS, MARKET)
    np.testing.assert_allclose(ours.value, exact.value, atol=4 * ours.stderr.max())


@pytest.mark.parametrize("hurst", [0.2, 0.8])
def test_prices_agree_with_euler_steps_on_fbm(hurst):
    shocks = 0.8 * np.diff(sv.fbm(hurst, 256, 20_000, seed=3))
    y = -1.6 + 0.2 * np.exp(-np.arange(1, 257) / 256) + lfilter([1], [1, 1 / 256 - 1], shocks)
    vols = np.sqrt(np.exp(2 * y).mean(axis=1)).reshape(20, -1)
    batches = [sv.price(sv.VolDistribution(batch), CALLS, MARKET).value for batch in vols]
    euler = sv.Price(np.mean(batches, axis=0), np.std(batches, axis=0, ddof=1) / np.sqrt(20))
    assert_agree(sv.price(replace(MODEL, hurst=hurst), CALLS, MARKET, METHOD), euler)


def test_the_default_steps_are_enough_for_rough_volatility():
    rough, call = replace(MODEL, hurst=0.1, beta=0.4), sv.Option(100, 0.25)
    finer = sv.price(rough, call, MARKET, replace(METHOD, steps=500, seed=2))
    assert_agree(sv.price(rough, call, MARKET, METHOD), finer)


@given(st.floats(0.2, 20), st.floats(0.05, 0.95), st.booleans(), st.sampled_from([1, 2, 140]))
def test_the_future_is_the_gaussian_conditional_law(alpha, hurst, started, rows):
    model = replace(MODEL, alpha=alpha, hurst=hurst, y0=-1.4 if started else None)
    past, ahead = 0.01 * np.arange(rows), np.array([0.0, 0.003, 0.2, 1.5])
    history = -1.4 + 0.1 * sv.fbm(hurst, rows, 2, seed=1).T[:rows]
    law = future_law(FilteredFractionalVol(model, 0.01, history, [1, 3]), ahead)

    def mean(t):
        return (-1.6 + 0.2 * started * np.exp(-alpha * t))[:, None]

    seen, times = past[started:], past[-1] + ahead
    cross = model.covariance(seen[:, None], times)
    gain = np.linalg.solve(model.covariance(seen[:, None], seen), cross).T
    wanted = mean(times) + gain @ (history[started:] - mean(seen))
    np.testing.assert_allclose(law.means, wanted, atol=1e-6)
    np.testing.assert_allclose(law.means[0], history[-1], atol=1e-6)
    left = model.covariance(times[:, None], times) - gain @ cross
    np.testing.assert_allclose(law.factor @ law.factor.T, left, atol=1e-7)


@pytest.mark.parametrize(("hurst", "sign"), [(0.2, -1), (0.5, 0), (0.8, 1)])
def test_a_rise_carries_on_only_with_long_memory(hurst, sign):
    model, rise = replace(MODEL, hurst=hurst, y0=None), np.linspace(-1.9, -1.6, 20)[:, None]
    risen, steady = (
        sv.price(FilteredFractionalVol(model, 0.01, history, [1]), CALLS, MARKET, METHOD).value
        for history in (rise, np.full((20, 1), -1.6))
    )
    assert (np.sign((risen - steady).round(6)) == sign).all()


def test_filtered_prices_agree_with_the_markov_filters():
    closes, markov = sv.load_prices()["2008-09":"2008-10"], sv.OUVol(3.0, -1.5, 2.0)
    runs = [
        sv.particle_filter(model, closes, particles=20_000, seed=1, memory=memory)
        for model, memory in [
            (markov, None),
            *((sv.FractionalOUVol(3.0, -1.5, 2.0, 0.5), m) for m in (True, False)),
        ]
    ]
    wanted, *ours = (sv.price(run.dynamic, CALLS, MARKET, METHOD).value for run in runs)
    np.testing.assert_allclose(ours, [wanted, wanted], rtol=0.02)


def test_without_noise_it_is_black_scholes():
    still, plain = replace(MODEL, beta=0, y0=-1.6), sv.BlackScholes(np.exp(-1.6))
    few = replace(METHOD, paths=10)
    np.testing.assert_allclose(
        sv.price(still, CALLS, MARKET, few).value, sv.price(plain, CALLS, MARKET).value, rtol=1e-8
    )
    frozen = sv.greeks(replace(still, alpha=0), CALLS, MARKET, few)
    np.testing.assert_allclose(frozen.vega, sv.greeks(plain, CALLS, MARKET).vega, rtol=1e-3)


def test_the_smile_is_symmetric():
    options = sv.Option(100 * np.exp([-0.3, 0.0, 0.3]), 1.0)
    left, middle, right = sv.implied_vol(
        sv.price(MODEL, options, sv.Market(100), METHOD), options, sv.Market(100)
    )
    assert left == pytest.approx(right, abs=1e-7) and left > middle + 0.005


def test_too_many_steps_are_refused():
    with pytest.raises(ValueError, match="steps must be at most 10000"):
        sv.simulate(MODEL, MARKET, horizon=1.0, steps=20_000)
