import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import svlib as sv
from svlib._random import stream
from svlib.estimation.filters import resampling

MODEL = sv.OUVol(5.0, -1.6, 1.2)
STILL = sv.OUVol(5.0, np.log(0.2), 0.0)
CLOSES = sv.load_prices("sp500")["2002":"2003"]
KERNEL = {"weights": "exponential", "width": 0.01, "substeps": 2}


def rms(gap):
    return np.sqrt(np.mean(np.square(gap)))


@pytest.mark.parametrize(
    "model",
    [
        MODEL,
        sv.OUVol(8, 1.5, 1.5, "exp_abs", y0=1.8),
        sv.OUVol(3, 0.04, 1.5, "sqrt", "linear"),
        sv.OUVol(3, 0.05, 0.3, "sqrt", "sqrt"),
        sv.OUVol(3, 0.2, 0.15, "abs"),
        sv.OUVol(4, 0.0, 2.0, link=lambda y: 0.05 + 0.35 / (1 + np.exp(-y))),
    ],
)
def test_agrees_with_the_grid_filter(model):
    run = sv.particle_filter(model, CLOSES, 0.05, particles=10_000, seed=1)
    exact = sv.grid_filter(model, CLOSES, 0.05)
    # The vol's filtered deviation is about 0.04, and some 2,000 particles are effective.
    assert rms(run.vol - exact.vol) < 0.001
    assert max(rms(run.lower - exact.lower), rms(run.upper - exact.upper)) < 0.003
    assert run.loglik == pytest.approx(exact.loglik, abs=0.4)
    assert run.last.mean == pytest.approx(run.vol.iloc[-1])
    assert run.dynamic.static.rms == pytest.approx(exact.last.rms, abs=0.002)


def test_constant_vol_gives_the_normal_likelihood():
    run = sv.particle_filter(STILL, CLOSES, 0.05, particles=10, seed=1)
    density = norm((0.05 - 0.02) / 252, 0.2 / np.sqrt(252)).logpdf(sv.log_returns(CLOSES))
    assert run.loglik == pytest.approx(density.sum(), rel=1e-12)
    np.testing.assert_allclose([run.vol, run.lower, run.upper], 0.2)
    np.testing.assert_allclose(run.ess, 10)


@pytest.mark.parametrize("weights", ["triangular", "exponential"])
def test_a_kernel_estimates_the_density_of_the_blurred_return(weights):
    width, blur = 0.02, np.linspace(-8, 8, 4001)
    kernel = np.maximum(1 - abs(blur), 0) if weights == "triangular" else np.exp(-2 * abs(blur))
    exact = np.trapezoid(kernel * norm(-0.02 / 252, 0.2 / 252**0.5).pdf(0.015 + width * blur), blur)
    closes = [100, 100 * np.exp(0.015)]
    run = sv.particle_filter(STILL, closes, 0, 100_000, 1, weights=weights, width=width, substeps=2)
    assert np.exp(run.loglik) == pytest.approx(exact, rel=0.02)


def test_the_published_width_learns_little_and_a_narrow_one_learns():
    exact = sv.grid_filter(MODEL, CLOSES).vol
    wide = sv.particle_filter(MODEL, CLOSES, seed=1, weights="triangular")
    with pytest.warns(sv.SvlibWarning, match="collapsed.*widen the kernel"):
        narrow = sv.particle_filter(MODEL, CLOSES, seed=1, weights="exponential", width=0.004)
    assert wide.ess.median() > 980
    assert rms(narrow.vol - exact) < rms(wide.vol - exact) / 4


@pytest.mark.parametrize("settings", [{}, KERNEL])
@pytest.mark.parametrize("cut", [2, 101, 102, 300])
def test_continuing_equals_one_run(settings, cut):
    closes = CLOSES.copy()
    closes.iloc[100:102] = np.nan
    whole = sv.particle_filter(MODEL, closes, particles=200, seed=3, **settings)
    first = sv.particle_filter(MODEL, closes[:cut], particles=200, seed=3, **settings)
    for run in (first, first, pickle.loads(pickle.dumps(first))):
        continued = run.extend(closes[cut:])
        pd.testing.assert_series_equal(continued.vol, whole.vol, check_exact=True, check_freq=False)
        assert continued.loglik == whole.loglik
        np.testing.assert_array_equal(continued.last.weights, whole.last.weights)


def test_continues_by_one_number_or_by_nothing():
    values = CLOSES.to_numpy()[:50]
    run = sv.particle_filter(MODEL, values[:-1].tolist(), seed=1).extend([]).extend(values[-1])
    np.testing.assert_array_equal(run.vol, sv.particle_filter(MODEL, values, seed=1).vol)


def test_continuing_needs_later_dates():
    run = sv.particle_filter(MODEL, CLOSES[:50], seed=1)
    with pytest.raises(ValueError, match="must start after"):
        run.extend(CLOSES[49:60])
    with pytest.raises(TypeError, match="with dates"):
        run.extend([1100.0])


