import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import svlib as sv

STRIKES = np.arange(80.0, 121.0)


def calls(half_spread=0.02):
    mid = sv.price(sv.BlackScholes(0.25), sv.Option(STRIKES, 1), sv.Market(100)).value
    contract = {"date": pd.Timestamp("2025-01-02"), "expiry": pd.Timestamp("2026-01-02")}
    quotes = {"strike": STRIKES, "bid": mid - half_spread, "ask": mid + half_spread}
    return pd.DataFrame({**contract, "kind": "call", **quotes})


@pytest.mark.parametrize("half_spread", [0.0, 0.02])
def test_sound_quotes_are_all_kept(half_spread):
    assert sv.clean_chain(calls(half_spread)).dropped.empty


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [
        ("strike", np.nan, "incomplete"),
        ("strike", -5.0, "incomplete"),
        ("kind", None, "incomplete"),
        ("expiry", pd.NaT, "incomplete"),
        ("expiry", pd.Timestamp("2025-01-02 16:00"), "expired"),
        ("ask", 0.0, "no ask"),
        ("ask", np.inf, "no ask"),
        ("bid", np.nan, "no bid"),
        ("bid", 90.0, "crossed"),
    ],
)
def test_each_fault_is_named_and_the_input_is_untouched(column, value, reason):
    chain = calls()
    chain.loc[7, column] = value
    before = chain.copy()
    cleaned = sv.clean_chain(chain)
    assert cleaned.dropped["reason"].to_dict() == {7: reason}
    assert cleaned.report["quotes"].sum() == cleaned.report.loc[reason, "quotes"] == 1
    pd.testing.assert_frame_equal(chain, before)


@given(st.sets(st.integers(2, 38), min_size=1, max_size=4), st.sampled_from([-2.0, 2.0]))
def test_stale_quotes_go_and_their_neighbours_stay(rows, shift):
    chain = calls()
    chain.loc[list(rows), ["bid", "ask"]] += shift
    kept = sv.clean_chain(chain).kept
    assert not rows & set(kept.index)
    assert len(kept) >= len(chain) - len(rows) - 2


def test_puts_must_rise_with_the_strike():
    with pytest.warns(sv.SvlibWarning, match="calls and puts are not swapped"):
        assert len(sv.clean_chain(calls().assign(kind="put")).kept) <= 2


def test_two_roots_keep_the_narrower_quote():
    chain = pd.concat([calls(0.05).assign(root="SPX"), calls(0.02).assign(root="SPXW")])
    cleaned = sv.clean_chain(chain)
    assert list(cleaned.kept["root"]) == ["SPXW"] * len(STRIKES)
    assert set(cleaned.dropped["reason"]) == {"duplicate"}


def test_quote_dates_are_not_compared():
    later = calls().assign(date=pd.Timestamp("2025-01-03"))
    later[["bid", "ask"]] += 3
    assert sv.clean_chain(pd.concat([calls(), later])).dropped.empty


def test_text_dates_capitals_and_row_order():
    chain = calls().assign(date="2025-01-02", expiry="2026-01-02T16:00-05:00", kind="Call")
    kept = sv.clean_chain(chain.iloc[::-1]).kept
    assert list(kept["strike"]) == list(STRIKES)
    assert set(kept["expiry"]) == {pd.Timestamp("2026-01-02")} and set(kept["kind"]) == {"call"}


def test_empty_chain():
    assert repr(sv.clean_chain(calls().iloc[:0])) == "CleanChain(0 kept)"


@pytest.mark.parametrize(
    ("chain", "message"),
    [
        ("quotes.csv", "chain must be of type DataFrame"),
        (calls().drop(columns="bid"), "no column bid"),
        (calls().assign(expiry=0.5), "expiry column must hold dates"),
        (calls().assign(date="01/02/2025"), "date column must hold dates"),
        (calls().assign(kind="future"), "kind must be one of"),
        (calls().assign(ask="n/a"), "ask column must hold numbers"),
    ],
)
def test_refusals(chain, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sv.clean_chain(chain)


def test_real_chain_loses_no_row_and_is_left_without_adjacent_arbitrage():
    chain = sv.load_chain()
    cleaned = sv.clean_chain(chain)
    assert sorted([*cleaned.kept.index, *cleaned.dropped.index]) == list(chain.index)
    assert len(cleaned.kept) > 0.85 * len(chain)
    for _, quotes in cleaned.kept.groupby(["expiry", "kind"]):
        strike, bid, ask = quotes[["strike", "bid", "ask"]].to_numpy().T
        weight = np.diff(strike)[1:] / (strike[2:] - strike[:-2])
        assert (weight * ask[:-2] + (1 - weight) * ask[2:] - bid[1:-1] > -1e-4).all()
