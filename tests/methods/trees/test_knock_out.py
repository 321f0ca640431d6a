"""Barriers on the quadrinomial tree, against QuantLib."""

import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtr

import svlib as sv

MODEL, MARKET = sv.BlackScholes(0.2), sv.Market(100, 0.05, 0.02)
TREE = sv.QuadrinomialTree.default()
BOUND = 0.3 * 100 * 0.2 / 400  # the documented error at the default number of steps


def exact(strike, kind, barrier, vol=0.2, spot=100.0):
    today, days = ql.Date(2, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.02, days)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.05, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, days)),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
    terms = (0.0, payoff, ql.EuropeanExercise(today + 365))
    if barrier.lower and barrier.upper:
        option = ql.DoubleBarrierOption(
            ql.DoubleBarrier.KnockOut, barrier.lower, barrier.upper, *terms
        )
        option.setPricingEngine(ql.AnalyticDoubleBarrierEngine(process))
    else:
        side = ql.Barrier.DownOut if barrier.lower else ql.Barrier.UpOut
        option = ql.BarrierOption(side, barrier.lower or barrier.upper, *terms)
        option.setPricingEngine(ql.AnalyticBarrierEngine(process))
    return option.NPV()


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    "lower, upper",
    [(None, 130), (None, 113.3), (None, 100.3), (71, None), (95, None), (99.9, None), (80, 125)],
)
def test_the_tree_meets_the_closed_form(kind, lower, upper):
    barrier = sv.KnockOut(lower, upper)
    ours = sv.price(MODEL, sv.Option([90, 105], 1.0, kind, barrier=barrier), MARKET, TREE).value
    assert ours == pytest.approx([exact(k, kind, barrier) for k in (90, 105)], abs=BOUND)


def test_a_distribution_gives_the_mixture_by_default_and_the_rms_vol_with_fresh_draws():
    model, barrier = sv.VolDistribution([0.13, 0.29]), sv.KnockOut(upper=130)
    call = sv.Option(100, 1.0, barrier=barrier)
    mixture = np.mean([exact(100, "call", barrier, vol) for vol in model.values])
    assert sv.price(model, call, MARKET, TREE).value == pytest.approx(mixture, abs=BOUND)
    fresh = sv.price(model, call, MARKET, sv.QuadrinomialTree(400, 60, seed=1))
    assert abs(fresh.value - exact(100, "call", barrier, model.rms)) < 3 * fresh.stderr + BOUND


def test_an_american_holder_exercises_before_the_barrier():
    # A barrier inside the exercise region is never reached, so it costs the holder nothing.
    put = sv.Option(100, 1.0, "put", "american", sv.KnockOut(lower=60))
    plain = sv.price(MODEL, sv.Option(100, 1.0, "put", "american"), MARKET).value
    assert sv.price(MODEL, put, MARKET, TREE).value == pytest.approx(plain, abs=BOUND)
    # With no interest, a put is exercised only at the barrier: a rebate of 10 on touching 90.
    near = sv.Option(100, 1.0, "put", "american", sv.KnockOut(lower=90))
    down_and_out = sv.Option(100, 1.0, "put", barrier=sv.KnockOut(lower=90))
    survives = sv.price(MODEL, down_and_out, sv.Market(100)).value
    level = np.log(0.9)
    touches = ndtr((level + 0.02) / 0.2) + ndtr((level - 0.02) / 0.2) / 0.9
    value = sv.price(MODEL, near, sv.Market(100), TREE).value
    assert value == pytest.approx(survives + 10 * touches, abs=BOUND)


@pytest.mark.parametrize("spot", [95.2, 97.0, 110.0])
def test_delta_is_right_even_beside_the_barrier(spot):
    barrier = sv.KnockOut(lower=95)
    greeks = sv.greeks(
        MODEL, sv.Option(100, 1.0, barrier=barrier), sv.Market(spot, 0.05, 0.02), TREE
    )
    up, down = (exact(100, "call", barrier, spot=spot + bump) for bump in (0.01, -0.01))
    assert greeks.delta == pytest.approx((up - down) / 0.02, rel=0.01)


def test_a_touched_barrier_or_a_narrow_corridor_gives_nothing():
    call = sv.Option(90, 1.0, barrier=sv.KnockOut(99.9, 100.1))
    assert sv.price(MODEL, call, sv.Market([99, 100, 101]), TREE).value == pytest.approx(
        0, abs=1e-9
    )


@pytest.mark.parametrize(
    "vol, upper, expiry, market, name, right",
    [
        (0.25, 140, 1, MARKET, "vega", -23.111),
        (0.2, 122.14, 1, sv.Market(100, 0.03), "rho", 2.1005),
        (0.25, 130, 91 / 365, MARKET, "theta", -0.263),
    ],
)
@pytest.mark.parametrize("method, share", [(None, 2e-3), (TREE, 1e-2)])
def test_greeks_do_not_measure_the_ripple(vol, upper, expiry, market, name, right, method, share):
    call = sv.Option(100, expiry, barrier=sv.KnockOut(upper=upper))
    greeks = sv.greeks(sv.BlackScholes(vol), call, market, method)
    assert getattr(greeks, name) == pytest.approx(right, rel=share, abs=share)


@pytest.mark.parametrize("method, error", [(None, 1e-5), (TREE, 0.3 * 10 * 5**0.5 / 400)])
def test_a_near_barrier_under_a_strong_drift(method, error):
    call = sv.Option(100, 5, barrier=sv.KnockOut(lower=99.5))
    value = sv.price(sv.BlackScholes(0.1), call, sv.Market(100, 0.05), method).value
    assert value == pytest.approx(1.87825, abs=error)


@pytest.mark.parametrize("vol", [0.0, 1e-4])
def test_a_vol_too_low_for_the_lattice_gives_bumped_greeks_and_says_so(vol):
    call = sv.Option(90, 1.0, barrier=sv.KnockOut(upper=130))
    with pytest.warns(sv.SvlibWarning, match="too low beside a drift"):
        greeks = sv.greeks(sv.BlackScholes(vol), call, MARKET, TREE)
    assert (greeks.delta, greeks.rho) == pytest.approx([np.exp(-0.02), 90 * np.exp(-0.05)], 1e-3)
