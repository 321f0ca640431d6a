from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv

MILD = sv.NGARCH(1.096e-4, 6.575e-6, 0.9, 0.04, 0.0, 365)
LEVERED = sv.NGARCH(1.1e-4, 2e-6, 0.85, 0.06, 1.1, 365)
CONSTANT = sv.NGARCH(0.04 / 252, 0.04 / 252, 0.0, 0.0, 0.0)
MARKET = sv.Market(100, 0.05, 0.02)


@pytest.mark.parametrize(
    ("model", "rate", "days", "simulated", "stderr"),
    [
        (MILD, 0.0, 20, 1.8537, 0.0001),
        (MILD, 0.0, 100, 4.1593, 0.0004),
        (MILD, 0.0, 200, 5.8879, 0.0006),
        (LEVERED, 0.05, 200, 7.0925, 0.0031),
    ],
)
def test_long_simulations(model, rate, days, simulated, stderr):
    value = sv.price(model, sv.Option(100, days / 365), sv.Market(100, rate)).value
    assert value == pytest.approx(simulated, abs=3 * stderr)


@pytest.mark.parametrize(
    ("model", "periods"),
    [
        (LEVERED, 500),
        (sv.NGARCH(2e-3, 2.4e-6, 0.81, 0.092, 1.0), 60),
        (sv.NGARCH(1e-4, 3e-6, 0.6, 0.07, 2.1), 100),
        (sv.NGARCH(1e-4, 5e-5, 0.0, 0.5, -0.3), 30),
        (sv.NGARCH(1e-4, 0.0, 0.94, 0.06, 0.0), 100),
    ],
)
def test_agrees_with_monte_carlo_and_with_a_finer_grid(model, periods):
    option = sv.Option([80, 100, 115], periods / model.periods_per_year, ["put", "put", "call"])
    grid = sv.price(model, option, MARKET).value
    simulated = sv.price(model, option, MARKET, sv.MonteCarlo(60_000, seed=1))
    assert (np.abs(grid - simulated.value) < 4 * simulated.stderr).all()
    fine = sv.price(model, option, MARKET, sv.GarchGrid(30, 64, 24)).value
    np.testing.assert_allclose(grid, fine, atol=1e-3)


@pytest.mark.parametrize("periods", [1, 2, 63])
def test_constant_variance_gives_black_scholes_prices_and_greeks(periods):
    option = sv.Option([1, 98, 100, 103, 1e4], periods / 252, [["call"], ["put"]])
    exact = sv.BlackScholes(0.2)
    np.testing.assert_allclose(
        *(sv.price(m, option, MARKET).value for m in (CONSTANT, exact)), atol=1e-4
    )
    ours, theirs = (sv.greeks(m, option, MARKET) for m in (CONSTANT, exact))
    for name in ("delta", "gamma", "rho") + ("theta",) * (periods > 2):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-3, atol=2e-4)


@pytest.mark.parametrize(("kind", "rate", "dividend"), [("put", 0.08, 0.0), ("call", 0.01, 0.08)])
def test_american_matches_a_binomial_tree_exercised_once_a_period(kind, rate, dividend):
    periods, each, sign = 63, 60, 1 if kind == "call" else -1
    dt = 1 / (252 * each)
    up = np.exp(0.2 * np.sqrt(dt))
    p = (np.exp((rate - dividend) * dt) - 1 / up) / (up - 1 / up)
    value = np.zeros(periods * each + 2)
    for step in range(periods * each, -1, -1):
        value = np.exp(-rate * dt) * (p * value[1:] + (1 - p) * value[:-1])
        if step % each == 0:
            value = np.maximum(value, sign * (100 * up ** np.arange(-step, step + 1, 2) - 102))
    option, market = sv.Option(102, 0.25, kind, "american"), sv.Market(100, rate, dividend)
    assert sv.price(CONSTANT, option, market).value == pytest.approx(value[0], abs=1e-3)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_greeks_match_wide_differences_of_prices(exercise):
    def value(model=LEVERED, spot=100.0, days=40):
        option = sv.Option([95, 101], days / 365, "put", exercise)
        return sv.price(model, option, replace(MARKET, spot=spot)).value

    greeks = sv.greeks(LEVERED, sv.Option([95, 101], 40 / 365, "put", exercise), MARKET)
    up, down, vol = value(spot=100.3), value(spot=99.7), LEVERED.current_vol
    higher, lower = (value(LEVERED.with_vol(vol + move)) for move in (0.005, -0.005))
    np.testing.assert_allclose(greeks.delta, (up - down) / 0.6, rtol=0.005)
    np.testing.assert_allclose(greeks.gamma, (up - 2 * value() + down) / 0.09, rtol=0.005)
    np.testing.assert_allclose(
        greeks.theta, (value(days=38) - value(days=42)) * 365 / 4, rtol=0.005
    )
    np.testing.assert_allclose(greeks.vega, (higher - lower) / 0.01, rtol=0.005)


def test_a_put_deep_in_the_money_is_exercised():
    option = sv.Option([150, 1e4], 0.1, "put", "american")
    np.testing.assert_allclose(sv.price(LEVERED, option, MARKET).value, [50, 9900])
    greeks = sv.greeks(LEVERED, option, MARKET)
    np.testing.assert_allclose([greeks.delta + 1, greeks.gamma, greeks.theta, greeks.vega], 0)


@settings(max_examples=20)
@given(
    st.floats(2e-5, 1e-3),
    st.floats(0.0, 0.1),
    st.floats(-1.0, 1.0),
    st.floats(-0.02, 0.1),
    st.integers(1, 30),
)
def test_american_is_worth_at_least_european_and_prices_are_convex(h0, beta2, c, rate, periods):
    model, market = sv.NGARCH(h0, 3e-6, 0.8, beta2, c), sv.Market(100, rate, 0.03)
    european, american = (
        sv.price(
            model, sv.Option(np.arange(80, 121, 4), periods / 252, [["call"], ["put"]], e), market
        ).value
        for e in ("european", "american")
    )
    assert (american >= european - 1e-8).all()
    assert (np.diff([european, american], 2) > -1e-4).all()


def test_explosive_variance_and_oversized_grids_are_refused():
    with pytest.raises(sv.NumericalError, match="too explosive.*MonteCarlo"):
        sv.price(sv.NGARCH(1e-4, 1e-6, 0.9, 0.2, 1.0), sv.Option(100, 1.0), MARKET)
    with pytest.raises(sv.NumericalError, match="would need"):
        sv.price(MILD, sv.Option(100, 1.0), MARKET, sv.GarchGrid(resolution=100_000))
    with pytest.raises(ValueError, match="variances must be at least"):
        sv.GarchGrid(variances=3)


def test_greeks_that_the_kink_of_exercise_spoils_come_with_a_warning():
    model, market = sv.NGARCH(0.04 / 252, 0.002 / 252, 0.9, 0.04, 0.5), sv.Market(100, 0.06)
    put = sv.Option(104, 5 / 252, "put", "american")
    with pytest.warns(sv.SvlibWarning) as caught:
        sv.greeks(model, put, market)
    said = " ".join(str(each.message) for each in caught)
    assert "exercise boundary" in said and "by a second estimate" in said
    sv.greeks(model, replace(put, strike=90), market)  # far from the boundary, with no warning


def test_greeks_from_a_coarse_grid_come_with_a_warning():
    with pytest.warns(sv.SvlibWarning, match="by a second estimate"):
        sv.greeks(LEVERED, sv.Option([95, 101], 40 / 365), MARKET, sv.GarchGrid(4, 8, 6))
