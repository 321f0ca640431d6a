"""What the readers tell from a file's values, where its headings do not say."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import svlib as sv
from svlib.data.reading.bars import find_close

LAYOUTS = Path(__file__).parent / "layouts"
CHAIN = pd.read_csv(LAYOUTS / "chain_expected.csv")


def bars(seed=0, size=60):
    """A share that makes a third of its variance overnight."""
    rng = np.random.default_rng(seed)
    steps = rng.normal(size=(size, 9)) * 0.004 * np.array([2, *[1] * 8])
    path = (100 * np.exp(steps.cumsum())).reshape(size, 9).round(2)
    columns = {"o": path[:, 0], "h": path.max(axis=1), "l": path.min(axis=1), "c": path[:, -1]}
    dates = pd.bdate_range("2021-01-04", periods=size)
    return pd.DataFrame({**columns, "v": rng.integers(1, 10**6, size)}, dates)


def read(table, header=True, **options):
    return sv.read_prices(io.StringIO(table.to_csv(header=header)), **options)


@settings(max_examples=10, deadline=None)
@given(st.integers(0, 1000), st.permutations("ohlcv"), st.booleans(), st.sampled_from([1, -1]))
def test_the_close_is_found_in_any_order_and_any_language(seed, order, headed, direction):
    table = bars(seed, 150)
    finnish = {"o": "Avaus", "h": "Ylin", "l": "Alin", "c": "Päätös", "v": "Vaihto"}
    closes = read(table[order][::direction], headed and [finnish[name] for name in order])
    assert list(closes) == list(table["c"])


@pytest.mark.parametrize("size", [6, 15])
def test_few_rows_never_give_the_open_for_the_close(size):
    tables = (bars(seed, size) for seed in range(200))
    found = {find_close(dict(enumerate(table.to_numpy().T))) for table in tables}
    assert found <= {3, None}


def test_a_previous_close_loses_whatever_it_is_called():
    close = bars()["c"]
    table = pd.DataFrame({"LastClose": close.shift(), "TodayClose": close})
    assert list(read(table)) == list(close)


@pytest.mark.parametrize("gap", [0.0, 0.5, 50.0])
def test_several_assets_are_not_taken_for_one_days_prices(gap):
    table = pd.DataFrame({f"X{i}": bars(i)["c"] + bars(9)["c"] + gap * i for i in range(5)})
    with pytest.raises(ValueError, match="several price columns"):
        read(table)


@pytest.mark.parametrize("start", ["1928-01-03", "1969-12-01", "1970-08-03", "1972-12-01"])
@pytest.mark.parametrize("per_second", [1, 1000])
def test_unix_times_near_and_before_1970(start, per_second):
    dates = pd.bdate_range(start, periods=60)
    counts = (dates - pd.Timestamp("1970-01-01")).days * 86_400 * per_second
    closes = read(pd.DataFrame({"close": bars()["c"].to_numpy()}, counts.rename("time")))
    assert list(closes.index) == list(dates)


def test_a_negative_unix_time_in_brackets_is_not_read_as_a_positive_one():
    with pytest.raises(ValueError, match="no row with both a date and a price"):
        sv.read_prices(b"time,close\n(621336600),17.96\n(621250200),17.83\n(621163800),17.76")


@pytest.mark.parametrize("spelling", ["%d%m%Y", "%y%m%d", "%Y%m%d%H%M%S"])
def test_other_long_numbers_are_not_unix_times(spelling):
    close = bars()["c"].rename("close")
    with pytest.raises(ValueError, match="date_format"):
        read(close.set_axis(close.index.strftime(spelling).rename("date")))


@pytest.mark.parametrize(
    ("heading", "encoding"),
    [("終値", "cp932"), ("收盘", "gbk"), ("Clôture", "cp1252"), ("Último", "cp1252")],
)
def test_a_code_page_is_judged_by_the_words_however_many_digits_follow(heading, encoding):
    first = {"cp932": "データ日付", "gbk": "交易日期"}.get(encoding, "Date")
    table = bars(size=500)[["o", "c"]].set_axis(["X", heading], axis=1).rename_axis(first)
    table["X"] = bars(1, 500)["c"]
    assert list(sv.read_prices(table.to_csv().encode(encoding))) == list(table[heading])


def test_days_of_suspended_trading_are_skipped():
    close = bars()["c"]
    with pytest.warns(sv.SvlibWarning, match="3 with a price of zero"):
        closes = read(close.mask(close.index.isin(close.index[5:8]), 0))
    assert list(closes) == list(close.drop(close.index[5:8]))
    with pytest.raises(ValueError, match="a positive price"):
        read(close.where(close.index < "2021-01-08", 0))


def crash(moves, frequency="B", name="Close", usual=0.01):
    returns = np.random.default_rng(0).normal(0, usual, 200)
    returns[100 : 100 + len(moves)] = moves
    dates = pd.date_range("2020-01-01", periods=200, freq=frequency)
    return pd.Series(100 * np.exp(returns.cumsum()), dates, name=name)


@pytest.mark.parametrize(
    "closes",
    [
        crash([-0.46], "D", usual=0.03),
        crash([0.77, -0.22, -0.08, 0.19, -0.14, -0.13], usual=0.06),
        crash([-0.73], name="Adj Close"),
    ],
    ids=["never closes", "aftershocks", "adjusted"],
)
def test_a_real_crash_is_not_called_a_split(closes):
    with pytest.warns(sv.SvlibWarning, match="may well be real") as caught:
        read(closes)
    assert "split" not in str(caught[0].message)


def test_a_split_is_named_though_weekends_repeat_fridays_close():
    with pytest.warns(sv.SvlibWarning, match="unadjusted 2-for-1 split"):
        read(crash([-0.69]).asfreq("D").ffill())


def test_premiums_in_coins_are_converted():
    with pytest.warns(sv.SvlibWarning, match="units of the underlying"):
        chain = sv.read_chain(LAYOUTS / "chain_deribit_coin_prices.csv", date="2026-07-31")
    assert chain[["bid", "ask"]].to_numpy() == pytest.approx(
        CHAIN[["bid", "ask"]].values, abs=0.004
    )


def test_a_spot_given_only_as_a_bid_and_an_ask():
    quotes = CHAIN.drop(columns="spot")
    columns = quotes.assign(underlying_bid_1545=7480, underlying_ask_1545=7499).to_csv(index=False)
    title = "SPX,Bid: 7480,Ask: 7499\n" + quotes.to_csv(index=False)
    for content in (columns, title):
        assert set(sv.read_chain(io.StringIO(content))["spot"]) == {7489.5}
