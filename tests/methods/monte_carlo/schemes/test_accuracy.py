"""Each scheme against a formula or a reference value, at its default steps unless stated."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

import svlib as sv


def assert_agrees(model, strike, expiry, rate=0.03, exact=None, paths=20_000, steps=None):
    option, market = sv.Option(strike, expiry), sv.Market(100, rate)
    exact = sv.price(model, option, market).value if exact is None else exact
    quote = sv.price(model, option, market, sv.MonteCarlo(paths, steps, seed=1))
    assert np.abs((quote.value - exact) / quote.stderr).max() < 4


@pytest.mark.parametrize(
    ("parameters", "strike", "expiry", "rate", "exact", "steps"),
    [
        ((0.0175, 1.5768, 0.0398, 0.5751, -0.5711), 100, 1, 0, 5.785155434, None),
        ((0.04, 0.5, 0.04, 1, -0.9), [70, 100, 140], 10, 0, [35.84977, 13.08467, 0.295774], 80),
        ((0.04, 0.3, 0.04, 0.9, -0.5), [70, 100, 140], 15, 0, [37.16966, 16.64922, 5.13819], 120),
        ((0.04, 1.5, 0.04, 0.6, -0.7), 103, 1 / 365, 0.02, 0.00030060435, None),
        ((0.04, 1.5, 0.04, 0.5, -0.7), 150, 0.1, 0.05, 0.0, None),
        ((0.04, 1.5, 0.04, 1e-8, -0.7), 100, 1, 0.02, 8.916037279, 4),
        ((0.04, 1.5, 0.04, 0.0, -0.7), 100, 1, 0.02, 8.916037279, 1),
        ((0.04, 1.5, 0.04, 0.6, -1), 100, 1, 0.02, 7.760516, None),
    ],
)
def test_heston_by_its_own_scheme_and_as_a_general_diffusion(
    parameters, strike, expiry, rate, exact, steps
):
    for model in (sv.Heston(*parameters), sv.CEVVariance(*parameters, gamma=0.5)):
        assert_agrees(model, strike, expiry, rate, exact, steps=steps)


@pytest.mark.parametrize(
    "model",
    [
        sv.BlackScholes(0.3),
        sv.VolDistribution([0.1, 0.4], [2, 1]),
        sv.CEV(0.9, 0.25, 100),
        sv.CEV(0.3, -3, 100),
        sv.CEV(0.2, 1, 100),
        sv.Heston(0, 2, 0.04, 0.5, -0.6),
        sv.Heston(0.04, 0, 0.04, 0.5, 0.6),
        sv.Heston(0.09, 30, 0.04, 2, -0.75),
        sv.Bates(0.04, 2, 0.04, 0.3, -0.7, 3.0, -0.05, 0.1),
        sv.Bates(0.04, 2, 0.04, 0.3, -0.7, 0.0, -0.05, 0.1),
        sv.CorrelatedJumps(0.0076, 3.46, 0.008, 0.14, -0.82, 0.47, -0.0865, 1e-4, 0.05, -0.38),
        sv.IndependentJumps(0.04, 2, 0.04, 0.3, -0.7, 0.5, -0.1, 0.05, 2.0, 0.05),
        sv.SteinStein(0.2, 4, 0.2, 0.1, -0.5),
        sv.SteinStein(0.15, 2, 0.3, 0.4, -0.7),
    ],
    ids=repr,
)
def test_models_that_have_a_formula(model):
    assert_agrees(model, [70, 100, 120], [[0.1], [0.75]])


def test_three_halves_against_its_formula():
    model = sv.NonlinearDrift.three_halves(0.06, 22.84, 0.218, 8.56, -0.99)
    assert_agrees(model, [95, 100, 105], 0.5, rate=0, exact=[10.3635, 7.3859, 4.9370])


def test_a_volatility_that_jumps_in_time():
    model = sv.LocalVol(
        lambda spot, time: np.select([time < 1 / 3, time < 2 / 3], [0.2, 0.3], 0.25)
    )
    assert_agrees(model, 100, 1, rate=0.05, exact=12.4613)


@pytest.mark.parametrize(
    "model",
    [
        sv.HullWhite(0.04, 1.5, drift=0.5, rho=-0.6),
        sv.LogVariance(0.02, 3, 0.04, 2.5, -0.7),
        sv.DampedCEVVariance(0.04, 2, 0.06, 0.1, 10, -0.7, 1.5),
        sv.NonlinearDrift(0.04, -0.05, 2, -30, 0.001, 1.5, -0.6, 0.9),
    ],
    ids=lambda model: type(model).__name__,
)
def test_non_affine_models_against_finite_differences(model):
    option, market = sv.Option([80, 100, 115], 0.5), sv.Market(100, 0.03)
    grid = sv.price(model, option, market, sv.ADI(tolerance=1e-5)).value
    quote = sv.price(model, option, market, sv.MonteCarlo(20_000, seed=1))
    assert (np.abs(quote.value - grid) < 4 * quote.stderr + 1e-3).all()


def test_log_variance_has_its_exact_law_after_a_few_steps():
    run = sv.simulate(
        sv.LogVariance(0.09, 4, 0.04, 1.5, 0), sv.Market(100), 0.5, 16, 20_000, seed=1
    )
    logs, deviation = np.log(run.variance[:, -1]), 1.5 * math.sqrt(-math.expm1(-4) / 8)
    assert logs.mean() == pytest.approx(math.log(0.04) + math.log(2.25) * math.exp(-2), abs=0.015)
    assert logs.std() == pytest.approx(deviation, abs=0.011)


def own_model(drift=lambda v: 2 * (0.04 - v), diffusion=lambda v: 0.5 * np.sqrt(v)):
    @dataclass(frozen=True)
    class Mine(sv.VarianceDiffusion):
        v0: float
        rho: float

        def variance_drift(self, v):
            return drift(v)

        def variance_diffusion(self, v):
            return diffusion(v)

    return Mine(0.04, -0.7)


def heston_price(*parameters):
    return sv.price(sv.Heston(*parameters), sv.Option([90, 110], 0.5), sv.Market(100, 0.03)).value


def test_a_readers_own_model():
    assert_agrees(own_model(), [90, 110], 0.5, exact=heston_price(0.04, 2, 0.04, 0.5, -0.7))


def test_a_readers_constant_coefficient_may_be_a_plain_number():
    exact = heston_price(0.04, 0, 0.04, 0.5, -0.7)
    assert_agrees(own_model(drift=lambda v: 0), [90, 110], 0.5, exact=exact)


def test_a_subclass_that_rewrites_heston_is_not_simulated_as_heston():
    class Wilder(sv.Heston):
        def variance_diffusion(self, v):
            return 2 * self.xi * np.sqrt(v)

    exact = heston_price(0.04, 2, 0.04, 0.6, -0.7)
    assert_agrees(Wilder(0.04, 2, 0.04, 0.3, -0.7), [90, 110], 0.5, exact=exact)


def test_a_coefficient_may_overflow_where_no_path_goes():
    model = own_model(diffusion=lambda v: 0.5 * np.sqrt(v) * np.exp(v) / np.exp(v))
    assert_agrees(model, [90, 110], 0.5, exact=heston_price(0.04, 2, 0.04, 0.5, -0.7))


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        ({"diffusion": math.sqrt}, "Mine.variance_diffusion must map an array"),
        ({"drift": lambda v: 1 if v > 0 else 0}, "Mine.variance_drift must map an array"),
        ({"drift": lambda v: None}, "variance_drift must be finite"),
        ({"diffusion": lambda v: -v}, "variance_diffusion must be finite and at least 0"),
        ({"diffusion": lambda v: np.sqrt(v - 0.03)}, "variance_diffusion must be .* v = 0.0[23]"),
    ],
)
def test_a_fault_in_a_readers_model_is_named(functions, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sv.price(
            own_model(**functions), sv.Option(100, 1), sv.Market(100), sv.MonteCarlo(500, seed=1)
        )


def test_default_steps_resolve_a_variance_that_reaches_zero_within_days():
    assert_agrees(sv.Heston(0.034, 0.43, 0.014, 1.84, -0.1), 100, 0.375, paths=100_000)


def test_a_local_volatility_in_per_cent_is_refused():
    model, method = sv.LocalVol(lambda spot, time: 20), sv.MonteCarlo(500, seed=1)
    with pytest.raises(sv.NumericalError, match="volatility of 2000%"):
        sv.price(model, sv.Option(100, 1), sv.Market(100), method)
