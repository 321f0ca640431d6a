import pickle
from dataclasses import dataclass, fields
from datetime import timedelta

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv
from svlib.methods.pde import put_ladder
from svlib.methods.pde.unit_put import UnitPut

MODEL = sv.Heston(v0=0.04, kappa=2, theta=0.04, xi=0.3, rho=-0.7)
MARKET = sv.Market(100, 0.05, 0.02)
SMALL = sv.ADI(steps=24, spot_steps=64, variance_steps=20)
STRIKES = np.array([60, 85, 100, 115, 160.0])


def value(model, option, market=MARKET, method=None):
    return sv.price(model, option, market, method or sv.ADI()).value


@dataclass(frozen=True)
class Bounded(sv.VarianceDiffusion):
    """A reader's model that is undefined above a variance of 0.25."""

    v0: float
    rho: float

    def variance_drift(self, v):
        return 2 * (0.05 - v)

    def variance_diffusion(self, v):
        return np.sqrt(v * (0.25 - v))


@pytest.mark.parametrize(
    ("parameters", "expiry"),
    [
        ((0.04, 0.5, 0.04, 1, -0.9), 1),
        ((0.04, 0.5, 0.04, 1, -0.9), 10),
        ((0.04, 0.3, 0.04, 0.9, -0.5), 15),
        ((0.04, 1.5, 0.04, 0.6, -0.7), 1 / 365),
        ((0.09, 1.5, 0.04, 0, -0.7), 1),
        ((0, 2.6, 0.04, 0.9, -0.9), 0.25),
        ((1e-4, 3.2, 0.11, 0.065, 0.15), 5),  # a tail narrower than the range-finder's levels
        ((0.04, 500, 0.09, 0.6, -0.5), 1),
        ((0, 0, 0, 0.5, 0), 1),
    ],
)
def test_hard_european_cases_match_fourier(parameters, expiry):
    model = sv.Heston(*parameters)
    strikes = [*range(40, 250, 3), 100 * np.exp(0.03 * expiry)]
    options = sv.Option(strikes, expiry, [["call"], ["put"]])
    exact = value(model, options, method=sv.Fourier())
    np.testing.assert_allclose(value(model, options), exact, rtol=0, atol=2e-3)


@pytest.mark.parametrize("seed", range(24))
def test_random_european_cases_match_fourier(seed):
    rng = np.random.default_rng(seed)
    low, high = np.log([[1e-3, 0.2, 0.01, 0.05, 0.005], [0.4, 10, 0.2, 1.2, 10]])
    *parameters, expiry = np.exp(rng.uniform(low, high))
    model = sv.Heston(*parameters, rho=max(rng.uniform(-1.3, 0.5), -0.9))
    market = sv.Market(100, *rng.uniform(-0.01, 0.08, 2))
    calls = sv.Option(np.arange(40, 200, 2), expiry)
    exact = value(model, calls, market, sv.Fourier())
    np.testing.assert_allclose(value(model, calls, market), exact, rtol=0, atol=2e-3)


@pytest.mark.parametrize(
    ("name", "sizes", "order"),
    [("steps", (20, 40), 2), ("spot_steps", (32, 64), 4), ("variance_steps", (16, 32), 4)],
)
def test_order_of_convergence(name, sizes, order):
    calls, fine = sv.Option(np.arange(80, 121), 0.5), {"steps": 400, "spot_steps": 192}
    exact = value(MODEL, calls, method=sv.Fourier())
    methods = [sv.ADI(**fine | {"variance_steps": 64, name: n}) for n in sizes]
    coarse, finer = (np.abs(value(MODEL, calls, method=m) - exact).max() for m in methods)
    assert np.log2(coarse / finer) == pytest.approx(order, abs=0.6)


