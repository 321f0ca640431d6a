"""Forwards, quotes, SVI and the surface, on chains with a known answer and on the real one."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv
from svlib.estimation.smile.svi import SVI

TODAY = pd.Timestamp("2025-01-02")
MARKET = sv.Market(100, 0.04, 0.015)
MIXTURE = sv.VolDistribution([0.15, 0.3])
# Axel Vogt's example of a harmless-looking smile with a negative density.
VOGT = SVI(-0.0410, 0.1331, 0.3060, 0.3586, 0.4153, 1.0, 100.0)


def chain(model=MIXTURE, days=(91, 365), strikes=range(80, 126, 3), half_spread=0.01):
    rows = pd.MultiIndex.from_product([days, ["call", "put"], strikes]).to_frame(index=False)
    option = sv.Option(rows[2], rows[0] / 365, rows[1])
    mid = sv.price(model, option, MARKET).value
    contract = {"expiry": TODAY + pd.to_timedelta(rows[0], "D"), "kind": rows[1], "strike": rows[2]}
    sides = {"bid": mid - half_spread, "ask": mid + half_spread}
    return pd.DataFrame({"date": TODAY, "spot": 100.0, **contract, **sides})


def quotes_on(smile, k):
    strike = smile.forward * np.exp(k)
    mid = [
        sv.price(sv.BlackScholes(smile.vol(K)), sv.Option(K, 1), sv.Market(100)).value
        for K in strike
    ]
    contract = {"date": TODAY, "expiry": TODAY + pd.Timedelta(days=365), "kind": "call"}
    table = pd.DataFrame({**contract, "strike": strike, "bid": mid, "ask": mid})
    return sv.smile_quotes(table, spot=100, rate=0, dividend=0)


@cache
def real_quotes():
    return sv.smile_quotes(sv.load_chain())


@cache
def real_surface():
    return sv.fit_surface(real_quotes())


@pytest.mark.parametrize("half_spread", [0.0, 0.01])
def test_parity_recovers_the_market(half_spread):
    forwards = sv.fit_forwards(chain(half_spread=half_spread))
    assert forwards["rate"].to_numpy() == pytest.approx(0.04, abs=1e-10)
    assert forwards["forward"].to_numpy() == pytest.approx(100 * np.exp(0.025 * forwards["years"]))


def test_stale_pairs_that_cleaning_cannot_see_do_not_move_the_forward():
    stale = chain(days=[365])
    deep = (stale["kind"] == "call") & (stale["strike"] < 88)
    stale.loc[deep, ["bid", "ask"]] += 0.3 * (88 - stale.loc[deep, ["strike"]].to_numpy())
    fit = sv.fit_forwards(stale).iloc[0]
    assert (fit.forward, fit.rate) == pytest.approx((100 * np.exp(0.025), 0.04))
    assert fit.outliers == 3


def test_a_short_expiry_borrows_its_rate():
    forwards = sv.fit_forwards(chain(days=(3, 365), strikes=range(90, 111)))
    assert list(forwards["fitted"]) == [False, True]
    assert forwards["forward"].iloc[0] == pytest.approx(100 * np.exp(0.025 * 3 / 365))


def test_one_strike_needs_a_rate():
    small = chain(days=[91], strikes=[100])
    with pytest.warns(sv.SvlibWarning, match="0.000 is used.*rate="):
        sv.fit_forwards(small)
    forward = sv.fit_forwards(small, rate=0.04)["forward"].item()
    assert forward == pytest.approx(100 * np.exp(0.025 * 91 / 365))


def test_an_expiry_without_pairs_is_reported():
    both = chain()
    with pytest.warns(sv.SvlibWarning, match="1 of 2 expiries"):
        quotes = sv.smile_quotes(both[(both["kind"] == "call") | (both["expiry"] > "2025-06")])
    assert set(quotes.table["years"]) == {1.0}


def test_several_quote_dates():
    days = pd.concat([chain(), chain().assign(date=TODAY - pd.Timedelta(days=1))])
    with pytest.warns(sv.SvlibWarning, match="2 quote dates"):
        assert sv.smile_quotes(days).date == TODAY
    assert sv.smile_quotes(days, date="2025-01-01").table["years"].max() == 366 / 365
    with pytest.raises(ValueError, match="date must be one of"):
        sv.smile_quotes(days, date="2024-01-01")


@pytest.mark.parametrize("spot", [100.0, 100.4, np.nan, None])
def test_vols_do_not_depend_on_the_spot(spot):
    flat = chain(sv.BlackScholes(0.25))
    quotes = sv.smile_quotes(flat.drop(columns="spot") if spot is None else flat.assign(spot=spot))
    assert quotes.vol == pytest.approx(0.25, abs=1e-9)
    again = sv.price(sv.BlackScholes(0.25), quotes.option, quotes.market).value
    assert again == pytest.approx(quotes.mid, abs=1e-9)


def test_a_spot_in_the_wrong_units_is_replaced():
    with pytest.warns(sv.SvlibWarning, match="spot = 1000 does not fit"):
        assert sv.smile_quotes(chain(), spot=1000).spot == pytest.approx(100, abs=0.5)


def test_calls_only():
    calls = chain(sv.BlackScholes(0.25)).query("kind == 'call'")
    with pytest.raises(ValueError, match="rate= and dividend="):
        sv.smile_quotes(calls)
    with pytest.raises(ValueError, match="dividend needs rate="):
        sv.smile_quotes(calls, dividend=0.015)
    quotes = sv.smile_quotes(calls, rate=0.04, dividend=0.015)
    assert len(quotes) == len(calls) and quotes.vol == pytest.approx(0.25, abs=1e-9)
    with pytest.warns(sv.SvlibWarning, match="outside their no-arbitrage bounds"):
        assert len(sv.smile_quotes(calls, rate=0.04, dividend=0.015, spot=104)) < len(calls)


def test_nothing_usable():
    with pytest.raises(ValueError, match="no usable quote.*expired"):
        sv.smile_quotes(chain().assign(date=pd.Timestamp("2030-01-01")))


def test_real_quotes_are_out_of_the_money_with_plausible_carry():
    table = real_quotes().table
    assert table["expiry"].nunique() == 49
    assert ((table["kind"] == "call") == (table["strike"] >= table["forward"])).all()
    assert ((table["bid_vol"] < table["vol"]) & (table["vol"] < table["ask_vol"])).all()
    assert np.ptp(real_quotes().market.rate) < 0.005
    assert real_quotes().spot - table["forward"].iloc[0] == pytest.approx(14, abs=0.5)


def test_subsets():
    quotes = real_quotes()
    part = quotes.select(years=(0.2, 1), strikes=(0.8, 1.1), per_expiry=7).table
    assert part["years"].between(0.2, 1).all() and set(part.groupby("expiry").size()) == {7}
    assert (part["strike"] / part["forward"]).between(0.8, 1.1).all()
    mixed = quotes.select(expiries=["2026-12-18", 1.0, pd.Timestamp("2026-08-03")]).table
    assert list(np.rint(365 * mixed["years"].unique())) == [3, 140, 350]
    assert quotes.select(expiries=["2026-12-18", 1.0]).table["expiry"].nunique() == 2
    assert len(quotes.select(expiries=quotes.table["expiry"].unique())) == len(quotes)
    near = quotes.select(expiries="2026-12-18", deviations=1).table
    assert near["log_moneyness"].min() == pytest.approx(-0.15 * np.sqrt(140 / 365), rel=0.05)
    assert len(quotes[quotes.table["kind"] == "put"]) + len(quotes[quotes.option.is_call]) == len(
        quotes
    )
    assert quotes[::2][1].mid == quotes.mid[2]


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ({"strikes": (7000, 8000)}, "multiples of the forward"),
        ({"years": 1}, "years must be a pair"),
        ({"expiries": 30}, "expiries are years"),
        ({"expiries": "2026-12-19"}, "the nearest is 2026-12-18"),
        ({"per_expiry": 0}, "per_expiry must be at least 1"),
    ],
)
def test_bad_selections(condition, message):
    with pytest.raises(ValueError, match=message):
        real_quotes().select(**condition)


def test_svi_agrees_with_quantlib():
    theirs = ql.SviSmileSection(0.5, 100.0, [0.01, 0.1, 0.2, -0.6, 0.05])
    ours = SVI(0.01, 0.1, -0.6, 0.05, 0.2, 0.5, 100.0)
    for strike in (60.0, 100.0, 130.0):
        assert ours.vol(strike) == pytest.approx(theirs.volatility(strike))
        assert ours.density(strike) == pytest.approx(theirs.density(strike, 1.0, 0.01), rel=1e-4)


@settings(max_examples=10)
@given(st.floats(0.01, 0.1), st.floats(0.02, 0.15), st.floats(-0.8, 0.5), st.floats(0.15, 0.4))
def test_svi_fit_recovers_a_planted_smile(a, b, rho, s):
    planted = SVI(a, b, rho, 0.05, s, 1.0, 100.0)
    assert sv.fit_svi(quotes_on(planted, np.linspace(-0.5, 0.4, 15))).rmse < 2e-5


def test_a_negative_density_is_found_and_can_be_fitted_away():
    assert not VOGT.butterfly_free
    with pytest.warns(sv.SvlibWarning, match="negative at 1 of 2"):
        VOGT.density([100, 240])
    quotes = quotes_on(VOGT, np.linspace(-1, 0.6, 25))
    assert not sv.fit_svi(quotes, arbitrage_free=False).butterfly_free
    assert sv.fit_svi(quotes).butterfly_free


def test_svi_refusals():
    with pytest.raises(ValueError, match="49 expiries"):
        sv.fit_svi(real_quotes())
    with pytest.raises(ValueError, match="at least 5"):
        sv.fit_svi(real_quotes()[:4])
    with pytest.raises(TypeError, match="quotes must be of type Quotes"):
        sv.fit_svi(chain())
    with pytest.raises(ValueError, match="a must be above"):
        SVI(-1, 0.1, 0, 0, 0.1, 1, 100)


def test_a_flat_surface_is_black_scholes_everywhere():
    model = sv.BlackScholes(0.25)
    surface = pickle.loads(pickle.dumps(sv.fit_surface(chain(model))))
    option = sv.Option([85, 100, 120], [[0], [0.01], [0.6], [1], [1.9]], [[["call"]], [["put"]]])
    assert surface.price(option) == pytest.approx(sv.price(model, option, MARKET).value, abs=1e-3)
    assert surface.vol(100, 0) == pytest.approx(0.25, abs=1e-4)
    assert surface.vol([], 1).shape == (0,)
    with pytest.warns(sv.SvlibWarning, match="far beyond the last"):
        surface.vol(100, 10)
    with pytest.raises(ValueError, match="must be European"):
        surface.price(sv.Option(100, 1, exercise="american"))
    with pytest.raises(ValueError, match="cannot take an average"):
        surface.price(sv.Option(100, 1, average=sv.Average([0.5, 1])))
    with pytest.raises(ValueError, match="expiry must be finite and above 0"):
        surface.density(100, 0)


def test_calendar_arbitrage_is_found_and_can_be_fitted_away():
    inverted = pd.concat([chain(sv.BlackScholes(0.4), [182]), chain(sv.BlackScholes(0.2), [365])])
    assert list(sv.fit_surface(inverted, arbitrage_free=False).arbitrage()["calendar"]) == [0, 1]
    with pytest.warns(sv.SvlibWarning, match=r"2026-01-02 hold an arbitrage.* 8\.\d vol points"):
        repaired = sv.fit_surface(inverted).arbitrage()
    assert not repaired["calendar"].any() and repaired["rmse"].iloc[1] > 0.05


def test_thin_expiries():
    thin = chain(days=[30], strikes=[98, 102])
    with pytest.warns(sv.SvlibWarning, match="1 of 3 expiries"):
        assert len(sv.fit_surface(pd.concat([chain(), thin])).smiles) == 2
    with pytest.raises(ValueError, match="no expiry with at least 5"):
        sv.fit_surface(sv.smile_quotes(thin, rate=0.04))


def test_real_surface_follows_the_quotes():
    near = real_quotes().select(deviations=1)
    miss = real_surface().vol(near.option.strike, near.option.expiry) - near.vol
    assert np.sqrt(np.mean(miss**2)) < 0.002
    assert not real_surface().arbitrage()[["butterfly", "calendar"]].any(axis=None)


def test_real_surface_prices_are_convex_in_strike_and_rise_with_time():
    surface, expiry = real_surface(), np.geomspace(0.002, 8, 300)[:, None]
    forward, discount = surface.forward(expiry), np.exp(-surface.market(expiry).rate * expiry)
    calls = (
        surface.price(sv.Option(forward * np.linspace(0.2, 2, 400), expiry)) / forward / discount
    )
    assert np.diff(calls, 2, axis=1).min() > -1e-14 and np.diff(calls, axis=0).min() > -1e-14


@pytest.mark.parametrize("expiry", [0.004, 0.25, 0.77, 7.0])
def test_density_has_mass_one_the_forward_as_mean_and_is_the_butterfly(expiry):
    surface = real_surface()
    forward, width = surface.forward(expiry), 0.15 * np.sqrt(expiry)
    x = width * np.sinh(np.linspace(-5.5, 4, 20_001))
    strike = forward * np.exp(x)
    weight = surface.density(strike, expiry) * strike
    assert np.trapezoid(weight, x) == pytest.approx(1, abs=1e-5)
    assert np.trapezoid(weight * strike, x) == pytest.approx(forward, rel=1e-5)
    step = 0.003 * width * forward
    calls = surface.price(sv.Option(forward + step * np.array([-1, 0, 1]), expiry))
    butterfly = np.diff(calls, 2).item() / step**2 * np.exp(surface.market(expiry).rate * expiry)
    assert surface.density(forward, expiry) == pytest.approx(butterfly, rel=1e-4)


def test_prices_in_cents_are_refused_and_not_read_as_a_rate():
    cents = chain().assign(bid=lambda c: 100 * c["bid"], ask=lambda c: 100 * c["ask"])
    with pytest.raises(ValueError, match=r"discount factor of 99.*strikes' unit"):
        sv.smile_quotes(cents)


def test_quotes_passed_for_prices_are_refused():
    quotes = sv.smile_quotes(chain())
    with pytest.raises(TypeError, match=r"Pass its \.mid"):
        sv.calibrate(sv.BlackScholes(0.2), quotes, quotes.option, quotes.market)
    with pytest.raises(TypeError, match="Quotes is not an array"):
        np.asarray(quotes)
