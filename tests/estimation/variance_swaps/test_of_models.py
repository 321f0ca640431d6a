"""The variance that each model expects, against closed forms and simulated paths."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import svlib as sv
from svlib.models.dynamic import DynamicVol

HESTON = sv.Heston(0.02232, 3.445, 0.05475, 1.423, -0.7141)
BATES = sv.Bates(0.04, 2.5, 0.04, 0.66, -0.8, 0.5, -0.0849257, 0.15)
OU = sv.OUVol(5.0, -1.6, 1.2, y0=-2.0, rho=-0.7)


def test_closed_forms():
    assert sv.variance_swap(HESTON, 1.0) == pytest.approx(0.0456366971, abs=1e-10)
    assert sv.variance_swap(BATES, 1.0) == pytest.approx(0.05625, abs=1e-7)
    assert sv.variance_swap(sv.BlackScholes(0.2), 3.0) == pytest.approx(0.04)
    assert sv.variance_swap(sv.VolDistribution([0.1, 0.3]), 1.0) == pytest.approx(0.05)


@pytest.mark.parametrize(
    "model",
    [
        sv.HullWhite(v0=0.04, xi=0.8, drift=0.5),
        sv.SteinStein(vol0=0.3, kappa=3.0, theta=0.15, xi=0.3, rho=-0.5),
        sv.CorrelatedJumps(0.02, 3.0, 0.04, 0.3, -0.6, 2.0, -0.05, 0.05, 0.05, -0.8),
        OU,
        sv.NGARCH(2e-4, 5e-6, 0.85, 0.05, 1.0, periods_per_year=200),
        sv.OUVol(3.0, 0.2, 0.3, link="abs"),
        DynamicVol(OU, [-2.5, -1.0], [0.7, 0.3]),
        sv.FractionalOUVol(2.0, -1.6, 0.8, 0.7, y0=-2.0),
        sv.FractionalOUVol(2.0, -1.6, 0.8, 0.7),
    ],
    ids=lambda model: type(model).__name__,
)
def test_it_is_the_mean_of_the_squared_returns(model):
    paths = sv.simulate(model, sv.Market(100), 0.5, steps=100, paths=10_000, seed=1)
    realised = np.sum(np.diff(np.log(paths.price)) ** 2, axis=1) / 0.5
    assert sv.variance_swap(model, 0.5) == pytest.approx(
        realised.mean(), abs=4 * realised.std() / 100
    )


def test_one_model_in_two_forms_has_one_value():
    twin = sv.LogVariance(np.exp(-4.0), 5.0, np.exp(-3.2), 2.4, -0.7)
    expiries = [0.01, 1.0, 10.0]
    exact = sv.variance_swap(twin, expiries)
    np.testing.assert_allclose(sv.variance_swap(OU, expiries), exact)
    np.testing.assert_allclose(sv.variance_swap(replace(OU, link=np.exp), expiries), exact, 1e-6)


def test_a_characteristic_function_alone_gives_the_log_contract_and_says_so():
    @dataclass(frozen=True)
    class Mine(sv.Model):
        def characteristic_function(self, u, expiry):
            return BATES.characteristic_function(u, expiry)

    with pytest.warns(sv.SvlibWarning, match="log contract"):
        assert sv.variance_swap(Mine(), 1.0) == pytest.approx(0.0550743, abs=1e-7)


def test_a_model_may_state_its_own_average_variance():
    @dataclass(frozen=True)
    class Mine(sv.Model):
        def average_variance(self, expiry):
            return 0.04 + 0.01 * expiry

    np.testing.assert_allclose(sv.variance_swap(Mine(), [1, 2]), [0.05, 0.06])


@pytest.mark.parametrize("model", [sv.CEV(0.2, 0.5, 100), sv.OUVol(3.0, 0.2, 0.3, "abs", "linear")])
def test_a_model_with_no_formula_is_refused(model):
    with pytest.raises(ValueError, match="Average the squared returns"):
        sv.variance_swap(model, 1.0)


def test_the_forward_variance_of_rough_bergomi_is_its_own_curve():
    curve = sv.Curve([0.25, 1.0], [0.02, 0.05])
    found = sv.forward_variance(sv.RoughBergomi(0.1, 1.9, -0.9, curve), curve.times)
    np.testing.assert_allclose(found.values, curve.values)
