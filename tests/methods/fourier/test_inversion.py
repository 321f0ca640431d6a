from dataclasses import astuple, dataclass

import mpmath as mp
import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import svlib as sv
from svlib.models.base import Model

pytestmark = pytest.mark.filterwarnings("ignore:expiry = .* is read as years")


class HestonByPanels(sv.Heston):
    """A subclass does not take the compiled path."""


@dataclass(frozen=True)
class GammaReturns(Model):
    """A reader's model whose characteristic function decays only as a power."""

    shape: float
    scale: float = 0.1

    def characteristic_function(self, u, expiry):
        exponent = np.log(1 + 1j * u * self.scale) - 1j * u * np.log1p(self.scale)
        return np.exp(-self.shape * expiry * exponent)


BOTH_PATHS = pytest.mark.parametrize("heston", [sv.Heston, HestonByPanels])
WINGS = [70, 100, 140]


def value(model, strike, expiry, rate=0.0, dividend=0.0, kind="call", **settings):
    option, market = sv.Option(strike, expiry, kind), sv.Market(100, rate, dividend)
    return sv.price(model, option, market, sv.Fourier(**settings)).value


@BOTH_PATHS
@pytest.mark.parametrize(
    ("parameters", "contract", "prices", "error"),
    [
        (
            (0.0175, 1.5768, 0.0398, 0.5751, -0.5711),
            (100, [1, 10]),
            [5.785155434376, 22.318945791154],
            1e-9,
        ),
        (
            (0.04, 4, 0.25, 1, -0.5),
            ([80, 100, 120], 1, 0.01, 0.02),
            [26.774758743999, 16.070154917029, 9.024913483458],
            1e-9,
        ),
        ((0.04, 0.5, 0.04, 1, -0.9), (WINGS, 10), [35.849769704, 13.084670137, 0.295774436], 1e-8),
        ((0.04, 0.3, 0.04, 0.9, -0.5), (WINGS, 15), [37.169664718, 16.64922292, 5.138190494], 1e-8),
        ((0.09, 1, 0.09, 1, -0.3), (WINGS, 5), [38.772044103, 21.795287742, 9.983067824], 1e-8),
        ((0.04, 1.5, 0.04, 0.3, -0.7), (100, 0.02, 0.05), 1.177515624, 1e-8),
        ((0.04, 1.5, 0.04, 0.5, -0.7), (150, 0.1, 0.05), 5e-10, 5e-10),
        ((0.04, 1.5, 0.04, 0.6, -0.7), (103, 1 / 365, 0.02), 0.00030060435, 1e-9),
        ((0.04, 1.5, 0.04, 1e-8, -0.7), (100, 1, 0.02), 8.916037279, 1e-8),
        ((0.04, 1.5, 0.04, 0, -0.7), (100, 1, 0.02), 8.916037279, 1e-8),
        ((0.04, 1.5, 0.04, 0.6, -1), (100, 1, 0.02), 7.760516, 5e-7),
        ((0.04, 0.5, 0.04, 1, -0.9), (100, 30, 0.02), 54.264988, 5e-7),
        ((0, 0, 0, 0, 0), (WINGS, 1), [30, 0, 0], 1e-8),
    ],
)
def test_reference_prices(heston, parameters, contract, prices, error):
    np.testing.assert_allclose(value(heston(*parameters), *contract), prices, rtol=0, atol=error)


