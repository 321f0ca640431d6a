"""The estimator: standard errors, variance reduction, Greeks, threads, memory and bad input."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erfcx

import svlib as sv
from svlib.methods.analytic.mills import mills_ratio

MARKET = sv.Market(100, 0.03, 0.01)
HESTON = sv.Heston(0.04, 1.5, 0.04, 0.6, -0.7)
CALLS = sv.Option([80, 100, 120], 0.5)


def scores(model, option, runs, **settings):
    """Errors in standard errors, one row a seed."""
    exact = sv.price(model, option, MARKET).value
    methods = (sv.MonteCarlo(seed=seed, **settings) for seed in range(runs))
    quotes = [sv.price(model, option, MARKET, method) for method in methods]
    return np.array([(quote.value - exact) / quote.stderr for quote in quotes])


@pytest.mark.parametrize("conditional", [True, False])
@pytest.mark.parametrize("controls", [True, False])
def test_standard_errors_match_the_scatter_over_seeds(conditional, controls):
    z = scores(HESTON, CALLS, 80, paths=2000, steps=16, conditional=conditional, controls=controls)
    # 80 runs estimate a mean to 0.11 and a standard deviation to 0.08.
    assert np.abs(z.mean(axis=0)).max() < 0.45
    assert np.abs(z.std(axis=0) - 1).max() < 0.32


def test_standard_errors_allow_for_jumps_that_most_samples_miss():
    model = sv.Bates(0.04, 1.5, 0.04, 0.6, -0.7, intensity=0.1, jump_mean=-0.2, jump_vol=0.1)
    z = scores(model, sv.Option([70, 90, 100, 105], 0.02), 80, paths=2000, steps=4)
    assert np.abs(z).max() < 4


def test_each_kind_of_variance_reduction_helps():
    def stderr(**switches):
        return sv.price(HESTON, CALLS, MARKET, sv.MonteCarlo(20_000, seed=1, **switches)).stderr

    assert (stderr(controls=False) < stderr(controls=False, conditional=False) / 1.2).all()
    assert (stderr() < stderr(controls=False) / 1.2).all()


@pytest.mark.parametrize("controls", [True, False])
def test_an_option_that_no_path_reaches_has_an_error_that_covers_its_price(controls):
    model, option = sv.BlackScholes(0.2), sv.Option([45, 220], 1.0, ["put", "call"])
    quote = sv.price(model, option, MARKET, sv.MonteCarlo(1000, seed=1, controls=controls))
    assert np.abs(quote.value).max() < 1e-6
    assert (sv.price(model, option, MARKET).value < quote.stderr).all()


@pytest.mark.parametrize("model", [sv.HullWhite(0.04, xi=0), sv.BlackScholes(0.0)])
def test_a_price_with_nothing_random_left_is_exact(model):
    quote = sv.price(model, CALLS, MARKET, sv.MonteCarlo(500, seed=1))
    exact = sv.price(sv.BlackScholes(model.current_vol), CALLS, MARKET).value
    assert quote.value == pytest.approx(exact, abs=1e-10)
    assert not quote.stderr.any()


def test_a_strict_local_martingale_is_reported_and_keeps_parity():
    model, both = sv.HullWhite(1.0, xi=2.0, rho=0.9), sv.Option(100, 2.0, ["call", "put"])
    with pytest.warns(sv.SvlibWarning, match="short of the forward"):
        guarded = sv.price(model, both, sv.Market(100), sv.MonteCarlo(5000, 64, seed=1))
    with pytest.warns(sv.SvlibWarning, match="calls are not"):
        plain = sv.price(model, both, sv.Market(100), sv.MonteCarlo(5000, 64, 2, controls=False))
    assert guarded.value[0] == pytest.approx(guarded.value[1])
    assert abs(guarded.value[1] - plain.value[1]) < 4 * np.hypot(guarded.stderr, plain.stderr)[1]
    assert plain.value[0] < plain.value[1] - 20


def test_plain_calls_that_rest_on_one_path_are_reported():
    method = sv.MonteCarlo(20_000, 64, seed=7, controls=False)
    with pytest.warns(sv.SvlibWarning, match="calls are not"):
        sv.price(sv.HullWhite(0.25, 2.0, rho=0.9), sv.Option(100, 2.0), sv.Market(100), method)


@given(
    v0=st.floats(0, 0.3),
    kappa=st.floats(0, 10),
    theta=st.floats(0, 0.3),
    xi=st.floats(0, 1.5),
    rho=st.floats(-1, 0.3),
    expiry=st.floats(0.003, 1),
)
def test_plain_puts_rise_and_are_convex_in_the_strike(v0, kappa, theta, xi, rho, expiry):
    puts = sv.Option(np.linspace(60, 140, 9), expiry, "put")
    method = sv.MonteCarlo(400, 16, seed=1, controls=False)
    value = sv.price(sv.Heston(v0, kappa, theta, xi, rho), puts, MARKET, method).value
    assert np.diff(value).min() > -1e-9
    assert np.diff(value, 2).min() > -1e-9


def test_one_simulation_prices_a_surface_of_calls_and_puts_in_several_markets():
    option = sv.Option([90, 100, 110], [[1.0], [3 / 365], [0.25]], [[["call"]], [["put"]]])
    market = sv.Market([98, 100, 103], [[0.03], [0.0], [0.05]], 0.01)
    for model in (HESTON, sv.CEV(0.2, 0.5, 100)):
        quote = sv.price(model, option, market, sv.MonteCarlo(4000, 16, seed=1))
        assert quote.value.shape == (2, 3, 3)
        assert (
            np.abs(quote.value - sv.price(model, option, market).value) < 4 * quote.stderr
        ).all()


@pytest.mark.parametrize(
    "model",
    [HESTON, sv.Bates(0.04, 2, 0.04, 0.3, -0.7, 1.0, -0.1, 0.1), sv.CEV(0.2, 0.0, 100)],
    ids=lambda model: type(model).__name__,
)
def test_greeks_agree_with_the_exact_ones(model):
    option = sv.Option([95, 105], 1.0)
    ours = sv.greeks(model, option, MARKET, sv.MonteCarlo(30_000, 16, seed=1))
    exact = sv.greeks(model, option, MARKET)
    shares = {"delta": 0.01, "rho": 0.01, "theta": 0.05, "vega": 0.05, "gamma": 0.12}
    for name, share in shares.items():
        assert getattr(ours, name) == pytest.approx(getattr(exact, name), rel=share), name


def test_theta_of_a_discrete_time_model_moves_the_expiry_by_whole_periods():
    steady = sv.NGARCH(h0=0.04 / 252, beta0=0.04 / 252, beta1=0, beta2=0, leverage=0)
    option = sv.Option(100, 20 / 252)
    theta = sv.greeks(steady, option, MARKET, sv.MonteCarlo(50_000, seed=1)).theta
    assert theta == pytest.approx(sv.greeks(sv.BlackScholes(0.2), option, MARKET).theta, rel=0.05)


def test_theta_keeps_its_steps_where_the_default_number_changes():
    model, method = sv.HullWhite(0.04, 1.0, rho=-0.5), sv.MonteCarlo(4000, seed=1)
    theta = sv.greeks(model, sv.Option(100, 1.0), MARKET, method).theta
    assert theta == pytest.approx(sv.greeks(model, sv.Option(100, 1.0), MARKET).theta, rel=0.02)


@pytest.mark.parametrize("model", [HESTON, sv.HullWhite(0.04, 1.0), sv.CEV(0.2, 0.5, 100)])
def test_threads_do_not_change_a_digit(model):
    results = []
    try:
        for threads in (1, 3):
            sv.set_threads(threads)
            quote = sv.price(model, CALLS, MARKET, sv.MonteCarlo(15_000, 4, seed=5))
            run = sv.simulate(model, MARKET, 0.5, steps=4, paths=600, seed=5)
            results.append(np.concatenate([quote.value, quote.stderr, run.price.ravel()]))
    finally:
        sv.set_threads(None)
    assert np.array_equal(*results)


def test_memory_grows_with_neither_paths_nor_steps():
    def peak(paths, steps):
        tracemalloc.start()
        sv.price(HESTON, CALLS, MARKET, sv.MonteCarlo(paths, steps, seed=1))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    sv.set_threads(1)
    try:
        _, small, large = peak(100, 4), peak(10_000, 4), peak(100_000, 40)
    finally:
        sv.set_threads(None)
    assert large < 1.5 * small


def test_seeds():
    def value(seed):
        return sv.price(HESTON, sv.Option(100, 0.5), MARKET, sv.MonteCarlo(500, seed=seed)).value

    shared = np.random.default_rng(3)
    assert value(1) == value(1) != value(2)
    assert value(shared) == value(np.random.default_rng(3)) != value(shared)
    assert value(None) != value(None)
    assert pickle.loads(pickle.dumps(sv.MonteCarlo(seed=1))) == sv.MonteCarlo(seed=1)


@pytest.mark.parametrize("paths", [2, 3, 5, 2049, 1e4])
def test_any_number_of_paths_and_any_kind_of_column(paths):
    option = sv.Option(pd.Series([100]), 1)
    quote = sv.price(HESTON, option, MARKET, sv.MonteCarlo(paths, 4, seed=1))
    assert quote.value.shape == (1,) and 0 < quote.stderr[0] < 30 / paths**0.5
    assert sv.price(HESTON, sv.Option([], 1), MARKET, sv.MonteCarlo(paths)).value.size == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"paths": 1}, "paths must be at least 2"),
        ({"paths": 100.5}, "paths must be a whole number"),
        ({"steps": 0}, "steps must be at least 1"),
        ({"steps": 1 / 252}, "steps must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"controls": "no"}, "controls must be True or False"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sv.MonteCarlo(**settings)


def test_an_american_option_is_sent_to_another_method():
    with pytest.raises(ValueError, match="MonteCarlo cannot price American .* use ADI"):
        sv.price(HESTON, sv.Option(100, 1, "put", "american"), MARKET, sv.MonteCarlo())


def test_a_step_too_long_for_the_martingale_correction_is_refused():
    model = sv.Heston(0.04, 5, 0.04, 4.0, 0.9)
    with pytest.raises(sv.NumericalError, match="more steps"):
        sv.price(model, sv.Option(100, 10), MARKET, sv.MonteCarlo(100, steps=1, seed=1))


def test_mills_ratio_agrees_with_scipy():
    z = np.append(np.linspace(-1, 10, 200), [30, 1e3, 1e8])
    exact = np.sqrt(np.pi / 2) * erfcx(z / np.sqrt(2))
    assert [mills_ratio(each) for each in z] == pytest.approx(exact, rel=1e-14)


def test_default_steps_suffice_for_a_wild_variance_that_never_reverts():
    model, put = sv.HullWhite(0.0243, 2.45, 1.76, -0.76), sv.Option(100, 5.0, "put")
    quote = sv.price(model, put, sv.Market(100), sv.MonteCarlo(20_000, seed=1))
    assert abs(quote.value - 12.003) < 3 * quote.stderr  # by ADI; 360 steps give 12.18
