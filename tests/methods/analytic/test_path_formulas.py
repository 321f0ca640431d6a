"""Barrier and geometric Asian formulas. The audit sets them against QuantLib too."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import svlib as sv

MODEL, MARKET = sv.BlackScholes(0.25), sv.Market(100, 0.08, 0.04)


@pytest.mark.parametrize(
    ("barrier", "expiry", "market", "published"),
    [
        (sv.KnockOut(50, 150), 0.25, sv.Market(100, 0.1), 6.1644),
        (sv.KnockOut(80, 120), 0.25, sv.Market(100, 0.1), 2.6387),
        (sv.KnockOut(90, 110), 0.5, sv.Market(100, 0.1), 0.0441),
    ],
)
def test_haugs_table_of_double_barrier_calls(barrier, expiry, market, published):
    value = sv.price(MODEL, sv.Option(100, expiry, barrier=barrier), market).value
    assert value == pytest.approx(published, abs=1e-4)


def test_a_low_vol_whose_image_weight_overflows():
    vol, level, mp = 0.002, 110.5, mpmath.mp.clone()
    mp.dps = 30
    v, m, b = mp.mpf(vol) ** 2, 0.1 - mp.mpf(vol) ** 2 / 2, mp.log(level / 100)

    def paid(x):
        return 100 * mp.expm1(x) * mp.npdf(x, m, vol) * -mp.expm1(-2 * b * (b - x) / v)

    exact = mp.exp(-0.1) * mp.quad(paid, [0.07, 0.09, 0.095, b - 1e-3, b - 1e-4, b])
    call = sv.Option(100, 1, barrier=sv.KnockOut(upper=level))
    value = sv.price(sv.BlackScholes(vol), call, sv.Market(100, 0.1)).value
    assert value == pytest.approx(float(exact), abs=1e-9)


def test_without_volatility_only_the_forwards_path_counts():
    model, market = sv.BlackScholes(0.0), sv.Market(100, 0.1)
    missed, hit = (sv.Option(100, 1, barrier=sv.KnockOut(upper=level)) for level in (111, 110))
    assert sv.price(model, missed, market).value == pytest.approx(100 - 100 * np.exp(-0.1))
    assert sv.price(model, hit, market).value == pytest.approx(0, abs=1e-12)
    assert sv.greeks(model, missed, market).delta == pytest.approx(1)


@given(st.floats(0.005, 1.5), st.floats(40, 99.99), st.floats(100.01, 250), st.floats(0.003, 9))
def test_each_barrier_takes_value_away(vol, lower, upper, expiry):
    def value(barrier):
        option = sv.Option([80, 100, 125], expiry, [["call"], ["put"]], barrier=barrier)
        return sv.price(sv.BlackScholes(vol), option, MARKET).value

    both, plain = value(sv.KnockOut(lower, upper)), value(None)
    for single in (value(sv.KnockOut(lower=lower)), value(sv.KnockOut(upper=upper))):
        assert (both <= single + 1e-9).all() and (single <= plain + 1e-9).all()
    assert both + value(sv.KnockIn(lower, upper)) == pytest.approx(plain, abs=1e-9)


def test_a_vol_for_each_barrier_option():
    call, vols = sv.Option(100, 1, barrier=sv.KnockIn(90, 130)), [0.05, 0.3, 0.9]
    each = [sv.greeks(sv.BlackScholes(vol), call, MARKET).vega for vol in vols]
    assert sv.greeks(sv.BlackScholes(vols), call, MARKET).vega == pytest.approx(each)


def test_a_geometric_mean_with_todays_price_is_an_option_on_a_root():
    # sqrt(S_0 S_T) is lognormal with half the vol, and its forward gives the dividend yield.
    asian = sv.Option([90, 105], 1, average=sv.Average([0, 1], geometric=True))
    market = sv.Market(100, 0.08, 0.08 - 0.02 + 0.25**2 / 8)
    plain = sv.price(sv.BlackScholes(0.125), sv.Option([90, 105], 1), market).value
    assert sv.price(MODEL, asian, MARKET).value == pytest.approx(plain, abs=1e-12)
