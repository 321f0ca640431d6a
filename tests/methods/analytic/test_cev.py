import pickle

import mpmath as mp
import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ncx2, norm

import svlib as sv
from svlib.contracts import Batch
from svlib.methods.analytic.cev import elementary_price, elementary_tail

STRIKES = np.array([60.0, 90.0, 100.0, 115.0, 160.0])


def value(vol, gamma, strike, expiry, rate=0.0, dividend=0.0, kind="call", method=None):
    option, market = sv.Option(strike, expiry, kind), sv.Market(100, rate, dividend)
    return sv.price(sv.CEV(vol, gamma, 100), option, market, method).value


@pytest.mark.parametrize(
    ("vol", "gamma", "expiry", "rate", "expected"),
    [
        (0.2, 0.25, 1, 0.05, 10.458043),
        (0.2, 0.5, 1, 0.05, 10.453885),
        (0.2, 0.75, 1, 0.05, 10.451407),
        (0.6, 0.25, 3, 0.05, 44.789825),
        (0.2, 0.99999, 1, 0.0, 7.965567),
    ],
)
def test_reference_values(vol, gamma, expiry, rate, expected):
    assert value(vol, gamma, 100, expiry, rate) == pytest.approx(expected, abs=5e-7)


@pytest.mark.parametrize("gamma", [-6.0, -1.0, 0.0, 0.5, 0.9])
@pytest.mark.parametrize(("kind", "side"), [("call", ql.Option.Call), ("put", ql.Option.Put)])
def test_agrees_with_quantlib_when_the_rate_equals_the_dividend(gamma, kind, side):
    today = ql.Settings.instance().evaluationDate
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, ql.Actual365Fixed()))
    theirs = []
    for strike in STRIKES:
        payoff = ql.PlainVanillaPayoff(side, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + 730))
        option.setPricingEngine(ql.AnalyticCEVEngine(100.0, 0.3 * 100 ** (1 - gamma), gamma, curve))
        theirs.append(option.NPV())
    assert value(0.3, gamma, STRIKES, 2, 0.04, 0.04, kind) == pytest.approx(theirs, abs=1e-9)


@pytest.mark.parametrize(
    ("vol", "gamma"), [(0.2, 0.998), (0.2, 0.9985), (2.0, 0.99985), (0.2, 0.6)]
)
def test_both_sides_of_the_switch_against_the_bessel_density(vol, gamma):
    with mp.workdps(25):
        b, strike = 1 - mp.mpf(gamma), 100 * mp.exp(vol / 2)
        start, order = 1 / (b * vol), 1 / (2 * b)

        def integrand(z):
            kernel = mp.exp(-((z - start) ** 2) / 2) * scaled_bessel(order, z * start)
            return (100 * (z / start) ** (1 / b) - strike) * z * (start / z) ** order * kernel

        edge = start * (strike / 100) ** b
        exact = mp.quad(integrand, mp.linspace(edge, edge + 12, 4), method="gauss-legendre")
    assert value(vol, gamma, float(strike), 1) == pytest.approx(float(exact), abs=1e-8)


def scaled_bessel(order, x):
    """exp(-x) I(x) by Hankel's series, for x over 50 and at least about order^2."""
    term = total = mp.mpf(1)
    for n in range(1, 60):
        term *= -(4 * order**2 - (2 * n - 1) ** 2) / (8 * n * x)
        total += term
    return total / mp.sqrt(2 * mp.pi * x)


@pytest.mark.parametrize("gap", [1e-2, 1e-3, 1e-5, 1e-9, 1e-15, 0.0])
def test_continuous_up_to_black_scholes(gap):
    limit = sv.price(sv.BlackScholes(0.2), sv.Option(STRIKES, 1), sv.Market(100, 0.05)).value
    assert value(0.2, 1 - gap, STRIKES, 1, 0.05) == pytest.approx(limit, abs=gap + 1e-13)


@pytest.mark.parametrize(("rate", "dividend"), [(0.06, 0.01), (-0.01, 0.05)])
def test_absolute_case_is_a_normal_with_its_mirror_image_removed(rate, dividend):
    forward, growth = 100 * np.exp(3 * (rate - dividend)), rate - dividend
    width = 50 * np.sqrt(np.expm1(6 * growth) / (2 * growth))

    def bachelier(mean):
        d = (mean - STRIKES) / width
        return width * (d * norm.cdf(d) + norm.pdf(d))

    expected = np.exp(-3 * rate) * (bachelier(forward) - bachelier(-forward))
    assert value(0.5, 0, STRIKES, 3, rate, dividend) == pytest.approx(expected, abs=1e-11)


