"""American prices from the exercise boundary, against QuantLib, a grid and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv
from benchmarks.rows import american_puts

METHOD = sv.ExerciseBoundary()


def american(strike, expiry, kind="put"):
    return sv.Option(strike, expiry, kind, "american")


def test_default_prices_match_quantlib_at_high_precision():
    pytest.importorskip("QuantLib")
    strikes, days, vols = american_puts.puts(30)
    exact = american_puts.quantlib_prices(strikes, days, vols, "highPrecisionScheme")
    market = sv.Market(american_puts.SPOT, american_puts.RATE, american_puts.DIVIDEND)
    found = sv.price(sv.BlackScholes(vols), american(strikes, days / 365), market).value
    assert found == pytest.approx(exact, abs=2e-5)


@pytest.mark.parametrize(
    ("rate", "dividend"), [(0.05, 0.0), (0.02, 0.07), (0.04, 0.04), (0.03, -0.02), (-0.02, 0.0)]
)
def test_prices_and_greeks_match_a_grid(rate, dividend):
    options = american([92, 100, 108], 1.5, [["put"], ["call"]])
    terms = sv.BlackScholes(0.25), options, sv.Market(100, rate, dividend)
    grid = sv.CrankNicolson()
    assert sv.price(*terms, METHOD).value == pytest.approx(sv.price(*terms, grid).value, abs=1e-3)
    ours, theirs = sv.greeks(*terms, METHOD), sv.greeks(*terms, grid)
    for name in ("delta", "gamma", "theta", "rho", "vega"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=0.01), name


@pytest.mark.parametrize("vol", [0.01, 0.2])
def test_a_long_put_is_the_perpetual_one(vol):
    power = 2 * 0.2 / vol**2
    level = 100 * power / (1 + power)
    terms = sv.BlackScholes(vol), american(100, 19.0), sv.Market(100, 0.2)
    assert METHOD.critical_spot(*terms) == pytest.approx(level, rel=1e-5)
    assert sv.price(*terms).value == pytest.approx((100 - level) * (level / 100) ** power, abs=1e-4)


def test_the_price_meets_the_payoff_smoothly_and_gamma_jumps():
    model, put = sv.BlackScholes(0.3), american(100, 1.0)
    level = METHOD.critical_spot(model, put, sv.Market(100, 0.05, 0.01))
    found = sv.greeks(model, put, sv.Market(level * np.array([0.9999, 1.0001]), 0.05, 0.01))
    jump = 2 * (0.05 * 100 - 0.01 * level) / (0.3 * level) ** 2
    assert found.delta == pytest.approx(-1, abs=3e-4)
    assert found.gamma == pytest.approx([0, jump], rel=2e-3)
    assert found.vega[0] == found.rho[0] == found.theta[0] == 0


def test_the_boundary_at_expiry_and_where_there_is_none():
    options = american(100, [0, 0, 1, 1], ["put", "call", "put", "call"])
    market = sv.Market(100, [0.02, 0.06, 0, 0.05], [0.08, 0.03, 0.01, 0])
    found = METHOD.critical_spot(sv.BlackScholes(0.2), options, market)
    assert found == pytest.approx([25, 200, 0, np.inf])


@pytest.mark.parametrize("vol", [0.0, 1e-8, 1e-6, 1e-4])
def test_with_no_volatility_exercise_comes_at_the_best_moment(vol):
    times = np.linspace(0, 5, 100_001)
    best = np.max(300 * np.exp(-0.02 * times) - 100 * np.exp(-0.08 * times))
    found = sv.price(sv.BlackScholes(vol), american(300, 5), sv.Market(100, 0.02, 0.08))
    assert found.value == pytest.approx(best, abs=1e-4)


def test_two_boundaries_go_to_another_method():
    terms = sv.BlackScholes(0.1), american(110, 3.0), sv.Market(100, -0.01, -0.04)
    with pytest.raises(ValueError, match="ExerciseBoundary cannot price"):
        sv.price(*terms, METHOD)
    with pytest.raises(ValueError, match="two exercise boundaries"):
        METHOD.critical_spot(*terms)
    grid = sv.price(*terms, sv.CrankNicolson()).value
    assert sv.price(*terms).value == pytest.approx(grid, abs=2e-3)


def test_the_defaults_with_cash_dividends_and_a_curve_match_quantlib():
    paying = sv.Market(100, 0.05, cash_dividends=[(91 / 365, 2), (273 / 365, 2)])
    call = sv.price(sv.BlackScholes(0.2), american(100, 1, "call"), paying)
    assert call.value == pytest.approx(8.4055, abs=2e-3)
    rising = sv.Market(100, sv.Curve([91 / 365, 1, 2], [0.01, 0.04, 0.07]), 0.01)
    put = sv.price(sv.BlackScholes(0.25), american(100, 2), rising)
    assert put.value == pytest.approx(11.2347, abs=2e-3)


def test_an_unreachable_tolerance_warns():
    terms = sv.BlackScholes(0.3), american(100, 2), sv.Market(100, 0.05, 0.04)
    with pytest.warns(sv.SvlibWarning, match="has not converged"):
        sv.price(*terms, sv.ExerciseBoundary(1e-16))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(0.02, 1.5), st.floats(1e-3, 10), st.floats(0, 0.2), st.floats(0, 0.2))
def test_more_time_is_worth_more_and_prices_are_convex(vol, expiry, rate, dividend):
    puts = american(np.linspace(60, 160, 11), [[expiry], [1.2 * expiry]])
    value = sv.price(sv.BlackScholes(vol), puts, sv.Market(100, rate, dividend)).value
    assert np.diff(value, axis=0).min() > -1e-4
    assert np.diff(value, 2).min() > -1e-4
