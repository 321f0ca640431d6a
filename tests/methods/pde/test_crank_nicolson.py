from dataclasses import fields

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv
from svlib.methods.pde import crank_nicolson
from svlib.methods.pde.crank_nicolson import CrankNicolson

GRID = CrankNicolson()
MARKET = sv.Market(100, 0.05, 0.02)
BOTH = [["call"], ["put"]]
DIVIDENDS = [(91 / 365, 2.0), (273 / 365, 2.0)]
CURVE = sv.Curve([91 / 365, 1, 2], [0.01, 0.04, 0.07])
FLOORS = {"delta": 5e-4, "gamma": 5e-5, "theta": 1e-2, "rho": 1e-2, "vega": 1e-2}


def value(model, option, market=MARKET, method=GRID):
    return sv.price(model, option, market, method).value


def process(vol, rate, dividend):
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (dividend, rate)]
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, days))
    return today, ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100)), *curves, vols)


@pytest.mark.parametrize(
    ("model", "expiry"),
    [
        (sv.BlackScholes(0.2), 1),
        (sv.BlackScholes(0.15), 1 / 365),
        (sv.BlackScholes(0.01), 5),
        (sv.BlackScholes(1.2), 10),
        (sv.CEV(0.3, 0.5, 100), 2),
        (sv.CEV(0.5, 0, 100), 5),
        (sv.CEV(0.2, -4, 100), 1),
    ],
)
def test_european_prices_and_greeks_match_closed_forms(model, expiry):
    options = sv.Option([40, 80, 99, 100, 101.3, 116, 150, 300], expiry, BOTH)
    exact = value(model, options, method=sv.ClosedForm())
    np.testing.assert_allclose(value(model, options), exact, rtol=0, atol=1e-3)
    ours, right = (sv.greeks(model, options, MARKET, m) for m in (GRID, sv.ClosedForm()))
    for name, floor in FLOORS.items():
        np.testing.assert_allclose(getattr(ours, name), getattr(right, name), 5e-3, floor / 2)


def test_a_tighter_tolerance_is_met_at_many_spots():
    model, put = sv.BlackScholes(0.2), sv.Option(100, 0.1, "put")
    market = sv.Market(np.linspace(40, 200, 300), 0.05)
    exact = value(model, put, market, sv.ClosedForm())
    np.testing.assert_allclose(value(model, put, market, CrankNicolson(1e-7)), exact, 0, 1e-5)


@pytest.mark.parametrize("kind", ["put", "call"])
@pytest.mark.parametrize(
    ("vol", "rate", "dividend", "days"),
    [(0.2, 0.05, 0, 365), (0.4, 0.02, 0.07, 730), (0.03, 0.1, 0, 1825), (0.3, 0.06, 0.05, 7)],
)
def test_american_matches_quantlib(kind, vol, rate, dividend, days):
    today, dynamics = process(vol, rate, dividend)
    strikes, right = [70, 95, 100, 104, 130], []
    for strike in strikes:
        payoff = ql.PlainVanillaPayoff(getattr(ql.Option, kind.title()), strike)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + days))
        scheme = ql.QdFpAmericanEngine.highPrecisionScheme()
        option.setPricingEngine(ql.QdFpAmericanEngine(dynamics, scheme))
        right.append(option.NPV())
    options = sv.Option(strikes, days / 365, kind, "american")
    ours = value(sv.BlackScholes(vol), options, sv.Market(100, rate, dividend))
    np.testing.assert_allclose(ours, right, rtol=0, atol=1e-3)