def test_three_halves_reference():
    model = sv.NonlinearDrift.three_halves(0.06, 22.84, 0.218, 8.56, -0.99)
    prices = sv.price(model, sv.Option([95, 100, 105], 0.5), sv.Market(100)).value
    np.testing.assert_allclose(prices, [10.3635, 7.3859, 4.9370], rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    "model",
    [
        sv.HullWhite(0.04, 1.2, 0.3, -0.7),
        sv.CEVVariance(0.04, 2, 0.04, 2.5, -0.7, 1),
        sv.DampedCEVVariance(0.04, 2, 0.04, 0.1, 8, -0.7, 1.5),
        sv.NonlinearDrift(0.04, -0.1, 3, -40, 0.002, 2, -0.7, 1.2),
        sv.LogVariance(0.03, 2, 0.04, 2, -0.7),
        Bounded(0.04, -0.5),
    ],
    ids=lambda model: type(model).__name__,
)
def test_non_affine_models_match_monte_carlo(model):
    calls = sv.Option(STRIKES[1:4], 0.5)
    simulated = sv.price(model, calls, MARKET, sv.MonteCarlo(paths=40_000, steps=200, seed=1))
    assert (np.abs(value(model, calls) - simulated.value) < 4 * simulated.stderr + 2e-3).all()


def test_american_heston_reference():
    model, put = sv.Heston(0.0625, 5, 0.16, 0.9, 0.1), sv.Option(10, 0.25, "put", "american")
    prices = sv.price(model, put, sv.Market([8, 9, 10, 11, 12], 0.1)).value
    assert prices[0] == 2
    reference = [2, 1.107621, 0.520030, 0.213677, 0.082044]
    np.testing.assert_allclose(prices, reference, rtol=0, atol=2e-4)


@pytest.mark.parametrize(("expiry", "right"), [(5, 5.50), (10, 6.65)])
def test_american_put_with_a_low_variance_and_a_high_rate(expiry, right):
    """QuantLib's grids creep up to these values. Our finest must stay stable too."""
    model, market = sv.Heston(0.0038, 1.9, 0.0256, 0.909, -0.61), sv.Market(100, 0.08, 0.02)
    put, fine = sv.Option(100, expiry, "put", "american"), sv.ADI(2e-5, 192, 1280, 102)
    assert value(model, put, market) == pytest.approx(right, abs=0.01)
    assert value(model, put, market, fine) == pytest.approx(value(model, put, market), abs=2e-3)


def test_american_limits_of_constant_and_of_no_volatility():
    put = sv.Option(100, 1, "put", "american")
    assert value(sv.HullWhite(0.04, 0), put, sv.Market(100, 0.05)) == pytest.approx(
        6.0903706, abs=2e-4
    )
    assert value(sv.HullWhite(0, 0), put, sv.Market(90, 0.05)) == 10


@pytest.mark.parametrize("kind", ["put", "call"])
@pytest.mark.parametrize("rates", [(0.02, 0.06), (0.06, 0.02), (-0.01, -0.04), (-0.04, -0.01)])
def test_american_matches_a_tree_for_every_sign_of_the_carry(kind, rates):
    options = sv.Option([33, 50, 90, 100, 120, 200, 290], 1, kind, "american")
    market = sv.Market(100, *rates)
    tree = np.mean(
        [value(sv.BlackScholes(0.2), options, market, sv.CRR(n)) for n in (2000, 2001)], 0
    )
    np.testing.assert_allclose(value(sv.HullWhite(0.04, 0), options, market), tree, 0, 2e-3)


