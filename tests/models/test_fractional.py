import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import svlib as sv
from svlib.models.fractional import FilteredFractionalVol
from svlib.models.fractional_covariance import shock_autocovariance
from svlib.models.fractional_noise import noise_autocovariance
from svlib.models.fractional_predictor import Predictor


@pytest.mark.parametrize("hurst", [0.1, 0.3, 0.7, 0.9])
@pytest.mark.parametrize("lag", [0.01, 1.0, 17.9, 18.1, 60.0])
def test_stationary_covariance_is_the_transform_of_the_spectrum(hurst, lag):
    def spectrum(x):
        return x ** (1 - 2 * hurst) / (4 + x**2)

    near = quad(
        lambda x: math.cos(lag * x) / (4 + x**2), 0, 1, weight="alg", wvar=(1 - 2 * hurst, 0)
    )
    far = quad(spectrum, 1, np.inf, weight="cos", wvar=lag, epsabs=1e-11)
    scale = 1.5**2 * math.gamma(2 * hurst + 1) * math.sin(math.pi * hurst) / math.pi
    ours = sv.FractionalOUVol(2.0, -1.6, 1.5, hurst).covariance(0.0, lag)
    assert ours == pytest.approx(scale * (near[0] + far[0]), abs=1e-8)


@pytest.mark.parametrize("alpha", [-2.0, 0.0, 1e-6, 1.9, 2.1, 30.0])
@pytest.mark.parametrize("hurst", [0.2, 0.5, 0.85])
def test_started_covariance_is_the_limit_of_a_fine_sum(alpha, hurst):
    steps, times = 1600, np.array([0.5, 1.25, 2.0])
    dt = 2 / steps
    middles = (np.arange(steps) + 0.5) * dt
    weights = np.where(middles < times[:, None], np.exp(-alpha * (times[:, None] - middles)), 0.0)
    both_ways = noise_autocovariance(hurst, np.abs(np.arange(1 - steps, steps))) * dt ** (2 * hurst)
    fine = weights @ np.array([np.convolve(both_ways, row, "valid") for row in weights]).T
    ours = sv.FractionalOUVol(alpha, -1.6, 1.0, hurst, y0=-1.0).covariance(times[:, None], times)
    # The sum's own error is about (alpha dt)^(1 + 2H).
    np.testing.assert_allclose(ours, fine, atol=(abs(alpha) * dt + 1e-6) * fine.max())


@given(st.floats(-3, 300), st.floats(0.02, 0.98))
def test_shocks_agree_with_the_started_covariance(alpha, hurst):
    dt = 0.05
    times = dt * np.arange(7)
    model = sv.FractionalOUVol(alpha, -1.6, 1.0, hurst, y0=-1.0)
    shocks = np.eye(7)[1:] - math.exp(-alpha * dt) * np.eye(7)[:-1]
    wanted = (shocks @ model.covariance(times[:, None], times) @ shocks.T)[0]
    ours = shock_autocovariance(alpha, hurst, dt, np.arange(6.0))
    np.testing.assert_allclose(ours, wanted, atol=1e-9 * wanted[0])


@given(st.floats(0.1, 60), st.floats(0.05, 0.95), st.booleans())
def test_the_predictor_inverts_the_cholesky_factor(alpha, hurst, started):
    model = sv.FractionalOUVol(alpha, -1.6, 1.0, hurst, y0=-1.0 if started else None)
    predictor, times = Predictor(model, 0.02), 0.02 * (np.arange(30) + started)
    (first, early), (second, late) = predictor.next_rows(11), predictor.next_rows(19)
    rows = np.vstack([np.pad(first, ((0, 0), (0, 19))), second])
    whiten = (np.eye(30) - rows) / np.r_[early, late][:, None]
    white = whiten @ model.covariance(times[:, None], times) @ whiten.T
    np.testing.assert_allclose(white, np.eye(30), atol=1e-6)


def test_half_is_the_markov_model():
    lags = np.array([0.0, 0.3, 5.0, 20.0])
    ours = sv.FractionalOUVol(3.0, -1.6, 1.2, 0.5).covariance(1.0, 1.0 + lags)
    np.testing.assert_allclose(ours, 1.2**2 / 6 * np.exp(-3 * lags), atol=1e-14)


def test_current_vol_and_pickling():
    model = sv.FractionalOUVol(-0.027, 0, 0.076, 0.6, link="abs", y0=0.35)
    assert model.current_vol == 0.35 and model.with_vol(0.2).y0 == 0.2
    assert pickle.loads(pickle.dumps(model)) == model
    assert sv.FractionalOUVol(1, -1.6, 1, 0.7).current_vol is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"alpha": -1}, "Give y0"),
        ({"hurst": 1}, "hurst must be"),
        ({"beta": -1}, "beta must be"),
        ({"y0": np.nan}, "y0 must be"),
        ({"link": "log"}, "link must be one of"),
    ],
)
def test_bad_parameters_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        sv.FractionalOUVol(**{"alpha": 1, "nu": -1.6, "beta": 1, "hurst": 0.7} | changes)


def test_a_vol_given_for_its_logarithm_draws_a_warning():
    with pytest.warns(sv.SvlibWarning, match=r"np.log\(0.2\)"):
        sv.FractionalOUVol(1, -1.6, 1, 0.7, y0=0.2)


def test_a_history_must_match_its_weights():
    with pytest.raises(ValueError, match="a column for each weight"):
        FilteredFractionalVol(
            sv.FractionalOUVol(1, -1.6, 1, 0.7), 0.01, np.ones((3, 2)), np.ones(3)
        )


def test_an_exploding_factor_is_refused():
    with pytest.raises(sv.NumericalError, match="alpha = -500"):
        sv.FractionalOUVol(-500, 0, 1, 0.7, "abs", y0=0.2).covariance(1.0, 1.0)