def test_a_seeded_sweep_against_quantlib():
    rng = np.random.default_rng(3)
    today = ql.Settings.instance().evaluationDate
    for _ in range(150):
        v0, kappa, theta, xi = np.exp(
            rng.uniform(*np.log([[5e-3, 0.1, 0.01, 0.05], [0.5, 10, 0.5, 2]]))
        )
        parameters = (v0, kappa, theta, xi, rng.uniform(-0.95, 0.95))
        days, carry = int(np.exp(rng.uniform(0, np.log(30 * 365)))), rng.uniform(-0.01, 0.06, 2)
        curves = [
            ql.YieldTermStructureHandle(ql.FlatForward(today, x, ql.Actual365Fixed()))
            for x in carry
        ]
        process = ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(100)), *parameters)
        strike = 100 * np.exp(rng.uniform(-3, 3) * min(np.sqrt(v0 * days / 365), 1))
        put = ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.EuropeanExercise(today + days)
        )
        put.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-12, 10**6))
        for heston in (sv.Heston, HestonByPanels):
            ours = value(heston(*parameters), strike, days / 365, *carry, "put")
            assert ours == pytest.approx(put.NPV(), abs=1e-8), (parameters, days, strike)


@BOTH_PATHS
@pytest.mark.parametrize("expiry", [1 / 365, 1.0, 30.0])
@pytest.mark.parametrize("v0", [1e-8, 0.04])
def test_perfect_correlation_against_the_chi_square_law(heston, v0, expiry):
    """At rho = 1 and kappa = xi / 2, ln(S / F) is (v_T - v0 - kappa theta T) / xi."""
    kappa, theta, xi = 1.0, 0.04, 2.0
    scale = xi**2 * -np.expm1(-kappa * expiry) / (4 * kappa)
    freedom, centre = 4 * kappa * theta / xi**2, v0 * np.exp(-kappa * expiry) / scale
    strikes = np.array([50, 99.9, 100, 101, 150])
    edge = np.maximum(xi * np.log(strikes / 100) + v0 + kappa * theta * expiry, 0) / scale
    tilt = np.exp(-kappa * expiry)  # 1 - 2 scale / xi, which the share measure divides by
    exact = strikes * stats.ncx2.cdf(edge, freedom, centre)
    exact -= 100 * stats.ncx2.cdf(edge * tilt, freedom, centre / tilt)
    ours = value(heston(v0, kappa, theta, xi, 1.0), strikes, expiry, kind="put")
    np.testing.assert_allclose(ours, exact, rtol=0, atol=1e-8)


@BOTH_PATHS
def test_perfect_negative_correlation_caps_the_price(heston):
    """ln(S / F) cannot exceed (v0 + kappa theta T) / xi, so calls beyond are worth nothing."""
    expiry = np.array([1 / 365, 0.1, 1, 30])
    cap = 100 * np.exp((0.04 + 0.06 * expiry) / 2)
    calls = value(heston(0.04, 1.5, 0.04, 2, -1), [cap, 2 * cap], expiry)
    assert ((calls >= 0) & (calls < 1e-8)).all()


def test_tiny_variance_and_a_failing_feller_condition_against_mpmath():
    v0, kappa, theta, xi, rho, expiry, k = 1e-6, 0.5, 0.01, 2.0, -0.6, 0.25, 0.05

    def integrand(u):
        s, beta = u * u + 0.25, kappa - 1j * rho * xi * (u - 0.5j)
        d = mp.sqrt(beta**2 + xi**2 * s)
        g, decay = (beta - d) / (beta + d), mp.exp(-d * expiry)
        a = kappa * theta * ((beta - d) * expiry - 2 * mp.log((1 - g * decay) / (1 - g)))
        b = (beta - d) * (1 - decay) / (1 - g * decay)
        return mp.exp((a + b * v0) / xi**2 - 1j * u * k) / s

    # Along a ray below the axis the oscillation turns into decay.
    ray = mp.expj(-0.4)
    integral = mp.quad(lambda t: ray * integrand(ray * t), [0, 1, 4, 16, 64, 256, 1024, 4096])
    exact = 100 * (1 - np.exp(k / 2) * float(integral.real) / np.pi)
    ours = value(sv.Heston(v0, kappa, theta, xi, rho), 100 * np.exp(k), expiry)
    assert ours == pytest.approx(exact, abs=1e-8)


