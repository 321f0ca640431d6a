"""The stated error covers the bias of the steps, and each Greek has an error of its own."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy.stats import lognorm

import svlib as sv
from svlib.contracts import Batch
from svlib.methods.monte_carlo.runner import FixedRun
from svlib.methods.monte_carlo.schemes.square_root import SquareRootScheme

WILD = sv.Heston(0.04, 0.5, 0.04, 1.0, -0.9)
TWO_WILD_WINGS = sv.LocalVol(lambda s, t: np.minimum(0.1 + 3 * np.log(s / 105) ** 2, 3))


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


@pytest.mark.parametrize(("periods", "forward"), [(1, 0), (2, 1)])
def test_theta_in_discrete_time_is_a_difference_over_whole_periods(periods, forward):
    market, steady = sv.Market(100, 0.03), sv.NGARCH(0.04 / 252, 0, 1, 0, 0)

    def asian(elapsed):
        dates = (periods * np.arange(1, 5) - elapsed) / 252
        return sv.Option(100, dates[-1], average=sv.Average(dates, geometric=True))

    later, sooner = (sv.price(sv.BlackScholes(0.2), asian(k), market).value for k in (forward, -1))
    with nullcontext() if forward else pytest.warns(sv.SvlibWarning, match="one period away"):
        theta = sv.greeks(steady, asian(0), market, sv.MonteCarlo(2000, seed=1)).theta
    assert theta == pytest.approx(252 * (later - sooner) / (forward + 1), rel=1e-6)


def test_a_price_whose_variance_rests_on_rare_paths_is_no_control():
    calls, exact = sv.Option([100, 115], 1), [4.4955, 0.5991]  # by CrankNicolson
    methods = (sv.MonteCarlo(5000, 128, seed) for seed in range(8))
    quotes = [sv.price(TWO_WILD_WINGS, calls, sv.Market(100), method) for method in methods]
    assert all((np.abs(quote.value - exact) < 3.5 * quote.stderr).all() for quote in quotes)
    # With the control, the stated error varies fourfold with the luck of the tail.
    errors = [quote.stderr[0] for quote in quotes]
    assert max(errors) < 1.2 * min(errors)


@pytest.mark.parametrize(
    ("terms", "method"),
    [
        ({}, sv.MonteCarlo(1000, 16, seed=1, controls=False)),
        ({"average": sv.Average([0.5, 1.0])}, sv.MonteCarlo(1000, 16, seed=1)),
    ],
)
def test_a_payoff_that_shares_such_a_tail_warns_and_a_put_does_not(terms, method):
    sv.price(TWO_WILD_WINGS, sv.Option(100, 1, "put", **terms), sv.Market(100), method)
    with pytest.warns(sv.SvlibWarning, match="too rare to sample|too heavy to sample"):
        sv.price(TWO_WILD_WINGS, sv.Option(100, 1, **terms), sv.Market(100), method)


def test_the_hidden_share_of_a_lognormal_variance():
    model, market = sv.CEV(1.0, 1, 100), sv.Market(100)
    batch = Batch.of(sv.Option(100, 1), market)
    ((_, job),) = FixedRun.under(sv.MonteCarlo(steps=256), model, batch).valuations(model, batch)
    law = lognorm(1.0, scale=np.exp(-0.5))
    level = law.isf(1e-3)
    exact = law.expect(lambda x: (x - level) ** 2, lb=level) / law.var()
    assert job.scheme.hidden_variance(job.grid, 1000)[-1] == pytest.approx(exact, rel=0.1)


def test_a_steep_noise_that_is_damped_takes_twice_the_steps():
    model = sv.DampedCEVVariance(0.04, 2, 0.06, 0.1, 10, -0.7, 1.5)
    call, market = sv.Option(100 * np.exp(0.22), 1), sv.Market(100, 0.03, 0.01)
    quote = sv.price(model, call, market, sv.MonteCarlo(10_000, seed=1))
    doubled = sv.price(model, call, market, sv.MonteCarlo(10_000, 392, seed=1))
    assert quote.value == pytest.approx(doubled.value, rel=1e-6)
    assert abs(quote.value - 1.1068) < 3 * quote.stderr  # by ADI


def test_theta_beside_a_barrier_does_not_feel_the_nodes_of_a_local_volatility():
    put = sv.Option(103.77, 235 / 252, "put", barrier=sv.KnockOut(upper=100.645))
    market = sv.Market(
        100, sv.Curve(put.expiry * np.array([0.25, 0.75, 1]), [0.07, 0.051, 0.06]), 0.006
    )
    ours = sv.greeks(sv.CEV(0.274, 0.4, 100), put, market, sv.MonteCarlo(10_000, 64, seed=0))
    assert abs(ours.theta - 0.1666) < 3 * ours.stderr.theta < 0.06  # by CrankNicolson
