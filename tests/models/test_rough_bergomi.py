from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import hyp2f1, ndtr

import svlib as sv
from svlib.errors import quietly

MODEL = sv.RoughBergomi(hurst=0.07, eta=1.9, rho=-0.9, variance=0.235**2)
MARKET = sv.Market(100)
CURVE = sv.Curve([0.2, 0.5, 1.0], [0.02, 0.09, 0.04])


def exact_puts(model, strikes, expiry, steps, paths, seed):
    """Puts and their standard errors, with Y and Z drawn exactly at each time by Cholesky."""
    h, t = model.hurst, expiry * np.arange(1, steps + 1) / steps
    early, late = np.minimum.outer(t, t), np.maximum.outer(t, t)
    yy = early ** (h + 0.5) * late ** (h - 0.5) * hyp2f1(0.5 - h, 1, h + 1.5, early / late)
    yz = np.sqrt(2 * h) / (h + 0.5) * (t[:, None] ** (h + 0.5) - (t[:, None] - early) ** (h + 0.5))
    root = np.linalg.cholesky(np.block([[early, yz.T], [yz, 2 * h / (h + 0.5) * yy]]))
    rng, dt, values = np.random.default_rng(seed), expiry / steps, []
    for _ in range(paths // 1000):
        z, y = np.split(root @ rng.standard_normal((2 * steps, 1000)), 2)
        growth = np.exp(model.eta * y - 0.5 * model.eta**2 * t[:, None] ** (2 * h))
        v = model.curve(t - dt / 2)[:, None] * np.vstack([np.ones(1000), growth[:-1]])
        total, noise = dt * v.sum(axis=0), (np.sqrt(v) * np.diff(z, axis=0, prepend=0)).sum(axis=0)
        forward = 100 * np.exp(model.rho * noise - 0.5 * model.rho**2 * total)[:, None]
        deviation = np.sqrt((1 - model.rho**2) * total)[:, None]
        d = np.log(strikes / forward) / deviation + deviation / 2
        put = strikes * ndtr(d) - forward * ndtr(d - deviation)
        values.append(put + (strikes > 100) * (forward - 100))  # the call, and parity
    values = np.vstack(values)
    return values.mean(axis=0), values.std(axis=0) / np.sqrt(paths)


def test_the_smile_of_mccrickerd_and_pakkanen():
    calls = sv.Option(100 * np.exp([-0.1787, 0, 0.1041]), 0.25)
    vols = sv.implied_vol(sv.price(MODEL, calls, MARKET), calls, MARKET)
    assert vols[:2] == pytest.approx([0.2961, 0.2061], abs=1e-3)
    # Their 0.1576 is from 312 steps of the plain scheme, which has not converged in this wing. It
    # gives 0.1617, 0.1569, 0.1557 and 0.1552 at 80, 320, 1,280 and 5,120 steps.
    assert vols[2] == pytest.approx(0.1552, abs=1e-3)


@pytest.mark.parametrize(
    "model", [MODEL, sv.RoughBergomi(0.3, 1.5, -0.6, CURVE), sv.RoughBergomi(0.7, 1.5, -0.6, 0.04)]
)
def test_prices_match_exact_simulation(model):
    strikes = np.array([75.0, 100.0, 120.0])
    (coarse, coarse_error), (fine, fine_error) = (
        exact_puts(model, strikes, 1.0, steps, paths=30_000, seed=1) for steps in (50, 200)
    )
    # The draws are exact, but the sums over steps have a bias of the order H + 1/2, or 1.
    share = 1 / (4 ** min(model.hurst + 0.5, 1) - 1)
    expected = fine + share * (fine - coarse)
    error = np.hypot((1 + share) * fine_error, share * coarse_error)
    quote = sv.price(model, sv.Option(strikes, 1.0, "put"), MARKET, sv.MonteCarlo(30_000, seed=2))
    assert (np.abs(quote.value - expected) < 4 * np.hypot(error, quote.stderr)).all()


@pytest.mark.parametrize(("hurst", "eta", "rho"), [(0.02, 3.0, -1.0), (0.12, 2.3, -0.78)])
def test_the_stated_error_covers_the_bias_of_the_steps(hurst, eta, rho):
    model, calls = sv.RoughBergomi(hurst, eta, rho, 0.04), sv.Option([70, 100, 112, 135], 1.5)
    quote = sv.price(model, calls, MARKET, sv.MonteCarlo(50_000, seed=1))
    fine = sv.price(model, calls, MARKET, sv.MonteCarlo(30_000, steps=512, seed=2))
    assert (np.abs(quote.value - fine.value) < 4 * np.hypot(quote.stderr, fine.stderr)).all()


def test_one_set_of_paths_prices_each_expiry_as_it_would_alone():
    model, method = replace(MODEL, variance=CURVE), sv.MonteCarlo(4000, steps=32, seed=1)
    with quietly():
        together = sv.price(model, sv.Option(95, [0.1, 0.7]), MARKET, method).value
        alone = [sv.price(model, sv.Option(95, t), MARKET, method).value for t in (0.1, 0.7)]
    assert together == pytest.approx(alone, rel=1e-9)


@settings(max_examples=10)
@given(hurst=st.floats(0.01, 0.99), rho=st.floats(-0.9, 0.9))
def test_with_no_eta_it_is_black_scholes_on_the_curve(hurst, rho):
    calls, model = sv.Option([90, 110], 0.8), sv.RoughBergomi(hurst, 0.0, rho, CURVE)
    expected = sv.price(sv.BlackScholes(np.sqrt(CURVE.average(0.8))), calls, MARKET).value
    quote = sv.price(model, calls, MARKET, sv.MonteCarlo(4000, seed=1))
    assert (np.abs(quote.value - expected) < 4 * quote.stderr + 1e-9).all()


def test_paths_realise_the_variance_swap_and_have_the_models_spread():
    model = sv.RoughBergomi(0.1, 1.0, -0.7, CURVE)
    run = sv.simulate(model, MARKET, 1.0, steps=100, paths=10_000, seed=1)
    realised = (np.diff(np.log(run.price)) ** 2).sum(axis=1)
    assert sv.variance_swap(model, 1.0) == pytest.approx(0.051)
    assert realised.mean() == pytest.approx(0.051, abs=4 * realised.std() / 100)
    assert np.log(run.variance[:, 30]).std() == pytest.approx(0.3**0.1, rel=0.03)


def test_calibration_recovers_hurst_and_a_curve():
    true = sv.RoughBergomi(0.15, 1.8, -0.7, sv.Curve([0.1, 1.0], [0.03, 0.05]))
    start = sv.RoughBergomi(0.3, 1.2, -0.4, sv.Curve([0.1, 1.0], [0.04, 0.04]))
    expiries = np.array([[0.1], [1.0]])
    calls = sv.Option(100 * np.exp(0.2 * np.sqrt(expiries) * [-2, -1, 0, 1]), expiries)
    quotes, method = sv.price(true, calls, MARKET), sv.MonteCarlo(8000, steps=64, seed=1)
    fit = sv.calibrate(start, quotes, calls, MARKET, loss="vol", method=method)
    assert fit.converged
    assert fit.model.hurst == pytest.approx(0.15, abs=0.03)
    assert fit.model.variance.values == pytest.approx([0.03, 0.05], rel=0.05)


def test_calibration_recovers_the_correlation_of_a_fractional_factor():
    true = sv.FractionalOUVol(2.0, -1.6, 0.8, hurst=0.3, rho=-0.6)
    calls, method = sv.Option([85, 100, 115], 0.5), sv.MonteCarlo(8000, steps=32, seed=1)
    quotes, start = sv.price(true, calls, MARKET), replace(true, nu=-1.4, rho=-0.1)
    fixed = [name for name in true.ranges if name not in ("nu", "rho")]
    fit = sv.calibrate(start, quotes, calls, MARKET, fixed=fixed, method=method)
    assert (fit.model.nu, fit.model.rho) == pytest.approx((-1.6, -0.6), abs=0.04)


def test_with_no_eta_a_barrier_has_its_black_scholes_price():
    call = sv.Option(100, 1.0, barrier=sv.KnockOut(lower=92))
    model, method = sv.RoughBergomi(0.1, 0.0, -0.7, 0.04), sv.MonteCarlo(20_000, steps=8, seed=1)
    quote, expected = (
        sv.price(model, call, MARKET, method),
        sv.price(sv.BlackScholes(0.2), call, MARKET),
    )
    assert quote.value == pytest.approx(expected.value, abs=4 * quote.stderr)