def log_uniform(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


@settings(max_examples=120)
@given(
    st.tuples(
        log_uniform(1e-8, 1),
        st.just(0.0) | log_uniform(1e-3, 30),
        log_uniform(1e-3, 1),
        st.floats(0, 2),
        st.sampled_from([-1.0, 1.0]) | st.floats(-1, 1),
    ),
    log_uniform(1 / 365, 29.9),
)
def test_the_two_paths_agree_and_admit_no_arbitrage(parameters, expiry):
    strikes = np.array([0.01, 20, 80, 97, 99.9, 100, 101, 110, 300, 1e4])
    calls = value(sv.Heston(*parameters), strikes, expiry)
    puts = value(HestonByPanels(*parameters), strikes, expiry, kind="put", tolerance=1e-13)
    np.testing.assert_allclose(calls - puts, 100 - strikes, rtol=0, atol=1e-8)
    assert min(calls.min(), puts.min()) >= 0
    assert (np.diff(np.diff(calls) / np.diff(strikes)) > -1e-6).all()


@BOTH_PATHS
@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-7])
def test_a_looser_tolerance_is_still_met(heston, tolerance):
    model, contract = (
        heston(0.04, 0.5, 0.04, 1, -0.9),
        (np.geomspace(10, 900, 30), [[0.02], [1], [9]]),
    )
    rough = value(model, *contract, tolerance=tolerance)
    np.testing.assert_allclose(rough, value(model, *contract), rtol=0, atol=100 * tolerance)
    assert rough.min() >= 0


def test_order_and_company_do_not_matter():
    rng, model = np.random.default_rng(0), sv.Heston(1e-5, 1, 0.04, 1.5, -0.9)
    contracts = rng.uniform(60, 150, 40), rng.choice([0.003, 0.5, 4], 40), rng.uniform(0, 0.1, 40)
    alone = [value(model, *contract) for contract in zip(*contracts, strict=True)]
    np.testing.assert_allclose(value(model, *contracts), alone, rtol=0, atol=1e-8)


@pytest.mark.parametrize("rho", [-0.7, 0.7])
def test_the_skew_has_the_sign_of_rho(rho):
    calls, market = sv.Option([99, 101], 0.5), sv.Market(100)
    vols = sv.implied_vol(
        sv.price(sv.Heston(0.04, 1.5, 0.04, 0.5, rho), calls, market), calls, market
    )
    assert np.sign(vols[1] - vols[0]) == np.sign(rho)


def test_black_scholes_prices_greeks_and_density():
    option = sv.Option([[60], [100], [125]], [0.01, 1, 20], [["put"], ["call"], ["put"]])
    task = sv.BlackScholes(0.25), option, sv.Market(100, 0.04, 0.02)
    np.testing.assert_allclose(sv.price(*task, sv.Fourier()).value, sv.price(*task).value, 0, 1e-9)
    ours, exact = astuple(sv.greeks(*task, sv.Fourier())), astuple(sv.greeks(*task))
    np.testing.assert_allclose(ours, exact, rtol=1e-6, atol=2e-6)
    law = stats.lognorm(0.25, scale=100 * np.exp(0.02 - 0.25**2 / 2))
    np.testing.assert_allclose(sv.Fourier().density(task[0], WINGS, 1, task[2]), law.pdf(WINGS))


@pytest.mark.parametrize("rho", [-0.7, -1.0])
def test_heston_greeks_against_differences_of_prices(rho):
    model, option = sv.Heston(0.04, 1.5, 0.05, 0.6, rho), sv.Option([80, 100, 110], 0.7, "put")

    def at(spot=100, rate=0.03):
        return sv.price(model, option, sv.Market(spot, rate, 0.01), sv.Fourier(1e-13)).value

    greeks = sv.greeks(model, option, sv.Market(100, 0.03, 0.01))
    np.testing.assert_allclose(greeks.delta, (at(100.005) - at(99.995)) / 0.01, atol=1e-7)
    np.testing.assert_allclose(
        greeks.gamma, (at(100.005) - 2 * at() + at(99.995)) / 25e-6, atol=1e-7
    )
    np.testing.assert_allclose(greeks.rho, (at(rate=0.03001) - at(rate=0.02999)) / 2e-5, rtol=1e-6)