def test_two_exercise_boundaries_at_negative_rates():
    model, market = sv.BlackScholes(0.1), sv.Market(100, -0.01, -0.04)
    puts = sv.Option([100, 120, 200, 380, 420], 3, "put", "american")
    tree = np.mean([value(model, puts, market, sv.CRR(n)) for n in (4000, 4001)], axis=0)
    np.testing.assert_allclose(value(model, puts, market), tree, rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    ("vol", "expiry", "barrier", "market", "name", "right"),
    [  # QuantLib 1.44's closed forms
        (0.25, 1, sv.KnockOut(upper=140), MARKET, "vega", -23.111),
        (0.2, 1, sv.KnockOut(upper=122.14), sv.Market(100, 0.03), "rho", 2.1005),
        (0.25, 91 / 365, sv.KnockOut(upper=130), MARKET, "theta", -0.263),
    ],
)
def test_barrier_greeks(vol, expiry, barrier, market, name, right):
    greeks = sv.greeks(sv.BlackScholes(vol), sv.Option(100, expiry, barrier=barrier), market, GRID)
    assert getattr(greeks, name) == pytest.approx(right, rel=0.01)


@pytest.mark.parametrize("kind", ["put", "call"])
@pytest.mark.parametrize(
    ("vol", "days", "lower", "upper"),
    [(0.1, 1825, 99.5, None), (0.25, 365, None, 101), (0.03, 730, None, 112), (0.3, 90, 80, 125)],
)
def test_knock_outs_match_quantlib(kind, vol, days, lower, upper):
    today, dynamics = process(vol, 0.05, 0)
    payoff = ql.PlainVanillaPayoff(getattr(ql.Option, kind.title()), 100)
    terms = 0.0, payoff, ql.EuropeanExercise(today + days)
    if lower and upper:
        option = ql.DoubleBarrierOption(ql.DoubleBarrier.KnockOut, lower, upper, *terms)
        option.setPricingEngine(ql.AnalyticDoubleBarrierEngine(dynamics))
    else:
        side = ql.Barrier.DownOut if lower else ql.Barrier.UpOut
        option = ql.BarrierOption(side, lower or upper, *terms)
        option.setPricingEngine(ql.AnalyticBarrierEngine(dynamics))
    ours = sv.Option(100, days / 365, kind, barrier=sv.KnockOut(lower, upper))
    price = value(sv.BlackScholes(vol), ours, sv.Market(100, 0.05))
    assert price == pytest.approx(option.NPV(), abs=1e-3)


@pytest.mark.parametrize(
    ("vol", "kind", "expiry", "market", "right"),
    [  # QuantLib 1.44, European and American
        (0.2, "call", 1, sv.Market(100, 0.05, cash_dividends=DIVIDENDS), (8.2677, 8.4055)),
        (0.25, "put", 2, sv.Market(100, CURVE, 0.01), (9.681326, 11.2347)),
    ],
)
def test_dividends_and_curves_match_quantlib(vol, kind, expiry, market, right):
    options = (sv.Option(100, expiry, kind, style) for style in ("european", "american"))
    ours = [value(sv.BlackScholes(vol), option, market) for option in options]
    np.testing.assert_allclose(ours, right, rtol=0, atol=1e-3)


def test_a_dividend_after_expiry_changes_nothing_and_one_at_expiry_moves_the_strike():
    model, market = sv.CEV(0.3, 0.5, 100), sv.Market(100, 0.05, 0.02, [(0.5, 3)])
    put = sv.Option(100, 0.4, "put", "american")
    assert value(model, put, market) == value(model, put)
    shifted = value(model, sv.Option(103, 0.5), method=sv.ClosedForm())
    assert value(model, sv.Option(100, 0.5), market) == pytest.approx(shifted, abs=1e-3)