@pytest.mark.parametrize(("kind", "rate", "dividend"), [("put", 0.06, 0.01), ("call", 0.02, 0.07)])
def test_early_exercise_premium_matches_quantlib(kind, rate, dividend):
    today = ql.Settings.instance().evaluationDate
    curves = [ql.FlatForward(today, r, ql.Actual365Fixed()) for r in (rate, dividend)]
    process = ql.HestonProcess(
        *map(ql.YieldTermStructureHandle, curves),
        ql.QuoteHandle(ql.SimpleQuote(100)),
        *(0.04, 1.5, 0.05, 0.6, -0.7),
    )
    payoff = ql.PlainVanillaPayoff(getattr(ql.Option, kind.title()), 100)

    def premium(*grid):
        prices = []
        for exercise in (ql.AmericanExercise(today, today + 365), ql.EuropeanExercise(today + 365)):
            option = ql.VanillaOption(payoff, exercise)
            option.setPricingEngine(ql.FdHestonVanillaEngine(ql.HestonModel(process), *grid))
            prices.append(option.NPV())
        return prices[0] - prices[1]

    model, market = sv.Heston(0.04, 1.5, 0.05, 0.6, -0.7), sv.Market(100, rate, dividend)
    american, european = (
        value(model, sv.Option(100, 1, kind, exercise), market)
        for exercise in ("american", "european")
    )
    # QuantLib's error is of first order in time and of second in space: extrapolate in each.
    base = premium(50, 200, 50)
    in_time = 2 * premium(400, 200, 50) - premium(200, 200, 50) - base
    in_space = 4 / 3 * (premium(50, 400, 50) + premium(50, 200, 100) - 2 * base)
    assert american - european == pytest.approx(base + in_time + in_space, abs=2e-3)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    xi=st.floats(0, 1),
    rho=st.floats(-0.9, 0.9),
    expiry=st.floats(0.01, 3),
    rate=st.floats(-0.03, 0.1),
    dividend=st.floats(-0.03, 0.1),
)
def test_american_dominates_and_parity_holds(xi, rho, expiry, rate, dividend):
    model, market = sv.Heston(0.04, 1.5, 0.05, xi, rho), sv.Market(100, rate, dividend)
    strikes, kinds = np.arange(20, 300, 7), [["call"], ["put"]]
    european = value(model, sv.Option(strikes, expiry, kinds), market, SMALL)
    american = value(model, sv.Option(strikes, expiry, kinds, "american"), market, SMALL)
    assert (american >= european).all()
    assert (american >= np.maximum([100 - strikes, strikes - 100], 0)).all()
    forward = 100 * np.exp(-dividend * expiry) - strikes * np.exp(-rate * expiry)
    np.testing.assert_allclose(european[0] - european[1], forward, rtol=0, atol=1e-7)


def test_steps_far_longer_than_the_mean_reversion_stay_stable_with_early_exercise():
    model = sv.Heston(0.04, 4, 0.02, 0.6, -0.9)
    put = sv.Option(100, timedelta(days=30 * 365), "put", "american")
    grids = (sv.ADI(steps=48 * n, spot_steps=320 * n, variance_steps=36 * n) for n in (1, 2))
    coarse, fine = (value(model, put, sv.Market([90, 100, 110], 0.05), grid) for grid in grids)
    np.testing.assert_allclose(coarse, fine, rtol=0, atol=0.03)


def test_a_grid_that_blows_up_is_refused():
    crude = sv.ADI(steps=4, spot_steps=16, variance_steps=8)
    with pytest.raises(sv.NumericalError, match="unstable"):
        value(sv.HullWhite(0.04, 3, 0, -0.9), sv.Option(100, 10), method=crude)


def test_a_price_does_not_depend_on_its_companions():
    mixed = sv.Option([90, 100, 110], [0.1, 0.2, 0.1], ["put", "call", "put"], "american")
    alone = [
        value(MODEL, sv.Option(*terms, "american"))
        for terms in zip(mixed.strike, mixed.expiry, mixed.kind, strict=True)
    ]
    np.testing.assert_allclose(value(MODEL, mixed), alone, rtol=1e-13)


def test_european_greeks_match_fourier():
    options = sv.Option([1, *STRIKES, 5000], 0.5, [["call"], ["put"]])
    ours, exact = (sv.greeks(MODEL, options, MARKET, m) for m in (sv.ADI(), sv.Fourier()))
    tolerances = {"delta": 1e-4, "gamma": 2e-5, "theta": 3e-3, "rho": 5e-3, "vega": 5e-3}
    for name, tolerance in tolerances.items():
        np.testing.assert_allclose(getattr(ours, name), getattr(exact, name), 0, tolerance)