@pytest.mark.parametrize(
    "model", [sv.Heston(0.04, 2, 0.05, 0.5, -0.7), sv.SteinStein(0.2, 4, 0.2, 0.3)]
)
def test_a_density_has_unit_mass_and_the_forward_as_its_mean(model):
    x = np.linspace(-5, 3, 500)
    levels = 100 * np.exp(x)
    weights = sv.Fourier().density(model, levels, 1.0, sv.Market(100, 0.05)) * levels
    moments = np.trapezoid([weights, weights * levels], x)
    np.testing.assert_allclose(moments, [1, 100 * np.exp(0.05)], rtol=1e-7)


@pytest.mark.parametrize("shape", [0.2, 3.0])
def test_a_readers_model_is_priced_by_default(shape):
    strikes = np.array([70, 95, 101, 140])
    edge = shape * np.log(1.1) - np.log(strikes / 100)
    exact = 100 * stats.gamma.cdf(edge * 11, shape) - strikes * stats.gamma.cdf(edge * 10, shape)
    ours = sv.price(GammaReturns(shape), sv.Option(strikes, 1), sv.Market(100)).value
    np.testing.assert_allclose(ours, exact, rtol=0, atol=1e-8)


def test_a_characteristic_function_of_the_wrong_variable_is_refused():
    class Driftless(Model):
        def characteristic_function(self, u, expiry):
            return np.exp(-0.02 * u * u * expiry)

    with pytest.raises(ValueError, match=r"must be that of ln\(S / F\)"):
        value(Driftless(), 100, 1)


def test_what_cannot_be_integrated_raises():
    class Overflowing(Model):
        def characteristic_function(self, u, expiry):
            return np.where(u.real < 5, np.exp(-0.02 * u * (u + 1j) * expiry), np.nan)

    with pytest.raises(sv.NumericalError, match="not finite"):
        value(Overflowing(), 100, 1)
    with pytest.raises(sv.NumericalError, match="not finite"):
        sv.Fourier().density(Overflowing(), 100, 1, sv.Market(100))
    with pytest.raises(sv.NumericalError, match="cannot reach its tolerance"):
        value(sv.Bates(0, 0, 0, 0, 0, 1, -0.1, 0), 100, 1)
    with pytest.raises(sv.NumericalError, match="no smooth density"):
        sv.Fourier().density(sv.BlackScholes(0), 100, 1, sv.Market(100))


def test_bad_settings_and_arguments():
    with pytest.raises(ValueError, match="tolerance must be at least 1e-13"):
        sv.Fourier(0)
    with pytest.raises(ValueError, match="must have a characteristic function"):
        sv.Fourier().density(sv.HullWhite(0.04, 1), 100, 1, sv.Market(100))
    with pytest.raises(ValueError, match="price must be"):
        sv.Fourier().density(sv.BlackScholes(0.2), [-0.1, 0.1], 1, sv.Market(100))
    assert sv.Fourier().density(sv.BlackScholes(0.2), [], 1, sv.Market(100)).shape == (0,)


@pytest.mark.parametrize("shape", [0.1, 0.8])
def test_greeks_of_a_sharp_density_are_refused_with_a_remedy_that_works(shape):
    model, call = GammaReturns(shape), sv.Option(100, 1.0)
    with pytest.raises(sv.NumericalError, match="no smooth density.*two nearby spots"):
        sv.greeks(model, call, sv.Market(100))
    down, up = sv.price(model, call, sv.Market([99.9, 100.1])).value
    assert 0 < up - down < 0.2
