import math

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv

MODEL, MARKET = sv.BlackScholes(0.2), sv.Market(100, 0.05)
PUT = sv.Option(100, 1.0, "put", "american")


def whole_tree(vol, strike, expiry, sign, american, market, steps):
    """The textbook recursion over every node."""
    dt = expiry / steps
    u = math.exp(vol * math.sqrt(dt))
    up = (math.exp((market.rate - market.dividend) * dt) - 1 / u) / (u - 1 / u)
    value = np.maximum(sign * (market.spot * u ** np.arange(-steps, steps + 1, 2.0) - strike), 0)
    for i in range(steps - 1, -1, -1):
        value = math.exp(-market.rate * dt) * (up * value[1:] + (1 - up) * value[:-1])
        if american:
            value = np.maximum(
                value, sign * (market.spot * u ** np.arange(-i, i + 1, 2.0) - strike)
            )
    return value[0]


def quantlib_american(vol, strike, kind, market):
    today, days = ql.Date(2, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(market.spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, market.dividend, days)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, market.rate, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, days)),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + 365))
    option.setPricingEngine(
        ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme())
    )
    return option.NPV()


@pytest.mark.parametrize("steps", [1, 2, 3, 50, 701])
@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("vol", [0.08, 0.3, 3.0])
def test_skipping_far_nodes_leaves_the_textbook_tree(steps, kind, exercise, vol):
    market, sign = sv.Market(100, 0.06, 0.03), 1 if kind == "call" else -1
    ours = sv.price(sv.BlackScholes(vol), sv.Option(108, 2, kind, exercise), market, sv.CRR(steps))
    plain = whole_tree(vol, 108, 2, sign, exercise == "american", market, steps)
    assert ours.value == pytest.approx(plain, abs=1e-9)


def test_its_default_steps_meet_the_reference_for_an_american_put():
    assert sv.price(MODEL, PUT, MARKET, sv.CRR()).value == pytest.approx(6.0903706, abs=2e-4)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    "vol, rate, dividend", [(0.2, 0.05, 0.08), (0.6, 0.1, 0.02), (0.1, 0.03, 0)]
)
def test_the_default_meets_its_documented_accuracy_against_quantlib(kind, vol, rate, dividend):
    market, strikes = sv.Market(100, rate, dividend), [80.0, 97.0, 100.0, 121.0]
    ours = sv.price(sv.BlackScholes(vol), sv.Option(strikes, 1, kind, "american"), market).value
    theirs = [quantlib_american(vol, strike, kind, market) for strike in strikes]
    assert ours == pytest.approx(theirs, abs=0.35 * 100 * vol / 5000)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(0.05, 1.0), st.floats(-1, 1), st.floats(-2.5, 2.5), st.integers(20, 400))
def test_the_european_error_bound(vol, carry, distance, steps):
    model, market = sv.BlackScholes(vol), sv.Market(100, 0.01 + min(vol, 0.3) * carry, 0.01)
    call = sv.Option(100 * math.exp(distance * vol), 1.0)
    error = sv.price(model, call, market, sv.CRR(steps)).value - sv.price(model, call, market).value
    assert abs(error) < 0.35 * 100 * vol / steps


@pytest.mark.parametrize("vol", [0.0, 1e-9, 1e-5])
def test_a_vanishing_vol_gives_its_limit(vol):
    model = sv.BlackScholes(vol)
    assert sv.price(model, PUT, sv.Market(90, 0.05)).value == pytest.approx(10)
    assert sv.price(model, PUT, sv.Market(90)).value == pytest.approx(10)
    # The call is best exercised when the dividends on S come to equal the interest on K.
    call, best = sv.Option(100, 20, "call", "american"), math.log(1000 / 750) / 0.05
    exact = 150 * math.exp(-0.05 * best) - 100 * math.exp(-0.1 * best)
    assert sv.price(model, call, sv.Market(150, 0.1, 0.05)).value == pytest.approx(exact, abs=1e-5)
    greeks = sv.greeks(model, PUT, sv.Market(90, 0.05))
    assert (greeks.delta, greeks.gamma, greeks.theta) == pytest.approx((-1, 0, 0), abs=1e-6)


def test_european_greeks_match_the_formulas():
    options = sv.Option([80, 101, 125], 1.0, [["call"], ["put"]])
    tree, exact = sv.greeks(MODEL, options, MARKET, sv.CRR()), sv.greeks(MODEL, options, MARKET)
    for name in ("delta", "gamma", "theta", "rho", "vega"):
        assert getattr(tree, name) == pytest.approx(getattr(exact, name), rel=2e-3), name


def test_american_greeks_match_differences_of_quantlib_prices():
    def value(vol=0.2, spot=100.0, rate=0.05):
        return quantlib_american(vol, 100.0, "put", sv.Market(spot, rate))

    greeks = sv.greeks(MODEL, PUT, MARKET)
    delta = value(spot=100.5) - value(spot=99.5)
    gamma = 4 * (value(spot=100.5) - 2 * value() + value(spot=99.5))
    theta = 0.05 * (value() - 100 * delta) - 0.5 * 20**2 * gamma
    rho = (value(rate=0.051) - value(rate=0.049)) / 0.002
    vega = (value(vol=0.201) - value(vol=0.199)) / 0.002
    ours = [greeks.delta, greeks.gamma, greeks.theta, greeks.rho, greeks.vega]
    assert ours == pytest.approx([delta, gamma, theta, rho, vega], rel=2e-3)


def test_arrays_give_what_scalars_give():
    strikes, expiries = np.linspace(80, 120, 20), np.array([[0.0], [0.5], [2.0]])
    options, tree = sv.Option(strikes, expiries, "put", "american"), sv.CRR(40)
    together = sv.price(MODEL, options, MARKET, tree).value
    alone = sv.price(MODEL, sv.Option(strikes[17], 2.0, "put", "american"), MARKET, tree).value
    assert together.shape == (3, 20) and together[2, 17] == alone
    assert sv.price(MODEL, sv.Option([], 1.0, "put", "american"), MARKET).value.shape == (0,)


def test_the_listed_tree_gives_the_price():
    lattice = sv.CRR(7).lattice(MODEL, 1.0, MARKET)
    mean_payoff = lattice.masses()[-1] @ np.maximum(lattice.prices[-1] - 100, 0)
    priced = sv.price(MODEL, sv.Option(100, 1.0), MARKET, sv.CRR(7)).value
    assert math.exp(-0.05) * mean_payoff == pytest.approx(priced)


@pytest.mark.parametrize(
    "slip, error, words",
    [
        (lambda: sv.CRR(0), ValueError, "steps must be at least 1"),
        (lambda: sv.CRR(10.5), TypeError, "steps must be a whole number"),
        (lambda: sv.CRR().lattice(MODEL, 1, MARKET), ValueError, "at most 1000"),
        (lambda: sv.CRR(3).lattice(MODEL, 0, MARKET), ValueError, "expiry"),
        (lambda: sv.CRR(3).lattice(MODEL, 1, sv.Market([1, 2])), ValueError, "one spot"),
        (lambda: sv.CRR(3).lattice(0.2, 1, MARKET), TypeError, "builds no tree"),
        (lambda: sv.price(sv.CEV(0.2, 0.5, 100), PUT, MARKET, sv.CRR()), ValueError, "Nelson"),
    ],
)
def test_slips_are_explained(slip, error, words):
    with pytest.raises(error, match=words):
        slip()