@pytest.mark.parametrize(
    ("kind", "rates"), [("put", (0.06, 0.01)), ("put", (0.04, 0.05)), ("call", (0.02, 0.07))]
)
def test_american_greeks_match_bumped_prices(kind, rates):
    fine = sv.ADI(steps=64, spot_steps=320, variance_steps=32)

    def at(spot=100.0, expiry=0.5, rate=rates[0], vol=0.2):
        option = sv.Option([97, 103], expiry, kind, "american")
        return value(MODEL.with_vol(vol), option, sv.Market(spot, rate, rates[1]), fine)

    greeks = sv.greeks(MODEL, sv.Option([97, 103], 0.5, kind, "american"), sv.Market(100, *rates))
    bumped = sv.Greeks(
        delta=at(spot=100.5) - at(spot=99.5),
        gamma=(at(spot=100.5) - 2 * at() + at(spot=99.5)) / 0.25,
        theta=(at(expiry=0.49) - at(expiry=0.51)) / 0.02,
        rho=(at(rate=rates[0] + 0.001) - at(rate=rates[0] - 0.001)) / 0.002,
        vega=(at(vol=0.202) - at(vol=0.198)) / 0.004,
    )
    for field in fields(sv.Greeks):
        np.testing.assert_allclose(getattr(greeks, field.name), getattr(bumped, field.name), 3e-3)


def test_greeks_at_the_strike_when_the_variance_starts_far_from_its_level():
    model = sv.Heston(0.263, 12.8, 0.0677, 0.14, 0.46)
    greeks = sv.greeks(model, sv.Option(100, 182 / 365, "call", "american"), sv.Market(100, 0.03))
    assert greeks.theta == pytest.approx(-7.4617, rel=2e-3)  # QuantLib's European call
    assert greeks.gamma == pytest.approx(0.017767, rel=2e-3)


def test_gamma_beside_the_exercise_boundary_comes_with_a_warning(monkeypatch):
    put = sv.Option(100, 1, "put", "american")
    edge = sv.ADI().surface(MODEL, put, MARKET).boundary_at(MODEL.v0)[-1]
    short = put_ladder.sizes(UnitPut(MODEL, 1, american=True))[:4]
    monkeypatch.setattr(put_ladder, "sizes", lambda put: short)
    with pytest.warns(sv.SvlibWarning, match="gamma jumps"):
        sv.greeks(MODEL, put, sv.Market(edge, 0.05, 0.02))


def test_an_exercised_option_has_the_greeks_of_its_payoff():
    greeks = sv.greeks(MODEL, sv.Option([140, 9000], 0.5, "put", "american"), MARKET, SMALL)
    assert (greeks.delta == -1).all()
    assert not np.any([greeks.gamma, greeks.theta, greeks.rho, greeks.vega])


@pytest.mark.parametrize("kind", ["put", "call"])
@pytest.mark.parametrize("exercise", ["european", "american"])
def test_surface_holds_the_prices_of_other_spots_and_variances(kind, exercise):
    option = sv.Option(100, 0.5, kind, exercise)
    surface = sv.ADI().surface(MODEL, option, sv.Market(100, 0.04, 0.05))
    near, j = np.abs(surface.spot - 100) < 30, surface.variance.searchsorted(0.07)
    model = MODEL.with_vol(np.sqrt(surface.variance[j]))
    prices = value(model, option, sv.Market(surface.spot[near], 0.04, 0.05))
    np.testing.assert_allclose(surface.value[near, j], prices, rtol=0, atol=5e-3)
    assert (np.diff(surface.spot) > 0).all()


