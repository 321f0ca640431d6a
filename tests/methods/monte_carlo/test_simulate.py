"""Whole paths of the price and its variance."""

import numpy as np
import pytest

import svlib as sv

MARKET = sv.Market(100, 0.05, 0.01)
MODELS = [
    sv.BlackScholes(0.2),
    sv.VolDistribution([0.1, 0.4], [3, 1]),
    sv.CEV(0.3, 0.0, 120),
    sv.Heston(0.04, 2, 0.09, 0.6, -0.7),
    sv.SteinStein(0.2, 4, 0.25, 0.2, -0.5),
    sv.CorrelatedJumps(0.04, 2, 0.04, 0.3, -0.7, 1.0, -0.05, 0.05, 0.05, -0.5),
    sv.HullWhite(0.04, 1.0, 0.3, -0.5),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_paths_price_options_at_every_time(model):
    run = sv.simulate(model, MARKET, horizon=1.0, steps=16, paths=6000, seed=1)
    assert run.price.shape == run.variance.shape == (6000, 17)
    assert (run.price[:, 0] == 100).all()
    times = run.times[[4, 16]]
    payoff = np.exp(-0.05 * times) * np.maximum(run.price[:, [4, 16]] - 100, 0)
    exact = sv.price(model, sv.Option(100, times), MARKET).value
    assert (np.abs(payoff.mean(axis=0) - exact) < 4 * payoff.std(axis=0) / np.sqrt(6000)).all()


@pytest.mark.parametrize(
    "model",
    [
        sv.OUVol(5.0, -1.6, 1.0),
        sv.FractionalOUVol(1.0, -1.6, 0.5, hurst=0.7),
        sv.NGARCH(1e-4, 2e-6, 0.85, 0.06, 1.1),
    ],
    ids=lambda model: type(model).__name__,
)
def test_daily_returns_have_the_variance_that_is_reported(model):
    run = sv.simulate(model, MARKET, horizon=0.25, paths=300, seed=1)
    shocks = np.diff(np.log(run.price)) / (run.vol[:, :-1] * np.sqrt(np.diff(run.times)))
    assert shocks.std() == pytest.approx(1, abs=0.025)


def test_returns_have_the_variance_and_correlation_that_the_model_states():
    run = sv.simulate(sv.Heston(0.04, 2, 0.04, 0.3, -0.7), MARKET, 1.0, paths=200, seed=1)
    shocks = (np.diff(np.log(run.price)) / run.vol[:, :-1]).ravel() * np.sqrt(252)
    moves = (np.diff(run.variance) / run.vol[:, :-1]).ravel()
    assert shocks.std() == pytest.approx(1, abs=0.015)
    assert np.corrcoef(shocks, moves)[0, 1] == pytest.approx(-0.7, abs=0.015)


def test_absorbed_prices_stay_at_zero_as_often_as_they_should():
    from scipy.special import ndtr

    run = sv.simulate(sv.CEV(0.8, 0.0, 100), sv.Market(100), 1.0, steps=32, paths=10_000, seed=1)
    dead = run.price == 0
    assert (dead[:, 1:] >= dead[:, :-1]).all() and not run.variance[dead].any()
    assert run.vol[~dead] == pytest.approx(80 / run.price[~dead])
    # Brownian motion's chance of touching zero, by the reflection principle.
    assert dead[:, -1].mean() == pytest.approx(2 * ndtr(-1 / 0.8), abs=4 * 0.0041)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"market": 100}, "market must be of type Market"),
        ({"market": sv.Market([90, 100])}, "market.spot must be a single number"),
        ({"model": sv.Heston}, "the class Heston itself"),
        ({"horizon": 0}, "horizon must be"),
        ({"paths": 0}, "paths must be at least 1"),
        ({"steps": 0.01}, "steps must be a whole number"),
        ({"paths": 10**8}, "keeping paths = 100,000,000 with steps = .* GB"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sv.simulate(**{"model": MODELS[0], "market": MARKET, "horizon": 1.0, **changes})


def test_a_horizon_in_days_draws_a_warning():
    with pytest.warns(sv.SvlibWarning, match="252 / 252"):
        sv.simulate(MODELS[0], MARKET, horizon=252, steps=2)
