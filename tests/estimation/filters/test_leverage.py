"""The filters with leverage, against a dense quadrature written here and against each other."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv

MODEL, DT, DRIFT = sv.OUVol(8.0, -1.9, 2.0, rho=-0.7), 1 / 252, 0.05
CLOSES = sv.load_prices("sp500")["2018"]


def dense_filter(model, closes):
    """The mean vol at each close, and the log-likelihood, with one full matrix a day."""
    decay = np.exp(-model.alpha * DT)
    spread = model.stationary_sd * np.sqrt(1 - decay**2)
    y = at_close = model.nu + model.stationary_sd * np.linspace(-8, 8, 240)
    belief = np.exp(-0.5 * ((y - model.nu) / model.stationary_sd) ** 2)
    belief, deviation, vols, loglik = belief / belief.sum(), np.exp(y) * np.sqrt(DT), [], 0.0
    for observed in np.diff(np.log(closes)):
        gap = y - model.nu - decay * (at_close[:, None] - model.nu)
        move = np.exp(-0.5 * gap**2 / (spread**2 * (1 - model.rho**2)))
        shock = (observed - DRIFT * DT) / deviation + deviation / 2
        belief = belief @ (move / (move.sum(axis=1, keepdims=True) + 1e-300))
        belief *= np.exp(-0.5 * shock**2) / (np.sqrt(2 * np.pi) * deviation)
        loglik += np.log(belief.sum())
        belief, at_close = belief / belief.sum(), y + model.rho * spread * shock
        vols.append(belief @ np.exp(np.minimum(at_close, 5)))
    return np.array(vols), loglik


@pytest.mark.parametrize("rho", [-0.7, 0.4])
def test_the_grid_filter_agrees_with_a_dense_quadrature(rho):
    model, closes = replace(MODEL, rho=rho), CLOSES[:80]
    vols, loglik = dense_filter(model, closes.to_numpy())
    run = sv.grid_filter(model, closes, DRIFT)
    assert run.vol.to_numpy() == pytest.approx(vols, rel=1e-5)
    assert run.loglik == pytest.approx(loglik, abs=1e-4)
    assert run.last.mean == pytest.approx(vols[-1], rel=1e-5)


@pytest.mark.parametrize("holes", ["none", "nan", "dates"])
def test_particles_agree_with_the_grid_across_gaps(holes):
    closes = CLOSES["2018-07":].copy()
    if holes == "nan":
        closes.iloc[[20, 50, 51, 52, 90]] = np.nan
    elif holes == "dates":
        closes = closes.drop(closes.index[30:38])
    exact = sv.grid_filter(MODEL, closes, DRIFT)
    run = sv.particle_filter(MODEL, closes, DRIFT, 20_000, seed=1)
    # Across a gap the grid holds the vol at its last value, and the particles let it move.
    assert np.abs(run.vol / exact.vol - 1).mean() < 0.01
    assert np.abs(run.upper / exact.upper - 1).mean() < 0.02
    assert run.loglik == pytest.approx(exact.loglik, abs=0.5)


def test_a_vanishing_rho_gives_the_filter_without_leverage():
    closes = CLOSES.copy()
    closes.iloc[[10, 11, 100]] = np.nan
    plain, nearly = (sv.grid_filter(replace(MODEL, rho=rho), closes) for rho in (0.0, 1e-9))
    assert nearly.vol.to_numpy() == pytest.approx(plain.vol.to_numpy(), rel=1e-6)
    assert nearly.loglik == pytest.approx(plain.loglik, abs=1e-5)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(rho=st.floats(-0.9, -0.2), move=st.floats(0.003, 0.03))
def test_a_fall_raises_the_vol_more_than_an_equal_rise(rho, move):
    closes = CLOSES.to_numpy()[:20]
    fall, rise = (
        sv.grid_filter(replace(MODEL, rho=rho), np.append(closes, closes[-1] * np.exp(step)))
        for step in (-move, move)
    )
    assert fall.vol[-1] > rise.vol[-1]


def test_an_earlier_date_is_what_a_shorter_run_ends_on():
    whole, part = (sv.grid_filter(MODEL, closes) for closes in (CLOSES, CLOSES[:"2018-02-05"]))
    assert whole.dynamic_on("2018-02-05").static.mean == pytest.approx(part.last.mean, rel=1e-6)
    with pytest.raises(ValueError, match="no close on 2019-03-01"):
        whole.dynamic_on("2019-03-01")
    with pytest.raises(TypeError, match="Series with dates"):
        sv.grid_filter(MODEL, CLOSES.to_numpy()).dynamic_on("2018-02-05")


def test_extending_a_run_equals_one_run():
    whole = sv.particle_filter(MODEL, CLOSES, seed=3)
    joined = sv.particle_filter(MODEL, CLOSES[:100], seed=3).extend(CLOSES[100:])
    pd.testing.assert_series_equal(joined.vol, whole.vol)


def test_a_planted_rho_comes_back():
    """The prices come from the model in continuous time, by small Euler steps taken here."""
    rng, steps = np.random.default_rng(0), 20
    dt, y, returns = DT / steps, MODEL.nu, []
    for own, shock in rng.standard_normal((2000 * steps, 2)).tolist():
        vol = np.exp(y)
        returns.append((DRIFT - vol**2 / 2) * dt + vol * dt**0.5 * shock)
        noise = MODEL.rho * shock + (1 - MODEL.rho**2) ** 0.5 * own
        y += MODEL.alpha * (MODEL.nu - y) * dt + MODEL.beta * dt**0.5 * noise
    fit = sv.fit_ou_vol(100 * np.exp(np.cumsum(returns)[::steps]), DRIFT, leverage=True)
    assert fit.converged
    assert 0.02 < fit.stderr["rho"] < 0.08
    for name, estimate in fit.params.items():
        assert abs(estimate - getattr(MODEL, name)) < 3 * fit.stderr[name]


def test_the_grid_refuses_a_perfect_correlation():
    with pytest.raises(ValueError, match="strictly between -1 and 1"):
        sv.grid_filter(replace(MODEL, rho=-1.0), CLOSES)


@pytest.mark.parametrize("rho", [-0.8, 0.5])
def test_simulated_prices_agree_with_the_same_model_in_variance_by_adi(rho):
    model = replace(MODEL, rho=rho, y0=-1.6)
    same = sv.LogVariance(np.exp(-3.2), model.alpha, np.exp(2 * model.nu), 2 * model.beta, rho)
    option, market = sv.Option([85, 100, 112], 0.5, ["put", "put", "call"]), sv.Market(100, 0.03)
    simulated = sv.price(model, option, market, sv.MonteCarlo(40_000, seed=1))
    gap = np.abs(simulated.value - sv.price(same, option, market, sv.ADI()).value)
    assert np.all(gap < 3 * simulated.stderr + 1e-3)
