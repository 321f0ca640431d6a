import numpy as np
import pytest
from scipy.stats import norm

import svlib as sv
from svlib.estimation.curvature import covariance_at_minimum

MODEL = sv.OUVol(5.0, -1.6, 1.2)
CLOSES = sv.load_prices("sp500")["1999":"2004-04-21"]


def test_two_returns_match_a_double_gauss_hermite_sum():
    returns, (z, weight) = (0.02, -0.035), np.polynomial.hermite_e.hermegauss(120)
    decay, deviation = np.exp(-5 / 252), 1.2 / np.sqrt(10)
    first = -1.6 + deviation * z[:, None]
    second = -1.6 + decay * (first + 1.6) + deviation * np.sqrt(1 - decay**2) * z
    joint = np.outer(weight, weight) / (2 * np.pi)
    for y, observed in zip((first, second), returns, strict=True):
        w = np.exp(2 * y) / 252
        joint = joint * norm.pdf(observed, 0.05 / 252 - w / 2, np.sqrt(w))
    run = sv.grid_filter(MODEL, np.exp(np.cumsum([0, *returns])), drift=0.05)
    assert run.loglik == pytest.approx(np.log(joint.sum()), abs=1e-6)
    assert run.vol[-1] == pytest.approx((joint * np.exp(second)).sum() / joint.sum(), abs=1e-6)


def test_a_finer_grid_changes_nothing():
    coarse, fine = (sv.grid_filter(MODEL, CLOSES[:300], points=n) for n in (None, 600))
    assert coarse.loglik == pytest.approx(fine.loglik, abs=1e-6)
    np.testing.assert_allclose(coarse.vol, fine.vol, atol=1e-6)
    np.testing.assert_allclose([coarse.lower, coarse.upper], [fine.lower, fine.upper], rtol=0.005)


def test_the_grid_widens_to_follow_data_that_the_model_does_not_expect():
    run = sv.grid_filter(sv.OUVol(5.0, -4.0, 0.8), CLOSES[:200])
    assert run.vol.max() > np.exp(-4.0 + 8 * 0.8 / np.sqrt(10))


def test_a_twenty_sigma_return_is_finite():
    closes = CLOSES.copy()
    closes.iloc[-5:] *= np.exp(-20 * 0.009)
    run = sv.grid_filter(MODEL, closes)
    assert np.isfinite(run.loglik) and run.vol.iloc[-5] > 3 * run.vol.iloc[-6]


def test_the_band_holds_the_true_vol_nine_times_in_ten():
    path = sv.simulate(sv.OUVol(20.0, -1.6, 2.0), sv.Market(100), 20.0, 5040, seed=1)
    run, truth = sv.grid_filter(sv.OUVol(20.0, -1.6, 2.0), path.price[0]), path.vol[0, 1:]
    assert np.mean((run.lower < truth) & (truth < run.upper)) == pytest.approx(0.9, abs=0.035)


@pytest.mark.parametrize("model", [MODEL, sv.OUVol(6.0, 0.04, 2.5, "sqrt", "linear")])
def test_planted_parameters_are_recovered(model):
    closes = sv.simulate(model, sv.Market(100, 0.05), 12.0, 12 * 252, seed=1).price[0]
    guess = None if model.link == "exp" else sv.OUVol(3.0, 0.06, 1.5, "sqrt", "linear")
    fit = sv.fit_ou_vol(closes, 0.05, start=guess)
    assert fit.converged and fit.loglik >= sv.grid_filter(model, closes, 0.05).loglik
    for name, stderr in fit.stderr.items():
        assert abs(getattr(fit.model, name) - getattr(model, name)) < 3 * stderr
        assert stderr < 0.4 * abs(getattr(model, name))


def test_the_sp500_estimates():
    fit = sv.fit_ou_vol(CLOSES, 0.04)
    estimates = [fit.model.alpha, fit.model.nu, fit.model.beta]
    assert estimates == pytest.approx([4.97, -1.676, 0.974], rel=2e-3)
    assert sv.grid_filter(fit.model, CLOSES, 0.04).last.mean == pytest.approx(0.141, abs=5e-4)


def test_returns_of_one_size_have_no_maximum():
    closes = 100 * np.exp(0.01 * np.cumsum(np.random.default_rng(1).choice([-1, 1], 200)))
    with pytest.warns(sv.SvlibWarning, match="no clear maximum"):
        fit = sv.fit_ou_vol(closes)
    assert not fit.converged and np.isnan(fit.stderr["beta"])


def test_curvature_inverts_a_quadratic_and_rejects_other_points():
    hessian, steps = np.array([[4.0, 1.0], [1.0, 2.0]]), np.array([0.1, 0.01])
    found = covariance_at_minimum(lambda x: x @ hessian @ x / 2, np.zeros(2), steps)
    np.testing.assert_allclose(found, np.linalg.inv(hessian))
    assert covariance_at_minimum(lambda x: x @ hessian @ x / 2, np.ones(2), steps) is None
    assert covariance_at_minimum(lambda x: x[0] * x[1], np.zeros(2), steps) is None


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: sv.grid_filter(sv.OUVol(5, -2, 0), CLOSES), ValueError, "factor that moves"),
        (lambda: sv.grid_filter(MODEL, CLOSES, points=12), ValueError, "too few"),
        (lambda: sv.grid_filter(MODEL, CLOSES, points=10**6), ValueError, "at most"),
        (lambda: sv.grid_filter(sv.OUVol(5, -9, 0.1), CLOSES), sv.NumericalError, "impossible"),
        (lambda: sv.grid_filter(sv.BlackScholes(0.2), CLOSES), TypeError, "OUVol"),
        (lambda: sv.fit_ou_vol(CLOSES[:20]), ValueError, "too short"),
        (lambda: sv.fit_ou_vol([100.0] * 99), ValueError, "constant"),
        (lambda: sv.fit_ou_vol(sv.log_returns(CLOSES)), ValueError, "looks like returns"),
        (lambda: sv.fit_ou_vol(CLOSES, start=sv.OUVol(0, -2, 1)), ValueError, "positive alpha"),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_a_link_that_gives_nan_on_the_grid_is_named():
    model = sv.OUVol(3, 0.04, 0.1, link=lambda y: np.where(y > 0, y, np.nan))
    with pytest.raises(sv.NumericalError, match="link and psi must be finite"):
        sv.grid_filter(model, CLOSES)


def test_a_grid_that_overflows_is_reported_without_numpys_warning():
    with pytest.raises(sv.NumericalError, match="must be finite on the whole grid"):
        sv.grid_filter(sv.OUVol(0.5, -1.6, 50.0), CLOSES)
