"""The stated error covers the bias of the steps, and each Greek has an error of its own."""

import numpy as np
import pytest

import svlib as sv
from svlib.methods.monte_carlo.schemes.square_root import SquareRootScheme

WILD = sv.Heston(0.04, 0.5, 0.04, 1.0, -0.9)


@pytest.mark.parametrize(
    ("model", "market", "exact"),
    [
        (sv.NonlinearDrift.three_halves(0.06, 22.84, 0.218, 8.56, -0.7), sv.Market(100), 4.0382),
        (sv.CEVVariance(0.04, 2, 0.04, 8, -0.7, 1.5), sv.Market(100, 0.045, 0.01), 0.855),
    ],
)
def test_a_noise_that_grows_faster_than_the_variance(model, market, exact):
    quote = sv.price(model, sv.Option(70, 2, "put"), market, sv.MonteCarlo(40_000, seed=1))
    assert abs(quote.value - exact) < 3 * quote.stderr < 0.045


def test_the_three_halves_variance_never_reaches_zero():
    model = sv.NonlinearDrift.three_halves(0.06, 22.84, 0.218, 8.56, -0.7)
    assert sv.simulate(model, sv.Market(100), 2.0, 100, 2000, seed=1).variance.min() > 1e-4


def test_a_jump_in_the_variance_keeps_its_correlation_with_the_price():
    model = sv.CorrelatedJumps(0.02, 3, 0.02, 0.4, -0.7, 0.8, -0.05, 0.06, 0.05, -0.4)
    call, market = sv.Option(140, 1), sv.Market(100)
    quote = sv.price(model, call, market, sv.MonteCarlo(seed=1))
    assert abs(quote.value - sv.price(model, call, market).value) < 3 * quote.stderr


def test_too_few_default_steps_are_refined_and_what_is_left_is_stated(monkeypatch):
    monkeypatch.setattr(SquareRootScheme, "default_steps", lambda self, expiry: 2)
    call, market = sv.Option(100, 5), sv.Market(100)
    exact = sv.price(WILD, call, market).value
    fixed = sv.price(WILD, call, market, sv.MonteCarlo(steps=2, seed=1))
    with pytest.warns(sv.SvlibWarning, match="8 steps leave a bias"):
        quote = sv.price(WILD, call, market, sv.MonteCarlo(seed=1))
    assert abs(fixed.value - exact) > 10 * fixed.stderr
    assert abs(quote.value - exact) < min(2 * quote.stderr, abs(fixed.value - exact) / 2)


@pytest.mark.parametrize("model", [sv.BlackScholes(0.2), sv.Heston(0.04, 1.5, 0.04, 0.4, -0.7)])
def test_the_errors_of_greeks_match_their_scatter_over_seeds(model):
    option, market = sv.Option(100, 0.5), sv.Market(100, 0.03)
    runs = [sv.greeks(model, option, market, sv.MonteCarlo(2000, 8, seed)) for seed in range(40)]
    for name, exact in vars(sv.greeks(model, option, market)).items():
        z = np.array([(getattr(run, name) - exact) / getattr(run.stderr, name) for run in runs])
        # 40 runs estimate a mean to 0.16 and a standard deviation to 0.11.
        assert abs(z.mean()) < 0.64 and abs(z.std() - 1) < 0.45, name


def test_gamma_is_usable_where_the_price_itself_is_drawn():
    model, option, market = sv.BlackScholes(0.2), sv.Option(100, 1), sv.Market(100, 0.03)
    ours, exact = (sv.greeks(model, option, market, m) for m in (sv.MonteCarlo(seed=1), None))
    assert abs(ours.gamma - exact.gamma) < 3 * ours.stderr.gamma < 0.035 * exact.gamma


def test_a_sharp_smile_with_a_wild_left_wing_is_resolved():
    model = sv.LocalVol(lambda s, t: np.minimum(0.1 + 20 * np.log(np.minimum(s / 105, 1)) ** 2, 3))
    calls, market = sv.Option([100, 115], 1), sv.Market(100)
    quote = sv.price(model, calls, market, sv.MonteCarlo(50_000, seed=1))
    assert (np.abs(quote.value - sv.price(model, calls, market).value) < 3 * quote.stderr).all()


def test_a_theta_that_cannot_look_forward_says_so():
    model, call = sv.NGARCH(1e-4, 6e-6, 0.9, 0.04, 0.5), sv.Option(100, 1 / 252)
    with pytest.warns(sv.SvlibWarning, match="one period away"):
        sv.greeks(model, call, sv.Market(100), sv.MonteCarlo(500, seed=1))
