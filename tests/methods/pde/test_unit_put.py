"""ADI with barriers, cash dividends and curves of rates, each of which changes its unit put."""

from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv
from svlib.methods.pde.crank_nicolson import CrankNicolson

HESTON = sv.Heston(0.04, 2.5, 0.04, 0.66, -0.8)
BOTH = [["call"], ["put"]]
CURVE = sv.Curve([91 / 365, 1, 2], [0.01, 0.04, 0.07])
DIVIDENDS = [(91 / 365, 2.0), (273 / 365, 2.0)]
FLOORS = {"delta": 5e-4, "gamma": 5e-5, "theta": 1e-2, "rho": 1e-2, "vega": 1e-2}


def value(model, option, market, method=None):
    return sv.price(model, option, market, method or sv.ADI()).value


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    xi=st.floats(0.1, 0.9),
    expiry=st.floats(0.05, 3),
    distance=st.floats(0.002, 0.3),
    inside=st.floats(0, 0.4),
    side=st.sampled_from([-1, 1]),
)
def test_knock_outs_obey_the_reflection_principle(xi, expiry, distance, inside, side):
    """With no correlation and no carry, a barrier is a mirror for any path of the variance."""
    model, level = sv.Heston(0.05, 1.5, 0.04, xi, 0), 100 * np.exp(side * distance)
    barrier = sv.KnockOut(upper=level) if side > 0 else sv.KnockOut(lower=level)
    terms = level * np.exp(-side * inside), expiry, "put" if side > 0 else "call"
    plain, image = value(
        model, sv.Option(*terms), sv.Market([100, level**2 / 100], 0.03, 0.03), sv.Fourier()
    )
    ours = value(model, sv.Option(*terms, barrier=barrier), sv.Market(100, 0.03, 0.03))
    assert ours == pytest.approx(plain - 100 / level * image, abs=2e-3)


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize(
    ("barrier", "market"),
    [
        (sv.KnockOut(upper=125), sv.Market(100, 0.05, 0.02)),
        (sv.KnockOut(lower=88), sv.Market(100, CURVE, 0.03)),
        (sv.KnockOut(80, 130), sv.Market(100, 0.05, cash_dividends=DIVIDENDS)),
        (None, sv.Market(100, CURVE, cash_dividends=[(0.5, 4), (1, 2)])),
    ],
)
def test_a_constant_variance_gives_crank_nicolsons_prices_and_greeks(barrier, market, exercise):
    options = sv.Option(104, 1, ["call", "put"], exercise, barrier=barrier)
    pairs = (sv.HullWhite(0.04, 0), sv.ADI()), (sv.BlackScholes(0.2), CrankNicolson())
    ours, right = (value(model, options, market, method) for model, method in pairs)
    np.testing.assert_allclose(ours, right, rtol=0, atol=2e-3)
    ours, right = (sv.greeks(model, options, market, method) for model, method in pairs)
    for name, floor in FLOORS.items():
        np.testing.assert_allclose(getattr(ours, name), getattr(right, name), 1e-2, floor)


def test_a_knock_in_is_the_rest_of_the_plain_option():
    market, terms = sv.Market([90, 100, 119.9, 125], 0.05), (100, 0.5, BOTH)
    inside, outside = (
        sv.price(HESTON, sv.Option(*terms, barrier=kind(upper=120)), market, sv.ADI()).value
        for kind in (sv.KnockIn, sv.KnockOut)
    )
    plain = value(HESTON, sv.Option(*terms), market, sv.Fourier())
    np.testing.assert_allclose(inside + outside, plain, rtol=0, atol=2e-3)
    assert (inside[:, 0] < 0.5 * plain[:, 0]).all()
    np.testing.assert_allclose(inside[:, 2], plain[:, 2], rtol=0.05)


def test_terms_that_cannot_matter_change_nothing():
    options = sv.Option([1, 100, 5000], 0.5, BOTH)
    far = sv.Option(options.strike, 0.5, BOTH, barrier=sv.KnockOut(1e-6, 1e8))
    plain, market = value(HESTON, options, sv.Market(100, 0.05), sv.Fourier()), sv.Market(100, 0.05)
    np.testing.assert_allclose(value(HESTON, far, market), plain, rtol=0, atol=2e-3)
    tiny = sv.Market(100, 0.05, cash_dividends=[(0.2, 1e-9), (0.6, 5)])
    np.testing.assert_allclose(value(HESTON, options, tiny), plain, rtol=0, atol=2e-3)


def test_a_dividend_at_expiry_raises_the_strike():
    market, model = sv.Market(100, 0.05, cash_dividends=[(1, 7)]), HESTON
    calls, raised = sv.Option([80, 105], 1), sv.Option([87, 112], 1)
    right = value(model, raised, sv.Market(100, 0.05), sv.Fourier())
    np.testing.assert_allclose(value(model, calls, market), right, rtol=0, atol=2e-3)
    ours, exact = sv.greeks(model, calls, market), sv.greeks(model, raised, sv.Market(100, 0.05))
    for name in (field.name for field in fields(sv.Greeks)):
        np.testing.assert_allclose(getattr(ours, name), getattr(exact, name), 1e-2, FLOORS[name])


@pytest.mark.parametrize(
    ("option", "market", "right"),
    [
        (sv.Option(100, 1, barrier=sv.KnockOut(upper=135)), sv.Market(100, 0.05), 9.1560),
        (sv.Option(100, 182 / 365, barrier=sv.KnockOut(90)), sv.Market(100, 0.03, 0.01), 4.9389),
        (sv.Option(100, 1), sv.Market(100, 0.05, cash_dividends=DIVIDENDS), 7.3760),
        (sv.Option(100, 1, "call", "american"), sv.Market(100, 0.05, 0, DIVIDENDS), 7.5214),
        (sv.Option(100, 1, "put", "american"), sv.Market(100, 0.05, 0, DIVIDENDS), 6.7537),
        (sv.Option(100, 2, "put", "american"), sv.Market(100, CURVE, 0.01), 8.2229),
    ],
)
def test_heston_matches_quantlibs_grids(option, market, right):
    """Each is Aitken's limit of QuantLib 1.44 on three grids, of up to 400 by 400 by 100.

    The first needs a mesh that crowds at the barrier: its barrier engine's own is 0.004 high.
    """
    assert value(HESTON, option, market) == pytest.approx(right, abs=2e-3)


def test_dividends_that_can_take_the_whole_price():
    market, puts = sv.Market(100, 0.03, 0, [(0.5, 45), (1.5, 40)]), sv.Option([20, 60], 2, "put")
    right = value(sv.BlackScholes(0.4), puts, market, CrankNicolson())
    np.testing.assert_allclose(value(sv.HullWhite(0.16, 0), puts, market), right, 0, 2e-3)
