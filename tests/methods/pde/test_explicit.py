from dataclasses import replace

import numpy as np
import pytest

import svlib as sv
from svlib.methods.pde import explicit

MODEL = sv.Heston(v0=0.04, kappa=2, theta=0.04, xi=0.3, rho=-0.7)
CALL, MARKET = sv.Option(100, 0.5), sv.Market(100, 0.05)
COARSE = sv.ExplicitFDM(divisions=4)


def test_second_order_convergence_to_the_fourier_price():
    prices = [sv.price(MODEL, CALL, MARKET, sv.ExplicitFDM(divisions=n)).value for n in (4, 8, 16)]
    errors = np.array(prices) - 6.8372003787
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), 2, atol=0.1)
    assert abs(errors[1]) < 0.025


def test_the_grid_follows_the_notes_rules():
    method = sv.ExplicitFDM(steps=5000, divisions=5)
    grid = method.grid(sv.Heston(0.03, 2, 0.05, 0.3, -0.7), CALL, MARKET)
    np.testing.assert_allclose(grid.v, 0.006 * np.arange(168))
    dx = np.sqrt(3 * 1.002 * 0.5 / 5000)
    half = np.ceil(10 * np.sqrt(0.04 * 0.5) / dx)
    np.testing.assert_allclose(grid.x, np.log(100) + dx * np.arange(-half, half + 1))
    np.testing.assert_allclose(grid.weights.sum(axis=(1, 2)), 1 / (1 + 0.05 * 0.5 / 5000))


@pytest.mark.parametrize(
    "model",
    [
        sv.Heston(0, 4, 0.06, 0.3, -0.9),
        sv.Heston(0.04, 2, 0.06, 0, 0),
        sv.HullWhite(0.04, 0.6, 0.3, -0.5),
        sv.CEVVariance(0.04, 2, 0.04, 1, -0.7, 1),
        sv.DampedCEVVariance(0.04, 2, 0.04, 0.1, 2, -0.7, 1.5),
        sv.NonlinearDrift(0.04, -0.1, 3, -40, 0.002, 1, -0.8, 1.2),
        sv.LogVariance(0.04, 2, 0.04, 1, -0.7),
    ],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.parametrize("exercise", ["european", "american"])
def test_every_model_matches_adi(model, exercise):
    options, market = (
        sv.Option([95, 105], 0.5, ["call", "put"], exercise),
        sv.Market(100, 0.05, 0.04),
    )
    ours = sv.price(model, options, market, sv.ExplicitFDM(max_variance=0.3)).value
    np.testing.assert_allclose(ours, sv.price(model, options, market, sv.ADI()).value, 0, 0.03)


def test_american_reference_and_dominance():
    model, market = sv.Heston(0.0625, 5, 0.16, 0.9, 0.1), sv.Market([8, 10, 12], 0.1)
    put = sv.Option(10, 0.25, "put", "american")
    coarse, fine = (sv.price(model, put, market, m).value for m in (COARSE, sv.ExplicitFDM()))
    np.testing.assert_allclose(fine + (fine - coarse) / 3, [2, 0.520030, 0.082044], 0, 2e-4)
    european = sv.price(model, replace(put, exercise="european"), market, COARSE).value
    assert (coarse > european).all() and coarse[0] >= 2


def test_strikes_beyond_the_grid_get_their_forward_value():
    options = sv.Option([5, 2000], 0.5, ["call", "put"])
    prices = sv.price(MODEL, options, sv.Market(100, 0.05, 0.02), COARSE).value
    np.testing.assert_allclose(
        prices, abs(100 * np.exp(-0.01) - options.strike * np.exp(-0.025)), 1e-4
    )


def test_greeks_match_fourier():
    ours, exact = (sv.greeks(MODEL, CALL, MARKET, m) for m in (sv.ExplicitFDM(), sv.Fourier()))
    for name, truth in vars(exact).items():
        assert getattr(ours, name) == pytest.approx(truth, rel=0.01)


def test_unstable_steps_are_refused_and_the_number_named_works():
    with pytest.raises(sv.NumericalError, match="at least 675"):
        sv.price(MODEL, CALL, MARKET, replace(COARSE, steps=674))
    stable = sv.price(MODEL, CALL, MARKET, replace(COARSE, steps=675)).value
    assert stable == pytest.approx(6.837, abs=0.1)


def test_a_blow_up_far_from_the_price_is_caught(monkeypatch):
    monkeypatch.setattr(explicit, "_stable_steps", lambda *_: 1)
    with pytest.raises(sv.NumericalError, match="blew up"):
        sv.price(MODEL, CALL, MARKET, sv.ExplicitFDM(steps=2400))


def test_a_low_ceiling_draws_a_warning():
    with pytest.warns(sv.SvlibWarning, match="max_variance"):
        replace(COARSE, max_variance=0.08).grid(MODEL, CALL, MARKET)


@pytest.mark.parametrize(
    ("v0", "settings", "message"),
    [
        (1e-9, {}, "GB"),
        (0.04, {"divisions": 2000}, "GB"),
        (0.001, {}, "updates in all"),
        (2.0, {}, "max_variance"),
        (0.04, {"alpha": 1}, "alpha"),
        (0.04, {"divisions": 1}, "divisions"),
    ],
)
def test_impossible_grids_are_refused_at_once(v0, settings, message):
    with pytest.raises(ValueError, match=message):
        sv.price(replace(MODEL, v0=v0), CALL, MARKET, sv.ExplicitFDM(**settings))
