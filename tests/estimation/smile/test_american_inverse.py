"""Implied vols of American options, and of options on a share that pays cash."""

import numpy as np
import pytest

import svlib as sv


def test_quantlibs_prices_give_their_vols():
    puts = sv.Option([100, 130], 1.0, "put", "american")
    found = sv.implied_vol([6.090370606535, 32.2105], puts, sv.Market(100, 0.05))
    assert found[0] == pytest.approx(0.2, abs=1e-7)
    assert found[1] == pytest.approx(0.35, abs=3e-6)  # the price has four decimals


def test_a_round_trip_over_a_wide_range():
    random, size = np.random.default_rng(0), 400
    expiry, vol = np.exp(random.uniform(-6, 2, size)), np.exp(random.uniform(-3, 0.5, size))
    strike = 100 * np.exp(random.uniform(-2, 2, size) * np.minimum(vol * np.sqrt(expiry), 0.5))
    option = sv.Option(strike, expiry, random.choice(["call", "put"], size), "american")
    market = sv.Market(100, random.uniform(0, 0.1, size), random.uniform(-0.02, 0.08, size))
    price = sv.price(sv.BlackScholes(vol), option, market, sv.ExerciseBoundary(1e-9)).value
    vega = sv.greeks(sv.BlackScholes(vol), option, market).vega
    with pytest.warns(sv.SvlibWarning, match="at the exercise value"):
        found = sv.implied_vol(price, option, market)
    assert found[vega > 0] == pytest.approx(vol[vega > 0], abs=1e-6)
    assert np.isnan(found[vega == 0]).all()


def test_each_price_without_a_vol_is_explained():
    put = sv.Option(130, 1.0, "put", "american")
    causes = "3 of 5 .* 1 below the lower .* 1 at or above the upper .* 1 at the exercise value"
    with pytest.warns(sv.SvlibWarning, match=causes):
        found = sv.implied_vol([29, 30, 130, np.nan, 30.0001], put, sv.Market(100, 0.05))
    assert np.isnan(found[:4]).all()
    again = sv.price(sv.BlackScholes(found[4]), put, sv.Market(100, 0.05)).value
    assert again == pytest.approx(30.0001, abs=1e-5)


PAYING = sv.Market(100, 0.05, cash_dividends=[(91 / 365, 2), (273 / 365, 2)])
RISING = sv.Market(100, sv.Curve([91 / 365, 1, 2], [0.01, 0.04, 0.07]), 0.01)


@pytest.mark.parametrize(
    ("price", "option", "market", "vol"),
    [  # QuantLib's prices
        (8.2677, sv.Option(100, 1), PAYING, 0.2),
        (8.4055, sv.Option(100, 1, "call", "american"), PAYING, 0.2),
        (11.2347, sv.Option(100, 2, "put", "american"), RISING, 0.25),
    ],
)
def test_cash_dividends_and_curves(price, option, market, vol):
    assert sv.implied_vol(price, option, market) == pytest.approx(vol, abs=2e-5)