def test_square_root_case_against_exact_sampling():
    random, scale = np.random.default_rng(1), 25 * np.expm1(0.15) / 0.1
    final = scale * random.gamma(random.poisson(100 * np.exp(0.15) / scale, 400_000))
    payoff = np.exp(-0.15) * np.maximum(STRIKES[:, None] - final, 0)
    miss = value(0.5, 0.5, STRIKES, 3, 0.05, kind="put") - payoff.mean(axis=1)
    assert (np.abs(miss) < 4 * payoff.std(axis=1) / np.sqrt(final.size)).all()


@given(
    st.floats(0.01, 2),
    st.floats(-20, 1),
    st.floats(0.003, 30).filter(lambda t: t % 1),
    st.floats(-0.1, 0.2),
)
def test_parity_and_convexity(vol, gamma, expiry, rate):
    strike = np.linspace(1, 400, 60)
    calls, puts = value(vol, gamma, strike, expiry, rate, kind=[["call"], ["put"]])
    assert calls - puts == pytest.approx(100 - strike * np.exp(-rate * expiry), abs=1e-9)
    assert np.diff(calls).max() < 1e-9 and np.diff(calls, 2).min() > -1e-9


def test_extreme_strikes_and_limits():
    assert value(0.2, -20, [1e-9, 1e30], 1) == pytest.approx([100, 0])
    assert value(0, 0.5, 90, 1, 0.05) == pytest.approx(100 - 90 * np.exp(-0.05))
    assert value(0, 0.5, 90, 1, method=sv.SchroderInterpolation()) == 10
    assert value(0.2, 0.5, 90, 0) == 10
    assert value(0.2, 0.5, [], 1).shape == (0,)


def test_the_level_only_rescales_the_vol():
    model = sv.CEV(0.2 * 4**-0.5, 0.5, 400)
    moved = sv.price(model, sv.Option(STRIKES, 1), sv.Market(100, 0.05)).value
    assert moved == pytest.approx(value(0.2, 0.5, STRIKES, 1, 0.05))


@pytest.mark.parametrize("gamma", [-2.0, 0.5, 0.998419])
def test_greeks_satisfy_the_pricing_equation(gamma):
    contract = sv.CEV(0.2, gamma, 100), sv.Option(STRIKES, 1), sv.Market(100, 0.03, 0.03)
    g = sv.greeks(*contract)
    assert g.theta + 200 * g.gamma == pytest.approx(0.03 * sv.price(*contract).value, abs=2e-4)


@pytest.mark.parametrize("degrees", [1, 3, 5])
def test_elementary_tails(degrees):
    z, centrality = np.array([[0.5], [4.0], [30.0]]), np.array([0.3, 2.0, 25.0])
    expected = ncx2.sf(z, degrees, centrality)
    assert elementary_tail(z, degrees, centrality) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("gamma", [0, 2 / 3, 1])
def test_interpolation_is_exact_at_its_nodes(gamma, kind):
    terms = 0.35, gamma, STRIKES, 2, 0.05, 0.01, kind
    assert value(*terms, sv.SchroderInterpolation()) == pytest.approx(value(*terms), abs=1e-11)


def test_elementary_price_keeps_absorption():
    batch = Batch.of(sv.Option(1.0, 4, "put"), sv.Market(100))
    assert elementary_price(batch, 0.5, 1) == pytest.approx(2 * norm.cdf(-1), rel=1e-4)


@given(st.floats(0.02, 0.5), st.floats(0, 1), st.floats(-0.199, 0.199))
def test_interpolation_meets_its_stated_error(vol, gamma, rate):
    terms = vol, gamma, 100 * np.exp(vol * np.linspace(-6, 5, 45)), 1, rate
    assert value(*terms, method=sv.SchroderInterpolation()) == pytest.approx(value(*terms), abs=0.1)


def test_interpolation_does_not_extrapolate():
    with pytest.raises(ValueError, match="use ClosedForm"):
        value(0.2, -1, 100, 1, method=sv.SchroderInterpolation())


@pytest.mark.parametrize(("vol", "rate"), [(0.3, 0.0), (0.1, 0.06)])
def test_interpolation_warns_outside_its_range(vol, rate):
    with pytest.warns(sv.SvlibWarning, match="ClosedForm is exact"):
        value(vol, 0.5, 100, 4, rate, method=sv.SchroderInterpolation())


def test_model():
    model = sv.CEV(0.2, -1, 100)
    assert model.local_vol([0, 50, 200], 3.0) == pytest.approx([np.inf, 0.8, 0.05])
    assert sv.CEV(0, 0.5, 100).local_vol(0) == 0
    assert pickle.loads(pickle.dumps(model.with_vol(0.3))) == sv.CEV(0.3, -1, 100)
    with pytest.raises(ValueError, match="gamma must be finite and at most 1; got 1.729"):
        sv.CEV(0.2, 1.729, 100)
    with pytest.raises(ValueError, match="level must be"):
        sv.CEV(0.2, 0.5, 0)
    with pytest.warns(sv.SvlibWarning, match="Decimals are expected"):
        sv.CEV(20, 0.5, 100)
