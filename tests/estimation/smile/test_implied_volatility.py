import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import svlib as sv
from svlib.contracts import Batch
from svlib.estimation.smile.implied_volatility import batch_implied_vol

MARKET = sv.Market(100, 0.03, 0.01)
decades = pytest.mark.filterwarnings("ignore:expiry = .* is read as years")


def exact_price_and_vega(strike, expiry, vol, sign):
    with mp.workdps(50):
        stock = 100 * mp.exp(-mp.mpf(0.01) * expiry)
        cash = strike * mp.exp(-mp.mpf(0.03) * expiry)
        deviation = vol * mp.sqrt(expiry)
        d1 = mp.log(stock / cash) / deviation + deviation / 2
        value = sign * (stock * mp.ncdf(sign * d1) - cash * mp.ncdf(sign * (d1 - deviation)))
        return float(value), float(stock * mp.npdf(d1) * mp.sqrt(expiry))


@decades
@pytest.mark.parametrize("expiry", [1 / 8760, 1 / 365, 0.1, 1.0, 30.0])
@pytest.mark.parametrize("vol", [1e-4, 0.01, 0.2, 1.0, 2.0])
def test_out_of_the_money_from_an_hour_to_decades(expiry, vol):
    distance = np.array([0.0, 1e-6, 0.01, 0.3, 1, 2, 4, 8, 20, 35])
    distance = np.concatenate([distance, -distance[1:]])
    strike = 100 * np.exp(0.02 * expiry + distance * vol * np.sqrt(expiry))
    sign = np.where(distance >= 0, 1, -1)
    price, vega = np.vectorize(exact_price_and_vega)(strike, expiry, vol, sign)
    keep = price > 1e-290
    option = sv.Option(strike[keep], expiry, np.where(sign > 0, "call", "put")[keep])
    error = np.abs(sv.implied_vol(price[keep], option, MARKET) - vol)
    assert (error < 1e-12 + 1e-15 * price[keep] / vega[keep]).all()


@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_in_the_money_is_as_good_as_the_price_allows(kind, sign):
    strike = 100 * np.exp(-sign * 0.25 * np.linspace(0.1, 6, 30))
    price, vega = np.vectorize(exact_price_and_vega)(strike, 1.0, 0.25, sign)
    error = np.abs(sv.implied_vol(price, sv.Option(strike, 1, kind), MARKET) - 0.25)
    assert (error < 1e-12 + 1e-15 * np.maximum(strike, 100) / vega).all()


def test_agrees_with_quantlib():
    for strike, price in [(70, 32.0), (100, 9.0), (150, 0.4)]:
        forward, discount = 100 * np.exp(0.02), np.exp(-0.03)
        theirs = ql.blackFormulaImpliedStdDev(
            ql.Option.Call, strike, forward, price, discount, 0.0, 0.2, 1e-14, 100
        )
        assert sv.implied_vol(price, sv.Option(strike, 1), MARKET) == pytest.approx(
            theirs, abs=1e-12
        )


@decades
@given(st.floats(1e-9, 1 - 1e-9), st.floats(-5, 5), st.floats(0.003, 30), st.booleans())
def test_every_price_inside_the_bounds_is_recovered(share, moneyness, expiry, is_call):
    from svlib.methods.analytic.black import black_scholes

    option = sv.Option(100 * np.exp(moneyness), expiry, "call" if is_call else "put")
    batch = Batch.of(option, MARKET)
    lower, upper = batch.bounds()
    price = lower + share * (upper - lower)
    again = black_scholes(batch, batch_implied_vol(batch, price))
    assert again == pytest.approx(price, rel=1e-10, abs=1e-13)


def test_tiny_deviation_at_the_forward():
    found = sv.implied_vol(1e-30, sv.Option(100, 1), sv.Market(100))
    assert found == pytest.approx(1e-32 * np.sqrt(2 * np.pi), rel=1e-10, abs=0)


def test_many_blocks_keep_their_order():
    vol = np.linspace(0.1, 0.9, 1301)
    price = [sv.price(sv.BlackScholes(v), sv.Option(110, 1), MARKET).value for v in vol]
    assert sv.implied_vol(price, sv.Option(110, 1), MARKET) == pytest.approx(vol, abs=1e-13)


