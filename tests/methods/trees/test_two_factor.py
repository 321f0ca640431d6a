"""The two-factor tree, against finite differences, simulation and one-factor prices."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv
from svlib.methods.trees.two_factor_lattice import price_branches
from svlib.models.dynamic import DynamicVol

TREE = sv.TwoFactorTree()
MODEL = sv.OUVol(5.0, -1.6, 1.2, rho=-0.7)
MARKET = sv.Market(100, 0.05, 0.01)
STRIKES = np.array([80.0, 90.0, 100.0, 110.0, 125.0])
PUTS = sv.Option(STRIKES, 0.5, "put")
AMERICAN = sv.Option(STRIKES, 0.5, "put", "american")
STATED = {"delta": 1e-3, "gamma": 5e-4, "theta": 0.05, "rho": 0.05, "vega": 0.05}


def value(model, option, method=TREE, market=MARKET):
    return sv.price(model, option, market, method).value


def twin(model):
    """The same model, written for its variance, which `ADI` prices."""
    v0, theta = np.exp(2 * model.start), np.exp(2 * model.nu)
    return sv.LogVariance(v0, model.alpha, theta, 2 * model.beta, model.rho)


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize(
    ("model", "expiry", "kind"),
    [
        (MODEL, 1.0, "put"),
        (sv.OUVol(10.7, -2.08, 2.59, y0=-2.4, rho=-0.73), 0.25, "put"),
        (sv.OUVol(10.7, -2.08, 2.59, y0=-1.2, rho=-0.73), 1.0, "put"),
        (sv.OUVol(1.0, -1.2, 0.5, y0=-1.5, rho=0.5), 2.0, "put"),
        (sv.OUVol(3.0, -1.6, 1.0, rho=-0.95), 0.5, "call"),
        (replace(MODEL, rho=0.0), 0.02, "put"),
    ],
)
def test_it_is_within_a_cent_of_finite_differences(model, expiry, kind, exercise):
    option = sv.Option(STRIKES, expiry, kind, exercise)
    market = MARKET if kind == "put" else sv.Market(100, 0.01, 0.06)
    expected = value(twin(model), option, sv.ADI(), market)
    np.testing.assert_allclose(value(model, option, TREE, market), expected, atol=0.01, rtol=0)


@pytest.mark.parametrize(
    "model", [MODEL, replace(MODEL, rho=-1.0), sv.OUVol(4.0, 0.15, 0.4, "abs", rho=-0.6)]
)
def test_it_is_within_a_cent_of_simulation(model):
    simulated = sv.price(model, PUTS, MARKET, sv.MonteCarlo(paths=100_000, seed=1))
    assert (np.abs(value(model, PUTS) - simulated.value) < 0.01 + 3 * simulated.stderr).all()


@pytest.mark.parametrize("strike", [77.5, 78.0, 80.0])
def test_a_lone_option_near_the_boundary_of_exercise_is_within_a_cent(strike):
    model, market = sv.OUVol(3.0, -1.6, 1.0, rho=-0.95), sv.Market(100, 0.01, 0.06)
    call = sv.Option(strike, 0.5, "call", "american")
    expected = value(twin(model), call, sv.ADI(), market)
    assert value(model, call, TREE, market) == pytest.approx(expected, abs=0.01)


def test_the_error_falls_with_the_square_of_the_step():
    exact = value(twin(MODEL), PUTS, sv.ADI(tolerance=2e-6))
    errors = [np.abs(value(MODEL, PUTS, sv.TwoFactorTree(n)) - exact).max() for n in (5, 10, 20)]
    assert errors[0] > 3 * errors[1] > 9 * errors[2]


def test_an_american_price_converges_and_a_tighter_tolerance_is_met():
    exact = value(twin(MODEL), AMERICAN, sv.ADI(tolerance=5e-6))
    errors = [np.abs(value(MODEL, AMERICAN, sv.TwoFactorTree(n)) - exact).max() for n in (20, 160)]
    assert errors[0] > 5 * errors[1]
    tight = value(MODEL, AMERICAN, sv.TwoFactorTree(tolerance=1e-5))
    np.testing.assert_allclose(tight, exact, atol=1.5e-3, rtol=0)  # the two tolerances


@pytest.mark.parametrize("option", [PUTS, AMERICAN])
def test_a_distribution_gives_the_mean_of_the_prices_from_each_start(option):
    starts, weights = [-2.6, -1.7, -0.9], [0.3, 0.5, 0.2]
    each = [value(twin(replace(MODEL, y0=y)), option, sv.ADI()) for y in starts]
    mixed = value(DynamicVol(MODEL, starts, weights), option)
    np.testing.assert_allclose(mixed, np.dot(weights, each), atol=0.01, rtol=0)


def test_it_starts_from_a_filter():
    model = sv.OUVol(10.7, -2.08, 2.59, rho=-0.73)
    dynamic = sv.particle_filter(model, sv.load_prices()["2022"], seed=1).dynamic
    simulated = sv.price(dynamic, PUTS, MARKET, sv.MonteCarlo(paths=100_000, seed=1))
    assert (np.abs(value(dynamic, PUTS) - simulated.value) < 0.01 + 3 * simulated.stderr).all()
    assert (sv.price(dynamic, AMERICAN, MARKET).value > value(dynamic, PUTS)).all()


@pytest.mark.parametrize("rho", [0.0, -0.7])
def test_a_still_factor_under_a_curve_of_rates_gives_quantlibs_prices(rho):
    model = sv.OUVol(1.0, np.log(0.25), 0.0, rho=rho)
    market = sv.Market(100, sv.Curve([91 / 365, 1, 2], [0.01, 0.04, 0.07]), 0.01)
    for exercise, expected in (("european", 9.681326), ("american", 11.2347)):
        option = sv.Option(100, 2.0, "put", exercise)
        assert value(model, option, TREE, market) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_greeks_match_those_of_finite_differences(exercise):
    option = sv.Option([90.0, 100.0], 0.5, "put", exercise)
    ours = sv.greeks(MODEL, option, MARKET, TREE)
    theirs = sv.greeks(twin(MODEL), option, MARKET, sv.ADI())
    for name, least in STATED.items():
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=0.01, abs=least)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(0, 12), st.floats(0, 1.2), st.floats(-1, 0.3), st.floats(0.01, 1))
def test_parity_holds_and_early_exercise_adds_value(alpha, beta, rho, expiry):
    model, tree = sv.OUVol(alpha, -1.8, beta, rho=rho), sv.TwoFactorTree(30)
    call, put, american = (
        value(model, sv.Option(STRIKES, expiry, *terms), tree)
        for terms in (["call"], ["put"], ["put", "american"])
    )
    forward = 100 * np.exp(-0.01 * expiry) - STRIKES * np.exp(-0.05 * expiry)
    np.testing.assert_allclose(call - put, forward, atol=1e-4)
    assert (american >= np.maximum(put, STRIKES - 100) - 1e-3).all()


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.floats(-0.1, 0.1), st.floats(1e-4, 1e-2))
def test_the_five_rungs_are_probabilities_with_the_right_forward(growth, variance):
    shifts, weights = map(np.array, price_branches(growth, variance, 0.01))
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    assert weights @ np.exp(0.01 * shifts) == pytest.approx(np.exp(growth), rel=1e-12)
    assert weights @ (0.01 * shifts - growth + variance / 2) ** 2 == pytest.approx(variance, 0.01)


@pytest.mark.parametrize(
    ("model", "option", "market"),
    [
        (sv.Heston(0.04, 2, 0.04, 0.5, -0.7), PUTS, MARKET),
        (sv.OUVol(3.0, 0.2, 0.3, "abs", "linear"), PUTS, MARKET),
        (MODEL, sv.Option(100, 1.0, barrier=sv.KnockOut(lower=80)), MARKET),
        (MODEL, sv.Option(100, 1.0, average=sv.Average([0.5, 1.0])), MARKET),
        (MODEL, PUTS, sv.Market(100, cash_dividends=[(0.25, 2.0)])),
    ],
)
def test_what_it_cannot_price_is_refused(model, option, market):
    with pytest.raises((TypeError, ValueError), match="TwoFactorTree|no method prices"):
        value(model, option, TREE, market)


def test_bad_settings_and_a_factor_too_fast_are_named():
    with pytest.raises(ValueError, match="steps"):
        sv.TwoFactorTree(steps=0)
    with pytest.raises(ValueError, match="tolerance"):
        sv.TwoFactorTree(tolerance=0.5)
    with pytest.raises(sv.NumericalError, match="too fast"):
        value(replace(MODEL, alpha=1e4), PUTS)


def test_it_warns_when_it_cannot_reach_its_tolerance(monkeypatch):
    monkeypatch.setattr("svlib.methods.trees.two_factor._MOST_DOUBLINGS", 2)
    with pytest.warns(sv.SvlibWarning, match="did not reach"):
        value(MODEL, AMERICAN, sv.TwoFactorTree(tolerance=1e-9))
