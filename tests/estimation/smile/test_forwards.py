"""Forwards from chains whose quotes differ in quality, or are in the wrong units."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv

TODAY = pd.Timestamp("2025-01-02")
MARKET = sv.Market(100, 0.04, 0.015)
FORWARD = 100 * np.exp(0.025)
LAYOUTS = Path(__file__).parents[2] / "data" / "layouts"


def chain(days=(365,), strikes=range(76, 126), half_spread=0.02, exercise="european"):
    rows = pd.MultiIndex.from_product([days, ["call", "put"], strikes]).to_frame(index=False)
    option = sv.Option(rows[2], rows[0] / 365, rows[1], exercise)
    mid = sv.price(sv.BlackScholes(0.6), option, MARKET).value
    contract = {"expiry": TODAY + pd.to_timedelta(rows[0], "D"), "kind": rows[1], "strike": rows[2]}
    sides = {"bid": mid - half_spread, "ask": mid + half_spread}
    return pd.DataFrame({"date": TODAY, "spot": 100.0, **contract, **sides})


def test_real_wide_pairs_do_not_outvote_tight_ones():
    quotes = sv.read_chain(LAYOUTS / "chain_wide_quotes_outvote.csv")
    assert sv.fit_forwards(quotes, rate=0.045)["forward"].item() == pytest.approx(7569, abs=1)


@settings(max_examples=25, deadline=None)
@given(st.integers(2, 20), st.floats(1, 10))
def test_lopsided_wide_quotes_move_the_forward_less_than_a_tight_spread(tight, extra):
    quotes = chain()
    quotes.loc[(quotes["kind"] == "call") & (quotes["strike"] < 126 - tight), "ask"] += extra
    fit = sv.fit_forwards(quotes, rate=0.04)
    assert fit["forward"].item() == pytest.approx(FORWARD, abs=0.04)


def test_tight_pairs_fix_the_rate_too():
    quotes = chain()
    wide = (quotes["kind"] == "call") & (quotes["strike"] % 7 > 0)
    quotes.loc[wide, "ask"] += 0.4 * (140 - quotes["strike"])
    fit = sv.fit_forwards(quotes).iloc[0]
    assert (fit.forward, fit.rate) == pytest.approx((FORWARD, 0.04), abs=0.01)


@pytest.mark.parametrize("spread", [0.0, 0.001])
def test_one_stale_pair_does_not_win_by_being_tight(spread):
    quotes = chain(strikes=range(70, 131, 10), half_spread=0.2)
    stale = quotes["strike"] == 70
    quotes.loc[stale, "bid"] += np.where(quotes.loc[stale, "kind"] == "call", 1.0, 0.2)
    quotes.loc[stale, "ask"] = quotes.loc[stale, "bid"] + spread
    fit = sv.fit_forwards(quotes, rate=0.04).iloc[0]
    assert (fit.forward, fit.outliers) == pytest.approx((FORWARD, 1))


def three_last_prices():
    """Parity holds to the cent, at a rate of -10%."""
    few = chain(days=[73], strikes=[95, 100, 105])
    last = [13.1, 10.5, 8.4, 7.5, 10.0, 13.0]
    return few.assign(bid=last, ask=last)


def test_three_last_prices_on_a_line_do_not_set_the_rate():
    long = chain(days=[365, 730], strikes=range(50, 151, 5), half_spread=0)
    last = (long["bid"] + np.random.default_rng(0).normal(0, 0.03, len(long))).round(2)
    with pytest.warns(sv.SvlibWarning, match="1 of 3 expiries.*overrides"):
        fit = sv.fit_forwards(pd.concat([three_last_prices(), long.assign(bid=last, ask=last)]))
    assert list(fit["fitted"]) == [False, True, True]
    assert fit["rate"].to_numpy() == pytest.approx(0.04, abs=0.002)
    with pytest.warns(sv.SvlibWarning, match="does not fix the interest rate.*0.000 is used"):
        sv.fit_forwards(three_last_prices())


@pytest.mark.parametrize("unit", [0.01, 100])
@pytest.mark.parametrize("given", [{}, {"rate": 0}, {"rate": 0.04, "dividend": 0.015}])
def test_units_are_checked_whatever_is_given(unit, given):
    quotes = chain(days=[91, 365])
    with pytest.raises(ValueError, match="strikes' unit.*multiply those by the spot"):
        sv.smile_quotes(quotes.assign(bid=quotes["bid"] * unit, ask=quotes["ask"] * unit), **given)


def test_lone_pairs_have_their_units_checked_against_the_spot():
    lone = chain(days=[91, 365], strikes=[105])
    assert sv.smile_quotes(lone, rate=0.04).vol == pytest.approx(0.6)
    with pytest.warns(sv.SvlibWarning, match="strikes' unit"):
        sv.smile_quotes(lone.assign(bid=lone["bid"] / 100, ask=lone["ask"] / 100), rate=0)
    cents = lone.assign(bid=lone["bid"] * 100, ask=lone["ask"] * 100).drop(columns="spot")
    with pytest.raises(ValueError, match="a forward of -.*strikes' unit"):
        sv.smile_quotes(cents, rate=0)


def test_a_forward_outside_the_spreads_is_reported():
    with pytest.warns(sv.SvlibWarning, match="1 of 1 expiries.*overrides the quotes.*wrong rate"):
        sv.fit_forwards(chain(), rate=0.0)


def test_an_american_chain_is_told_of_early_exercise():
    american = chain(days=[91], strikes=range(60, 181, 10), exercise="american")
    with pytest.warns(sv.SvlibWarning, match="early exercise"):
        sv.fit_forwards(american, rate=0.04)
    with pytest.warns(sv.SvlibWarning, match="interest rate.*early exercise"):
        sv.fit_forwards(american.assign(ask=american["ask"] + 0.5))


def test_a_last_date_on_which_everything_expires():
    first = chain(days=[91], half_spread=0.01)
    last = first.assign(date=first["expiry"])
    both = pd.concat([first, last])
    with pytest.warns(sv.SvlibWarning, match="2025-04-03 expire that day.*2025-01-02 is used"):
        assert sv.smile_quotes(both).date == TODAY
    for quotes, date in ((both, "2025-04-03"), (last, None)):
        with pytest.raises(ValueError, match="2025-04-03 expire that day.*date="):
            sv.smile_quotes(quotes, date=date)
