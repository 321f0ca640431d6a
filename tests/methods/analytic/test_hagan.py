"""SABR by Hagan's formula and by simulation, against QuantLib, simpler models and each other."""

import math

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv
from svlib.methods.analytic.hagan import hagan_vol

MODEL, MARKET = sv.SABR(0.2, 0.5, 0.5, -0.5, 100), sv.Market(100, 0.04, 0.01)
OPTIONS = sv.Option([75, 90, 100, 110, 125], 1.0, ["put", "put", "call", "call", "call"])


def vols(model, method=None, option=OPTIONS, market=MARKET):
    return sv.implied_vol(sv.price(model, option, market, method).value, option, market)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(
    k=st.floats(-1, 1),
    beta=st.floats(0, 1),
    xi=st.floats(0, 1.5),
    rho=st.floats(-0.99, 0.99),
)
def test_the_formula_is_quantlibs(k, beta, xi, rho):
    wanted = ql.sabrVolatility(math.exp(k), 1.0, 0.7, 0.25, beta, xi, rho)
    assert hagan_vol(np.array(k), 0.7, 0.25, beta, xi, rho) == pytest.approx(wanted, rel=1e-7)


def test_level_and_carry_give_the_authors_alpha():
    market, forward = sv.Market(104, 0.04, 0.01), 104 * math.exp(0.03)
    alpha = 0.2 * (100 * math.exp(0.03)) ** 0.5
    wanted = [ql.sabrVolatility(k, forward, 1.0, alpha, 0.5, 0.5, -0.5) for k in OPTIONS.strike]
    assert vols(MODEL, market=market) == pytest.approx(wanted, rel=1e-8)


@pytest.mark.parametrize("rho", [-1.0, 1.0])
def test_perfect_correlation_is_the_limit(rho):
    k = np.array([-0.2, -1e-12, 0.0, 0.2])
    nearly = hagan_vol(k, 1.0, 0.2, 0.5, 0.5, rho * (1 - 1e-9))
    assert hagan_vol(k, 1.0, 0.2, 0.5, 0.5, rho) == pytest.approx(nearly, rel=1e-7)


@pytest.mark.parametrize("rho", [-0.9, -0.5, 0.0])
def test_the_stated_error_holds_at_the_edge_of_the_range(rho):
    model, same = sv.SABR(0.31, 1, 0.5, rho, 100), sv.HullWhite(0.31**2, 1.0, 0.25, rho)
    options = sv.Option([57, 80, 100, 125, 150], 1.0)
    assert vols(model, option=options) == pytest.approx(vols(same, option=options), rel=0.02)


def test_greeks_are_near_those_of_the_same_model_on_a_grid():
    ours = sv.greeks(sv.SABR(0.2, 1, 0.25, -0.5, 100), OPTIONS, MARKET)
    grid = sv.greeks(sv.HullWhite(0.04, 0.5, 0.0625, -0.5), OPTIONS, MARKET)
    for name in ("delta", "gamma", "theta", "rho", "vega"):
        assert getattr(ours, name) == pytest.approx(getattr(grid, name), rel=0.01)


@pytest.mark.parametrize(
    ("model", "strike", "words"),
    [
        (sv.SABR(0.2, 0.5, 1.0, -0.5, 100), 100, r"xi\^2 T = 0.25 \(got 1\)"),
        (sv.SABR(0.5, 0.5, 0.3, -0.5, 100), 100, r"vol\^2 T"),
        (MODEL, 40, "vol sqrt"),
    ],
)
def test_it_warns_outside_its_range(model, strike, words):
    with pytest.warns(sv.SvlibWarning, match=words):
        sv.price(model, sv.Option(strike, 1.0), MARKET)


def test_a_negative_vol_is_refused():
    with pytest.raises(sv.NumericalError, match="Use MonteCarlo"):
        sv.price(sv.SABR(0.2, 1, 5.0, -0.95, 100), sv.Option(100, 5.0), MARKET)


def by_quantlibs_grid(model, strike):
    today = ql.Date(2, 1, 2026)
    ql.Settings.instance().evaluationDate = today
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, strike / 100)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + 365))
    terms = model.vol, model.beta, model.xi, model.rho
    option.setPricingEngine(ql.FdSabrVanillaEngine(1.0, *terms, curve, 25, 200, 30))
    return 100 * option.NPV()


@pytest.mark.parametrize(
    "model", [sv.SABR(0.3, 0.8, 1.2, -0.8, 100), sv.SABR(0.4, 0, 0.6, 0.3, 100)]
)
def test_the_simulation_agrees_with_quantlibs_grid_beyond_the_formulas_range(model):
    puts = sv.Option([50, 100, 130], 1.0, "put")
    found = sv.price(model, puts, sv.Market(100), sv.MonteCarlo(paths=50_000, seed=1))
    wanted = [by_quantlibs_grid(model, strike) for strike in puts.strike]
    assert (np.abs(found.value - wanted) < 4 * found.stderr).all() and found.stderr.max() < 0.1


def test_the_two_methods_agree_away_from_the_level():
    market, model = sv.Market(110, 0.04, 0.01), sv.SABR(0.2, 0.3, 0.25, -0.5, 100)
    options = sv.Option([95, 110, 130], 1.0)
    found = sv.price(model, options, market, sv.MonteCarlo(seed=1))
    assert (np.abs(found.value - sv.price(model, options, market).value) < 4 * found.stderr).all()


def test_a_cash_dividend_raises_the_volatility_as_in_cev():
    market, options = sv.Market(100, cash_dividends=[(0.25, 20.0)]), sv.Option([60, 80, 100], 1.0)
    found = sv.price(sv.SABR(0.2, 0, 0, 0, 100), options, market, sv.MonteCarlo(seed=1))
    wanted = sv.price(sv.CEV(0.2, 0, 100), options, market).value
    assert (np.abs(found.value - wanted) < 4 * found.stderr).all() and found.stderr.max() < 0.05


def test_paths_start_from_the_vol_at_the_spot_and_keep_their_mean():
    run = sv.simulate(MODEL, sv.Market(64, 0.03), horizon=1.0, steps=4, paths=20_000, seed=1)
    assert run.vol[:, 0] == pytest.approx(0.25)
    end = run.price[:, -1]
    assert end.mean() == pytest.approx(64 * math.exp(0.03), abs=4 * end.std() / math.sqrt(end.size))


def test_calibrate_recovers_the_parameters():
    truth = sv.SABR(0.22, 0.5, 0.45, -0.6, 100)
    prices, start = sv.price(truth, OPTIONS, MARKET), sv.SABR(0.3, 0.5, 1.0, 0.0, 100)
    fit = sv.calibrate(start, prices, OPTIONS, MARKET, loss="vol", fixed=["beta"])
    assert fit.params == pytest.approx({"vol": 0.22, "xi": 0.45, "rho": -0.6}, abs=1e-4)
