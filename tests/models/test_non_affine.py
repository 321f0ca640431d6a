import pickle

import numpy as np
import pytest

import svlib as sv

MODELS = [
    sv.HullWhite(0.04, 1.0, 0.2, -0.5),
    sv.CEVVariance(0.04, 2, 0.05, 3.0, -0.7, 1.2),
    sv.DampedCEVVariance(0.04, 2, 0.05, 0.1, 8.0, -0.7, 1.5),
    sv.NonlinearDrift.three_halves(0.04, 40, 0.05, 8.0, -0.7),
    sv.LogVariance(0.04, 2, 0.05, 2.0, -0.7),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_the_variance_cannot_leave_through_zero(model):
    v = np.array([0.0, 0.04, 50.0])
    drift, diffusion = model.variance_drift(v), model.variance_diffusion(v)
    assert np.isfinite([drift, diffusion]).all()
    assert drift[0] >= 0 and diffusion[0] == 0 < diffusion[1]
    assert model.with_vol(0.3).v0 == pytest.approx(0.09)
    assert pickle.loads(pickle.dumps(model)) == model


def test_the_long_run_level_of_a_nonlinear_drift_is_its_stable_root():
    model = sv.NonlinearDrift(0.04, -0.05, 2, -30, 0.001, 1.5, -0.6, 0.9)
    around = model.long_run_variance * np.array([0.999, 1.001])
    assert list(np.sign(model.variance_drift(around))) == [1, -1]
    assert model.variance_drift(np.zeros(1)) == np.inf
    assert MODELS[3].long_run_variance == pytest.approx(0.05)
    assert sv.NonlinearDrift(0.04, 0, 1, 0, 0, 1, 0, 1).long_run_variance is None


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sv.HullWhite(-0.04, 1), "v0 must be"),
        (lambda: sv.HullWhite(0.04, 1, rho=-70), "rho must be"),
        (lambda: sv.CEVVariance(0.04, 2, 0.04, 1, -0.7, gamma=0.2), "gamma must be at least 0.5"),
        (lambda: sv.LogVariance(0.04, 2, np.log(0.04), 1, -0.7), "theta must be .*above 0"),
        (lambda: sv.NonlinearDrift(0.04, -1, 1, -1, 0, 1, 0, 1), "alpha0 must be at least 0 when"),
        (lambda: sv.NonlinearDrift(0.04, 0, 1, 5, 0, 1, 0, 1), "alpha2 must be .*at most 0"),
        (lambda: sv.NonlinearDrift.three_halves(0.04, -1, 0.04, 1, 0), "kappa must be"),
    ],
)
def test_bad_parameters_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_percentages_draw_a_warning():
    with pytest.warns(sv.SvlibWarning, match="xi = 50"):
        sv.HullWhite(0.04, xi=50)
