import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_banded

import svlib as sv

MARKET, CALL = sv.Market(100, 0.05), sv.Option(100, 1.0)
STAGES = sv.LocalVol(lambda spot, time: np.select([time <= 1 / 3, time <= 2 / 3], [0.2, 0.3], 0.25))


def skew(spot, time):
    return 0.22 - 0.1 * np.tanh(3 * np.log(spot / 100)) * np.exp(-time) + 0.05 * time


def implicit_put(function, american, steps):
    """A one-year put at 100 by implicit finite differences in the price: no tree, no transform."""
    spots, dt = np.linspace(0, 400, 1601)[1:-1], 1 / steps
    value = payoff = np.maximum(100 - spots, 0)
    for time in dt * (np.arange(steps)[::-1] + 0.5):
        spread, drift = 8 * dt * (function(spots, time) * spots) ** 2, 2 * dt * 0.05 * spots
        bands = [
            np.roll(-spread - drift, 1),
            1 + 2 * spread + 0.05 * dt,
            np.roll(drift - spread, -1),
        ]
        value = solve_banded((1, 1), np.array(bands), value)
        value = np.maximum(value, payoff) if american else value
    return np.interp(100, spots, value)


@pytest.mark.parametrize("gamma, exact", [(0.25, 10.458043), (0.5, 10.453885), (0.75, 10.451407)])
def test_cev_meets_the_closed_form(gamma, exact):
    tree = sv.price(sv.CEV(0.2, gamma, 100), CALL, MARKET, sv.NelsonRamaswamy())
    assert tree.value == pytest.approx(exact, abs=0.002)


@pytest.mark.parametrize("gamma", [-2.0, 0.0, 0.5, 0.99999])
def test_the_integrated_transform_meets_the_closed_form(gamma):
    model, options = sv.CEV(0.2, gamma, 110), sv.Option([80, 100, 125], 1.0, [["call"], ["put"]])
    tree = sv.price(sv.LocalVol(model.local_vol), options, MARKET, sv.NelsonRamaswamy(500))
    assert tree.value == pytest.approx(sv.price(model, options, MARKET).value, abs=0.012)


@pytest.mark.parametrize("as_function", [False, True])
def test_absorption_at_zero(as_function):
    cev = sv.CEV(0.6, 0.25, 100)
    model, tree = sv.LocalVol(cev.local_vol) if as_function else cev, sv.NelsonRamaswamy()
    call, put = sv.price(model, sv.Option(100, 3, ["call", "put"]), MARKET, tree).value
    assert call == pytest.approx(44.789825, abs=0.01)
    assert call - put == pytest.approx(100 - 100 * math.exp(-0.15), abs=1e-8)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_constant_vol_is_crr(exercise):
    setting = (sv.BlackScholes(0.3), sv.Option([70, 100, 140], 2.0, "put", exercise), MARKET)
    ours, crr = sv.price(*setting, sv.NelsonRamaswamy(301)), sv.price(*setting, sv.CRR(301))
    assert ours.value == pytest.approx(crr.value, abs=1e-9)


def test_a_stepwise_vol_gives_black_scholes_at_its_root_mean_square():
    assert sv.price(STAGES, CALL, MARKET).value == pytest.approx(12.4613, abs=0.005)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_vol_of_price_and_time_meets_finite_differences(exercise):
    coarse, fine = (implicit_put(skew, exercise == "american", steps) for steps in (500, 1000))
    tree = sv.price(sv.LocalVol(skew), sv.Option(100, 1.0, "put", exercise), MARKET)
    assert tree.value == pytest.approx(2 * fine - coarse, abs=0.002)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.floats(0.2, 0.9), st.floats(-1, 1), st.floats(-0.05, 0.1), st.integers(20, 40))
