import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

import svlib as sv
from svlib.estimation.filters.fractional_mutation import MemoryMutation, RestartingMutation

DT = 1 / 252
CLOSES = sv.load_prices("sp500")["2008-06":"2008-12"]


@pytest.mark.parametrize("memory", [True, False])
@pytest.mark.parametrize("y0", [None, -1.5])
def test_half_agrees_with_the_markov_filter(memory, y0):
    fractional = sv.FractionalOUVol(5.0, -1.5, 1.5, 0.5, y0=y0)
    ours = sv.particle_filter(fractional, CLOSES, particles=20_000, seed=1, memory=memory)
    markov = sv.particle_filter(sv.OUVol(5.0, -1.5, 1.5, y0=y0), CLOSES, particles=20_000, seed=2)
    assert np.sqrt(np.mean((ours.vol / markov.vol - 1) ** 2)) < 0.01
    assert ours.loglik == pytest.approx(markov.loglik, abs=0.4)


@pytest.mark.parametrize(
    ("hurst", "y0", "substeps"), [(0.85, None, 1), (0.2, -1.3, 1), (0.8, -1.3, 7)]
)
def test_memory_agrees_with_brute_force_importance_sampling(hurst, y0, substeps):
    closes = CLOSES["2008-09-02":].iloc[:13]
    model = sv.FractionalOUVol(3.0, -1.5, 0.5 * 25**hurst, hurst, y0=y0)
    step = DT / substeps
    times = step * np.arange(12 * substeps + 1)
    values, vectors = np.linalg.eigh(model.covariance(times[:, None], times))
    normals = np.random.default_rng(1).standard_normal((times.size, 100_000))
    mean = model.nu + ((y0 or model.nu) - model.nu) * np.exp(-model.alpha * times)
    y = mean[:, None] + vectors * np.sqrt(np.abs(values)) @ normals
    squares = np.exp(2 * y)
    variance = ((squares[1:] + squares[:-1]) * step / 2).reshape(12, substeps, -1).sum(axis=1)
    excess = np.diff(np.log(closes))[:, None] + variance / 2
    logs = -0.5 * np.sum(np.log(2 * np.pi * variance) + excess**2 / variance, axis=0)
    weights = np.exp(logs - logsumexp(logs))

    run = sv.particle_filter(model, closes, particles=50_000, seed=2, substeps=substeps)
    assert run.loglik == pytest.approx(logsumexp(logs) - np.log(logs.size), abs=0.06)
    assert run.vol.iloc[-1] == pytest.approx(weights @ np.exp(y[-1]), rel=0.012)
    dynamic = run.dynamic
    np.testing.assert_allclose(dynamic.history @ dynamic.weights, y @ weights, atol=0.03)


@pytest.mark.parametrize("y0", [None, -1.0])
def test_each_particle_continues_its_own_ancestors_path(y0):
    model, rng = sv.FractionalOUVol(2.0, -1.6, 1.0, 0.8, y0=y0), np.random.default_rng(1)
    mutation, shocks = MemoryMutation(model, DT, 1, False), np.random.default_rng(1)
    cloud = mutation.start(5, rng)
    drawn = shocks.standard_normal((1 if y0 is None else 0, 5))
    for ancestors in np.random.default_rng(2).integers(5, size=(150, 5)):
        cloud = mutation.select(mutation.move(cloud, rng)[0], ancestors)
        drawn = np.vstack([drawn, shocks.standard_normal(5)])[:, ancestors]
    times = DT * np.arange(151)[-len(drawn) :]
    wanted = np.linalg.cholesky(model.covariance(times[:, None], times)) @ drawn
    np.testing.assert_allclose(cloud.paths(), wanted, atol=1e-7)


@pytest.mark.parametrize(("kind", "power"), [(RestartingMutation, 1.0), (MemoryMutation, 1.6)])
def test_only_memory_lets_the_variance_grow_like_time_to_2h(kind, power):
    model, rng = sv.FractionalOUVol(0, 0, 0.1, 0.8, "abs", y0=1.0), np.random.default_rng(1)
    mutation = kind(model, DT, 3, True)
    cloud = mutation.start(10_000, rng)
    for _ in range(20):
        cloud, vol, _ = mutation.move(cloud, rng)
    assert vol.var() == pytest.approx(0.1**2 * DT**1.6 * 20**power, rel=0.05)


@pytest.mark.parametrize("weights", ["likelihood", "exponential"])
def test_extending_a_pickled_run_equals_one_run(weights):
    model = sv.FractionalOUVol(2.0, -1.4, 2.5, 0.6)
    whole = sv.particle_filter(model, CLOSES, particles=300, seed=1, weights=weights)
    early = sv.particle_filter(model, CLOSES.iloc[:70], particles=300, seed=1, weights=weights)
    extended = pickle.loads(pickle.dumps(early)).extend(CLOSES.iloc[70:])
    np.testing.assert_allclose(extended.vol, whole.vol, rtol=1e-12)


@pytest.mark.parametrize("memory", [True, False])
def test_without_noise_the_vol_follows_its_mean(memory):
    model = sv.FractionalOUVol(-0.5, 0, 0, 0.7, "abs", y0=0.3)
    run = sv.particle_filter(model, CLOSES, particles=10, seed=1, memory=memory, substeps=4)
    np.testing.assert_allclose(run.vol, 0.3 * np.exp(0.5 * DT * np.arange(1, len(CLOSES))))


def test_a_step_below_round_off_is_refused():
    model = sv.FractionalOUVol(1e-6, -1.6, 1e-6, 0.95)
    with pytest.raises(sv.NumericalError, match="Give y0"):
        sv.particle_filter(model, CLOSES, seed=1)
    assert np.isfinite(sv.particle_filter(replace(model, y0=-1.0), CLOSES, seed=1).loglik)


def test_a_memory_that_would_not_fit_is_refused():
    model = sv.FractionalOUVol(1.0, -1.6, 1.0, 0.7)
    with pytest.raises(ValueError, match="would not fit"):
        sv.particle_filter(model, CLOSES, particles=100_000, substeps=2501)