def test_price_below_its_bound_spoils_only_itself():
    option, market = sv.Option([2600, 4100], 133 / 252), sv.Market(4127.83, 0.01)
    with pytest.warns(sv.SvlibWarning, match="1 of 2 prices: 1 below the lower bound"):
        vol = sv.implied_vol([1529.75, 250.0], option, market)
    assert np.isnan(vol[0])
    assert vol[1] == sv.implied_vol(250.0, sv.Option(4100, 133 / 252), market)


def test_one_warning_counts_every_cause():
    option = sv.Option(100, [1, 1, 1, 1, 0, 1])
    with pytest.warns(sv.SvlibWarning) as caught:
        vol = sv.implied_vol([-1, 1, 100 * np.exp(-0.01), 500, 0, 9], option, MARKET)
    assert len(caught) == 1
    for part in ("5 of 6", "2 below the lower", "2 at or above the upper", "1 at expiry 0"):
        assert part in str(caught[0].message)
    assert np.isnan(vol[:5]).all() and vol[5] > 0


def test_no_time_value_gives_zero():
    option = sv.Option(np.linspace(1, 300, 200), [[0.1], [7.0]], [[["call"]], [["put"]]])
    assert (sv.implied_vol(sv.price(sv.BlackScholes(0), option, MARKET), option, MARKET) == 0).all()


def test_shapes_and_containers():
    assert isinstance(sv.implied_vol(9, sv.Option(100, 1), MARKET), float)
    assert sv.implied_vol([], sv.Option([], 1), MARKET).shape == (0,)
    column = pd.Series([8, 9, 10], index=[7, 3, 5])
    assert sv.implied_vol(column, sv.Option([[100], [105]], 1), MARKET).shape == (2, 3)


@pytest.mark.parametrize(
    ("price", "option", "message"),
    [
        ([np.nan, np.inf], sv.Option(100, 1), "price must be finite; got inf at position 1"),
        (9, sv.Option(100, 1, average=sv.Average([0.5, 1])), "cannot take an average"),
        (pd.Series([9, 5], [1, 0]), sv.Option(pd.Series([100, 110]), 1), "different orders"),
        ([9, 8, 7], sv.Option([100, 110], 1), "do not broadcast"),
        (9, sv.Option(100, 1, barrier=sv.KnockOut(upper=150)), "knock-out"),
    ],
)
def test_refusals(price, option, message):
    with pytest.raises(ValueError, match=message):
        sv.implied_vol(price, option, MARKET)


def test_swapped_arguments():
    with pytest.raises(TypeError, match="price must be a number"):
        sv.implied_vol(sv.Option(100, 1), MARKET, 9.0)


def test_batch_form_is_quiet_and_checks_its_length():
    batch = Batch.of(sv.Option([100, 100], 1), MARKET)
    assert np.isnan(batch_implied_vol(batch, np.array([np.nan, -1.0]))).all()
    with pytest.raises(ValueError, match="2 options"):
        batch_implied_vol(batch, np.ones(3))


@pytest.mark.parametrize("dtype", [float, "Float64"])
def test_a_missing_price_gives_nan_in_its_place(dtype):
    vol = sv.implied_vol(pd.Series([9, None, 9], dtype=dtype), sv.Option(100, [1, 0, 1]), MARKET)
    assert np.isnan(vol[1]) and vol[0] == vol[2] == sv.implied_vol(9, sv.Option(100, 1), MARKET)


@pytest.mark.parametrize(
    ("market", "forward"),
    [
        (sv.Market(100, sv.Curve([0.5, 1], [0.01, 0.07])), 100 * np.exp(0.04)),
        (sv.Market(100, 0.04, futures=True), 100.0),
    ],
)
def test_a_curve_of_rates_and_futures_are_honoured(market, forward):
    price = ql.blackFormula(ql.Option.Call, 105, forward, 0.3, np.exp(-0.04))
    assert sv.implied_vol(price, sv.Option(105, 1), market) == pytest.approx(0.3, abs=1e-12)
