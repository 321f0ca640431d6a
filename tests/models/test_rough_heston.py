from dataclasses import astuple, replace

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv

MODEL = sv.RoughHeston(0.04, 0.3, 0.04, 0.4, -0.7, hurst=0.1)
MARKET = sv.Market(100, 0.03)
EXPIRIES = np.array([[1 / 52], [0.3], [5.0]])
SURFACE = sv.Option(100 * np.exp(0.2 * np.sqrt(EXPIRIES) * [-3, -1, 0, 1, 2]), EXPIRIES)

models = st.builds(
    sv.RoughHeston,
    v0=st.floats(0.005, 0.3),
    kappa=st.floats(0, 20),
    theta=st.floats(0.005, 0.3),
    xi=st.floats(0, 3),
    rho=st.floats(-1, 1),
    hurst=st.floats(0.005, 0.5),
)


def power_series(model, u, expiry, terms=120):
    """ln phi from the series of h in t^a, which converges while u t^a is small."""
    alpha, gamma = mpmath.mpf(model.hurst) + 0.5, mpmath.gamma
    beta, h, total = model.kappa - 1j * model.rho * model.xi * u, [0], 0
    for n in range(terms):
        square = sum(h[j] * h[n - j] for j in range(n + 1))
        slope = -0.5 * u * (u + 1j) * (n == 0) - beta * h[n] + 0.5 * model.xi**2 * square
        power = n * alpha + 1
        total += (model.kappa * model.theta * h[n] + model.v0 * slope) * expiry**power / power
        h.append(slope * gamma(power) / gamma(power + alpha))
    return complex(total)


def test_prices_match_those_in_quantlibs_test_suite():
    expected = [
        [25.762400, 3.793313, 0.001586],
        [28.394103, 8.336634, 0.202295],
        [31.520600, 12.722717, 1.285820],
    ]
    calls = sv.Option([75, 100, 130], [[0.25], [1], [2]])
    assert sv.price(MODEL, calls, MARKET).value == pytest.approx(np.array(expected), abs=2e-5)


@pytest.mark.parametrize("hurst", [0.01, 0.1, 0.4])
@pytest.mark.parametrize(("u", "expiry"), [(1 - 0.5j, 0.5), (10.0, 0.01), (-2 - 1j, 0.1)])
def test_the_characteristic_function_matches_its_power_series(hurst, u, expiry):
    model = replace(MODEL, theta=0.09, hurst=hurst)
    expected = np.exp(power_series(model, u, expiry, terms=60))
    assert model.characteristic_function(u, expiry) == pytest.approx(expected, abs=1e-9)


def test_the_characteristic_function_is_one_where_it_must_be():
    model = replace(MODEL, xi=5.0, rho=0.9)
    assert model.characteristic_function([0, -1j, 3], [30, 30, 0]) == pytest.approx(1)
    assert model.characteristic_function(3, 0) == 1


@settings(max_examples=20)
@given(models)
def test_it_is_heston_at_one_half(model):
    expected = sv.price(sv.Heston(*astuple(model)[:5]), SURFACE, MARKET).value
    value = sv.price(replace(model, hurst=0.5), SURFACE, MARKET).value
    assert value == pytest.approx(expected, abs=1e-5)


@settings(max_examples=12)
@given(models)
def test_the_default_is_within_its_tolerance(model):
    expected = sv.price(model, SURFACE, MARKET, sv.Fourier(1e-9)).value
    assert sv.price(model, SURFACE, MARKET).value == pytest.approx(expected, abs=1e-5)


def test_greeks_are_hestons_at_one_half():
    model, calls = replace(MODEL, hurst=0.5), sv.Option([90, 100, 110], 0.5)
    ours, hestons = (sv.greeks(m, calls, MARKET) for m in (model, sv.Heston(*astuple(model)[:5])))
    for name in ("delta", "gamma", "theta", "rho", "vega"):
        assert getattr(ours, name) == pytest.approx(getattr(hestons, name), rel=1e-5)


@pytest.mark.parametrize("kappa", [0.0, 0.5, 30.0])
def test_the_variance_swap_is_the_log_contract(kappa):
    model, expiries = replace(MODEL, kappa=kappa, theta=0.09), np.array([0.02, 1.0, 5.0])
    mean = np.angle(model.characteristic_function(1e-4, expiries)) / 1e-4
    assert sv.variance_swap(model, expiries) == pytest.approx(-2 * mean / expiries, rel=2e-6)


def test_calibration_recovers_every_parameter():
    true, start = (
        replace(MODEL, kappa=1.0, theta=0.07),
        sv.RoughHeston(0.03, 2, 0.05, 0.6, -0.4, 0.3),
    )
    fit = sv.calibrate(start, sv.price(true, SURFACE, MARKET), SURFACE, MARKET)
    assert fit.converged
    assert astuple(fit.model) == pytest.approx(astuple(true), rel=1e-3)


def test_what_it_cannot_do_is_refused():
    with pytest.raises(ValueError, match="hurst"):
        replace(MODEL, hurst=0.6)
    with pytest.raises(ValueError, match="no method prices American"):
        sv.price(MODEL, sv.Option(100, 1, "put", "american"), MARKET)