def test_every_node_has_valid_probabilities_and_its_forward(vol, gamma, rate, steps):
    lattice = sv.NelsonRamaswamy(steps).lattice(sv.CEV(vol, gamma, 100), 1, sv.Market(100, rate))
    for i, (successors, chances) in enumerate(
        zip(lattice.successors, lattice.probabilities, strict=True)
    ):
        assert chances.min() >= 0
        means = (chances * lattice.prices[i + 1][successors]).sum(axis=1)
        assert means == pytest.approx(lattice.prices[i] * math.exp(rate / steps))


def test_a_switch_of_vol_needs_multiple_jumps():
    lattice = sv.NelsonRamaswamy(60).lattice(STAGES, 1.0, MARKET)
    assert lattice.prices[21].size < lattice.prices[20].size  # wider steps: nodes merge
    assert lattice.prices[41].size > lattice.prices[40].size + 1  # narrower: some skip a node
    assert lattice.masses()[-1] @ lattice.prices[-1] == pytest.approx(100 * math.exp(0.05))


def test_the_ladder_widens_when_the_vol_falls():
    model = sv.LocalVol(lambda spot, time: np.where(time < 0.5, 0.5, 0.1))
    exact = sv.price(sv.BlackScholes(math.sqrt(0.13)), sv.Option(160, 1.0), MARKET).value
    tree = sv.price(model, sv.Option(160, 1.0), MARKET, sv.NelsonRamaswamy(500))
    assert tree.value == pytest.approx(exact, abs=0.015)


def test_greeks_match_the_cev_formula():
    setting = (sv.CEV(0.2, 0.5, 100), sv.Option([85, 101, 120], 1.0), MARKET)
    tree, exact = sv.greeks(*setting, sv.NelsonRamaswamy(1000)), sv.greeks(*setting)
    for name in ("delta", "gamma", "theta", "rho", "vega"):
        assert getattr(tree, name) == pytest.approx(getattr(exact, name), rel=3e-3), name


def test_theta_lets_calendar_time_pass():
    # Waiting uses up today's vol of 0.2. Shortening the expiry would use up the last one, 0.25.
    greeks = sv.greeks(STAGES, CALL, MARKET, sv.NelsonRamaswamy(600))
    rms = sv.BlackScholes(math.sqrt((0.04 + 0.09 + 0.0625) / 3))
    value, limit = sv.price(rms, CALL, MARKET).value, sv.greeks(rms, CALL, MARKET)
    theta = 0.05 * (value - 100 * limit.delta) - 0.5 * 20**2 * limit.gamma
    assert greeks.theta == pytest.approx(theta, rel=5e-3) and greeks.vega is None


def test_no_vol_gives_its_limit():
    put = sv.Option(100, 1.0, "put", "american")
    assert sv.price(sv.CEV(0, 0.5, 100), put, sv.Market(90, 0.05)).value == pytest.approx(10)


@pytest.mark.parametrize(
    "model", [sv.BlackScholes(0.01), sv.LocalVol(lambda s, t: 0.2 + 0.1 * (np.floor(50 * t) % 2))]
)
def test_lost_variance_is_reported(model):
    with pytest.warns(sv.SvlibWarning, match="Use more steps"):
        sv.price(model, CALL, MARKET, sv.NelsonRamaswamy(100))


def test_a_vol_that_vanishes_is_refused():
    with pytest.raises(ValueError, match="volatility of 0 at spot 100"):
        sv.price(
            sv.LocalVol(lambda spot, time: 0.2 * (time < 0.5)), CALL, MARKET, sv.NelsonRamaswamy()
        )


def test_a_vol_in_percent_draws_a_warning():
    with pytest.warns(sv.SvlibWarning) as caught:
        sv.price(sv.LocalVol(lambda s, t: 20), sv.Option(100, 0.01), MARKET, sv.NelsonRamaswamy(50))
    assert "Decimals are expected" in str(caught[0].message)


def test_a_tree_too_large_for_memory_is_refused():
    with pytest.raises(sv.NumericalError, match="Use fewer steps"):
        sv.price(sv.BlackScholes(0.2), CALL, MARKET, sv.NelsonRamaswamy(10**6))
