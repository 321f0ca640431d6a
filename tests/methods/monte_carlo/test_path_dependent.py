"""Barriers, averages, a reader's payoff, curves and cash dividends, each against another method."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import svlib as sv

MARKET = sv.Market(100, 0.05)
FLAT, HESTON = sv.BlackScholes(0.25), sv.Heston(0.04, 2.5, 0.04, 0.66, -0.8)
MONTHS = np.arange(1, 13) / 12
CURVE = sv.Curve([91 / 365, 1, 2], [0.01, 0.04, 0.07])


def simulated(model, option, market=MARKET, paths=20_000, **settings):
    return sv.price(model, option, market, sv.MonteCarlo(paths, seed=1, **settings))


def assert_covers(quote, exact):
    assert (np.abs(quote.value - exact) < 4 * quote.stderr).all()


@pytest.mark.parametrize("kind", [sv.KnockOut, sv.KnockIn])
@pytest.mark.parametrize("levels", [(90, None), (None, 120), (75, 130)])
def test_under_black_scholes_the_bridge_is_exact_in_one_step(kind, levels):
    option = sv.Option([95, 105], [[0.5], [1.0]], ["call", "put"], barrier=kind(*levels))
    assert_covers(simulated(FLAT, option, steps=1), sv.price(FLAT, option, MARKET).value)


def test_heston_barriers_match_quantlibs_grids():
    down = sv.Option(100, 182 / 365, barrier=sv.KnockOut(lower=90))
    assert_covers(simulated(HESTON, down, sv.Market(100, 0.03, 0.01), 100_000, steps=16), 4.9388)
    assert_covers(simulated(HESTON, sv.Option(100, 1, barrier=sv.KnockOut(upper=135))), 9.154)


def test_a_barrier_under_local_volatility_with_a_curve_and_a_dividend():
    model, market = sv.CEV(0.3, 0.3, 100), sv.Market(100, CURVE, cash_dividends=[(0.4, 3.0)])
    option = sv.Option(100, [0.3, 1.0], barrier=sv.KnockOut(lower=88))
    assert_covers(simulated(model, option, market), sv.price(model, option, market).value)


def test_a_barrier_under_jumps_matches_one_that_is_looked_at_very_often():
    model, times = sv.Bates(0.01, 0, 0.01, 0, 0, 3.0, -0.1, 0.1), np.arange(1, 201) / 400
    # Broadie, Glasserman and Kou's shift turns a continuous barrier into one seen at these times.
    level = 92 * np.exp(0.5826 * 0.1 / 20)

    def knocked_out(prices, strike):
        return np.maximum(prices[:, -1] - strike, 0) * (prices.min(axis=1) > level)

    often = simulated(model, sv.Option(100, 0.5, payoff=sv.PathPayoff(knocked_out, times)))
    quote = simulated(model, sv.Option(100, 0.5, barrier=sv.KnockOut(lower=92)))
    assert abs(quote.value - often.value) < 4 * np.hypot(quote.stderr, often.stderr)


def test_a_discrete_model_is_watched_once_a_period():
    model = sv.NGARCH(h0=0.04 / 252, beta0=0.04 / 252, beta1=0, beta2=0, leverage=0)
    quote = simulated(model, sv.Option(100, 60 / 252, barrier=sv.KnockOut(lower=95)))
    shifted = sv.KnockOut(lower=95 * np.exp(-0.5826 * 0.2 / 252**0.5))
    option = sv.Option(100, 60 / 252, barrier=shifted)
    assert_covers(quote, sv.price(sv.BlackScholes(0.2), option, MARKET).value)


@given(lower=st.floats(60, 99), upper=st.floats(101, 150), strike=st.floats(80, 120))
def test_in_and_out_add_up_to_the_whole_on_every_path(lower, upper, strike):
    far, both = sv.KnockOut(upper=1e9), [kind(lower, upper) for kind in (sv.KnockIn, sv.KnockOut)]
    whole, *halves = (
        simulated(FLAT, sv.Option(strike, 1, barrier=b), paths=200, controls=False).value
        for b in (far, *both)
    )
    assert sum(halves) == pytest.approx(whole)


def test_the_continuous_asian_benchmark_and_the_worth_of_its_control():
    option = sv.Option(2, 1, average=sv.Average((np.arange(100) + 0.5) / 100))
    quote, plain = (
        simulated(sv.BlackScholes(0.5), option, sv.Market(2, 0.05), controls=on)
        for on in (True, False)
    )
    assert_covers(quote, 0.246416)
    assert quote.stderr < plain.stderr / 10


@pytest.mark.parametrize("model", [FLAT, sv.Heston(0.0625, 1, 0.0625, 0, 0), sv.CEV(0.25, 1, 100)])
def test_a_geometric_average_that_counts_today(model):
    option = sv.Option([95, 105], 1, ["call", "put"], average=sv.Average([0, 0.3, 0.8], True))
    market = sv.Market(100, CURVE, 0.01)
    quote, exact = simulated(model, option, market), sv.price(FLAT, option, market).value
    assert quote.value == pytest.approx(exact, abs=2e-3)


def test_a_heston_asian_matches_the_mean_over_simulated_paths():
    run = sv.simulate(HESTON, MARKET, 1.0, steps=48, paths=20_000, seed=2)
    paid = np.exp(-0.05) * np.maximum(run.price[:, 4::4].mean(axis=1) - 100, 0)
    quote = simulated(HESTON, sv.Option(100, 1, average=sv.Average(MONTHS)))
    assert abs(quote.value - paid.mean()) < 4 * paid.std() / 20_000**0.5
    assert quote.stderr < paid.std() / 20_000**0.5 / 3


def test_a_forward_start_under_black_scholes_is_a_shorter_option():
    payoff = sv.PathPayoff(lambda p, k: np.maximum(p[:, 1] - k * p[:, 0], 0), [0.25, 1.0])
    exact = sv.price(FLAT, sv.Option([90, 110], 0.75), MARKET).value
    assert_covers(simulated(FLAT, sv.Option([0.9, 1.1], 1, payoff=payoff)), exact)


@pytest.mark.parametrize(
    ("function", "message"),
    [(lambda p, k: p.max(), "one number for each path"), (lambda p, k: p[:, 0] * np.nan, "finite")],
)
def test_a_fault_in_a_readers_payoff_is_named(function, message):
    with pytest.raises(ValueError, match=message):
        simulated(FLAT, sv.Option(1, 1, payoff=sv.PathPayoff(function, [0.5, 1])))


@pytest.mark.parametrize(
    "model", [sv.BlackScholes(0.2), sv.Heston(0.04, 1, 0.04, 0, 0), sv.CEV(0.2, 1, 100)]
)
def test_cash_dividends_match_quantlib(model):
    market = sv.Market(100, 0.05, cash_dividends=[(91 / 365, 2), (273 / 365, 2), (1.5, 9)])
    quote = simulated(model, sv.Option(100, 1), market)
    assert_covers(quote, 8.2677)
    assert quote.stderr < 0.02


def test_a_curve_under_local_volatility_matches_quantlib():
    quote = simulated(sv.CEV(0.25, 1, 100), sv.Option(100, 2, "put"), sv.Market(100, CURVE, 0.01))
    assert_covers(quote, 9.681326)


def test_simulate_follows_a_curve_and_pays_dividends():
    market = sv.Market(100, sv.Curve([0.5, 1], [0.0, 0.1]), cash_dividends=[(0.4, 5.0)])
    price = sv.simulate(sv.BlackScholes(0.0), market, 1.0, steps=4).price[0]
    assert price == pytest.approx([100, 100, 95, 95 * np.exp(0.025), 95 * np.exp(0.05)])


@pytest.mark.parametrize(
    "option",
    [
        sv.Option(100, 1, barrier=sv.KnockOut(upper=140)),
        sv.Option(100, 1, barrier=sv.KnockOut(lower=98)),
        sv.Option(100, 1, average=sv.Average(MONTHS, geometric=True)),
    ],
)
def test_greeks_are_within_their_errors(option):
    ours = sv.greeks(FLAT, option, MARKET, sv.MonteCarlo(10_000, 4, seed=1, controls=False))
    exact = sv.greeks(FLAT, option, MARKET)
    for name, value in vars(exact).items():
        assert abs(getattr(ours, name) - value) < 4 * getattr(ours.stderr, name), name


def test_memory_does_not_grow_with_paths_times_steps():
    def peak(paths, steps):
        tracemalloc.start()
        simulated(HESTON, sv.Option(100, 1, barrier=sv.KnockIn(85)), paths=paths, steps=steps)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    sv.set_threads(1)
    try:
        _, small, large = peak(100, 4), peak(8192, 64), peak(12_000, 256)
    finally:
        sv.set_threads(None)
    assert large < 1.5 * small
    with pytest.raises(ValueError, match="GB"):
        simulated(HESTON, sv.Option(100, 1, barrier=sv.KnockIn(85)), steps=10**7)
