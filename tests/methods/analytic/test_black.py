import math

import mpmath
import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import svlib as sv

strikes, expiries = st.floats(40, 250), st.floats(1 / 365, 30).filter(lambda t: t % 1)
vols, rates = st.floats(0.02, 1.5), st.floats(-0.02, 0.15)


@given(strikes, expiries, vols, rates, rates, st.sampled_from(["call", "put"]))
def test_price_and_greeks_agree_with_quantlib(strike, expiry, vol, rate, dividend, kind):
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
    forward = 100 * math.exp((rate - dividend) * expiry)
    peer = ql.BlackCalculator(payoff, forward, vol * expiry**0.5, math.exp(-rate * expiry))
    task = sv.BlackScholes(vol), sv.Option(strike, expiry, kind), sv.Market(100, rate, dividend)
    g = sv.greeks(*task)
    ours = [sv.price(*task).value, g.delta, g.gamma, g.theta, g.rho, g.vega]
    theirs = [peer.value(), peer.delta(100), peer.gamma(100), peer.theta(100, expiry)]
    assert ours == pytest.approx([*theirs, peer.rho(expiry), peer.vega(expiry)], abs=1e-9)


def test_a_far_tail_keeps_its_relative_accuracy():
    with mpmath.workdps(60):
        d1 = mpmath.log(mpmath.mpf(100) / 300) / 0.1 + mpmath.mpf(0.1) / 2
        exact = float(100 * mpmath.ncdf(d1) - 300 * mpmath.ncdf(d1 - 0.1))
    ours = sv.price(sv.BlackScholes(0.1), sv.Option(300, 1), sv.Market(100)).value
    assert ours == pytest.approx(exact, rel=1e-10, abs=0)


@given(strikes, expiries, vols, rates, rates)
def test_put_call_parity(strike, expiry, vol, rate, dividend):
    both = sv.Option(strike, expiry, ["call", "put"])
    call, put = sv.price(sv.BlackScholes(vol), both, sv.Market(100, rate, dividend)).value
    carry = 100 * math.exp(-dividend * expiry) - strike * math.exp(-rate * expiry)
    assert call - put == pytest.approx(carry, abs=1e-10)


def test_zero_vol_gives_the_discounted_forward_payoff():
    task = sv.BlackScholes(0), sv.Option([90, 120], 1), sv.Market(100, 0.05)
    assert sv.price(*task).value == pytest.approx([100 - 90 * math.exp(-0.05), 0])
    g = sv.greeks(*task)
    assert g.delta == pytest.approx([1, 0]) and not g.gamma.any() and not g.vega.any()


def test_zero_expiry_gives_the_payoff_and_its_slope():
    task = sv.BlackScholes(0.2), sv.Option([90, 100, 110], 0, "put"), sv.Market(100, 0.05)
    assert sv.price(*task).value.tolist() == [0, 0, 10]
    g = sv.greeks(*task)
    assert g.delta.tolist() == [0, -0.5, -1] and g.gamma.tolist() == [0, np.inf, 0]