@pytest.mark.parametrize("run", [sv.particle_filter, sv.grid_filter])
def test_a_return_across_missing_closes_has_the_variance_of_its_span(run):
    model = sv.OUVol(5.0, np.log(0.2), 1e-6)
    found = run(model, [np.nan, 100, np.nan, np.nan, 103, np.nan], 0.05)
    exact = norm(0.03 * 3 / 252, 0.2 * np.sqrt(3 / 252)).logpdf(np.log(1.03))
    assert found.loglik == pytest.approx(exact, abs=1e-4)
    assert len(found.vol) == 4


def test_absent_dates_count_as_missing_closes():
    closes = pd.Series(CLOSES.to_numpy()[:200], pd.bdate_range("2020-01-06", periods=200))
    closes.iloc[100:109] = np.nan
    absent = sv.particle_filter(MODEL, closes.dropna(), seed=1)
    marked = sv.particle_filter(MODEL, closes, seed=1)
    np.testing.assert_allclose(absent.vol, marked.vol[absent.vol.index])


def test_weekly_closes_are_not_taken_as_daily():
    weekly = sv.particle_filter(MODEL, CLOSES.resample("W").last(), seed=1).vol.mean()
    assert weekly == pytest.approx(sv.grid_filter(MODEL, CLOSES).vol.mean(), abs=0.04)


@pytest.mark.parametrize("sigmas", [20, 200])
def test_an_enormous_return_leaves_finite_weights_and_a_warning(sigmas):
    closes = CLOSES.copy()
    closes.iloc[480:] *= np.exp(-sigmas * 0.008)
    with pytest.warns(sv.SvlibWarning, match=f"collapsed.*{closes.index[480]:%Y-%m-%d}"):
        run = sv.particle_filter(MODEL, closes, seed=1)
    assert np.isfinite([run.loglik, *run.vol, *run.last.weights]).all()


def test_a_collapse_onto_two_particles_is_reported_too():
    closes = sv.load_prices("sp500")["1999":"2004-04-21"].copy()
    closes["2003-12-01"] *= 0.8
    with pytest.warns(sv.SvlibWarning, match="collapsed.*2003-12-01"):
        run = sv.particle_filter(sv.OUVol(5.0, -1.68, 0.97), closes, 0.04, seed=1)
    assert run.ess.min() > 2


def test_vanishing_weights_are_reported():
    with pytest.warns(
        sv.SvlibWarning, match="weight vanished in 1 of 3 periods, first at return 1"
    ):
        run = sv.particle_filter(MODEL, [100, 101, 70, 71], seed=1, weights="triangular")
    assert run.ess[1] == 0 and run.loglik == -np.inf and np.isfinite(run.vol).all()


def test_a_link_that_gives_nan_is_an_error():
    model = sv.OUVol(1, 0.04, 2, link=lambda y: np.where(y > 0, y, np.nan))
    with pytest.raises(sv.NumericalError, match="stopped being finite"):
        sv.particle_filter(model, CLOSES, seed=1)


@given(st.lists(st.floats(0, 1), min_size=2, max_size=30).filter(lambda w: sum(w) > 0.01))
def test_systematic_resampling_gives_each_particle_its_share_to_within_one(raw):
    weights = np.array(raw) / sum(raw)
    copies = np.bincount(resampling.resample(weights, True, stream(1)), minlength=weights.size)
    assert (np.abs(copies - weights * weights.size) < 1 + 1e-9).all()
    assert (weights[resampling.resample(weights, False, stream(1))] > 0).all()


def test_the_band_matches_sorted_quantiles():
    rng = stream(4)
    vol, weights, row = (
        rng.lognormal(-1.6, 0.4, 20_000),
        rng.dirichlet(np.ones(20_000)),
        np.zeros(5),
    )
    resampling.summarise(vol, weights, row)
    exact = np.quantile(vol, resampling.BAND, weights=weights, method="inverted_cdf")
    np.testing.assert_allclose(row[1:3], exact, atol=0.04 * vol.std())


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"model": sv.BlackScholes(0.2)}, TypeError, "model must be an OUVol"),
        ({"model": CLOSES, "closes": MODEL}, TypeError, "model must be an OUVol"),
        ({"closes": sv.log_returns(CLOSES)}, ValueError, "looks like returns"),
        ({"closes": []}, ValueError, "too short"),
        ({"closes": [np.nan, 100]}, ValueError, "too short"),
        ({"closes": [100, np.inf]}, ValueError, "finite"),
        ({"closes": CLOSES[::-1]}, ValueError, "oldest"),
        ({"closes": np.ones((9, 2))}, ValueError, "one series"),
        ({"particles": 1}, ValueError, "particles must be at least"),
        ({"particles": 1e10}, ValueError, "particles must be at most"),
        ({"width": 0.01}, ValueError, "width needs a kernel"),
        ({"weights": "box"}, ValueError, "weights must be one of"),
        ({"weights": "triangular", "model": sv.OUVol(9000, -2, 1)}, ValueError, "at least 36"),
    ],
)
def test_bad_input_is_named(changes, error, words):
    with pytest.raises(error, match=words):
        sv.particle_filter(**{"model": MODEL, "closes": CLOSES} | changes)


def test_a_drift_in_percent_warns():
    with pytest.warns(sv.SvlibWarning, match="Decimals"):
        sv.particle_filter(STILL, CLOSES[:9], drift=5)
