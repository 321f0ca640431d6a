from dataclasses import astuple

import numpy as np
import pytest

import svlib as sv

MODEL = sv.Heston(v0=0.04, kappa=2.0, theta=0.06, xi=0.5, rho=-0.7)


def test_the_two_measures_differ_by_the_premium_times_the_variance():
    real, v = MODEL.real_world(-1.5), np.array([0.01, 0.2])
    np.testing.assert_allclose(MODEL.variance_drift(v), real.variance_drift(v) + 1.5 * v)
    assert astuple(real.risk_neutral(-1.5)) == pytest.approx(astuple(MODEL))
    assert MODEL.variance_premium(real.theta) == pytest.approx(-1.5)


def test_a_premium_that_stops_the_reversion_is_refused():
    with pytest.raises(ValueError, match="premium must be finite and below 2"):
        MODEL.real_world(2.0)
    with pytest.raises(ValueError, match="premium must be finite and above -2"):
        MODEL.risk_neutral(-3)
    with pytest.raises(ValueError, match="real_theta"):
        MODEL.variance_premium(0)


def test_average_variance_is_minus_twice_the_mean_log_return():
    expiry = np.array([0.1, 1.0, 10.0])
    mean = MODEL.characteristic_function(1e-6, expiry).imag / 1e-6
    np.testing.assert_allclose(MODEL.average_variance(expiry), -2 * mean / expiry, rtol=1e-8)
    assert MODEL.average_variance(0) == pytest.approx(0.04)


def test_feller_ratio():
    assert MODEL.feller_ratio == pytest.approx(0.96)
    assert sv.Heston(0.04, 1, 0.04, 0, 0).feller_ratio == np.inf


@pytest.mark.parametrize("name", ["v0", "kappa", "theta", "xi", "rho"])
def test_a_bad_parameter_is_named(name):
    with pytest.raises(ValueError, match=f"{name} must be"):
        sv.Heston(**{**vars(MODEL), name: -70})


def test_the_characteristic_function_refuses_what_it_cannot_answer():
    with pytest.raises(ValueError, match="imaginary part of u"):
        MODEL.characteristic_function(-5j, 1.0)
    with pytest.raises(ValueError, match="expiry"):
        MODEL.characteristic_function(1.0, -1.0)
    with pytest.raises(ValueError, match="do not broadcast"):
        MODEL.characteristic_function([1, 2, 3], [1, 2])