@pytest.mark.parametrize("barrier", [None, sv.KnockOut(lower=85), sv.KnockOut(upper=125)])
@pytest.mark.parametrize("kind", ["put", "call"])
def test_one_dividend_matches_quadrature(kind, barrier):
    model, market = sv.BlackScholes(0.25), sv.Market(100, 0.05)
    level = np.log((barrier.lower or barrier.upper) / 100) if barrier else -np.inf
    x = np.linspace(-1.2, 1.2, 24_001)
    spread = 0.25**2 * 0.5
    density = np.exp(-((x - 0.025 + spread / 2) ** 2) / (2 * spread)) / np.sqrt(2 * np.pi * spread)
    survives = -np.expm1(-np.maximum(2 * level * (level - x), 0) / spread)
    rest = sv.Option(100, 0.5, kind, barrier=barrier)
    later = value(model, rest, sv.Market(100 * np.exp(x) - 4, market.rate), CrankNicolson(1e-6))
    right = np.exp(-0.025) * (density * survives * later).sum() * (x[1] - x[0])
    paying = sv.Market(100, 0.05, cash_dividends=[(0.5, 4)])
    ours = value(model, sv.Option(100, 1, kind, barrier=barrier), paying)
    assert ours == pytest.approx(right, abs=1e-3)


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("jump", [0.004, 0.37, 0.503])
def test_a_volatility_that_jumps_in_time(jump, named):
    def two_stages(spot, time):
        return np.where(time < jump, 0.5, 0.2)

    if named:
        two_stages.breaks = [jump]
    calls, mean = sv.Option([80, 100, 125], 1), np.sqrt(0.25 * jump + 0.04 * (1 - jump))
    exact = value(sv.BlackScholes(mean), calls, method=sv.ClosedForm())
    np.testing.assert_allclose(value(sv.LocalVol(two_stages), calls), exact, rtol=0, atol=1e-3)


@pytest.mark.parametrize("kind", ["put", "call"])
def test_american_greeks_with_dividends_and_a_curve_match_bumped_prices(kind):
    def inputs(spot=100.0, elapsed=0.0, shift=0.0, vol=0.25):
        curve = sv.Curve(CURVE.times - elapsed, CURVE.values + shift)
        market = sv.Market(spot, curve, cash_dividends=[(t - elapsed, d) for t, d in DIVIDENDS])
        return sv.CEV(vol, 0.5, 100), sv.Option([90, 105], 1.5 - elapsed, kind, "american"), market

    def at(**moved):
        return value(*inputs(**moved), CrankNicolson(1e-6))

    bumped = sv.Greeks(
        delta=(at(spot=101) - at(spot=99)) / 2,
        gamma=(at(spot=102) - 2 * at() + at(spot=98)) / 4,
        theta=(at(elapsed=0.02) - at(elapsed=-0.02)) / 0.04,
        rho=(at(shift=0.002) - at(shift=-0.002)) / 0.004,
        vega=(at(vol=0.255) - at(vol=0.245)) / 0.01,
    )
    greeks = sv.greeks(*inputs(), GRID)
    for field in fields(sv.Greeks):
        np.testing.assert_allclose(getattr(greeks, field.name), getattr(bumped, field.name), 5e-3)


def test_an_exercised_option_has_the_greeks_of_its_payoff():
    greeks = sv.greeks(sv.BlackScholes(0.2), sv.Option(150, 1, "put", "american"), MARKET, GRID)
    assert (greeks.delta, greeks.gamma, greeks.theta, greeks.rho, greeks.vega) == (-1, 0, 0, 0, 0)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    vol=st.floats(0.05, 0.8),
    gamma=st.floats(-1, 1),
    expiry=st.floats(0.01, 3),
    rate=st.floats(-0.03, 0.1),
    cash=st.floats(0, 5),
)
def test_rights_add_value_and_barriers_remove_it(vol, gamma, expiry, rate, cash):
    model, market = sv.CEV(vol, gamma, 100), sv.Market(100, rate, 0.01, [(0.3, cash)])
    out, european, american = (
        value(model, sv.Option([80, 100, 120], expiry, BOTH, *terms), market)
        for terms in (("european", sv.KnockOut(70, 140)), ("european",), ("american",))
    )
    assert (out <= european + 2e-3).all()
    assert (european <= american + 2e-3).all()


def test_an_unmet_tolerance_is_reported(monkeypatch):
    monkeypatch.setattr(crank_nicolson, "_GRIDS", 3)
    with pytest.warns(sv.SvlibWarning, match="not converged in the price"):
        value(sv.BlackScholes(0.2), sv.Option(100, 1), method=CrankNicolson(1e-10))
    with pytest.raises(ValueError, match="tolerance"):
        CrankNicolson(200)