@pytest.mark.parametrize(("kind", "rates"), [("put", (0.1, 0)), ("call", (0, 0.1))])
def test_boundary_tends_to_the_perpetual_one(kind, rates):
    option = sv.Option(100, 20, kind, "american")
    surface = sv.ADI().surface(sv.HullWhite(0.04, 0), option, sv.Market(100, *rates))
    ratio = 0.2 / (0.2 + 0.04)  # 2 r / (2 r + v)
    boundary = surface.boundary_at(0.04)
    assert boundary[-1] == pytest.approx(100 * ratio if kind == "put" else 100 / ratio, rel=2e-3)
    # Close to expiry the boundary is sqrt(v t ln(v / (8 pi r^2 t))) from the strike, in logs.
    time = surface.time_to_expiry[0]
    gap = np.sqrt(0.04 * time * np.log(0.04 / (8 * np.pi * 0.1**2 * time)))
    assert abs(np.log(boundary[0] / 100)) == pytest.approx(gap, abs=0.01)


def test_boundary_falls_with_variance_and_is_absent_without_a_reason_to_exercise():
    surface = sv.ADI().surface(MODEL, sv.Option(100, 1, "put", "american"), MARKET)
    assert (np.diff([surface.boundary_at(v)[-1] for v in (0, 0.02, 0.04, 0.1)]) < 0).all()
    with pytest.raises(ValueError, match="variance must be"):
        surface.boundary_at(20)
    call = SMALL.surface(MODEL, sv.Option(100, 1, "call", "american"), sv.Market(100, 0.05))
    assert np.isnan(call.boundary_at(0.04)).all()
    with pytest.raises(ValueError, match="European"):
        SMALL.surface(MODEL, sv.Option(100, 1), MARKET).boundary_at(0.04)


def test_an_unmet_tolerance_is_reported(monkeypatch):
    short = put_ladder.sizes(UnitPut(MODEL, 1))[:3]
    monkeypatch.setattr(put_ladder, "sizes", lambda put: short)
    with pytest.warns(sv.SvlibWarning, match="finest grid"):
        value(MODEL, sv.Option(100, 1), method=sv.ADI(tolerance=1e-9))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"tolerance": 0}, ValueError, "tolerance"),
        ({"tolerance": 200}, ValueError, "steps=200"),
        ({"steps": 2.5}, TypeError, "steps"),
        ({"spot_steps": 3}, ValueError, "spot_steps"),
        ({"spot_steps": 1e5, "variance_steps": 1e5}, ValueError, "800.0 GB"),
        ({"steps": 1e10}, ValueError, "GB"),
    ],
)
def test_bad_settings(arguments, error, message):
    with pytest.raises(error, match=message):
        sv.ADI(**arguments)


def test_bad_requests():
    with pytest.raises(ValueError, match="one option"):
        SMALL.surface(MODEL, sv.Option([90, 100], 1), MARKET)
    with pytest.raises(ValueError, match="expiry"):
        SMALL.surface(MODEL, sv.Option(100, 0), MARKET)
    with pytest.raises(TypeError, match="model"):
        SMALL.surface(sv.BlackScholes(0.2), sv.Option(100, 1), MARKET)
    with pytest.raises(ValueError, match="finite near v0"):
        value(Bounded(0.5, 0), sv.Option(100, 1))
    assert value(MODEL, sv.Option([], 1)).shape == (0,)
    assert pickle.loads(pickle.dumps(SMALL)) == SMALL


def test_with_no_method_named_an_american_put_gets_a_spare_grid():
    # Fang and Oosterlee (2011). Readers' copies of chapter 16 assert this accuracy.
    model, put = sv.Heston(0.0625, 5, 0.16, 0.9, 0.1), sv.Option(10, 0.25, "put", "american")
    value = sv.price(model, put, sv.Market([8, 9, 10, 11, 12], 0.1)).value
    assert value == pytest.approx([2.0, 1.107621, 0.520030, 0.213677, 0.082044], abs=2e-5)
